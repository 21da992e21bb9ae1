"""Piecewise polynomials on (0, 1), and their fitting to any functions on an adaptive grid."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qreg._typing import Floats

_NARROWEST = 2.0**-40  # Rounding of p rules in a cell below this width, so it gets a straight line.
_ROUNDING = 2.0**-51
_MOST_CELLS = 4096
_MOST_PARTS = 16  # into which a cell is split at once
_OCTAVES = 2.0 ** -np.arange(1, 53)
_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(8)


@dataclass(frozen=True, eq=False)
class Piecewise:
    """Functions that are polynomials in t, which runs from 0 to 1 across each cell of a grid."""

    edges: Floats  # (cells + 1,)
    coefficients: Floats  # (cells, powers of t, functions)

    def __call__(self, p: Floats) -> Floats:
        """Return the values, of shape (points, functions)."""
        cell = np.searchsorted(self.edges[1:-1], p, side="right")
        t = ((p - self.edges[cell]) / self.widths[cell])[:, None]
        values = self.coefficients[:, -1].take(cell, axis=0)
        for power in reversed(range(self.degree)):
            values *= t
            values += self.coefficients[:, power].take(cell, axis=0)
        return values

    @property
    def degree(self) -> int:
        return self.coefficients.shape[1] - 1

    @property
    def widths(self) -> Floats:
        return np.diff(self.edges)

    def within_cells(self, t: Floats) -> Floats:
        """Return the values at the same places in every cell: (cells, places, functions)."""
        return np.vander(t, self.degree + 1, increasing=True) @ self.coefficients

    def derivative(self) -> "Piecewise":
        """Return the derivatives in p, keeping the degree."""
        lowering = np.diag(np.arange(1.0, self.degree + 1), 1)
        return Piecewise(self.edges, lowering @ self.coefficients / self.widths[:, None, None])

    def transformed(self, matrix: Floats) -> "Piecewise":
        return Piecewise(self.edges, self.coefficients @ matrix.T)

    def as_cubic(self, edges: Floats) -> "Piecewise":
        """Return cubics on a finer grid, fitted inside its cells so that any jumps are kept."""
        t = (1 - np.cos(np.pi * np.arange(1, 8, 2) / 8)) / 2
        values = self(_places(edges, t).ravel()).reshape(len(edges) - 1, len(t), -1)
        return Piecewise(edges, np.linalg.inv(np.vander(t, increasing=True)) @ values)

    def quadrature(self) -> tuple[Floats, Floats, Floats]:
        """Return nodes, weights and values there: exact for products of two functions."""
        t = (_GAUSS_NODES + 1) / 2
        nodes = _places(self.edges, t).ravel()
        weights = np.outer(self.widths, _GAUSS_WEIGHTS / 2).ravel()
        return nodes, weights, self.within_cells(t).reshape(len(nodes), -1)


def approximate(
    functions: Callable[[Floats], Floats], edges: Floats, degree: int, tol: float
) -> tuple[Piecewise, Floats]:
    """Interpolate the functions, splitting cells until the error is below tol / min(p, 1 − p).

    Errors are relative to each function's spread. The splitting closes in on unbounded ends, kinks
    and jumps. It gives up on noise and poles, so each function's mean error, weighted likewise, is
    returned too.
    """
    chebyshev = (1 - np.cos(np.linspace(0, np.pi, 2 * degree + 1))) / 2
    nodes, checks = chebyshev[::2], chebyshev[1::2]
    spread = None
    while True:
        widths, middles = np.diff(edges), (edges[:-1] + edges[1:]) / 2
        values = functions(_places(edges, chebyshev).ravel())
        values = values.reshape(len(widths), len(chebyshev), -1)
        if spread is None:
            spread = _spread(values[:, degree], widths)
        curve = _interpolate(edges, nodes, values[:, ::2])
        errors = np.abs(curve.within_cells(checks) - values[:, 1::2]).max(axis=1)
        # No splitting removes the error that comes from rounding p, which matters near 1.
        noise = np.abs(values[:, -1] - values[:, 0]) * (_ROUNDING * middles / widths)[:, None]
        errors = (errors - noise).clip(0) * np.minimum(middles, 1 - middles)[:, None] / spread
        excess = errors.max(axis=1) / tol
        finer = _refine(edges, np.where(widths < _NARROWEST, 0, excess) ** (1 / (degree + 1)))
        if not len(edges) < len(finer) <= _MOST_CELLS:
            return curve, widths @ errors
        edges = finer


def _places(edges: Floats, t: Floats) -> Floats:
    return np.outer(edges[:-1], 1 - t) + np.outer(edges[1:], t)


def _spread(values: Floats, widths: Floats) -> Floats:
    """Return the mean absolute deviations, but never so little that rounding looks like error."""
    spread = widths @ np.abs(values - widths @ values) + 0.01 * widths @ np.abs(values)
    return np.where(spread > 0, spread, 1.0)


def _interpolate(edges: Floats, nodes: Floats, values: Floats) -> Piecewise:
    """Fit the chord of each cell and then the bulge over it, which keeps rounding small."""
    start, rise = values[:, :1], values[:, -1:] - values[:, :1]
    bulge = values - start - nodes[:, None] * rise
    bulge[np.diff(edges) < _NARROWEST] = 0
    coefficients = np.linalg.inv(np.vander(nodes, increasing=True)) @ bulge
    coefficients[:, :1] = start
    coefficients[:, 1:2] += rise
    return Piecewise(edges, coefficients)


def _refine(edges: Floats, need: Floats) -> Floats:
    """Split each cell that is ``need`` > 1 times too wide: evenly, or by octaves at an end."""
    parts = np.where(need > 1, np.minimum(np.ceil(1.1 * need), _MOST_PARTS), 1).astype(int)
    lower = _OCTAVES[(edges[1] > _OCTAVES) & (parts[0] > 1)]
    upper = 1 - _OCTAVES[(1 - edges[-2] > _OCTAVES) & (parts[-1] > 1)]
    parts[[0, -1]] = 1
    inner = np.interp(np.arange(parts.sum() + 1), np.append(0, parts.cumsum()), edges)
    return np.unique(np.concatenate([lower, inner, upper]))
