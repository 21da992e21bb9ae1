import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import qreg

ROOT = Path(__file__).parents[1]


def python(code, folder, *flags):
    command = [sys.executable, *flags, "-c", code]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)


def test_unbuilt_checkout_says_how_to_build(tmp_path):
    compiled = shutil.ignore_patterns("*.so", "*.pyd", "__pycache__")
    shutil.copytree(ROOT / "qreg", tmp_path / "qreg", ignore=compiled)
    error = python("import qreg", tmp_path, "-E", "-S").stderr.splitlines()[-1]
    assert error.startswith("ImportError")
    assert "make build" in error


def test_import_loads_no_optional_package():
    done = python("import sys, qreg, qreg.formula.api; print(*sys.modules)", ROOT)
    assert done.returncode == 0, done.stderr
    assert not {"matplotlib", "sklearn", "dask", "cvxpy"} & set(done.stdout.split())


def test_public_names_are_documented():
    assert [name for name in qreg.__all__ if not getattr(qreg, name).__doc__] == []


def test_demo(capsys):
    runpy.run_path(str(ROOT / "examples" / "select_and_refit.py"))
    printed = capsys.readouterr().out
    assert printed.count("Penalized Quantile Regression Results") == 2
    assert "bs(LOWINC, 4)[0]" in printed
    assert "nan" not in printed
