"""Inference after selection: debiasing, and refits on a split."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import qreg
import qreg.formula.api as qrf
from tests.samples import SURVEY, survey


def confounded(n=200, p=300):
    """x1 has no effect, but follows x2, whose effect is too weak for a strong lasso to keep."""
    rng = np.random.default_rng(0)
    x = rng.standard_normal((n, p))
    x[:, 0], x[:, 1] = 1, x[:, 2] + 0.5 * x[:, 1]
    return 3 * x[:, 3] + 0.7 * x[:, 2] + rng.standard_normal(n), x


@pytest.mark.parametrize("model", [qreg.QuantReg, qreg.ExpectileReg, qreg.CompositeQuantReg])
def test_a_confounder_that_the_lasso_missed_is_put_back(model):
    y, x = confounded()
    fit = model(y, x).fit_regularized(alpha=1.5 if model is qreg.ExpectileReg else 0.25)
    assert fit.selected == ["x3"]
    debiased, oracle = fit.debias("x1"), model(y, x[:, :4]).fit()
    assert_allclose(debiased.params, oracle.params[-3], rtol=1e-6)
    assert_allclose(debiased.bse, oracle.bse[-3], rtol=1e-6)


def test_terms_that_only_fit_noise_are_not_controls():
    y, x = confounded()
    fit = qreg.ExpectileReg(y, x).fit_regularized(alpha=0.05)
    assert len(fit.selected) > 40
    oracle = qreg.ExpectileReg(y, x[:, [0, 2, 3]]).fit()
    assert fit.debias("x3").bse[0] == pytest.approx(oracle.bse[2], rel=0.1)


def test_separate_fits_have_a_joint_covariance():
    y, x = confounded()
    debiased = qreg.ExpectileReg(y, x).fit_regularized(alpha=1.5).debias([2, 7, 1])
    oracle = qreg.ExpectileReg(y, x[:, :4]).fit()
    assert_allclose(debiased.cov_params()[0, 2], oracle.cov_params()[1, 2], rtol=1e-6)
    assert_allclose(debiased.t_test("x1 + x2").sd, oracle.t_test("x1 + x2").sd, rtol=1e-6)


def test_with_ample_rows_it_is_the_full_fit():
    model = qrf.quantreg(SURVEY, survey())
    debiased = model.fit_regularized(penalty="group_lasso", alpha=0.1).debias(["noise", "region"])
    expected = model.fit().summary_frame().loc[debiased.params.index]
    pd.testing.assert_frame_equal(debiased.summary_frame(), expected)
    assert list(debiased.wald_test_terms().table.index) == ["C(region)", "noise"]
    assert "C(region)[T.west]" in str(debiased.summary())


def test_qrcm_is_debiased_by_whole_rows_of_theta():
    y, x = confounded()
    debiased = qreg.QRCM(y, x, basis="qnorm(p)").fit_regularized(alpha=0.15).debias("x1")
    oracle = qreg.QRCM(y, x[:, :4], basis="qnorm(p)").fit()
    assert_allclose(debiased.params, oracle.params[2:4], atol=1e-5)


def test_a_copied_column_has_no_interval():
    y, x = confounded()
    x[:, 9] = x[:, 8]
    with pytest.warns(qreg.InferenceWarning, match="cannot separate 'x9'"):
        debiased = qreg.QuantReg(y, x).fit_regularized(alpha=0.2).debias([3, 9])
    assert np.isnan(debiased.bse).tolist() == [False, True]


@pytest.mark.parametrize("model", [qrf.quantreg, qrf.expectreg, qrf.cogper, qrf.cqr, qrf.qrcm])
def test_a_split_selects_without_seeing_the_rows_that_it_fits(model):
    data, formula = survey(200), "y ~ dose + noise + height"
    options = {"penalty": "group_lasso", "alpha": "bic", "n_alphas": 8}
    refit = model(formula, data).fit_regularized(**options).refit(split=0.3, rng=1)
    held = refit.resid.index
    assert len(held) == refit.nobs == 140
    data.loc[held, "y"] += 100 * data.loc[held, "noise"]
    again = model(formula, data).fit_regularized(**options)
    assert "noise" in str(again.selected)
    assert again.refit(split=0.3, rng=1).params.index.equals(refit.params.index)


def test_a_split_repeats_the_cross_validation_and_fits_the_other_rows():
    data = survey().assign(fold=np.arange(300) % 3)
    fit = qrf.quantreg(SURVEY, data).fit_regularized(penalty="group_lasso", cv="fold", n_alphas=10)
    refit = fit.refit(split=0.5)
    assert "dose" in refit.params
    assert refit.loss == pytest.approx(
        qreg.QuantReg(refit.model.endog, refit.model.exog).fit().loss
    )
    assert "150 other rows" in " ".join(str(refit.summary()).split())
    with pytest.raises(ValueError, match="too few"):
        fit.refit(split=0.001)
