import numpy as np
import pytest
import statsmodels.api as sm
from scipy import optimize

import qreg
import qreg.formula.api as qrf
from tests.samples import grouped_problem

Y, X, _ = grouped_problem(0, n=150, sizes=(2, 1))


def test_half_is_least_squares(engel):
    fit = qrf.expectreg("foodexp ~ income", engel).fit()
    ols = sm.OLS.from_formula("foodexp ~ income", engel).fit(cov_type="HC1", use_t=True)
    for name in ("params", "bse", "pvalues", "resid", "llf", "aic", "bic", "df_model", "df_resid"):
        np.testing.assert_allclose(getattr(fit, name), getattr(ols, name), rtol=1e-6, err_msg=name)
    assert fit.prsquared == pytest.approx(ols.rsquared)


def test_any_level_is_least_squares_with_its_own_weights():
    sampling = np.random.default_rng(0).uniform(0.2, 3, len(Y))
    fit = qreg.ExpectileReg(Y, X, weights=sampling).fit(0.9)
    wls = sm.WLS(Y, X, sampling * np.where(fit.resid < 0, 0.1, 0.9)).fit(cov_type="HC1")
    np.testing.assert_allclose(fit.params, wls.params, rtol=1e-7)
    np.testing.assert_allclose(fit.cov_params(), wls.cov_params(), rtol=1e-6)


def test_intercept_alone_is_the_sample_expectile():
    root = optimize.brentq(lambda m: np.where(m > Y, 0.8, 0.2) @ (Y - m), Y.min(), Y.max())
    assert qreg.ExpectileReg(Y, X[:, :1]).fit(0.2).params.item() == pytest.approx(root)


def test_huber_bounds_the_pull_of_an_outlier():
    large, huge = (
        qreg.ExpectileReg(np.append(size, Y[1:]), X).fit(0.7, huber=2) for size in (1e3, 1e12)
    )
    np.testing.assert_allclose(huge.params, large.params, rtol=1e-7)


def test_ridge_has_the_closed_form():
    fit = qreg.ExpectileReg(Y, X).fit_regularized(penalty="ridge", alpha=0.5, standardize=False)
    smoother = np.linalg.solve(X.T @ X + len(Y) * np.diag([0, 0.5, 0.5, 0.5]), X.T)
    np.testing.assert_allclose(fit.params, smoother @ Y, rtol=1e-7)
    assert fit.df == pytest.approx(np.trace(X @ smoother))
