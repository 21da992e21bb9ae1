import pickle

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import special

import qreg
from qreg import GLM, MNLogit

PENALTIES = ["lasso", "elastic_net", "ridge", "adaptive_lasso", "scad", "mcp", "group_lasso"]
PENALTIES += ["adaptive_group_lasso", "group_scad", "group_mcp", "sparse_group_lasso"]


def draw(n=300, p=5, k=3):
    """The first column favours the first class, and the second column the second."""
    rng = np.random.default_rng(0)
    x = sm.add_constant(rng.normal(1, 1, (n, p)))
    return ((x[:, 1:3] - 1) @ np.eye(2, k) + rng.gumbel(size=(n, k))).argmax(axis=1), x


@pytest.fixture
def data():
    y, x = draw()
    frame = pd.DataFrame(x[:, 1:], columns=list("abcde"))
    return frame.assign(
        mode=np.array(["bus", "car", "foot"])[y], e=pd.qcut(frame.e, 3, list("xyz"))
    )


def test_fit_agrees_with_statsmodels():
    y, x = draw(k=4)
    ours, theirs = MNLogit(y, x).fit(), sm.MNLogit(y, x).fit(disp=0)
    for each in ("params", "bse", "pvalues", "llf", "aic", "bic", "prsquared", "df_model"):
        assert_allclose(getattr(ours, each), getattr(theirs, each), 1e-6, 1e-7, err_msg=each)
    assert_allclose(ours.predict(x), theirs.predict(x), atol=1e-7)
    assert_allclose(ours.cov_params(), theirs.cov_params(), atol=1e-7)
    hc0 = sm.MNLogit(y, x).fit(disp=0, cov_type="HC0").bse
    assert_allclose(ours.get_robustcov_results().bse, hc0 * (300 / 282) ** 0.5, 1e-6)
    assert MNLogit(y, x).fit(start_params=ours.params).n_iter == 0


def test_two_classes_are_logistic_regression():
    y, x = draw(k=2)
    ours, logistic = MNLogit(y, x), GLM(y, x, sm.families.Binomial())
    frames = [each.fit().get_prediction(x[:3]).summary_frame() for each in (ours, logistic)]
    assert_allclose(frames[0].xs(1, level=1), frames[1], 1e-6)
    fits = [each.fit_regularized(alpha=0.03) for each in (ours, logistic)]
    assert_allclose(*(each.summary_frame() for each in fits), 1e-5, 1e-8)


@pytest.mark.parametrize("shape", [(120, 5, 3), (40, 50, 4)])
@pytest.mark.parametrize("grouped", [False, True])
def test_lasso_reaches_cvxpy(shape, grouped):
    (y, x), k = draw(*shape), shape[2]
    penalty = (qreg.GroupLasso if grouped else qreg.Lasso)(unpenalized=1)
    fit = MNLogit(y, x).fit_regularized(penalty=penalty, alpha=0.02, standardize=False)
    theta = cp.Variable((x.shape[1], k))
    loss = cp.sum(cp.log_sum_exp(x @ theta, axis=1)) - cp.sum(cp.multiply(np.eye(k)[y], x @ theta))
    size = np.sqrt(k) * cp.norm(theta[2:], axis=1) if grouped else cp.abs(theta[2:])
    objective = loss / len(y) + 0.02 * cp.sum(size)
    least = cp.Problem(cp.Minimize(objective)).solve("CLARABEL")
    theta.value = fit.params
    assert objective.value == pytest.approx(least, rel=1e-6)
    assert fit.objective == pytest.approx(objective.value, rel=1e-10)
    assert_allclose(fit.params[:2].sum(axis=1), 0, atol=1e-12)
    again = MNLogit(y, x).fit_regularized(
        penalty=penalty,
        alpha=0.02,
        standardize=False,
        start_params=fit.params + np.eye(len(x.T), 1),
    )
    assert again.n_iter == 0


@pytest.mark.parametrize("penalty", PENALTIES)
def test_no_penalty_depends_on_which_class_is_first(penalty):
    y, x = draw()
    paths = [MNLogit(each, x).fit_path(penalty=penalty, n_alphas=8) for each in (y, 2 - y)]
    assert paths[0].converged
    assert_allclose(paths[0][2].predict(), paths[1][2].predict()[:, ::-1], atol=1e-6)
    assert {"x1", "x2"} <= set(paths[0].select("bic").selected)


def test_wide_ridge_is_stationary():
    y, x = draw(20, 40)
    fit = MNLogit(y, x).fit_regularized(penalty="ridge", alpha=0.1, standardize=False)
    score = x.T @ (np.eye(3)[y] - special.softmax(x @ fit.params, axis=1)) / 20
    assert_allclose(score, 0.1 * fit.params * (np.arange(41) > 0)[:, None], atol=1e-7)


def test_a_group_penalty_drops_a_term_from_all_classes(data):
    model = MNLogit.from_formula("mode ~ .", data)
    fit = model.fit_regularized(penalty="group_lasso", alpha="cv1se", n_alphas=15)
    assert fit.selected == ["a", "b"]
    assert list(fit.params) == list(fit.predict(data.head())) == ["bus", "car", "foot"]
    assert fit.params.loc[["a", "b"]].to_numpy().all()
    assert not fit.params.drop(["Intercept", "a", "b"]).to_numpy().any()
    assert (fit.bse.notna() == (fit.params != 0)).to_numpy().all()

    theirs = sm.MNLogit(data["mode"], sm.add_constant(data[["a", "b"]])).fit(disp=0)
    refit = pickle.loads(pickle.dumps(fit.refit()))
    assert list(refit.params) == ["car", "foot"]
    assert_allclose([refit.params, refit.bse], [theirs.params, theirs.bse], 1e-6)
    assert_allclose(fit.summary_frame()["refit"], np.ravel(theirs.params, order="F"), 1e-6)
    assert "car:a" in str(fit.summary()) and "foot:b" in str(refit.summary())
    assert refit.wald_test_terms().table.loc["a", "df_constraint"] == 2
    assert_allclose(fit.debias("c").params, model.fit().params.loc["c"], 1e-6)
    assert fit.gof(reps=20).statistic > 0


def test_a_vanishing_penalty_has_the_errors_of_the_plain_fit():
    frame = MNLogit(*draw()).fit_regularized(penalty="ridge", alpha=1e-9).summary_frame()
    assert_allclose(frame[["penalized", "pen. se"]], frame[["refit", "std err"]], 1e-5, 1e-7)


@pytest.mark.parametrize("complete", [False, True])
def test_separated_classes_warn_and_end(complete):
    y, x = draw()
    y = np.digitize(x[:, 1], [0.5, 1.5]) if complete else np.where(x[:, 3] > 2, 3, y)
    with pytest.warns(qreg.ConvergenceWarning, match="separated"):
        assert MNLogit(y, x).fit().n_iter < 200


def test_a_fold_may_lack_a_class():
    y, x = draw(100)
    y[0] = 3
    fit = MNLogit(y, x).fit_regularized(alpha="cv1se", n_alphas=8)
    assert np.isfinite(fit.path.criteria["cv"]).all()


def test_one_class_is_refused():
    with pytest.raises(ValueError, match="class"):
        MNLogit(["a"] * 5, np.ones(5)).fit()
