from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, optimize, special, stats
from statsmodels.datasets import engel

from qreg.basis import Basis
from qreg.losses.integrated import IntegratedLoss


def legendre(p, k):
    return [special.eval_sh_legendre(j, p) - (-1) ** j for j in range(1, k + 1)]


# Each formula's functions after the constant, written out again.
BASES = {
    "qnorm(p)": lambda p: [special.ndtri(p)],
    "slp(p, 3)": lambda p: legendre(p, 3),
    "slp(p, 7)": lambda p: legendre(p, 7),
    "log(p) + log(1 - p)": lambda p: [np.log(p), np.log1p(-p)],
    "plf(p, [0.3, 0.55])": lambda p: [p.clip(0, 0.3), p.clip(0.3, 0.55) - 0.3, p.clip(0.55) - 0.55],
    "slp(p, 4) + qnorm(p) + I((1 - p) ** -0.3)": lambda p: [
        *legendre(p, 4),
        special.ndtri(p),
        (1 - p) ** -0.3,
    ],
}
TAIL = np.geomspace(1e-14, 1e-3, 12)
GRID = np.concatenate([TAIL, np.linspace(0.002, 0.998, 5000), 1 - TAIL[::-1]])


def make(formula):
    return IntegratedLoss(Basis.from_formulas([formula], {})[0])


def rows(loss, n):
    """Return curves that mostly cross, and responses inside and outside their ranges."""
    rng = np.random.default_rng(0)
    eta = rng.normal(size=(len(loss.basis), n))
    y = (eta * loss.basis(rng.random(n)).T).sum(axis=0) + 0.3 * rng.normal(size=n)
    return y, eta


def by_quadrature(functions, y, eta):
    """Return the loss and the share of p where Q is at most y."""

    def residual(p):
        return y - eta[0] - eta[1:] @ np.array(functions(np.asarray(p)))

    def check(p):
        return (u := residual(p)) * (p - (u < 0))

    changes = np.flatnonzero(np.diff(residual(GRID) < 0))
    roots = [optimize.brentq(residual, *GRID[i : i + 2]) for i in changes]
    pieces = list(pairwise(sorted([GRID[0], 0.3, 0.55, GRID[-1], *roots])))
    loss = sum(integrate.quad(check, a, b, epsabs=1e-8, full_output=1)[0] for a, b in pieces)
    return loss, sum(b - a for a, b in pieces if residual((a + b) / 2) >= 0)


@pytest.mark.parametrize("formula", BASES)
def test_loss_and_cdf_agree_with_quadrature(formula):
    loss = make(formula)
    y, eta = rows(loss, 15)
    expected = np.array([by_quadrature(BASES[formula], *row) for row in zip(y, eta.T, strict=True)])
    assert_allclose(loss.value(y, eta), expected[:, 0], rtol=0, atol=1e-6)
    assert_allclose(loss.cdf(y, eta), expected[:, 1], rtol=0, atol=1e-6)


@pytest.mark.parametrize("formula", BASES)
def test_derivatives_agree_with_differences(formula):
    loss, h = make(formula), 1e-6
    y, eta = rows(loss, 150)
    value, gradient, hessian = loss.derivatives(y, eta)
    assert_array_equal(value, loss.value(y, eta))
    assert_array_equal(hessian, hessian.transpose(1, 0, 2))
    for j, step in enumerate(h * np.eye(len(eta))[:, :, None]):
        up, down = loss.derivatives(y, eta + step), loss.derivatives(y, eta - step)
        assert_allclose((up.value - down.value) / (2 * h), gradient[j], rtol=0, atol=1e-8)
        assert_allclose((up.gradient - down.gradient) / (2 * h), hessian[j], rtol=1e-5, atol=1e-7)
    difference = loss.cdf(y + h, eta) - loss.cdf(y - h, eta)
    assert_allclose(difference / (2 * h), loss.pdf(y, eta), rtol=1e-5, atol=1e-8)


@pytest.mark.parametrize("formula", [*BASES, "bs(p, 9)", "p + I(p > 0.3) + np.sin(40 * p)"])
def test_no_root_or_fall_is_missed(formula):
    loss = make(formula)
    y, eta = rows(loss, 300)
    p = (np.arange(10_000) + 0.5) / 10_000
    below, falling = loss.basis(p) @ eta <= y, loss.basis.curve.derivative()(p) @ eta < 0
    assert_allclose(loss.cdf(y, eta), below.mean(axis=0), atol=5e-4)
    assert_allclose(loss.crossing(eta), falling.mean(axis=0), atol=5e-4)


@pytest.mark.parametrize("formula", BASES)
def test_cdf_rises_through_roots_on_the_edges_of_cells(formula):
    loss = make(formula)
    for eta in rows(loss, 5)[1].T:
        y = loss.basis.cubic(loss.basis.cubic.edges) @ eta
        y = np.sort([np.nextafter(y, -np.inf), y, np.nextafter(y, np.inf)], axis=None)
        assert np.diff(loss.cdf(y, np.tile(eta[:, None], len(y)))).min() > -1e-9


