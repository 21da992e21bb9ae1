"""Run one side in a process of its own, so that a crash costs one row and not the table."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

from . import worker
from .job import NOT_INSTALLED

HERE = Path(__file__).resolve().parent
MEMORY_CAP = 8 * 2**30
ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "BLIS")} | {
    "VECLIB_MAXIMUM_THREADS": "1"
}


class NoResult(Exception):
    """A side is not installed or did not finish; the message says which."""


def _cap_memory() -> None:
    import resource

    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))


def launch(side: str, task: str, folder: Path, peer_python: str) -> tuple[float, np.ndarray]:
    """Return the seconds and the flat coefficients of `side` on the job saved in `folder`."""
    if side in worker.SIDES:
        command = [sys.executable if side == "qreg" else peer_python, "-m", worker.__name__]
    elif shutil.which("Rscript"):
        command = ["Rscript", str(HERE / "worker.R")]
    else:
        raise NoResult("not installed")
    search_path = filter(None, [str(HERE.parent), os.environ.get("PYTHONPATH")])
    done = subprocess.run(
        [*command, side, task, str(folder)],
        env=os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(search_path)},
        preexec_fn=_cap_memory if sys.platform == "linux" else None,
        capture_output=True,
        text=True,
    )
    if done.returncode == NOT_INSTALLED:
        raise NoResult("not installed")
    if done.returncode or side == "qreg":
        sys.stderr.write(done.stderr)
    if done.returncode:
        lines = done.stderr.replace("Execution halted", "").strip().splitlines()
        raise NoResult(f"failed: {lines[-1] if lines else f'status {done.returncode}'}")
    result = np.fromfile(folder / "result")
    return result[0], result[1:]
