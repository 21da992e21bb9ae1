import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.datasets import engel

import qreg
from qreg import QRCM
from tests.oracles import concave_slope, kkt_violation

TAILS = "log(p) + log(1 - p)"
# From R's qrcm 3.3, which integrates on a grid: theta, its standard errors, and the KS distance.
R_ENGEL = {
    "slp(p, 3)": (
        [[114.018026, -31.100428, 2.209376, 6.433937], [0.329165, 0.186333, -0.016786, 0.014124]],
        [[23.193450, 16.742197, 14.673444, 11.975650], [0.040295, 0.023699, 0.020505, 0.016204]],
        0.025949,
    ),
    "qnorm(p)": (
        [[87.060985, -19.640173], [0.548820, 0.116182]],
        [[19.976687, 11.208161], [0.026519, 0.015648]],
        0.037159,
    ),
    TAILS: (
        [[85.093816, -12.814201, 10.818304], [0.571680, 0.081788, -0.055586]],
        [[37.496674, 13.878599, 15.038215], [0.051536, 0.021394, 0.020788]],
        0.040107,
    ),
}


def sample(n=200, columns=3, seed=0):
    """The first column moves the spread, the second only the location, and the rest nothing."""
    rng = np.random.default_rng(seed)
    x = np.column_stack([np.ones(n), rng.uniform(0, 3, (n, columns))])
    return 2 * x[:, 1] + x[:, 2] + (1 + x[:, 1]) * rng.standard_normal(n), x


def frame(n=200):
    y, x = sample(n)
    return pd.DataFrame(x[:, 1:], columns=list("abc")).assign(y=y, g=np.resize(list("uvw"), n))


def fit_engel(basis):
    return QRCM.from_formula("foodexp ~ income", engel.load_pandas().data, basis=basis).fit()


@pytest.mark.parametrize("basis", R_ENGEL)
def test_engel_agrees_with_r(basis):
    fit, (theta, se, ks) = fit_engel(basis), R_ENGEL[basis]
    assert (np.abs(fit.theta.to_numpy() - theta) < 0.05 * np.array(se)).all()
    assert_allclose(fit.theta_bse, se, rtol=0.1)
    assert fit.gof(reps=1).statistic == pytest.approx(ks, abs=0.006)


@pytest.mark.parametrize(
    ("basis", "loss", "ks"), [("slp(p, 3)", 25.877283, 0.030543), ("qnorm(p)", 25.92552, 0.039788)]
)
def test_engel_agrees_with_exact_integration(basis, loss, ks):
    fit = fit_engel(basis)
    assert fit.loss == pytest.approx(loss, abs=1e-5)
    assert fit.gof(reps=1).statistic == pytest.approx(ks, abs=1e-5)


def gradient(fit, y, x):
    """The gradient of the mean loss in theta, in the units of the data."""
    return x.T @ fit._problem.loss.derivatives(y, (x @ fit.theta).T).gradient.T / len(y)


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize(("n", "columns", "ratio"), [(200, 4, 1e-3), (60, 30, 0.3)])
def test_the_lasso_path_meets_the_kkt_conditions(standardize, n, columns, ratio):
    y, x = sample(n, columns)
    model = QRCM(y, x, basis="p + I(p**2)")
    path = model.fit_path(n_alphas=25, alpha_min_ratio=ratio, standardize=standardize)
    scales = np.outer(x[:, 1:].std(axis=0), np.sqrt([1, 1 / 3, 1 / 5])) ** standardize
    groups = np.append([-1] * 3, np.arange(scales.size))
    assert not path[0].selected and path[-1].selected
    for fit in path:
        slopes = fit.alpha * scales.ravel()
        assert kkt_violation(gradient(fit, y, x).ravel(), fit.params, groups, slopes) < 1e-6


