"""Inference, results and memory with a sparse design of many columns."""

import pickle
import tracemalloc
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import qreg

FORMULA = "y ~ x + z + C(id)"
MODELS = pytest.mark.parametrize("model", [qreg.QuantReg, qreg.ExpectileReg])


def panel(n, levels):
    rng = np.random.default_rng(0)
    level, (x, z, noise) = rng.permutation(n) % levels, rng.normal(size=(3, n))
    columns = {"y": x + np.sin(level) + noise, "x": x + np.cos(level), "z": z + 1e4, "id": level}
    others = {"t": rng.integers(40, size=n), "w": rng.uniform(1, 2, n), "f": rng.integers(1, 3, n)}
    return pd.DataFrame(columns | others)


SMALL, LARGE = panel(900, 70), panel(2500, 310)


@cache
def large_fit():
    return qreg.QuantReg.from_formula(FORMULA, LARGE).fit(0.37)


@pytest.fixture
def many(monkeypatch):
    """Have ten parameters count as many, so that small designs take the sparse factorizations."""
    monkeypatch.setattr("qreg.solvers.sparse.predictors._MANY", 10)


@cache
def pair(model):
    """The fits at two levels to a dense design, and to the same as a sparse one."""
    x = model.from_formula(FORMULA, SMALL).exog
    options = {"weights": SMALL.w.to_numpy(), "freq_weights": SMALL.f.to_numpy()}
    y = SMALL.y.to_numpy()
    return [model(y, each, **options).fit([0.37, 0.6]) for each in (x, sparse.csr_array(x))]


@pytest.mark.usefixtures("many")
@pytest.mark.parametrize(
    ("model", "cov_type", "options"),
    [
        (model, cov_type, options)
        for model in (qreg.QuantReg, qreg.ExpectileReg)
        for cov_type, options in [
            ("sandwich", {}),
            ("iid", {}),
            ("cluster", {"groups": SMALL.id.to_numpy()}),
            ("cluster", {"groups": SMALL.t.to_numpy()}),
            ("HAC", {"maxlags": 2}),
        ]
    ]
    + [(qreg.QuantReg, "nid", {}), (qreg.QuantReg, "bootstrap", {"reps": 3})],
)
def test_covariances_are_those_of_the_dense_design(model, cov_type, options):
    dense, found = (each.get_robustcov_results(cov_type, **options) for each in pair(model))
    assert_allclose(found[0.6].bse, dense[0.6].bse, rtol=1e-5)
    if cov_type not in ("nid", "bootstrap"):  # which would fit again
        units = np.outer(*[dense.bse.T.ravel()] * 2)
        assert_allclose(found.cov_params() / units, dense.cov_params() / units, atol=1e-5)


@pytest.mark.usefixtures("many")
@MODELS
def test_tests_and_predictions_are_those_of_the_dense_design(model):
    def figures(fits):
        fit, new = fits[0.37], fits.model.exog[:5]
        return np.concatenate(
            [
                fit.t_test("x70 = 1, x3 = x4").sd,
                fit.get_prediction(new).conf_int().ravel(),
                fits.predict(sparse.coo_array(new), rearrange=True).ravel(),
                [fit.f_test("x1, x2, x71").fvalue, fits.test_equal_slopes([70, 71]).fvalue],
                [fit.prsquared, fit.aic, fit.gof(reps=5).statistic],
            ]
        )

    assert_allclose(*map(figures, pair(model)), rtol=1e-5)


def test_two_kinds_of_cluster_add_up():
    def variance(groups):
        return large_fit().get_robustcov_results("cluster", groups=groups).bse[["x", "z"]] ** 2

    expected = variance("id") + variance("t") - variance(LARGE.id * 40 + LARGE.t)
    assert_allclose(variance(["id", "t"]), expected)


def test_smoothing_warns_of_its_standard_errors():
    fit = qreg.QuantReg.from_formula(FORMULA, LARGE).fit(smoothing="huber", delta=0.3)
    with pytest.warns(qreg.InferenceWarning, match="smoothing makes these standard errors"):
        fit.conf_int()


def test_nid_allows_for_few_rows_in_a_level():
    model = qreg.QuantReg.from_formula(FORMULA, SMALL)
    ratio = model.fit(cov_type="nid").bse["x"] / model.fit().bse["x"]
    assert 0.5 < ratio < 2
    with pytest.warns(qreg.InferenceWarning, match="Too few rows for each parameter"):
        model.fit(0.9, cov_type="nid").conf_int()


def test_a_summary_leaves_out_the_effects():
    text = str(large_fit().summary())
    assert "The 309 columns of 'C(id)' are not listed" in text
    assert "\nx " in text and "[T." not in text
    assert large_fit().summary_frame().notna().all(axis=None)


def test_a_term_too_large_to_test(monkeypatch):
    monkeypatch.setattr("qreg.inference.factored.MOST_TESTED", 100)
    with pytest.warns(qreg.InferenceWarning, match=r"'C\(id\)' has too many"):
        table = large_fit().wald_test_terms().table
    assert table["statistic"].isna().tolist() == [False, True, False, False]


@pytest.mark.parametrize("bare", [False, True])
def test_saving_and_pickling(bare, tmp_path):
    expected = large_fit()
    fit = pickle.loads(pickle.dumps(expected))
    if bare:
        fit.remove_data()
    fit.save(tmp_path / "fit.qreg")
    loaded, new = qreg.load(tmp_path / "fit.qreg"), LARGE[:4]
    assert str(loaded.summary()) == str(expected.summary())
    assert_array_equal(
        loaded.get_prediction(new).conf_int(), expected.get_prediction(new).conf_int()
    )


@MODELS
def test_nothing_is_made_dense(model):
    data = panel(6000, 2000)  # a dense design would take 96 MB, and a square of its columns 32
    tracemalloc.start()
    try:
        built = model.from_formula(FORMULA, data)
        fit = built.fit(0.4, cov_type="cluster", cov_kwds={"groups": "t"})
        fit.get_prediction(data)
        if model is qreg.ExpectileReg:
            built.fit_regularized(penalty=qreg.Lasso(unpenalized="C(id)"), alpha=0.5)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 16e6


def test_a_wide_lasso_is_not_made_dense():
    rng = np.random.default_rng(0)
    entries = rng.normal(size=40_000), (np.arange(40_000) % 2000, rng.integers(20_000, size=40_000))
    x = sparse.hstack([np.ones((2000, 1)), sparse.coo_array(entries)])  # 320 MB if dense
    tracemalloc.start()
    try:
        path = qreg.QuantReg(rng.normal(size=2000), x).fit_path(n_alphas=2, alpha_min_ratio=0.8)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert path.df[-1] > 1
    assert peak < 25e6


def test_what_cannot_stay_sparse_is_dense_if_small_and_else_refused(monkeypatch):
    x, y = sparse.csr_array(pair(qreg.ExpectileReg)[0].model.exog), SMALL.y.to_numpy()
    fit = qreg.GLM(y, x).fit()
    assert_allclose(fit.predict(x), qreg.ExpectileReg(y, x).fit().fittedvalues, atol=1e-6)
    with pytest.raises(ValueError, match='method="cd" needs a dense design'):
        qreg.QuantReg(y, x).fit(method="cd")
    monkeypatch.setattr("qreg.design.memory.memory_limit", lambda: 5e5)
    with pytest.raises(ValueError, match="GLM cannot keep a sparse design sparse"):
        qreg.GLM(y, x)
    with pytest.raises(ValueError, match="noncrossing=True cannot keep"):
        qreg.ExpectileReg(y, x).fit([0.4, 0.6], noncrossing=True)
