"""Scripts written for statsmodels' QuantReg."""

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.iolib.summary2 import summary_col

import qreg
import qreg.formula.api as qrf

ENGEL = sm.datasets.engel.load_pandas().data
OURS, THEIRS = (api.quantreg("foodexp ~ income", ENGEL) for api in (qrf, smf))


@pytest.mark.parametrize("vcov", ["robust", "iid"])
@pytest.mark.parametrize("q", [0.1, 0.25, 0.5, 0.75, 0.9])
def test_standard_errors(q, vcov):
    assert_allclose(OURS.fit(q, vcov).bse, THEIRS.fit(q, vcov).bse, 1e-3)


@pytest.mark.parametrize("q", [0.1, 0.3, 0.75, 0.9])
def test_robust_errors_where_the_interpolated_rows_weigh_much(q):
    rng = np.random.default_rng(0)
    x = sm.add_constant(rng.standard_normal((50, 3)))
    y = x.sum(axis=1) + rng.standard_t(4, 50) * np.exp(x[:, 1] / 3)
    theirs = sm.QuantReg(y, x).fit(q, max_iter=5000, p_tol=1e-10)
    assert_allclose(qreg.QuantReg(y, x).fit(q, "robust").bse, theirs.bse, rtol=1e-4)


@pytest.mark.parametrize("bandwidth", ["hsheather", "bofinger", "chamberlain"])
@pytest.mark.parametrize("kernel", ["biw", "cos", "epa", "gau", "par"])
def test_kernels_and_bandwidths(kernel, bandwidth):
    ours, theirs = (
        model.fit(0.3, "iid", kernel, bandwidth, 2000, 1e-8) for model in (OURS, THEIRS)
    )
    for name in "bse", "sparsity", "bandwidth":
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-4)


def test_attributes():
    ours, theirs = OURS.fit(vcov="robust"), THEIRS.fit()
    names = "q scale k_constant ssr mse_resid eigenvals condition_number prsquared tvalues"
    for name in [*names.split(), "normalized_cov_params", "df_model", "df_resid", "nobs"]:
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-4, err_msg=name)
    test = theirs.f_test("income = 0")
    assert_allclose([ours.fvalue, np.log(ours.f_pvalue)], [test.fvalue, np.log(test.pvalue)], 1e-4)
    assert_allclose(ours.predict(exog=OURS.exog, transform=False), theirs.fittedvalues, rtol=1e-5)
    assert_allclose(OURS.predict(ours.params), theirs.fittedvalues, rtol=1e-5)


def test_summaries():
    fit = OURS.fit()
    text = str(fit.summary("Food", ["Base", "Wage"], "Budgets"))
    assert all(word in text for word in ("Food", "Base", "Wage", "Budgets"))
    assert_allclose(fit.summary2().tables[1]["Std.Err."], fit.bse)
    columns = str(summary_col([fit, OURS.fit(0.9), THEIRS.fit(0.1)], stars=True))
    assert all(cell in columns for cell in ("0.5602***", "0.6863***", f"({fit.bse.iloc[1]:.4f})"))


def test_vcov_and_cov_type_exclude_each_other():
    with pytest.raises(ValueError, match="not both"):
        OURS.fit(vcov="iid", cov_type="nid")
    with pytest.raises(TypeError, match="Did you mean 'kernel'"):
        OURS.fit(kernal="epa")
