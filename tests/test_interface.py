"""The public names, which are a lasting promise, and the errors that point to them."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.model_selection import GroupKFold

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
PENALIZED = f"{FIT} {TESTS} q alpha selected df path refit debias"
PROCESS = (
    f"{ESTIMATES} {SOLVED} q fittedvalues resid predict predict_interval test_equal_slopes "
    "pvalues conf_int cov_type n_iter df_model df_resid aic bic prsquared"
)
COUPLED = "q mean_params scale_params selected_mean selected_scale test_heteroscedasticity"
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
    "composite_regularized": PENALIZED,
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


@pytest.mark.parametrize("call", ["fit", "fit_regularized"])
def test_a_process_lists_the_figures_of_its_fits(call):
    process = getattr(model(), call)([0.8, 0.2])
    assert [fit.q for fit in process] == [0.8, 0.2]
    assert (0.2 in process, 0.5 in process) == (True, False)
    assert process.bic.tolist() == [process[0.8].bic, process[0.2].bic]


def test_a_seed_draws_the_folds_of_a_path_again():
    path, fresh = (model().fit_path(n_alphas=10) for _ in range(2))
    path.select("cv", rng=1)
    path.select("cv", rng=2)
    assert_allclose(path.criteria["cv"], fresh.cross_validate(rng=2)["cv"])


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
        (lambda: example("expectile").conf_int(95), "write 0.05"),
        (lambda: example("expectile").predict(new=NEW), "Did you mean 'exog'"),
        (lambda: model().fit_regularized(cv=[([0, 1], [2])]), "not a list of splits"),
        (lambda: model().fit_regularized(cv=GroupKFold(3)), "each row's fold"),
        (lambda: model("y ~ 0 + g + x").fit([0.2, 0.8]).test_equal_slopes(), "an intercept"),
        (lambda: model("y ~ 0 + g + x", qrf.qrcm).fit().test_equal_slopes(), "an intercept"),
        (lambda: model("y ~ 0 + g", qrf.cogper).fit().test_heteroscedasticity(), "an intercept"),
        (lambda: example("qrcm").cdf(DATA.head(3), DATA.y.head(3)[::-1]), "index of 'y'"),
        (lambda: example("expectile").t_test(), r"^t_test\(\): missing"),
    ],
)
def test_errors_point_to_public_names(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
