"""What results on Dask data offer, and that all else is refused without reading a row."""

import inspect
import pickle
from functools import cache

import dask
import numpy as np
import pandas as pd
import pytest

import qreg
import qreg.formula.api as qrf
from qreg.sklearn import QuantileRegressor
from tests.distributed import data

FRAME = data.table(400)
Y, X = data.regression(400)
ARRAYS = data.array(Y), data.array(X)


@cache
def fitted(name):
    match name:
        case "formula":
            options = {"cov_type": "cluster", "cov_kwds": {"groups": "firm"}}
            return qrf.quantreg("y ~ bs(a, 4) + g", data.frame(FRAME)).fit(**options)
        case "quantile":
            return qreg.QuantReg(*ARRAYS).fit()
        case "qrcm":
            return qreg.QRCM(*ARRAYS, basis="qnorm(p)").fit()
        case "path":
            return qreg.ExpectileReg(*ARRAYS).fit_path(alphas=[1, 0.5])
    return fitted("path")[1]


def never(*_, **__):
    raise AssertionError("The data were computed.")


@pytest.mark.parametrize("name", ["formula", "qrcm", "path", "regularized"])
def test_saved_results_hold_no_rows(name, tmp_path):
    results = fitted(name)
    results.save(tmp_path / "saved.qreg")
    loaded = qreg.load(tmp_path / "saved.qreg")
    assert str(loaded.summary()) == str(results.summary())
    with pytest.raises(ValueError, match="needs the rows"):
        np.asarray(loaded.model.exog)


def test_pickled_results_still_reach_their_data():
    results = pickle.loads(pickle.dumps(fitted("quantile")))
    assert results.t_test("x1 = 2").sd == pytest.approx(fitted("quantile").bse[1])


def test_predictions_are_lazy():
    formula, qrcm, in_memory = fitted("formula"), fitted("qrcm"), qreg.QuantReg(Y, X).fit()
    quantile, frame = fitted("quantile"), data.frame(FRAME)
    with dask.config.set(scheduler=never):
        pairs = [
            (formula.predict(frame), formula.predict(FRAME)),
            (formula.resid, FRAME.y - formula.predict(FRAME)),
            (quantile.fittedvalues, in_memory.fittedvalues),
            (in_memory.predict(ARRAYS[1]), in_memory.fittedvalues),
            (qrcm.predict(ARRAYS[1], [0.1, 0.9]), qrcm.predict(X, [0.1, 0.9])),
            (qrcm.predict_interval(), qrcm.predict_interval(X)),
        ]
    for lazy, expected in pairs:
        np.testing.assert_allclose(lazy.compute(), expected, atol=1e-10)
    pd.testing.assert_index_equal(pairs[0][0].compute().index, FRAME.index)


def fit(**options):
    return fitted("quantile").model.fit(**options)


def regularized(**options):
    return fitted("quantile").model.fit_regularized(**options)


REFUSED = {
    "CompositeQuantReg": lambda: qreg.CompositeQuantReg(*ARRAYS),
    "CoupledExpectileReg": lambda: qrf.cogper("y ~ a", data.frame(FRAME)),
    "GLM": lambda: qreg.GLM(*ARRAYS),
    "MNLogit": lambda: qreg.MNLogit(*ARRAYS),
    "NonlinearQRCM": lambda: qreg.NonlinearQRCM(*ARRAYS, never),
    "QuantReg": lambda: qreg.QuantReg(Y, X, weights=ARRAYS[0]),
    "fit": lambda: QuantileRegressor().fit(*ARRAYS[::-1]),
    "A list of levels q": lambda: fit(q=[0.1, 0.9]),
    "cov_type='bootstrap'": lambda: fit(cov_type="bootstrap"),
    "cov_type='HAC'": lambda: fitted("quantile").get_robustcov_results("HAC"),
    "vcov, kernel or bandwidth": lambda: fit(vcov="iid"),
    "method='admm'": lambda: fit(method="admm"),
    "method='mm'": lambda: regularized(method="mm"),
    "smoothing='huber'": lambda: fit(smoothing="huber"),
    "huber=2": lambda: fitted("path").model.fit(huber=2),
    'alpha="pivotal"': lambda: regularized(alpha="pivotal"),
    "gof": lambda: fitted("qrcm").gof(),
    "simulate": lambda: fitted("qrcm").simulate(),
    "cdf": lambda: fitted("qrcm").cdf(ARRAYS[1], 0),
    "get_prediction": lambda: fitted("quantile").get_prediction(ARRAYS[1], transform=False),
    "condition_number": lambda: fitted("quantile").condition_number,
    "stability": lambda: fitted("path").stability(),
    "debias": lambda: fitted("regularized").debias(),
    "refit(split=...)": lambda: fitted("regularized").refit(split=0.5),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refused_by_name(name):
    list(map(fitted, ["quantile", "qrcm", "regularized"]))
    with dask.config.set(scheduler=never), pytest.raises(ValueError) as error:
        REFUSED[name]()
    assert str(error.value).startswith(f"{name} cannot run on Dask data.")


@pytest.mark.parametrize("kind", ["quantile", "qrcm", "regularized"])
def test_every_member_works_or_is_refused(kind):
    results = fitted(kind)
    for name in {name for name in dir(results) if name[0] != "_"} - {"plot", "remove_data"}:
        try:
            member = getattr(results, name)
            if inspect.ismethod(member):
                needed = inspect.signature(member).parameters.values()
                if all(p.default is not p.empty or p.kind >= p.VAR_POSITIONAL for p in needed):
                    member()
        except ValueError as error:
            assert str(error).startswith((f"{name} cannot run on Dask", "A penalized estimate"))


def test_a_formula_for_classes_is_refused():
    with pytest.raises(ValueError, match=r"^MNLogit cannot run on Dask data"):
        qrf.mnlogit("g ~ a", data.frame(FRAME))


def test_an_implicit_constant_is_found():
    assert qrf.expectreg("y ~ 0 + g + a", data.frame(FRAME)).fit().df_model == 4
