"""The exact solvers against HiGHS."""

import numpy as np
import pytest

import qreg
from tests.oracles import check_loss, highs_objective
from tests.samples import awkward_problem

pytestmark = pytest.mark.filterwarnings("ignore::qreg.CollinearityWarning")
METHODS = ("auto", "simplex", "interior_point")


def assert_optimal(seed, penalized, **shape):
    y, x, weights, q = awkward_problem(seed, **shape)
    model, rng = qreg.QuantReg(y, x, weights=weights), np.random.default_rng([seed, 1])
    lasso = np.zeros(x.shape[1])
    if penalized:
        alpha = min(q, 1 - q) * 10 ** rng.uniform(-2.5, -0.5)
        factors = np.abs(x).max(axis=0) * rng.uniform(0.2, 1, x.shape[1])
        lasso = alpha * factors
        lasso[np.flatnonzero((np.ptp(x, axis=0) == 0) & (x[0] != 0))[:1]] = 0
    least = highs_objective(y, x, q, weights, lasso)
    rounding = 1e-14 * np.abs(y).max()

    for method in METHODS:
        if penalized:
            options = {"penalty": qreg.Lasso(weights=factors), "alpha": alpha, "standardize": False}
            fit = model.fit_regularized(q, method=method, **options)
        else:
            fit = model.fit(q, method=method)
        loss = np.average(check_loss(y - x @ fit.params, q), weights=weights)
        reached = loss + lasso @ np.abs(fit.params)
        assert reached <= least * (1 + 1e-9) + rounding, method
        assert fit.objective == pytest.approx(reached, rel=1e-9, abs=rounding), method


@pytest.mark.parametrize("seed", range(200))
def test_plain_fit(seed):
    assert_optimal(seed, penalized=False)


@pytest.mark.parametrize("seed", range(200, 300))
def test_lasso(seed):
    assert_optimal(seed, penalized=True)


@pytest.mark.parametrize("seed", range(350, 390))
def test_lasso_with_more_columns_than_rows(seed):
    assert_optimal(seed, penalized=True, wide=True, rows=(15, 40))


@pytest.mark.parametrize("seed", range(410, 414))
def test_rows_are_screened_without_loss(seed):
    assert_optimal(seed, penalized=seed % 2, rows=(4000,))


@pytest.mark.parametrize("method", METHODS)
def test_any_start_reaches_the_same_fit(engel, method):
    model = qreg.QuantReg.from_formula("foodexp ~ income", engel)
    started = model.fit(0.3, method=method, start_params=[-1e6, 1e4])
    np.testing.assert_allclose(started.params, model.fit(0.3).params, rtol=1e-10)


def test_unfinished_fit_warns_and_says_how_far_it_got():
    rng = np.random.default_rng(0)
    model = qreg.QuantReg(rng.standard_normal(200), rng.standard_normal((200, 10)))
    with pytest.warns(qreg.ConvergenceWarning, match="max_iter"):
        fit = model.fit(method="simplex", max_iter=2)
    assert not fit.converged
    assert fit.optimality > 1e-4
    assert "did not converge" in str(fit.summary())
