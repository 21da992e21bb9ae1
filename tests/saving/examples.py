"""Results of every kind. As a script, this writes the kept files of the current format version.

    python -m tests.saving.examples

Once a release has written a version, its files must never be written again.
"""

import json
import shutil
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import patsy
from scipy import sparse
from scipy.special import ndtri
from statsmodels.genmod.families import Poisson

import qreg
from qreg.models.glm import GLM
from qreg.models.multinomial import MNLogit
from qreg.models.nonlinear import NonlinearQRCM
from qreg.saving import versions
from qreg.saving.registry import CLASSES, kept

FILES = Path(__file__).parent / "files"
N = 83  # no other dimension has this size
RICH = "y ~ bs(x, 4) + center(z) + C(g)"
NEW = pd.DataFrame({"x": [1.3, 2.1, 2.6], "z": [0.4, -1.0, 0.1], "g": list("cab"), "t": [1, 2, 3]})
natural = patsy.cr


def sample(n=N):
    random = np.random.default_rng(0)
    x, z, g = random.uniform(1, 3, n), random.normal(size=n), random.choice(list("abc"), n)
    y = 3 + x + z + (g == "b") + x * random.normal(size=n) / 3
    columns = {"y": y, "x": x, "z": z, "t": random.uniform(1, 2, n), "k": random.poisson(x)}
    return pd.DataFrame(columns).round(3).assign(g=g, firm=np.arange(n) % 40)


def curve(params, p, exog):
    return params[0] * exog[:, 1:] ** params[1] + params[2] * ndtri(p)


FUNCTIONS = {"quantile_function": curve}


def _of(kind, formula="y ~ x + z", **options):
    return kind.from_formula(formula, sample(), **options)


def _quantile(formula="y ~ x + z", **options):
    return _of(qreg.QuantReg, formula, **options)


def _poisson():
    return _of(GLM, "k ~ x + z", family=Poisson(), exposure="t")


def _qrcm():
    return _of(qreg.QRCM, basis="p")


def _sparse():
    return qreg.QuantReg(sample().y.values, sparse.csr_array(sample()[["x", "z"]].values))


def _fixed_effects():
    """With enough levels for a sparse design and a covariance in factors."""
    levels = [*"abc", *(f"k{k}" for k in range(302))]
    return qreg.ExpectileReg.from_formula("y ~ x + g", sample(915).assign(g=levels * 3)).fit(0.7)


def _on_dask():
    import dask.dataframe as dd

    model = qreg.QuantReg.from_formula(RICH, dd.from_pandas(sample(), npartitions=2))
    return model.fit(cov_type="cluster", cov_kwds=_FIRMS)


_BORROWING = "y ~ natural(x, df=3) + np.abs(z) + I(pd.cut(t, [0, 1.5, 4]).cat.codes) - 1"
_FIRMS = {"groups": "firm"}
_FEW = {"alphas": [0.3, 0.03, 0.003, 0.0]}
_MAKERS = {
    "quantile": lambda: _quantile(RICH, weights="t").fit(0.7),
    "transforms": lambda: _quantile(_BORROWING).fit(vcov="robust"),
    "arrays": lambda: qreg.QuantReg(sample().y.values, sample()[["x", "z"]].values).fit(vcov="iid"),
    "cluster": lambda: _quantile().fit(smoothing="moreau", cov_type="cluster", cov_kwds=_FIRMS),
    "bootstrap": lambda: _quantile().fit(cov_type="bootstrap", cov_kwds={"reps": 20, **_FIRMS}),
    "sparse": lambda: _sparse().fit(),
    "expectile": lambda: _of(qreg.ExpectileReg).fit(0.8, cov_type="HAC"),
    "regularized": lambda: _quantile(RICH).fit_regularized(penalty="group_scad", cv=3, **_FEW),
    "path": lambda: _quantile().fit_path(smoothing="huber", **_FEW),
    "process": lambda: _quantile().fit([0.25, 0.5, 0.75], cov_type="nid"),
    "process_regularized": lambda: _quantile().fit_regularized([0.4, 0.6], alpha=0.02),
    "debiased": lambda: _quantile().fit_regularized(alpha=0.05).debias("z"),
    "coupled": lambda: _of(qreg.CoupledExpectileReg).fit(cov_type="iid"),
    "coupled_regularized": lambda: _of(qreg.CoupledExpectileReg).fit_regularized(alpha=0.02),
    "composite": lambda: _of(qreg.CompositeQuantReg).fit([0.3, 0.7]),
    "composite_regularized": lambda: _of(qreg.CompositeQuantReg).fit_regularized(
        [0.3, 0.7], alpha=0.02, smoothing="huber"
    ),
    "qrcm": lambda: _qrcm().fit(),
    "qrcm_at": lambda: _qrcm().fit().at(0.2),
    "qrcm_regularized": lambda: _qrcm().fit_regularized(alpha=0.01),
    "nonlinear": lambda: _of(NonlinearQRCM, "y ~ x", quantile_function=curve).fit([4, 0.4, 1]),
    "glm": lambda: _poisson().fit(),
    "glm_regularized": lambda: _poisson().fit_regularized(alpha=0.05),
    "islasso": lambda: _poisson().fit_islasso(0.05),
    "multinomial": lambda: _of(MNLogit, "g ~ x + y").fit(),
    "multinomial_regularized": lambda: _of(MNLogit, "g ~ x + y").fit_regularized(alpha=0.02),
}
NAMES = list(_MAKERS)
_ONLY_KEPT = {"fixed_effects": _fixed_effects, "dask": _on_dask}  # which lack the N rows


@cache
def example(name):
    """Shared among tests, which must not change it."""
    return _MAKERS[name]()


def figures(results):
    """The numbers that must outlast saving, and the removal of the data."""
    if hasattr(results, "alphas"):
        found = {"criteria": results.criteria, "predict": results.select("bic").predict(NEW)}
    else:
        found = {"bse": results.bse, "frame": results.summary_frame()}
        matrix = np.asarray(results.cov_params())
        found["cov_params"] = matrix if len(matrix) < N else matrix[:3]
    if hasattr(results, "predict"):
        new = NEW.assign(y=[4.0, 5, 6]) if results.model.formula else NEW[["x", "z"]].to_numpy()
        found["predict"] = results.predict(new)
    if hasattr(results, "bic"):
        found["criteria"] = [results.aic, results.bic, results.prsquared]
    return {key: np.asarray(each) for key, each in (found | {"params": results.params}).items()}


def layout():
    """The names that are saved under each tag."""
    names = {tag: kept(kind) for tag, kind in CLASSES.items()}
    return {tag: [sorted(each.fields), sorted(each.figures)] for tag, each in names.items()}


def write_files():
    folder = FILES / f"v{versions.VERSION}"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    expected = {}
    for name, make in (_MAKERS | _ONLY_KEPT).items():
        results = make()
        results.save(folder / f"{name}.qreg")
        expected[name] = {key: each.tolist() for key, each in figures(results).items()}
        results.remove_data()
        results.save(folder / f"{name}.bare.qreg")
    for name, table in {"expected": expected, "layout": layout()}.items():
        lines = (f"{json.dumps(key)}: {json.dumps(each)}" for key, each in table.items())
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    write_files()
