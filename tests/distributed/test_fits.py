"""Fits to Dask data against the same fits in memory."""

import dask
import numpy as np
import pytest

import qreg
from qreg.design.distributed import partitions
from qreg.solvers.distributed.survey import Survey
from tests.distributed import data
from tests.distributed.data import assert_same

MODELS = {"quantile": qreg.QuantReg, "expectile": qreg.ExpectileReg, "qrcm": qreg.QRCM}
FRAME = data.table()
Y, X = data.regression(1500)


def both(name, formula="y ~ a + b + g", frame=FRAME, **options):
    """The model on Dask and in memory, and the level to fit it at."""
    options |= {"basis": "qnorm(p)"} if name == "qrcm" else {}
    models = (MODELS[name].from_formula(formula, d, **options) for d in (data.frame(frame), frame))
    return *models, None if name == "qrcm" else 0.3


@pytest.mark.parametrize("name", MODELS)
def test_weighted_fit_and_its_figures(name):
    *models, q = both(name, weights="w", freq_weights="f")
    with dask.config.set(scheduler="threads"):
        found, expected = (each.fit(q) for each in models)
    assert_same(found, expected)
    assert list(found.params.index) == list(expected.params.index)
    for figure in ("nobs", "df_resid", "prsquared", "aic", "llf"):
        assert getattr(found, figure) == pytest.approx(getattr(expected, figure), rel=1e-8)
    assert found._notes() == expected._notes()


@pytest.mark.parametrize(
    ("name", "groups"),
    [("quantile", "firm"), ("expectile", ["firm", "year"]), ("qrcm", "firm")],
)
def test_clusters_that_span_partitions(name, groups, monkeypatch):
    monkeypatch.setattr(partitions, "_SHARE", 1000)
    *models, q = both(name, "y ~ a + b", weights="w")
    found, expected = (m.fit(q, cov_type="cluster", cov_kwds={"groups": groups}) for m in models)
    assert_same(found, expected)
    np.testing.assert_allclose(found.pvalues, expected.pvalues, rtol=1e-4, atol=1e-12)
    assert found._notes() == expected._notes()


def test_clusters_after_the_fit():
    groups = np.arange(len(Y)) % 50
    found = qreg.QuantReg(data.array(Y), data.array(X)).fit()
    expected = qreg.QuantReg(Y, X).fit(cov_type="cluster", cov_kwds={"groups": groups})
    assert_same(found.get_robustcov_results("cluster", groups=data.array(groups)), expected)


def awkward(case, n):
    random = np.random.default_rng(0)
    y, x = data.regression(n)
    dummy, noise = random.integers(0, 2, n), random.normal(size=n)
    return {
        "continuous": lambda: (y, x),
        "counts": lambda: (random.poisson(2, n) * 1.0, x),
        "mostly zero": lambda: (np.maximum(noise - 1, 0), x),
        "tied in one level": lambda: (np.where(dummy, y, noise.round()), np.c_[x[:, 0], dummy]),
        "two values": lambda: (np.arange(n) % 2.0, x[:, :1]),
        "rare level": lambda: (y, np.c_[x, np.arange(n) < 3]),
        "rare reference": lambda: (y, np.c_[x, np.arange(n) >= 3]),
        "outlier": lambda: (np.append(y[1:], 1e12), x),
        "offset": lambda: (y + 1e9, x + np.array([0, 1e9, 0, 0])),
        "no constant": lambda: (y, x[:, 1:]),
    }[case]()


@pytest.mark.parametrize(
    ("case", "q", "n"),
    [
        ("continuous", 0.5, 10_000),
        ("continuous", 0.5, 200_000),
        ("continuous", 0.002, 30_000),
        ("counts", 0.5, 30_000),
        ("mostly zero", 0.5, 200_000),
        ("tied in one level", 0.4999, 30_000),
        ("two values", 0.5, 30_000),
        ("rare level", 0.9, 30_000),
        ("rare reference", 0.5, 30_000),
        ("outlier", 0.5, 30_000),
        ("offset", 0.5, 30_000),
        ("no constant", 0.5, 30_000),
    ],
)
def test_exact_in_a_few_passes_that_send_few_rows(case, q, n, passes):
    y, x = awkward(case, n)
    y, x = np.sort(y), x[np.argsort(y)]
    found = qreg.QuantReg(data.array(y), data.array(x)).fit(q)
    expected = qreg.QuantReg(y, x).fit(q)
    assert_same(found, expected, errors=False)
    if case != "two values":  # for which any value between the two is a median
        np.testing.assert_allclose(found.params[1:], expected.params[1:], atol=1e-7)
    assert len(passes) <= 10
    sent = [len(each.sample.y) for each in passes if isinstance(each, Survey)]
    assert max(sent) < 25 * np.sqrt(n * x.shape[1])


