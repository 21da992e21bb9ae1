import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn import linear_model
from sklearn.metrics import make_scorer, mean_pinball_loss
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import qreg
from qreg.sklearn import ExpectileRegressor, QRCMRegressor, QuantileRegressor
from tests.samples import grouped_problem

Y, WITH_CONSTANT, GROUPS = grouped_problem(0, n=81, sizes=(2, 1, 2))
X = WITH_CONSTANT[:, 1:]
WEIGHTS = np.random.default_rng(0).uniform(0, 3, len(Y))
ESTIMATORS = [QuantileRegressor, ExpectileRegressor, QRCMRegressor]


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize("kind", ESTIMATORS)
def test_scikit_learns_checks(kind):
    check_estimator(kind())


@pytest.mark.parametrize("alpha", [0, 0.05, 1])
@pytest.mark.parametrize("weights", [None, WEIGHTS], ids=["unweighted", "weighted"])
@pytest.mark.parametrize(("x", "intercept"), [(X, True), (X, False), (WITH_CONSTANT, False)])
def test_same_fit_as_scikit_learn(x, intercept, weights, alpha):
    options = {"quantile": 0.7, "alpha": alpha, "fit_intercept": intercept}
    ours, theirs = (
        kind(**options).fit(x, Y, weights)
        for kind in (QuantileRegressor, linear_model.QuantileRegressor)
    )
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-8)
    assert_allclose(ours.predict(x), theirs.predict(x), atol=1e-8)


def test_a_constant_feature_leaves_the_intercept_its_place():
    fit, plain = (QuantileRegressor(alpha=0.01).fit(x, Y) for x in (3 * WITH_CONSTANT, 3 * X))
    assert_allclose([*fit.coef_, fit.intercept_], [0, *plain.coef_, plain.intercept_], atol=1e-9)


def test_the_middle_expectile_is_scikit_learns_lasso():
    ours = ExpectileRegressor(alpha=0.2).fit(X, Y, WEIGHTS)
    theirs = linear_model.Lasso(alpha=0.2, tol=1e-12).fit(X, Y, WEIGHTS)
    assert_allclose(ours.predict(X), theirs.predict(X), atol=1e-6)


def test_one_qrcm_fit_predicts_any_quantile():
    fit = QRCMRegressor(quantile=0.8, basis="qnorm(p)", alpha=0).fit(X, Y)
    expected = qreg.QRCM(Y, WITH_CONSTANT, basis="qnorm(p)").fit().predict(q=[0.1, 0.8])
    assert_allclose(fit.predict(X, [0.1, 0.8]), expected, atol=1e-5)
    assert_allclose(fit.predict(X), expected[:, 1], atol=1e-5)
    assert_allclose(X @ fit.coef_ + fit.intercept_, fit.predict(X))


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_a_penalty_describes_the_columns_of_x(kind):
    frame = pd.DataFrame(X, columns=list("abcde"))
    for penalty in (
        qreg.Lasso(unpenalized=["c"]),
        qreg.GroupLasso(groups=GROUPS[1:], unpenalized=2),
    ):
        fit = kind(penalty=penalty, alpha=100).fit(frame, Y)
        assert np.flatnonzero(fit.coef_).tolist() == [2]
    assert list(frame) == list("abcde")


def test_a_rule_chooses_alpha():
    fit = QuantileRegressor(alpha="bic", standardize=True).fit(X, Y)
    expected = qreg.QuantReg(Y, WITH_CONSTANT).fit_regularized(alpha="bic")
    assert fit.alpha_ == pytest.approx(expected.alpha)
    assert_allclose(fit.coef_, expected.params[1:], atol=1e-8)


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_search_over_a_pipeline(kind):
    name = kind.__name__.lower()
    search = GridSearchCV(
        make_pipeline(StandardScaler(), kind()),
        {f"{name}__alpha": [100, 0.01]},
        scoring=make_scorer(mean_pinball_loss, greater_is_better=False),
        cv=3,
        error_score="raise",
    )
    search.fit(X, Y, **{f"{name}__sample_weight": WEIGHTS})
    assert search.best_params_ == {f"{name}__alpha": 0.01}


@pytest.mark.parametrize(
    "options", [{"quantile": 50}, {"alpha": -1}, {"fit_intercept": "no"}, {"penalty": "l3"}]
)
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        QuantileRegressor(**options).fit(X, Y)


@pytest.mark.parametrize("kind", [QuantileRegressor, ExpectileRegressor])
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_sparse_input_stays_sparse(kind, fit_intercept):
    x = sparse.random(301, 40, density=0.1, format="csr", random_state=0)
    y = 1 + x @ np.arange(40) + np.random.default_rng(0).normal(size=301)
    options = {"alpha": 0.01, "fit_intercept": fit_intercept}
    ours, dense = kind(**options).fit(x, y), kind(**options).fit(x.toarray(), y)
    assert sparse.issparse(ours.results_.model.exog)
    assert ours.results_.selected == dense.results_.selected
    assert "x39" in str(ours.results_.summary())
    assert_allclose(ours.predict(x), dense.predict(x), atol=1e-5)
