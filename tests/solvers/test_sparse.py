"""Fits to sparse designs, against HiGHS and against the same design held dense."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import qreg
from qreg.solvers.coding import independent_columns
from qreg.solvers.sparse.cholesky import Cholesky
from qreg.solvers.sparse.redundancy import redundant_columns
from tests.oracles import highs_objective

MODELS = pytest.mark.parametrize("model", [qreg.QuantReg, qreg.ExpectileReg])
EFFECTS = list(range(1, 12))
GROUPS = [0, *[1] * 11, 2, 2, 3, 4, 4, 4, 5, 5, 3]


def dummies(labels):
    return np.eye(labels.max() + 1)[labels]


def sample(n=240):
    """A constant, two factors, covariates in odd units and mostly-zero ones."""
    rng = np.random.default_rng(0)
    first, second, z = np.arange(n) % 12, rng.integers(4, size=n), rng.normal(size=(n, 6))
    z[:, 3:] *= rng.random((n, 3)) < 0.2
    covariates = z[:, :3] * [1, 1e3, 1e-3] + [0, 1e6, 0]
    x = np.c_[np.ones(n), dummies(first)[:, 1:], covariates, dummies(second)[:, 1:], z[:, 3:]]
    y = np.sin(first) + (second == 1) + z @ [1, 0.5, 0, 2, 0, 0] + rng.normal(size=n)
    return y, x, rng.uniform(0.2, 2, n)


@pytest.fixture
def many(monkeypatch):
    """Have ten parameters count as many, so that small designs take the sparse factorizations."""
    monkeypatch.setattr("qreg.solvers.sparse.predictors._MANY", 10)


def two_way(rng, n=900):
    """Dummies with many relations: whole factors, nested ones, and slopes of single rows."""
    first, second, x = rng.integers(250, size=n), rng.integers(90, size=n), rng.normal(size=(n, 1))
    parts = [np.ones((n, 1)), dummies(first), dummies(second), dummies(first // 9), x]
    return np.hstack([*parts, dummies(first) * x])


def test_the_factor_whitens_a_singular_matrix_and_finds_its_null_space():
    x = two_way(np.random.default_rng(0))
    gram = x.T @ x
    factor = Cholesky(sparse.csr_array(gram), 1e-10)
    whitener = np.hstack([factor.head.toarray(), factor.tail])
    assert factor.head.shape[1] > 400
    assert_allclose(whitener.T @ gram @ whitener, np.eye(factor.rank), atol=1e-6)
    assert factor.rank + factor.null.shape[1] == len(gram)
    assert_allclose(x @ factor.null, 0, atol=1e-8)


def test_the_later_of_redundant_columns_are_found():
    rng = np.random.default_rng(1)
    x = two_way(rng)
    x = x[:, rng.permutation(x.shape[1])]
    expected = np.delete(np.arange(x.shape[1]), independent_columns(x, 1e-7))
    assert_array_equal(redundant_columns(sparse.csr_array(x.T @ x)), expected)


@pytest.mark.usefixtures("many")
@pytest.mark.parametrize("q", [0.5, 0.02])
@pytest.mark.parametrize("tied", [False, True])
def test_the_interior_point_reaches_the_optimum_of_highs(q, tied):
    y, x, weights = sample()
    y, weights = (y.round(), None) if tied else (y, weights)
    fit = qreg.QuantReg(y, sparse.csr_array(x), weights=weights).fit(q)
    assert fit.optimality <= 1e-8
    assert fit.loss == pytest.approx(highs_objective(y, x - np.eye(21)[13] * 1e6, q, weights), 1e-9)


@pytest.mark.usefixtures("many")
def test_a_lasso_beside_fixed_effects_reaches_the_optimum_of_highs():
    y, x, _ = sample()
    x[:, 13] = (x[:, 13] - 1e6) / 1e3
    path = qreg.QuantReg(y, sparse.csr_array(x)).fit_path(
        0.3, penalty=qreg.Lasso(unpenalized=EFFECTS), alphas=[0.03, 0.028, 0.026], standardize=False
    )
    lasso = np.arange(21) > 11
    expected = [highs_objective(y, x, 0.3, lasso=alpha * lasso) for alpha in path.alphas]
    assert_allclose(path.objective, expected, rtol=1e-9)


@pytest.mark.usefixtures("many")
def test_an_effect_that_is_not_unique_ends_on_a_row():
    y, x, _ = sample()
    resid = qreg.QuantReg(y, sparse.csr_array(x[:, :13])).fit().resid
    assert (np.abs(resid).reshape(-1, 12).min(axis=0)[1:] < 1e-12).all()


@pytest.mark.usefixtures("many")
def test_perfect_fits_and_outliers():
    y, x, _ = sample()
    model = qreg.QuantReg(x[:, :13] @ np.arange(13.0), sparse.csr_array(x))
    assert np.abs(model.fit().resid).max() < 1e-9
    fits = [
        qreg.QuantReg(np.append(outlier, y[1:]), sparse.csr_array(x)).fit(0.37).fittedvalues
        for outlier in (1e3, 1e12)
    ]
    assert_allclose(*fits, atol=1e-8)


@pytest.mark.usefixtures("many")
def test_a_level_far_from_the_others():
    y, x, _ = sample()
    near, far = (
        qreg.QuantReg(y + shift * x[:, 3], sparse.csr_array(x)).fit(0.37) for shift in (0, 1e9)
    )
    assert_allclose(far.params[14:], near.params[14:], rtol=1e-4)


@MODELS
@pytest.mark.parametrize("most", [10, 300])
@pytest.mark.parametrize(
    ("penalty", "standardize"),
    [
        (qreg.Lasso(), True),
        (qreg.Lasso(l1_ratio=0.5, unpenalized=EFFECTS), "columns"),
        (qreg.Lasso(l1_ratio=0), True),
        (qreg.SCAD(unpenalized=EFFECTS), True),
        (qreg.GroupLasso(groups=GROUPS), True),
        (qreg.AdaptiveGroupLasso(groups=GROUPS, unpenalized=EFFECTS), False),
        (qreg.SparseGroupLasso(groups=GROUPS, unpenalized=EFFECTS), True),
    ],
    ids=["lasso", "net", "ridge", "scad", "group", "adaptive", "sparse group"],
)
def test_penalized_fits_are_those_of_the_dense_design(
    model, most, penalty, standardize, monkeypatch
):
    monkeypatch.setattr("qreg.solvers.sparse.predictors._MANY", most)
    y, x, weights = sample()
    ratio = 0.8 if isinstance(penalty, qreg.SCAD) else 0.15
    options = {"penalty": penalty, "standardize": standardize, "alpha_min_ratio": ratio}
    dense, found = (
        model(y, each, weights=weights).fit_path(0.37, n_alphas=2, **options)
        for each in (x, sparse.csr_array(x))
    )
    assert_allclose(found.alphas, dense.alphas, rtol=1e-6)
    assert_allclose(found.objective, dense.objective, rtol=1e-7)
    assert_array_equal(found.params != 0, dense.params != 0)
    assert_allclose(found[1].fittedvalues, dense[1].fittedvalues, atol=1e-4)


@pytest.mark.parametrize("rule", ["cv", "pivotal"])
def test_rules_choose_as_on_the_dense_design(rule):
    y, x, _ = sample()
    dense, found = (
        qreg.QuantReg(y, each).fit_regularized(0.37, alpha=rule, n_alphas=6, cv=3)
        for each in (x, sparse.csr_array(x))
    )
    assert found.alpha == pytest.approx(dense.alpha)
    assert_allclose(found.refit().bse, dense.refit().bse, rtol=1e-6)


@pytest.mark.usefixtures("many")
@pytest.mark.parametrize("method", ["simplex", "interior_point", "admm", "mm"])
def test_methods_by_name(method):
    y, x, _ = sample()
    fit = qreg.QuantReg(y, sparse.csr_array(x)).fit(method=method)
    assert fit.loss == pytest.approx(qreg.QuantReg(y, x).fit().loss, 1e-9)


@pytest.mark.usefixtures("many")
@MODELS
def test_redundant_columns_are_omitted_as_in_the_dense_design(model):
    y, x, _ = sample()
    x = np.c_[
        x, x[:, 1:9].sum(axis=1), x[:, 1] - x[:, 15], np.zeros(len(y)), y**2, y**2 + y**3 / 1e4
    ]
    with pytest.warns(qreg.CollinearityWarning, match="x21', 'x22', 'x23'"):
        dense, found = (model(y, each).fit(0.37) for each in (x, sparse.csr_array(x)))
    assert_allclose(found.params, dense.params, rtol=1e-5)
    assert_allclose(found.bse, dense.bse, rtol=1e-5)
