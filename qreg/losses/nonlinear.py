"""The integrated check loss of a quantile function that is any function of its parameters."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from qreg._typing import Floats, Ints
from qreg.losses.base import Loss

QuantileFunction = Callable[[Floats, Floats, Floats], Any]

# Levels are laid out in z = logit p, where the tails of Q are tame.
_EDGES = 1.4 * np.sinh(np.linspace(-1, 1, 15) * np.arcsinh(20 / 1.4))
_SCAN = np.interp(np.linspace(0, 14, 57), np.arange(15), _EDGES)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)
_ZOOMS, _SPLIT = 4, np.linspace(0, 1, 9)
_BAND = 1000  # rows at a time


class Roots(NamedTuple):
    """All the solutions of Q(p) = y, in order of row."""

    row: Ints
    z: Floats
    slope: Floats  # Q′(p)


class Quadrature(NamedTuple):
    """For some rows, a rule for integrals over p that has a break at each root."""

    rows: slice
    p: Floats  # (rows, nodes)
    dp: Floats
    resid: Floats  # y − Q(p)
    roots: Roots


@dataclass(frozen=True)
class NonlinearLoss(Loss):
    """∫ ρ_p(y − Q(p)) dp over (0, 1), where Q(p) = function(θ, p, x).

    A row's predictors η are θ followed by its x. As for the linear model, every root of Q(p) = y
    is counted, unless two fall between neighbours among 57 levels.
    """

    function: QuantileFunction
    jacobian: QuantileFunction | None
    n_params: int = 0
    corner: float = 0.0  # a loss below this is a perfect fit

    degree = 1

    def at(self, params: Floats, p: Floats, x: Floats) -> Floats:
        """Return Q at levels of shape (rows, levels), or at the same levels in every row."""
        p = np.broadcast_to(p, (len(x), p.shape[-1]))
        with np.errstate(all="ignore"):  # the solver backs away from values that are not finite
            values = np.asarray(self.function(params, p, x), dtype=float)
        if values.shape != p.shape:
            raise ValueError(
                f"quantile_function must return the shape of p, {p.shape}, not {values.shape}. "
                "Take a column of exog as exog[:, [j]], so that it lines up with the rows of p."
            )
        return values

    def slopes(self, params: Floats, p: Floats, x: Floats, steps: Floats) -> Floats:
        """Return ∂Q/∂θ, as (parameters, rows, levels): the user's, or by central differences."""
        with np.errstate(all="ignore"):
            if self.jacobian is None:
                ends = ((params + move, params - move) for move in np.diag(steps))
                rises = np.array([self.at(a, p, x) - self.at(b, p, x) for a, b in ends])
                return rises / (2 * steps[:, None, None])
            found = list(self.jacobian(params, p, x))
        if len(found) != self.n_params:
            raise ValueError(
                f"jacobian must return one derivative for each of the {self.n_params} parameters, "
                f"not {len(found)}."
            )
        return np.array([np.broadcast_to(each, p.shape) for each in found], dtype=float)

    def quadratures(self, params: Floats, y: Floats, x: Floats) -> Iterator[Quadrature]:
        """Yield Gauss-Legendre rules, for one band of rows after another."""
        for first in range(0, len(y), _BAND):
            rows = slice(first, first + _BAND)
            roots = self._roots(params, y[rows], x[rows])
            rank = np.arange(len(roots.row)) - roots.row.searchsorted(roots.row)
            breaks = np.zeros((len(y[rows]), rank.max(initial=-1) + 1))
            breaks[roots.row, rank] = roots.z
            edges = np.sort(np.hstack([np.tile(_EDGES, (len(breaks), 1)), breaks]))[..., None]
            half = np.diff(edges, axis=1) / 2
            p = expit(edges[:, :-1] + half * (1 + _NODES)).reshape(len(edges), -1)
            dp = (half * _WEIGHTS).reshape(p.shape) * p * (1 - p)
            yield Quadrature(rows, p, dp, y[rows, None] - self.at(params, p, x[rows]), roots)

    def value(self, y: Floats, eta: Floats) -> Floats:
        params, x = self._split(eta)
        return np.concatenate([row_losses(rule) for rule in self.quadratures(params, y, x)])

    def cdf(self, y: Floats, eta: Floats) -> Floats:
        """Return the share of p at which Q(p) ≤ y."""
        params, x = self._split(eta)
        row, z, slope = self._roots(params, y, x)
        last = self.at(params, expit(_SCAN[-1:]), x)[:, 0]
        share = (last <= y) + np.bincount(row, np.sign(slope) * expit(z), len(y))
        return np.where(np.isnan(y + last), np.nan, share)

    def pdf(self, y: Floats, eta: Floats) -> Floats:
        """Return Σ 1 / |Q′(r)| over the roots."""
        params, x = self._split(eta)
        row, _, slope = self._roots(params, y, x)
        missing = np.isnan(y + x.sum(axis=1))
        return np.where(missing, np.nan, np.bincount(row, 1 / np.abs(slope), len(y)))

    def draw(self, eta: Floats, rng: np.random.Generator) -> Floats:
        """Return each row's Q at a uniform p."""
        params, x = self._split(eta)
        return self.at(params, rng.random((len(x), 1)), x)[:, 0]

    def crossing(self, eta: Floats) -> Floats:
        """Return each row's share of p at which Q falls, to the nearest of the 57 levels."""
        (params, x), p = self._split(eta), expit(_SCAN)
        values = self.at(params, p, x)
        return (np.diff(values) < -1e-12 * np.abs(values[:, 1:])) @ np.diff(p)

    def _split(self, eta: Floats) -> tuple[Floats, Floats]:
        params = eta[: self.n_params, 0].copy() if eta.size else np.zeros(self.n_params)
        return params, eta[self.n_params :].T

    def _roots(self, params: Floats, y: Floats, x: Floats) -> Roots:
        """Find the cells in which Q passes y, narrow them, and interpolate."""
        row, cell = np.nonzero(np.diff(self.at(params, expit(_SCAN), x) > y[:, None]))
        if not len(row):
            return Roots(row, np.empty(0), np.empty(0))
        z, y, x = _SCAN[cell[:, None] + [0, 1]], y[row, None], x[row]
        for _ in range(_ZOOMS):
            z = z[:, :1] * (1 - _SPLIT) + z[:, 1:] * _SPLIT
            gap = self.at(params, expit(z), x) - y
            ends = np.diff(gap > 0).argmax(axis=1)[:, None] + [0, 1]
            z, gap = np.take_along_axis(z, ends, 1), np.take_along_axis(gap, ends, 1)
        with np.errstate(all="ignore"):
            rate = np.diff(gap)[:, 0] / np.diff(z)[:, 0]
            root = np.fmin(np.fmax(z[:, 0] - gap[:, 0] / rate, z[:, 0]), z[:, 1])
            return Roots(row, root, rate / (expit(root) * expit(-root)))


def row_losses(rule: Quadrature) -> Floats:
    """Return the integrated check loss of each of a rule's rows."""
    with np.errstate(all="ignore"):
        return (rule.dp * rule.resid * (rule.p - (rule.resid < 0))).sum(axis=1)
