import tracemalloc

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import qreg
import qreg.formula.api as qrf
from tests.oracles import check_loss, cone_loss, cone_minimum
from tests.samples import SURVEY, grouped_problem, survey

LEVELS = [0.2, 0.5, 0.9]


@pytest.mark.parametrize("smoothing", [None, "huber", "moreau"])
@pytest.mark.parametrize("n", [12, 80])
def test_group_lasso_reaches_the_objective_of_cvxpy(smoothing, n):
    y, x, groups = grouped_problem(3, n=n)
    loss = {"smoothing": smoothing, "delta": smoothing and 0.5}
    fit = qreg.CompositeQuantReg(y, x).fit_regularized(
        LEVELS, penalty=qreg.GroupLasso(groups=groups), alpha=0.05, standardize=False, **loss
    )
    params = cp.Variable(len(fit.params))
    u, total = y - x[:, 1:] @ params[3:], 0
    for k, q in enumerate(LEVELS):
        total += cp.sum(cone_loss(u - params[k], q, **loss)) / (3 * n)
    for k in range(groups.max() + 1):
        total += 0.05 * np.sqrt(np.sum(groups == k)) * cp.norm2(params[3:][groups[1:] == k])
    least = cone_minimum(total)
    params.value = fit.params
    assert_allclose([fit.objective, total.value], least, rtol=1e-6)


def test_one_quantile_is_quantile_regression():
    composite, single = (model(SURVEY, survey()).fit(0.3) for model in (qrf.cqr, qrf.quantreg))
    assert_allclose(composite.params, single.params, rtol=1e-8)
    assert_allclose(composite.bse, single.bse, rtol=0.25)


def test_intercepts_replace_any_constant_and_come_first():
    y, x, _ = grouped_problem(0, n=81)
    moved = np.column_stack([x[:, 1:3], np.full(81, 5.0), x[:, 3:]])
    fits = [qreg.CompositeQuantReg(y, each).fit(LEVELS[::-1]) for each in (x, x[:, 1:], moved)]
    for fit, each in zip(fits, (x, x[:, 1:], moved), strict=True):
        assert_allclose(fit.params, fits[0].params, rtol=1e-8)
        assert_allclose(fit.predict(each), np.add.outer(x[:, 1:] @ fit.params[3:], fit.params[:3]))
        assert_allclose(fit.loss, check_loss(fit.resid, np.array(LEVELS)).mean())


def test_selection_refit_and_labels():
    data = survey()
    selection = qrf.cqr(SURVEY, data).fit_regularized(penalty="group_scad", alpha="bic")
    assert set(selection.selected) == {"bs(age, 4)", "C(region)", "dose"}
    refit = selection.refit()
    assert list(refit.params.index[[0, 8]]) == ["Intercept[0.1]", "Intercept[0.9]"]
    assert refit.df_model == 8
    predicted = refit.predict(data.head())
    assert_allclose(predicted.columns, np.arange(1, 10) / 10)
    assert_allclose(refit.get_prediction(data.head(), 0.8).predicted_mean, predicted[0.8])
    assert "Intercept[0.5]" in str(selection.summary())
    assert refit.wald_test_terms().table.loc["dose", "pvalue"] < 1e-10


@pytest.mark.parametrize("rule", ["cv1se", "pivotal", "ebic"])
def test_adaptive_lasso_finds_the_signal_among_more_columns_than_rows(rule):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((80, 120))
    y = x[:, :3] @ [3, -3, 2] + rng.standard_t(3, 80)
    fit = qreg.CompositeQuantReg(y, x).fit_regularized(
        LEVELS, penalty=qreg.AdaptiveLasso(power=2), alpha=rule, n_alphas=30, alpha_min_ratio=1e-3
    )
    assert {"x1", "x2", "x3"} <= set(fit.selected)
    assert len(fit.selected) < 10


def test_nothing_selected_refits_to_the_quantiles():
    y, x, _ = grouped_problem(0, n=81)
    refit = qreg.CompositeQuantReg(y, x[:, 1:]).fit_regularized(LEVELS, alpha=10, refit=True)
    assert_allclose(refit.params, np.quantile(y, LEVELS, method="inverted_cdf"))


def test_memory_does_not_grow_as_rows_by_quantiles_by_columns():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((20_000, 100))
    model = qreg.CompositeQuantReg(x[:, 0] + rng.standard_normal(20_000), x)
    tracemalloc.start()
    fit = model.fit(np.arange(1, 20) / 20)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert fit.converged
    assert peak < 19 * x.nbytes / 3


def test_slopes_beat_least_squares_under_heavy_tails_and_their_intervals_cover():
    rng, errors, covered = np.random.default_rng(0), [], []
    for _ in range(200):
        x = np.column_stack([np.ones(500), rng.standard_normal((500, 3))])
        y = rng.standard_t(3, 500)
        fit = qreg.CompositeQuantReg(y, x).fit()
        errors.append([fit.params[9:], np.linalg.lstsq(x, y, rcond=None)[0][1:]])
        covered.append(fit.pvalues[9:] > 0.05)
    composite, least_squares = np.mean(np.square(errors), axis=(0, 2))
    assert composite < 0.75 * least_squares
    assert 0.92 <= np.mean(covered) <= 0.97


@pytest.mark.parametrize(("q", "cause"), [([0.2, 0.2], "distinct|repeat"), ([25, 50], "0.25")])
def test_bad_quantiles_are_refused(q, cause):
    with pytest.raises(ValueError, match=cause):
        qrf.cqr("y ~ dose", survey()).fit(q)