@pytest.mark.parametrize("penalty", ["scad", "mcp", "group_lasso", "group_scad", "group_mcp"])
def test_other_paths_meet_the_kkt_conditions(penalty):
    y, x = sample()
    size, shape = (2, penalty[6:]) if "group" in penalty else (1, penalty)
    groups = np.append([-1, -1], np.arange(6) // size)
    for fit in QRCM(y, x, basis="p").fit_path(penalty=penalty, n_alphas=15, standardize=False):
        norms = np.linalg.norm(fit.params[2:].reshape(-1, size), axis=1)
        slopes = np.full(len(norms), fit.alpha)
        if shape != "lasso":
            slopes = concave_slope(norms, fit.alpha, shape, {"scad": 4, "mcp": 3}[shape])
        slopes = slopes * np.sqrt(size)
        assert kkt_violation(gradient(fit, y, x).ravel(), fit.params, groups, slopes) < 1e-6


@pytest.mark.parametrize("penalty", ["lasso", "adaptive_lasso", "scad", "group_mcp"])
def test_selection_is_free_of_the_units_of_x_y_and_the_basis(penalty):
    (y, x), units = sample(), np.array([1, 1e3, 1e-3, 1])
    options = {"penalty": penalty, "alpha": "bic", "n_alphas": 20}
    plain = QRCM(y, x, basis="qnorm(p)").fit_regularized(**options)
    scaled = QRCM(100 * y, x * units, basis="I(50 * qnorm(p))").fit_regularized(**options)
    assert 0 < np.count_nonzero(plain.theta[1:]) < 6
    assert_allclose(scaled.theta * np.outer(units, [1, 50]) / 100, plain.theta, rtol=1e-5)


def test_group_penalties_drop_whole_terms():
    model = QRCM.from_formula("y ~ .", frame(400), basis="qnorm(p)")
    fit = model.fit_regularized(penalty="group_scad", alpha="bic", n_alphas=20)
    assert {"a", "b"} <= set(fit.selected) and "g" not in fit.selected
    assert ((fit.theta != 0).nunique(axis=1) == 1).all()


def test_options_of_a_penalty_may_name_columns_entries_or_functions():
    model = QRCM.from_formula("y ~ a + b + c", frame(), basis="p")

    def kept(penalty, alpha=100):
        return list(model.fit_regularized(penalty=penalty, alpha=alpha).refit().params.index[2:])

    assert kept(qreg.Lasso(unpenalized=["a", "c:p"])) == ["a:1", "a:p", "c:p"]
    assert kept(qreg.Lasso(unpenalized="1")) == ["a:1", "b:1", "c:1"]
    assert kept(qreg.Lasso(weights=[1, 0, 1])) == ["b:1", "b:p"]
    tied = qreg.GroupLasso(groups=[0, 1, 0], weights=[0, 1])
    assert kept(tied) == ["a:1", "a:p", "c:1", "c:p"]


def test_degrees_of_freedom_criteria_and_refit():
    data, basis = frame(), {"Intercept": TAILS, "*": "slp(p, 3)"}
    model = QRCM.from_formula("y ~ a + b + c", data, basis=basis)
    fit = model.fit_regularized(alpha=0.04)
    kept, refit = fit.theta != 0, fit.refit()
    df = 1 + kept.iloc[1:].to_numpy().sum() / 4
    assert 1 < df < 3 and fit.df == pytest.approx(df) and refit.df_model == pytest.approx(df - 1)
    assert fit.aic / 400 == pytest.approx(np.log(fit.loss) + df / 200)
    assert refit.bic / 400 == pytest.approx(np.log(refit.loss) + df * np.log(200) / 400)
    masked = QRCM.from_formula("y ~ a + b + c", data, basis=basis, mask=kept.iloc[::-1]).fit()
    pd.testing.assert_frame_equal(refit.summary_frame(), masked.summary_frame(), rtol=1e-6)
    assert list(refit.theta.index) == ["Intercept", *fit.selected]
    assert_allclose(refit.predict(data, 0.9), masked.predict(data, 0.9), rtol=1e-6)


def test_cross_validation_scores_the_integrated_loss():
    (y, x), folds = sample(), np.arange(200) % 2
    found = QRCM(y, x).fit_path(alphas=[0.02]).cross_validate(folds)["cv"]
    losses = []
    p = (np.arange(1000) + 0.5) / 1000
    for test in (folds == 0, folds == 1):
        fit = QRCM(y[~test], x[~test]).fit_regularized(alpha=0.02)
        u = y[test, None] - fit.predict(x[test], p)
        losses.append((u * (p - (u < 0))).mean())
    assert_allclose(found, np.mean(losses), rtol=1e-5)


def test_weights_are_repeated_rows():
    (y, x), counts = sample(), np.arange(200) % 3 + 1
    repeated = QRCM(y.repeat(counts), x.repeat(counts, axis=0)).fit()
    counted = QRCM(y, x, freq_weights=counts).fit()
    assert_allclose(counted.summary_frame(), repeated.summary_frame(), rtol=1e-5)
    assert counted.gof(10).pvalue == repeated.gof(10).pvalue
    weighted = QRCM(y, x, weights=counts / 7).fit()
    assert_allclose(weighted.params, repeated.params, rtol=1e-5)
    assert weighted.gof(1).statistic == pytest.approx(repeated.gof(1).statistic)


def test_a_basis_may_use_the_callers_functions_and_still_pickle():
    def logit(p):
        return np.log(p / (1 - p))

    y, x = sample()
    fit = pickle.loads(pickle.dumps(QRCM(y, x, basis="logit(p)").fit()))
    assert_allclose(fit.predict(x, 0.9), x @ fit.theta @ [1, logit(0.9)])


@pytest.mark.parametrize("slopes", [0.0, 1.0])
def test_constant_and_perfect_responses(slopes):
    x = sample()[1]
    beta = np.array([3, slopes, slopes, 0])
    fit = QRCM(x @ beta, x).fit()
    assert fit.converged
    assert_allclose(fit.theta, np.outer(beta, [1, 0, 0, 0]), atol=1e-5)
    with pytest.warns(qreg.InferenceWarning, match="perfect"):
        fit.summary()
    with pytest.raises(ValueError, match="perfect"):
        fit.gof()


def test_a_row_with_its_own_coefficient_leaves_the_others_alone():
    y, x = sample()
    fit, rest = QRCM(y, np.column_stack([x, np.arange(200) == 0])).fit(), QRCM(y[1:], x[1:]).fit()
    assert_allclose(fit.theta[:-1], rest.theta, atol=1e-6)
    assert_allclose(fit.theta_bse[:-1], rest.theta_bse, rtol=0.02)


@pytest.mark.parametrize("tie", [lambda y: np.round(y / 4), lambda y: y.clip(7), lambda y: y > 4])
def test_tied_responses_converge_and_are_noted(tie):
    y, x = sample()
    fit = QRCM(tie(y), x).fit()
    assert fit.converged and "heavily tied" in str(fit.summary())


def test_outliers_and_offsets_change_nothing():
    y, x = sample()
    near = QRCM(np.append(1e3, y[1:]), x).fit()
    far = QRCM(np.append(1e12, y[1:]) + 1e9, x + np.array([0, 1e9, 0, 0])).fit()
    assert_allclose(far.theta[1:], near.theta[1:], atol=1e-4)


def test_a_redundant_column_is_omitted():
    y, x = sample()
    with pytest.warns(qreg.CollinearityWarning):
        fit = QRCM(y, np.column_stack([x, x[:, 1]]), basis="p").fit()
    assert_array_equal(np.isnan(fit.at(0.3).bse), [0, 0, 0, 0, 1])
    assert "(omitted)" in str(fit.summary())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"basis": "I(1 / p)"}, "not integrable"),
        ({"basis": "p + I(2 * p)"}, "collinear"),
        ({"basis": "log(p - 0.5)"}, "not finite"),
        ({"basis": "1"}, "varies with p"),
        ({"basis": 3}, "formula in p"),
        ({"basis": {"a": "p"}}, "no formula for 'Intercept'"),
        ({"basis": {"aa": "p", "*": "p"}}, "Did you mean 'a'"),
        ({"mask": np.ones((2, 3))}, "2 × 4 table"),
        ({"mask": np.zeros((2, 4))}, "no entry"),
        ({"bases": "p"}, "Did you mean 'basis'"),
    ],
)
def test_refusals(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        QRCM.from_formula("y ~ a", frame(), **options)