def test_normal_quantile_function_gives_the_normal_distribution():
    loss, z = make("qnorm(p)"), np.linspace(-3, 3, 101)
    y, eta = 5 + 2 * z, np.tile([[5], [2]], len(z))
    assert_allclose(loss.cdf(y, eta), stats.norm.cdf(z), atol=1e-7)
    assert_allclose(loss.pdf(y, eta), stats.norm.pdf(z) / 2, rtol=1e-3)
    assert_array_equal(loss.cdf(np.array([-np.inf, np.inf]), eta[:, :2]), [0, 1])


@pytest.mark.parametrize("formula", [*BASES, "1"])
@pytest.mark.parametrize("level", [0, 3])
def test_flat_curves_give_the_median_loss(formula, level):
    loss = make(formula)
    eta = np.zeros((len(loss.basis), 3))
    eta[0] = level
    y = level + np.array([-2.0, 0, 4])
    value, gradient, hessian = loss.derivatives(y, eta)
    assert_allclose(value, [1, 0, 2], atol=1e-12)
    assert_allclose(gradient[0], [0.5, -0.5, -0.5])
    assert not hessian.any()
    assert not loss.crossing(eta).any()


def test_flat_stretches_do_not_count_as_crossing():
    loss = make("plf(p, [0.3, 0.55])")
    matrix = np.random.default_rng(0).normal(size=(4, 4))
    eta = np.linalg.solve(matrix.T, [[1, 1], [1, 0], [0, -1], [2, 0]])
    mixed = IntegratedLoss(loss.basis.transformed(matrix))
    assert_allclose(mixed.crossing(eta), [0, 0.25], atol=1e-9)


@pytest.mark.parametrize("formula", ["I(p**5)", "I((p - 0.3) ** 3)", "I(p > 0.3)"])
def test_a_slope_that_touches_zero_is_not_crossing(formula):
    assert make(formula).crossing(np.array([[1.0], [2.0]])) < 1e-9


def test_hessian_is_capped_where_the_slope_vanishes():
    loss = make("I((p - 0.5) ** 3)")
    hessian = loss.derivatives(np.zeros(1), np.array([[0.0], [1.0]])).hessian
    assert 1e6 < hessian[0, 0, 0] < 1e11


@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_units_do_not_matter(unit):
    loss = make("slp(p, 3)")
    y, eta = rows(loss, 100)
    scaled, plain = loss.derivatives(unit * y, unit * eta), loss.derivatives(y, eta)
    assert_allclose(scaled.value / unit, plain.value)
    assert_allclose(scaled.hessian * unit, plain.hessian)


@pytest.mark.parametrize("formula", BASES)
def test_transformed_basis_gives_the_same_loss(formula):
    loss = make(formula)
    y, eta = rows(loss, 100)
    matrix = np.linalg.inv(np.linalg.cholesky(loss.basis.gram))
    mixed = IntegratedLoss(loss.basis.transformed(matrix))
    found, plain = mixed.derivatives(y, np.linalg.solve(matrix.T, eta)), loss.derivatives(y, eta)
    assert_allclose(found.value, plain.value, rtol=1e-11)
    assert_allclose(found.gradient, matrix @ plain.gradient, atol=1e-10)


def test_a_missing_value_spoils_its_own_row_only():
    loss = make("slp(p, 3)")
    y, eta = rows(loss, 100)
    y[3] = eta[1, 70] = np.nan
    value, gradient, _ = loss.derivatives(y, eta)
    for found in (value, gradient[0], loss.cdf(y, eta), loss.pdf(y, eta)):
        assert_array_equal(np.flatnonzero(np.isnan(found)), [3, 70])


def test_shapes_are_checked():
    loss = make("p")
    assert loss.derivatives(np.empty(0), np.empty((2, 0))).hessian.shape == (2, 2, 0)
    with pytest.raises(ValueError, match=r"shape \(2, 5\)"):
        loss.value(np.zeros(5), np.zeros((5, 2)))


def test_newton_reaches_the_engel_minimiser():
    data = engel.load_pandas().data
    y, x = data.foodexp.to_numpy(), np.column_stack([np.ones(len(data)), data.income])
    loss, theta = make("qnorm(p)"), np.array([[80.0, -15], [0.55, 0.11]])
    for _ in range(6):
        value, gradient, hessian = loss.derivatives(y, (x @ theta).T)
        score = (gradient @ x).T.ravel()
        information = np.einsum("ia,jmi,ib->ajbm", x, hessian, x).reshape(4, 4)
        theta -= np.linalg.solve(information, score).reshape(2, 2)
    assert np.abs(score / len(y)).max() < 1e-10
    assert value.mean() == pytest.approx(25.9255195, abs=1e-5)
    assert_allclose(theta, [[87.067, -19.6706], [0.5488, 0.1162]], rtol=5e-4)