@pytest.mark.parametrize("kind", [qreg.QuantReg, qreg.ExpectileReg])
@pytest.mark.parametrize("params", [[3, 0, 0, 0], [1, 2, 3, 4]])
def test_perfect_fit(kind, params):
    found = kind(data.array(X @ params), data.array(X)).fit(0.3)
    np.testing.assert_allclose(found.params, params, atol=1e-9)


def test_redundant_columns_are_omitted():
    x = np.column_stack([X, X[:, 1] - X[:, 2], 0 * Y])
    with pytest.warns(qreg.CollinearityWarning, match="'x4', 'x5'"):
        found = qreg.QuantReg(data.array(Y), data.array(x)).fit()
    assert_same(found, qreg.QuantReg(Y, X).fit(), errors=False)
    assert np.isnan(found.bse[4:]).all()


def test_ties_and_too_few_rounds_warn():
    model = qreg.QuantReg(data.array(np.round(Y / 8)), data.array(X[:, [0, 2]]))
    with pytest.warns(qreg.InferenceWarning, match="heavily tied"):
        model.fit().summary()
    y, x = data.regression(30_000)
    with pytest.warns(qreg.ConvergenceWarning):
        assert not qreg.QuantReg(data.array(y), data.array(x)).fit(max_iter=1).converged


@pytest.mark.parametrize(
    ("name", "penalty", "standardize"),
    [
        ("quantile", "group_lasso", True),
        ("quantile", "elastic_net", True),
        ("quantile", "adaptive_lasso", False),
        ("expectile", "group_scad", True),
        ("expectile", "elastic_net", "columns"),
        ("qrcm", "lasso", True),
    ],
)
def test_paths(name, penalty, standardize):
    frame = FRAME[FRAME.g != "rare"]
    arrays = frame.y.to_numpy(), np.column_stack([0 * frame.a + 1, frame[["a", "b", "c"]]])
    kind, q = MODELS[name], None if name == "qrcm" else 0.3
    options = {"n_alphas": 4, "alpha_min_ratio": 0.1, "standardize": standardize}
    if "group" in penalty:
        penalty = (qreg.GroupSCAD if "scad" in penalty else qreg.GroupLasso)(groups=[0, 1, 1])
    found = kind(*map(data.array, arrays)).fit_path(q, penalty=penalty, **options)
    expected = kind(*arrays).fit_path(q, penalty=penalty, **options)
    assert_same(found, expected, errors=False)
    np.testing.assert_allclose(found.criteria.reset_index(), expected.criteria.reset_index(), 1e-6)


def test_a_path_on_ties_starts_where_it_does_in_memory():
    y, x = np.round(Y / 4), X[:, [0, 1, 1]]  # being redundant, they need a path for the pilot too
    found, expected = (
        qreg.QuantReg(*arrays).fit_path(penalty=qreg.AdaptiveGroupLasso(groups=[0, 0]), n_alphas=1)
        for arrays in ((data.array(y), data.array(x)), (y, x))
    )
    np.testing.assert_allclose(found.alphas, expected.alphas, rtol=1e-6)


@pytest.mark.parametrize(("name", "alpha"), [("quantile", 0.03), ("qrcm", 0.05)])
def test_one_alpha_and_its_refit(name, alpha):
    *models, q = both(name, "y ~ b + a + c")
    found, expected = (each.fit_regularized(q, alpha=alpha) for each in models)
    assert_same(found, expected)
    assert found.selected == expected.selected
    assert_same(found.refit(), expected.refit())


@pytest.mark.filterwarnings("ignore::qreg.TuningWarning")
def test_cross_validation_and_criteria():
    *models, q = both("expectile", "y ~ a + b", weights="w")
    options = {"alphas": [0.3, 0.1], "cv": "fold"}
    found, expected = (each.fit_regularized(q, **options).path for each in models)
    np.testing.assert_allclose(found.criteria, expected.criteria, rtol=1e-6)
    assert found.select("bic").alpha == expected.select("bic").alpha


@pytest.mark.filterwarnings("ignore::qreg.TuningWarning")
def test_drawn_folds_do_not_depend_on_the_partitions():
    y, x = data.array(Y), data.array(X)
    first, second = (
        qreg.QuantReg(y, each).fit_regularized(alphas=[0.2, 0.1], cv=2).path.criteria.cv
        for each in (x, x.rechunk((1000, 2)))
    )
    np.testing.assert_allclose(first, second, rtol=1e-9)
