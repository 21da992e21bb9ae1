import numpy as np
import pandas as pd
import pytest

import qreg
import qreg.formula.api as qrf
from tests.samples import SURVEY, grouped_problem, survey

DATA = survey()
TRUE = ["C(region)", "bs(age, 4)", "dose"]


@pytest.fixture(scope="module")
def fit():
    return qrf.quantreg(SURVEY, DATA).fit_regularized(0.75, penalty="group_scad", alpha="pivotal")


def test_terms_enter_and_leave_whole(fit):
    assert fit.selected == TRUE
    dropped = fit.params.index.str.contains("colour|noise|height")
    np.testing.assert_array_equal(fit.params == 0, dropped)
    np.testing.assert_array_equal(fit.bse.isna(), dropped)
    assert (fit.df, fit.df_model, fit.df_resid) == (9, 8, 291)


def test_refit_is_the_plain_fit_of_the_selected_terms(fit):
    plain, refit = qrf.quantreg("y ~ " + " + ".join(TRUE), DATA).fit(0.75), fit.refit()
    pd.testing.assert_frame_equal(refit.summary_frame(), plain.summary_frame())
    new = DATA[["age", "region", "dose"]].head()
    pd.testing.assert_series_equal(refit.predict(new), plain.predict(new))
    np.testing.assert_allclose(fit.summary_frame()["refit"], plain.params)


def test_refit_as_an_option_keeps_weights_and_loss():
    y, x, _ = grouped_problem(0)
    weights = np.linspace(1, 3, len(y))
    model, options = qreg.QuantReg(y, x, weights=weights), {"smoothing": "huber", "delta": 0.7}
    kept = model.fit_regularized(0.3, alpha=0.05, **options).params != 0
    plain = qreg.QuantReg(y, x[:, kept], weights=weights).fit(0.3, **options)
    refit = model.fit_regularized(0.3, alpha=0.05, refit=True, **options)
    np.testing.assert_allclose([refit.params, refit.bse], [plain.params, plain.bse])


def test_errors_are_the_sandwich_on_the_non_zero_columns():
    y, x, _ = grouped_problem(0)
    fit = qreg.ExpectileReg(y, x).fit_regularized(alpha=0.2)
    kept = fit.params != 0
    influence = np.linalg.pinv(x[:, kept]) * fit.resid
    expected = influence @ influence.T * len(y) / (len(y) - kept.sum())
    np.testing.assert_allclose(fit.cov_params()[np.ix_(kept, kept)], expected)


def test_no_tests_are_offered(fit):
    for ask in (lambda: fit.pvalues, fit.conf_int):
        with pytest.raises(ValueError, match=r"refit.*debias"):
            ask()


def test_empty_selection_refits_the_intercept():
    fit = qrf.expectreg(SURVEY, DATA).fit_regularized(alpha=100)
    assert fit.selected == []
    assert fit.refit().params.to_dict() == {"Intercept": pytest.approx(DATA["y"].mean())}


def test_refits_that_cannot_be_made_say_why():
    y, x, _ = grouped_problem(0, n=10)
    with pytest.raises(ValueError, match="nothing to refit"):
        qreg.QuantReg(y, x[:, 1:]).fit_regularized(alpha=100).refit()
    with pytest.raises(ValueError, match="larger alpha"):
        qreg.QuantReg(y, x).fit_regularized(penalty="ridge", alpha=0.1).refit()
