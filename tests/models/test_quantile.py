import numpy as np
import pytest
import statsmodels.api as sm

import qreg
import qreg.formula.api as qrf
from tests.oracles import highs_objective, median_residual_scale
from tests.samples import LOSSES, grouped_problem, survey

Y, X, _ = grouped_problem(0, n=200, sizes=(2, 1))
FORMULAS = {"engel": "foodexp ~ income", "stackloss": "STACKLOSS ~ AIRFLOW + WATERTEMP + ACIDCONC"}
# The coefficients and summed losses of R's quantreg 5.94.
QUANTREG = [
    ("engel", 0.1, [110.1415742049, 0.4017657593], 3869.9321609866),
    ("engel", 0.25, [95.4835396346, 0.47410320819], 7082.3158989749),
    ("engel", 0.5, [81.4822474169, 0.56018055121], 8779.9663238128),
    ("engel", 0.75, [62.396585529, 0.64401413937], 6529.2502838939),
    ("engel", 0.9, [67.3508720801, 0.68629948037], 3391.9837110282),
    (
        "stackloss",
        0.5,
        [-39.6898550725, 0.83188405797, 0.57391304348, -0.060869565217],
        21.0405797101,
    ),
    (
        "stackloss",
        0.75,
        [-54.1896551724, 0.87068965517, 0.98275862069, 2.677979366e-16],
        16.2521551724,
    ),
]


@pytest.mark.parametrize(("name", "q", "params", "loss"), QUANTREG)
def test_matches_r(name, q, params, loss):
    fit = qrf.quantreg(FORMULAS[name], getattr(sm.datasets, name).load_pandas().data).fit(q)
    np.testing.assert_allclose(fit.params, params, rtol=0, atol=1e-8)
    assert fit.loss * fit.nobs == pytest.approx(loss, rel=1e-10)


def test_intercept_alone_is_the_sample_quantile():
    fit = qrf.quantreg("y ~ 1", {"y": Y}).fit(0.333)
    assert fit.params.item() == pytest.approx(np.quantile(Y, 0.333, method="inverted_cdf"))
    assert (fit.df_model, fit.prsquared) == (0, pytest.approx(0))


def test_one_covariate_without_intercept(engel):
    fit = qrf.quantreg("foodexp ~ 0 + income", engel).fit(0.25)
    least = highs_objective(engel["foodexp"].to_numpy(), engel[["income"]].to_numpy(), 0.25)
    assert (fit.loss, fit.df_model) == (pytest.approx(least, rel=1e-9), 1)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize(
    ("rows", "params"),
    [(200, [1, -2, 3, 0.1]), (200, [5, 0, 0, 0]), (200, [0, 0, 0, 0]), (4, [1, -2, 3, 0.1])],
    ids=["perfect", "constant", "zero", "square"],
)
def test_perfect_fits(loss, rows, params):
    name, options = LOSSES[loss]
    fit = getattr(qreg, name)(X[:rows] @ params, X[:rows]).fit(**options)
    np.testing.assert_allclose(fit.params, params, atol=1e-9)


@pytest.mark.parametrize("kind", [qreg.QuantReg, qreg.ExpectileReg])
@pytest.mark.parametrize("alpha", ["cv", "bic"])
def test_constant_response_selects_nothing(kind, alpha):
    fit = kind(np.full(200, 5.0), X).fit_regularized(penalty="scad", alpha=alpha, n_alphas=10)
    assert fit.params.tolist() == [5, 0, 0, 0]


@pytest.mark.parametrize("build", [qrf.quantreg, qrf.expectreg])
def test_redundant_columns_are_omitted(build):
    data = survey(100).eval("both = dose - 2 * age")
    clean, model = build("y ~ age + dose + noise", data), build("y ~ age+dose+both+noise", data)
    with pytest.warns(qreg.CollinearityWarning, match="'both'") as caught:
        fit = model.fit()
    assert len(caught) == 1
    assert (fit.params["both"], np.isnan(fit.bse["both"])) == (0, True)
    np.testing.assert_allclose(fit.summary_frame().drop("both"), clean.fit().summary_frame(), 1e-6)
    assert fit.f_test("age, noise").fvalue == pytest.approx(clean.fit().f_test("age, noise").fvalue)
    assert "(omitted)" in str(fit.summary())
    with pytest.raises(ValueError, match="'both', which the fit omitted"):
        fit.t_test("both = 0")
    assert model.fit_regularized(alpha=0.01).converged


@pytest.mark.parametrize("options", [{}, {"method": "interior_point"}, {"smoothing": "huber"}])
def test_a_huge_outlier_counts_as_a_large_one(options):
    large, huge = (
        qreg.QuantReg(np.append(size, Y[1:]), X).fit(0.6, **options) for size in (1e3, 1e12)
    )
    np.testing.assert_allclose(huge.params, large.params, rtol=1e-7)
    np.testing.assert_allclose(huge.bse, large.bse, rtol=1e-6)


@pytest.mark.parametrize("penalty", ["lasso", "group_scad"])
def test_a_huge_outlier_does_not_change_the_tuning(penalty):
    y, x, _ = grouped_problem(0, n=150)
    large, huge = (
        qreg.QuantReg(np.append(size, y[1:]), x).fit_regularized(0.6, penalty=penalty, n_alphas=40)
        for size in (1e3, 1e12)
    )
    np.testing.assert_allclose(huge.params, large.params, atol=1e-6)


def test_extreme_quantile_is_exact_but_its_errors_warn():
    fit = qreg.QuantReg(Y, X).fit(0.001)
    assert fit.loss == pytest.approx(highs_objective(Y, X, 0.001), rel=1e-9)
    with pytest.warns(qreg.InferenceWarning, match="Too few rows"):
        fit.conf_int()


def test_heavy_ties_point_to_the_bootstrap():
    with pytest.warns(qreg.InferenceWarning, match="bootstrap"):
        qreg.QuantReg((np.quantile(Y, 0.9) < Y) * 1.0, X).fit(0.3).conf_int()


def test_default_delta():
    model = qreg.QuantReg(Y, X)
    delta = median_residual_scale(Y, X, 1) * ((1 + np.log(4)) / 200) ** 0.4
    default, given = (model.fit(0.8, smoothing="huber", delta=each) for each in (None, delta))
    np.testing.assert_allclose(default.params, given.params, rtol=1e-7)
