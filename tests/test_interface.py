"""The public names, which are a lasting promise, and the errors that point to them."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import sparse

import qreg
import qreg.formula.api as qrf
from tests.saving.examples import NAMES, NEW, RICH, example, sample

DATA = sample()
ANY = "model params summary plot save remove_data"
ESTIMATES = f"{ANY} nobs bse cov_params summary_frame"
SOLVED = "loss objective optimality converged"
FIT = (
    f"{ESTIMATES} {SOLVED} fittedvalues resid predict df_model df_resid n_iter aic bic prsquared "
    "gof cov_type"
)
TESTS = "tvalues pvalues conf_int t_test wald_test f_test wald_test_terms"
FITTED = f"{FIT} {TESTS} use_t get_prediction llf get_robustcov_results"
PENALIZED = f"{FIT} {TESTS} alpha selected df path refit debias"
PROCESS = (
    f"{ESTIMATES} {SOLVED} q fittedvalues resid predict predict_interval test_equal_slopes "
    "pvalues conf_int"
)
COUPLED = "mean_params scale_params selected_mean selected_scale test_heteroscedasticity"
DISTRIBUTION = "cdf pdf simulate predict_interval crossing"
THETA = f"{DISTRIBUTION} theta theta_bse at cluster_effects"
STATSMODELS = (
    "bandwidth sparsity iterations scale k_constant normalized_cov_params eigenvals "
    "condition_number fvalue f_pvalue ssr mse_resid wresid resid_pearson summary2 t_test_pairwise "
    "rsquared rsquared_adj centered_tss uncentered_tss ess mse mse_model mse_total"
)
PUBLIC = {
    "quantile": f"{FITTED} q {STATSMODELS}",
    "sparse": f"{FITTED} q {STATSMODELS}",
    "expectile": f"{FITTED} q",
    "regularized": PENALIZED,
    "path": f"{ANY} {SOLVED} alphas df criteria select cross_validate stability",
    "process": f"{PROCESS} tvalues get_robustcov_results",
    "process_regularized": f"{PROCESS} alpha selected refit",
    "debiased": f"{ESTIMATES} {TESTS} use_t df_resid",
    "coupled": f"{FITTED} {COUPLED}",
    "coupled_regularized": f"{PENALIZED} {COUPLED}",
    "composite": f"{FITTED} q",
    "composite_regularized": f"{PENALIZED} q",
    "qrcm": f"{FITTED} {THETA} wald_test_basis test_equal_slopes",
    "qrcm_at": f"{ESTIMATES} {TESTS} use_t df_resid q predict get_prediction",
    "qrcm_regularized": f"{PENALIZED} {THETA}",
    "nonlinear": f"{FITTED} {DISTRIBUTION}",
    "glm": f"{FITTED} deviance scale",
    "glm_regularized": f"{PENALIZED} deviance scale",
    "islasso": f"{FITTED} deviance scale alpha df",
    "multinomial": f"{FITTED} deviance",
    "multinomial_regularized": f"{PENALIZED} deviance",
}


def public(value):
    return {name for name in dir(value) if not name.startswith("_")}


def model(formula="y ~ x + z", kind=qrf.quantreg):
    return kind(formula, DATA)


@pytest.mark.parametrize("name", PUBLIC)
def test_results_have_just_their_public_names(name):
    assert public(example(name)) == set(PUBLIC[name].split())


def test_the_formula_module_has_only_its_functions():
    assert public(qrf) == set(qrf.__all__)


@pytest.mark.parametrize("name", sorted(set(NAMES) - {"path", "debiased", "arrays", "sparse"}))
def test_predict_takes_a_dict_or_the_design_itself(name):
    results, new = example(name), NEW.assign(y=4.0)
    assert results.predict(new.to_dict("list")).equals(results.predict(new))
    options = {"exposure": DATA.t} if isinstance(results.model, qreg.GLM) else {}
    found = results.predict(pd.DataFrame(results.model.exog), transform=False, **options)
    assert_allclose(found, results.predict())


def test_coefficients_at_a_quantile_predict_that_quantile():
    whole = example("qrcm")
    part = whole.at(0.2)
    assert (part.nobs, part.model) == (whole.nobs, whole.model)
    x = whole.model.exog
    assert_allclose(part.predict(), x @ part.params)
    variances = np.einsum("ij,jk,ik->i", x, part.cov_params(), x)
    assert_allclose(part.get_prediction().se_mean ** 2, variances)


def test_statsmodels_names_agree_with_statsmodels():
    ours = model("y ~ x + C(g)").fit(0.7, "iid")
    theirs = smf.quantreg("y ~ x + C(g)", DATA).fit(0.7, "iid", p_tol=1e-10)
    for name in ("rsquared", "rsquared_adj", "ess", "mse_total", "wresid", "resid_pearson"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), atol=1e-4, err_msg=name)
    plain = sm.QuantReg(ours.model.endog, ours.model.exog).fit(0.7, "iid", p_tol=1e-10)
    for options in {"column": 1}, {"column": [2, 0]}, {"r_matrix": [0, 1, -1, 0]}:
        found, expected = ours.cov_params(**options), plain.cov_params(**options)
        assert np.shape(found) == np.shape(expected)
        assert_allclose(found, expected, rtol=1e-3)
    found, expected = (each.t_test_pairwise("C(g)").result_frame for each in (ours, theirs))
    pd.testing.assert_frame_equal(found, expected, atol=1e-3)
    assert ours.conf_int(cols=[3, 1]).equals(ours.conf_int().iloc[[3, 1]])
    assert ours.summary2("cost", list("abcd")).tables[1].index.tolist() == list("abcd")
    with pytest.raises(ValueError, match="single factor"):
        ours.t_test_pairwise("x")


def test_save_can_leave_the_rows_out(tmp_path):
    results = model(RICH).fit()
    results.save(tmp_path / "fit.qreg", remove_data=True)
    assert len(results.resid) == len(DATA)
    with pytest.raises(ValueError, match="remove_data"):
        qreg.load(tmp_path / "fit.qreg").predict()


@pytest.mark.parametrize("kind", [qrf.quantreg, qrf.expectreg, qrf.cogper, qrf.qrcm, qrf.glm])
def test_an_implicit_constant_is_no_degree_of_freedom(kind):
    found, expected = (model(each, kind).fit() for each in ("y ~ 0 + g + x", "y ~ g + x"))
    assert found.df_model == pytest.approx(expected.df_model)


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
def test_an_implicit_constant_is_found_in_a_matrix(storage):
    x = model("y ~ 0 + g + x").exog * [1e-4, 1, 3, 1e5]
    assert qreg.QuantReg(DATA.y.values, storage(x)).fit().k_constant == 1
    assert qreg.QuantReg(DATA.y.values, storage(x[:, 1:])).fit().k_constant == 0


def test_a_stability_bound_above_the_number_of_terms_is_not_printed():
    stable = model().fit_path(n_alphas=5).stability(4, 0.51)
    assert stable.error_bound > 2
    assert "no bound" in str(stable.summary())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: model().fit(cov_type="HC0"), "Did you mean 'sandwich'"),
        (lambda: model().fit_regularized(penalty="?"), "'sparse_group_lasso'.$"),
        (lambda: model(kind=qrf.qrcm).fit(0.5), r"at\(q\)"),
        (lambda: example("regularized").refit(cov_type="iid"), "get_robustcov_results"),
        (lambda: example("process_regularized").refit(cov_type="iid"), "get_robustcov_results"),
        (lambda: qreg.QuantReg([1], [1], weight=1), r"^QuantReg\(\) .* 'weights'"),
        (lambda: qreg.QuantReg([1]), r"^QuantReg\(\): missing"),
        (lambda: qrf.mnlogit("g ~ x", DATA, weight=1), r"^MNLogit.from_formula\(\)"),
        (lambda: model(kind=qrf.glm).fit(0.5), r"^fit\(\): too many"),
        (lambda: model("g ~ x", qrf.mnlogit).fit(0.5), r"^fit\(\): too many"),
        (lambda: example("expectile").conf_int(level=0.9), r"^conf_int\(\) has no option"),
        (lambda: example("expectile").t_test(), r"^t_test\(\): missing"),
    ],
)
def test_errors_point_to_public_names(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
