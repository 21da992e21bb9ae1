"""The check loss integrated over all quantiles, which QRCM minimises."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from qreg._cython import crossings
from qreg._typing import Bools, Floats, Ints
from qreg.basis import Basis
from qreg.basis.table import Table
from qreg.losses.base import Derivatives, SmoothLoss
from qreg.robust import quantiles

_START_LEVELS = [(i + 0.5) / 50 for i in range(50)]
_NOISE = 1e-2  # A loss below this share of the corner counts as a perfect fit.
_PIN = 1e-4  # A little curvature of full rank at the corner keeps the Hessian invertible.
_FLAT = 1e-6  # Relative to the size of Q's terms, a slope below this is error in the table.


@dataclass(frozen=True)
class IntegratedLoss(SmoothLoss):
    """∫ ρ_p(y − Q(p)) dp over (0, 1), where Q(p) = η·b(p).

    With C = {p: Q(p) ≤ y}, a row has

    - gradient g = ∫ (1 − p) b(p) dp − ∫_C b(p) dp,
    - loss y (|C| − ½) + η·g,
    - Hessian Σ b(r) b(r)ᵀ / |Q′(r)| over the roots r of Q(r) = y.

    Every root is counted, so the loss is convex whether or not Q rises. The Hessian is 0 where y is
    outside the range of Q, and is capped where Q′(r) is near 0. Where Q equals y on a whole
    interval, g is a subgradient.

    The loss is 0, and has a corner, where Q is flat and equal to y. An optimum lies there for a row
    that has a coefficient to itself. So a loss below ``corner`` is rounded off as Huber's is.
    """

    basis: Basis
    corner: float = 0.0
    degree = 1

    @property
    def shifts(self) -> bool:
        return self.basis.names[0] == "1"

    def standardized(self) -> tuple["IntegratedLoss", Floats]:
        return replace(self, basis=self.basis.scaled), self.basis.sizes

    def start(self, y: Floats, weights: Floats, free: Bools) -> Floats:
        """Return the least-squares fit of the free functions to the sample's quantiles."""
        eta, p = np.zeros(len(free)), _START_LEVELS
        eta[free] = np.linalg.lstsq(self.basis(p)[:, free], quantiles(y, weights, p), rcond=None)[0]
        return eta

    def value(self, y: Floats, eta: Floats) -> Floats:
        value = _integrate(self.basis.table, y, eta).loss
        self._round_off(value)
        return value

    def derivatives(self, y: Floats, eta: Floats) -> Derivatives:
        k, rows = eta.shape
        gradient, hessian = np.empty((k, rows)), np.empty((k, k, rows))
        value = _integrate(self.basis.table, y, eta, gradient, hessian).loss
        near, slope = self._round_off(value)
        if len(near):
            g = gradient[:, near]
            bend = (slope > 0) * g[:, None] * g + _PIN * self.basis.gram[..., None]
            hessian[:, :, near] = slope * hessian[:, :, near] + bend / self.corner
            gradient[:, near] = slope * g
        return Derivatives(value, gradient, hessian)

    def cdf(self, y: Floats, eta: Floats) -> Floats:
        """Return |C|, the distribution function of Q at a uniform p. It never falls in y."""
        return _integrate(self.basis.table, y, eta).cdf

    def pdf(self, y: Floats, eta: Floats) -> Floats:
        """Return Σ 1 / |Q′(r)|, the derivative of ``cdf`` in y."""
        return _integrate(self.basis.table, y, eta).pdf

    def draw(self, eta: Floats, rng: np.random.Generator) -> Floats:
        """Return each row's Q at a uniform p."""
        return np.einsum("ik,ki->i", self.basis.cubic(rng.random(eta[0].size)), eta)

    def crossing(self, eta: Floats) -> Floats:
        """Return each row's share of p at which Q falls."""
        table = self.basis.slope_table
        flat = _FLAT * table.spread @ np.abs(eta) + np.finfo(float).tiny
        return _integrate(table, -flat, eta).cdf

    def _round_off(self, value: Floats) -> tuple[Ints, Floats]:
        """Round in place. Return the rows changed, and the slope of their new loss in the old."""
        near = np.flatnonzero(value < (self.corner * (1 + _NOISE) or -np.inf))
        slope = np.maximum(value[near] / self.corner - _NOISE, 0)
        value[near] = self.corner * (_NOISE + (1 + slope**2) / 2)
        return near, slope


class _Integrals(NamedTuple):
    loss: Floats
    cdf: Floats
    pdf: Floats


def _integrate(
    table: Table,
    y: Floats,
    eta: Floats,
    gradient: Floats | None = None,
    hessian: Floats | None = None,
) -> _Integrals:
    y, eta = np.ascontiguousarray(y, dtype=float), np.ascontiguousarray(eta, dtype=float)
    expected = (len(table.moment), len(y))
    if eta.shape != expected:
        raise ValueError(f"eta must have shape {expected}, not {eta.shape}.")
    out = _Integrals(*np.empty((3, len(y))))
    crossings.integrate(*table, y, eta, *out, gradient, hessian)
    return out
