"""Files that are not what they should be, and formulas that need more than the known list."""

import io
import json
import math
import pickle
from zipfile import ZipFile

import numpy as np
import pandas as pd
import patsy
import pytest
from numpy import log1p
from scipy import stats

import qreg.formula.api as qrf
from qreg.saving import load, versions
from tests.saving.examples import example, sample

KNOTS, SCORES = [1.5, 2.5], {"a": 1, "b": 5, "c": 2}


def dose(x):
    return np.sqrt(x)


class Shift:
    def memorize_chunk(self, x):
        self.least = float(np.min(x))

    def memorize_finish(self):
        pass

    def transform(self, x):
        return np.asarray(x) - self.least


shifted = patsy.stateful_transform(Shift)
BORROWED = math, log1p, stats  # by the formulas below


@pytest.fixture
def path(tmp_path):
    example("transforms").save(tmp_path / "fit.qreg")
    return tmp_path / "fit.qreg"


def rewrite(path, change=lambda document: None, members=()):
    with ZipFile(path) as archive:
        contents = {name: archive.read(name) for name in archive.namelist()}
    change(document := json.loads(contents["qreg.json"]))
    with ZipFile(path, "w") as archive:
        for name, raw in (contents | {"qreg.json": json.dumps(document)} | dict(members)).items():
            archive.writestr(name, raw)


def fields(document, tag):
    return next(each["fields"] for each in document["objects"] if each["tag"] == tag)


def test_truncated_files(path):
    whole = path.read_bytes()
    for length in (0, 3, 50, len(whole) // 2, len(whole) - 1):
        path.write_bytes(whole[:length])
        with pytest.raises(ValueError, match=r"fit\.qreg' is truncated"):
            load(path)


def test_a_changed_byte_is_noticed(path):
    with ZipFile(path) as archive:
        entry = max(archive.infolist()[1:], key=lambda each: each.compress_size)
    raw = bytearray(path.read_bytes())
    raw[entry.header_offset + entry.compress_size // 2] ^= 1
    path.write_bytes(raw)
    with pytest.raises(ValueError, match="is damaged"):
        load(path)


def test_foreign_files(path):
    np.savez(arrays := io.BytesIO(), x=[1])
    for raw, hint in (
        (b"y,x\n1,2\n", "$"),
        (arrays.getvalue(), "$"),
        (pickle.dumps(1), ".*pickle"),
    ):
        path.write_bytes(raw)
        with pytest.raises(ValueError, match=rf"not a file that qreg's save wrote\.{hint}"):
            load(path)


def test_newer_files(path):
    rewrite(path, lambda document: document.update(version=versions.VERSION + 1, release="9.1"))
    with pytest.raises(ValueError, match=r"saved by qreg 9\.1 .* Upgrade qreg"):
        load(path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d["objects"][0].update(tag="pathlib.Path"), "unknown kind of object"),
        (lambda d: d["objects"][-1]["fields"].update(predict=1), "wrong fields.*predict"),
        (lambda d: d["objects"][-1]["fields"].pop("nobs"), "wrong fields.*nobs"),
        (lambda d: d["objects"].pop(), "holds no results"),
        (lambda d: fields(d, "formula.memorized").update(kind={"known": "numpy.load"}), "load"),
    ],
)
def test_only_registered_things_are_built(path, change, message):
    rewrite(path, change)
    with pytest.raises(ValueError, match=f"is damaged.*{message}"):
        load(path)


def test_arrays_are_never_unpickled(path):
    np.save(raw := io.BytesIO(), np.array([{}]))
    rewrite(path, members={"arrays/0.npy": raw.getvalue()})
    with pytest.raises(ValueError, match="allow_pickle"):
        load(path)


def test_a_failed_save_leaves_the_old_file(path, monkeypatch):
    def fail(*args, **options):
        raise OSError("No space left on device")

    before = path.read_bytes()
    monkeypatch.setattr(np.lib.format, "write_array", fail)
    with pytest.raises(OSError, match="No space"):
        example("path").save(path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_bad_places_are_named(tmp_path):
    with pytest.raises(FileNotFoundError, match="no folder"):
        example("path").save(tmp_path / "absent" / "fit.qreg")
    with pytest.raises(OSError, match="not a regular file"):
        example("path").save(tmp_path)


@pytest.mark.parametrize(
    ("terms", "functions"),
    [
        ("np.log(x) + I(z**2) + C(g, Treatment('b')) + standardize(t):Q('x')", {}),
        ("bs(x, knots=KNOTS) + g.map(SCORES) + log1p(t)", {}),
        ("te(cr(x, df=3), cc(z, df=3)) - 1", {}),
        ("pd.cut(x, [0, 2, 4]) + np.where(g.str.upper() == 'A', z, math.pi)", {}),
        ("x.map(lambda v: max(v, 2))", {}),
        ("center(dose(x))", {"dose": dose}),
        ("shifted(x)", {"shifted": shifted}),
        ("stats.norm.cdf(z)", {"stats.norm.cdf": stats.norm.cdf}),
        ("np.i0(z)", {"np.i0": np.i0}),
        ("x.apply(np.log)", {".apply": pd.Series.apply}),
    ],
)
def test_known_code_runs_and_the_rest_must_be_passed(path, terms, functions):
    results = qrf.expectreg(f"y ~ {terms}", sample()).fit()
    results.save(path)
    load(path, functions=functions).save(path)
    new = sample()[:5]
    np.testing.assert_array_equal(
        load(path, functions=functions).predict(new), results.predict(new)
    )
    for name in functions:
        with pytest.raises(ValueError, match=f"uses '{name}', which load runs only if you pass"):
            load(path)


def test_a_nonlinear_model_asks_for_its_function(path):
    example("nonlinear").save(path)
    with pytest.raises(ValueError, match="uses 'quantile_function'"):
        load(path)
    with pytest.raises(TypeError, match="functions must be a dict"):
        load(path, functions=[dose])


@pytest.mark.parametrize(
    ("python", "message"),
    [
        ("print(1)", "uses 'print'"),
        ("[0 for print in []] or print(1)", "uses 'print'"),
        ("Q('x')", "uses 'Q'"),
        ("np.r_['x']", r"uses 'np\.r_'"),
        ("np.lib.format", r"uses 'np\.lib\.format'"),
        ("_column_0.to_csv()", r"uses '\.to_csv'"),
        ("_column_0.agg('to_csv')", r"uses '\.agg'"),
        ("'{0.real}'.format(1)", r"uses '\.format'"),
        ("system.getcwd()", r"uses 'system\.getcwd'"),
        ("_column_0.__class__", "private name"),
        ("dose.__globals__", "private name"),
        ("__builtins__", "private name"),
        ("[np][0].log", "module 'np' as a value"),
        ("(lambda dose: dose.to_csv())(_column_0)", "redefines 'dose'"),
        ("[0 for _column_0.values in [1]]", "assigns to an attribute"),
    ],
)
def test_other_code_is_refused(path, python, message):
    def appended(document):
        count = len(document["objects"]) - 1
        document["objects"].insert(count, {"tag": "formula.module", "fields": {"name": "os"}})
        objects = {"dict": [["dose", {"passed": "dose"}], ["system", {"object": count}]]}
        code = {"code": "x", "variables": ["x"], "python": python, "objects": objects}
        document["objects"].insert(-1, {"tag": "formula.expression", "fields": code})

    rewrite(path, appended)
    with pytest.raises(ValueError, match=message):
        load(path, functions={"dose": dose, "print": dose, "agg": dose})
