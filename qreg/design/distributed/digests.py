"""Small summaries of some rows, which merge into the summary of all."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg

from qreg._typing import Floats
from qreg.robust import quantiles

_KNOTS = 4096

# Makes a pass: calls a function with the values and weights of each partition, and merges.
Scan = Callable[[Callable[[Floats, Floats], Any]], Any]


@dataclass(frozen=True, eq=False)
class Moments:
    """The weighted means of some columns, and a triangular root of their scatter about them.

    The root keeps the digits that tell near from exact collinearity, and the column of a constant
    is exactly zero in it.
    """

    mass: float
    mean: Floats
    root: Floats

    @classmethod
    def of(cls, x: Floats, weights: Floats) -> "Moments":
        centred, mass = np.subtract(x, x[0], order="F"), float(weights.sum())
        mean = weights @ centred / mass
        centred -= mean
        centred *= np.sqrt(weights[:, None])
        return cls(mass, x[0] + mean, _triangle(centred))

    @classmethod
    def merge(cls, parts: Sequence["Moments"]) -> "Moments":
        means, masses = zip(*((each.mean, each.mass) for each in parts), strict=True)
        between = cls.of(np.array(means), np.array(masses))
        root = _triangle(np.vstack([each.root for each in (between, *parts)]))
        return cls(between.mass, between.mean, root)

    def points(self) -> Floats:
        """Return a few rows that, with equal weights, have the same means and covariances."""
        spread = self.root * np.sqrt(len(self.root) / self.mass)
        return self.mean + np.vstack([spread, -spread])


def _triangle(matrix: Floats) -> Floats:
    return linalg.qr(matrix, mode="raw", overwrite_a=True, check_finite=False)[1]


@dataclass(frozen=True, eq=False)
class Digest:
    """A weighted distribution on a few thousand of its own values, the extremes among them.

    The weight of the others has moved up to the next of these, so the weight up to any point is
    understated by at most ``error``.
    """

    values: Floats
    weights: Floats
    error: float

    @classmethod
    def of(cls, values: Floats, weights: Floats, error: float = 0.0) -> "Digest":
        values, place = np.unique(values, return_inverse=True)
        weights = np.bincount(place, weights).astype(np.float64)
        if len(values) <= _KNOTS:
            return cls(values, weights, error)
        inner = np.cumsum(weights[1:-1])
        ends = inner.searchsorted(np.linspace(0, inner[-1], _KNOTS - 2)[1:]) + 1
        ends = np.r_[0, ends[np.diff(ends, prepend=0) > 0], len(values) - 1]
        merged = np.add.reduceat(weights, np.append(0, ends[:-1] + 1))
        return cls(values[ends], merged, error + inner[-1] / (_KNOTS - 3))

    @classmethod
    def merge(cls, parts: Sequence["Digest"]) -> "Digest":
        values = np.concatenate([each.values for each in parts])
        weights = np.concatenate([each.weights for each in parts])
        return cls.of(values, weights, sum(each.error for each in parts))

    @property
    def mass(self) -> float:
        return float(self.weights.sum())

    def rough_median(self) -> float:
        return float(quantiles(self.values, self.weights, [0.5])[0])

    def bracket(self, mass: float) -> tuple[float, float]:
        """Return bounds on the least value that has this much weight up to it."""
        low, high = np.cumsum(self.weights)[:-1].searchsorted([mass - self.error, mass])
        return self.values[low], self.values[high]


def order_statistics(scan: Scan, masses: Sequence[float], digest: Digest) -> Floats:
    """Return, for each mass, the least value that has so much weight up to it.

    Each pass narrows the brackets about a thousandfold, by a digest of the values clipped to them.
    """
    brackets = [digest.bracket(mass) for mass in masses]
    while open_ := list({each: None for each in brackets if each[0] < each[1]}):
        digests = dict(zip(open_, scan(partial(_clipped_digests, open_)), strict=True))
        brackets = [
            digests[each].bracket(mass) if each in digests else each
            for each, mass in zip(brackets, masses, strict=True)
        ]
    return np.array(brackets)[:, 0]


def _clipped_digests(
    brackets: list[tuple[float, float]], values: Floats, weights: Floats
) -> tuple[Digest, ...]:
    def clipped(low: float, high: float) -> Digest:
        below, above = values <= low, values >= high
        inside = ~(below | above)
        ends = weights @ below, weights @ above
        return Digest.of(np.append(values[inside], (low, high)), np.append(weights[inside], ends))

    return tuple(clipped(*each) for each in brackets)


def exact_quantiles(scan: Scan, levels: Sequence[float], digest: Digest) -> Floats:
    """Return what `qreg.robust.quantiles` would, given the digest of the values."""
    masses = np.add.outer([-1e-11, 1e-11], levels) * digest.mass
    return order_statistics(scan, masses.ravel().tolist(), digest).reshape(2, -1).mean(axis=0)
