"""Over odd shapes, ties, types and scales, a call gives a certified fit or one of our errors."""

import traceback
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import qreg
import qreg.formula.api as qrf
from tests.oracles import highs_objective

# Any other warning of ours or of NumPy's, such as a missed tolerance, is an error.
pytestmark = [
    pytest.mark.filterwarnings(f"ignore::qreg.{name}Warning")
    for name in ("Collinearity", "Tuning", "Inference")
] + [pytest.mark.filterwarnings("ignore:The outcomes are separated")]
MODELS = [getattr(qrf, name).__self__ for name in qrf.__all__]
COLUMNS = {
    "normal": lambda rng, n: rng.standard_normal(n),
    "heavy": lambda rng, n: rng.standard_cauchy(n).clip(-99, 99),
    "ratings": lambda rng, n: rng.integers(1, 4, n),
    "binary": lambda rng, n: rng.integers(0, 2, n),
    "single": lambda rng, n: np.arange(n) == rng.integers(n),
    "trend": lambda rng, n: np.arange(n),
    "constant": lambda rng, n: np.full(n, 3),
    "zero": lambda rng, n: np.zeros(n),
}
KINDS = st.sampled_from(list(COLUMNS))
POWERS = st.sampled_from([0, 0, -60, -9, 9, 60])
LEVELS = st.sampled_from([0.3, 0.001, 0.75, 0.99])
PENALTIES = st.sampled_from(
    ["lasso", "ridge", "elastic_net", "adaptive_lasso", "scad", "group_mcp", "sparse_group_lasso"]
)


@st.composite
def problems(draw, odd_units=True):
    """A response, a design and weights."""
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    n = draw(st.sampled_from([12, 1, 2, 3, 5, 33]))
    kinds = [draw(KINDS), *draw(st.lists(KINDS, min_size=1, max_size=6))]
    table = np.column_stack([COLUMNS[kind](rng, n) for kind in kinds]).astype(float)
    if draw(st.booleans()):
        table = table[rng.integers(n, size=n)]
    if odd_units:
        table = table.astype(draw(st.sampled_from([float, "float32", "int8", bool, object, ">f8"])))
        if table.dtype == float:
            table *= 10.0 ** np.array([draw(POWERS) for _ in kinds])
    weights = draw(st.sampled_from([None, np.arange(1, n + 1) % 3, rng.lognormal(0, 2, n)]))
    return table[:, 0], table[:, 1:], weights


def attempt(model, problem, q, call, **options):
    """Return the fit, or None if the package itself refused it."""
    y, x, weights = problem
    if model not in (qreg.QRCM, qreg.GLM, qreg.MNLogit):
        options["q"] = [q, 0.5] if model is qreg.CompositeQuantReg else q
    try:
        return getattr(model(y, x, weights=weights), call)(**options)
    except ValueError as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        if Path(qreg.__file__).parent in Path(place.filename).parents and "raise " in place.line:
            return None
        raise


def assert_certified(fit):
    assert fit.optimality <= 1e-8
    assert np.isfinite(np.asarray(fit.fittedvalues)).all()
    assert not (np.asarray(fit.bse) < 0).any()
    assert "Results" in str(fit.summary())


@pytest.mark.parametrize("model", MODELS)
@settings(max_examples=15)
@given(problems(), LEVELS)
@example((np.full(5, 3), np.array([[2, 0], [1, 0], [3, 4], [1, 1], [3, 4]]), None), 0.3)
def test_fit(model, problem, q):
    if fit := attempt(model, problem, q, "fit"):
        assert_certified(fit)


@pytest.mark.parametrize("model", MODELS)
@settings(max_examples=15)
@given(problems(), LEVELS, PENALTIES, st.sampled_from(["bic", "cv", 0.0, 0.1]))
@example(
    (np.array([1.5, 1.5, 0.05]), np.array([[-0.3, 2], [-0.3, 2], [1.6, 0]]), None), 0.3, "scad", 0
)
def test_fit_regularized(model, problem, q, penalty, alpha):
    options = {"penalty": penalty, "alpha": alpha, "cv": 2, "n_alphas": 4}
    if fit := attempt(model, problem, q, "fit_regularized", **options):
        assert_certified(fit)


@settings(max_examples=60)
@given(problems(odd_units=False), LEVELS, st.lists(POWERS, min_size=7, max_size=7))
def test_the_least_check_loss_is_that_of_highs_in_any_units(problem, q, powers):
    y, x, weights = problem
    x = x[:, : len(y) if weights is None else np.count_nonzero(weights)]
    unit, *units = 10.0 ** np.array(powers[: x.shape[1] + 1])
    fit = qreg.QuantReg(y * unit, x * units, weights=weights).fit(q)
    resid = y - fit.predict(x * units) / unit
    loss = np.average(resid * (q - (resid < 0)), weights=weights)
    assert loss == pytest.approx(highs_objective(y, x, q, weights=weights), rel=1e-7, abs=1e-10)
