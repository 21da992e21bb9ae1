import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import qreg
import qreg.formula.api as qrf
from tests.oracles import check_loss
from tests.samples import survey

DATA = survey(200).set_axis(np.arange(200)[::-1] * 2)
REGION = np.eye(6)[1:4]


@pytest.fixture(scope="module")
def fit():
    return qrf.quantreg("y ~ C(region) + dose + noise", DATA).fit(0.7)


def test_t_statistics_and_intervals(fit):
    se = np.sqrt(np.diag(fit.cov_params()))
    np.testing.assert_allclose(fit.bse, se)
    np.testing.assert_allclose(fit.pvalues, 2 * stats.t.sf(abs(fit.params / se), 194))
    np.testing.assert_allclose(fit.conf_int(0.1).T, stats.t.interval(0.9, 194, fit.params, se))


@pytest.mark.parametrize("hypothesis", ["dose - 2 * noise = 1", ([[0, 0, 0, 0, 1, -2]], [1])])
def test_t_test(fit, hypothesis):
    row = np.array([0, 0, 0, 0, 1, -2])
    t = (row @ fit.params - 1) / np.sqrt(row @ fit.cov_params() @ row)
    test = fit.t_test(hypothesis)
    assert test.tvalue.item() == pytest.approx(t)
    assert test.pvalue.item() == pytest.approx(2 * stats.t.sf(abs(t), 194))
    assert "Test for Constraints" in str(test)


def test_wald_tests(fit):
    effect, target = REGION @ fit.params, np.array([2, -2, 1])
    precision = np.linalg.inv(REGION @ fit.cov_params().to_numpy() @ REGION.T)
    wald = (effect - target) @ precision @ (effect - target)
    chi2, f = fit.wald_test((REGION, target), use_f=False), fit.f_test((REGION, target))
    assert (chi2.statistic, chi2.pvalue) == pytest.approx((wald, stats.chi2.sf(wald, 3)))
    assert (f.fvalue, f.pvalue) == pytest.approx((wald / 3, stats.f.sf(wald / 3, 3, 194)))
    terms = fit.wald_test_terms().table
    assert terms.loc["C(region)", "statistic"] == pytest.approx(effect @ precision @ effect / 3)
    assert terms.loc["noise", "pvalue"] == pytest.approx(fit.pvalues["noise"])


def test_predictions_and_their_errors(fit):
    new = pd.DataFrame({"noise": [1, np.nan], "dose": [3, 3], "region": "south"}, ["a", "b"])
    row = np.array([1, 0, 1, 0, 3, 1])
    mean, se = row @ fit.params, np.sqrt(row @ fit.cov_params() @ row)
    pd.testing.assert_series_equal(fit.predict(new), pd.Series({"a": mean, "b": np.nan}))
    frame = fit.get_prediction(new).summary_frame()
    np.testing.assert_allclose(frame.loc["a"], [mean, se, *stats.t.interval(0.95, 194, mean, se)])


def test_measures_of_fit(fit):
    pd.testing.assert_series_equal(fit.resid, DATA["y"] - fit.predict(DATA))
    loss = check_loss(fit.resid, 0.7).mean()
    null = check_loss(DATA["y"] - np.quantile(DATA["y"], 0.7), 0.7).mean()
    llf = stats.laplace_asymmetric.logpdf(fit.resid, (7 / 3) ** 0.5, scale=loss / 0.21**0.5).sum()
    assert (fit.loss, fit.prsquared, fit.llf) == pytest.approx((loss, 1 - loss / null, llf))
    assert (fit.aic, fit.bic) == pytest.approx((12 - 2 * llf, 6 * np.log(200) - 2 * llf))
    assert (fit.nobs, fit.df_model, fit.df_resid) == (200, 5, 194)


def test_arrays_in_give_arrays_out(fit):
    plain = qreg.QuantReg(fit.model.endog, fit.model.exog).fit(0.7)
    for each in (plain.params, plain.pvalues, plain.resid, plain.cov_params(), plain.conf_int()):
        assert type(each) is np.ndarray


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda fit: pickle.loads(pickle.dumps(fit))])
def test_copies_predict_and_summarise_alike(clone):
    fit = qrf.quantreg("y ~ bs(age, 4) + C(region)", DATA).fit_regularized(alpha="bic", n_alphas=5)
    twin = clone(fit)
    assert twin.predict(DATA[:3]).equals(fit.predict(DATA[:3]))
    assert str(twin.summary()) == str(fit.summary())


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (qreg.QuantReg, {"smoothing": "huber"}),
        (qreg.QuantReg, {"smoothing": "moreau", "delta": 3.0}),
        (qreg.ExpectileReg, {}),
        (qreg.ExpectileReg, {"huber": 1.345}),
    ],
)
def test_intervals_cover_when_the_spread_varies(kind, options):
    """The spread is even in x, so every loss has the slope 1. Three standard errors are 0.046."""
    rng, covered = np.random.default_rng(0), []
    for _ in range(200):
        x = rng.uniform(-2, 2, 300)
        y = x + (0.3 + np.abs(x)) * rng.standard_normal(300)
        low, high = kind(y, np.vander(x, 2)).fit(0.7, **options).conf_int()[0]
        covered.append(low < 1 < high)
    assert np.mean(covered) == pytest.approx(0.95, abs=0.046)
