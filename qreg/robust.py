"""Weighted quantiles and a robust scale, the same for weights as for repeated rows."""

import numpy as np

from qreg._cython.order import are_equal, even_quantiles
from qreg._typing import Floats

_FEW = 8  # quantiles that are found sooner one by one than by sorting
NORMAL_MAD = 0.6744897501960817  # the median absolute deviation of a standard normal
MOST = 0.500001  # a share that is over a half, whatever the rounding


def quantiles(values: Floats, weights: Floats, levels: list[float]) -> Floats:
    """Return weighted quantiles, taking the midpoint where one is not unique."""
    if are_equal(weights) and len(levels) <= _FEW:
        return even_quantiles(values, levels)
    order = np.argsort(values)
    ordered, cumulated = values[order], np.cumsum(weights[order]) / weights.sum()
    ends = cumulated[:-1].searchsorted(np.add.outer([-1e-11, 1e-11], levels))
    return (ordered[ends[0]] + ordered[ends[1]]) / 2


def robust_scale(values: Floats, weights: Floats) -> float:
    """Return the median absolute deviation, as a normal standard deviation.

    Where most values are tied it is taken over the others, so it is 0 only for a constant.
    """
    deviation = np.abs(values - quantiles(values, weights, [0.5]))
    moved = deviation > 0
    if not moved.any():
        return 0.0
    if weights[moved].sum() < MOST * weights.sum():
        deviation, weights = deviation[moved], weights[moved]
    return float(quantiles(deviation, weights, [0.5])[0]) / NORMAL_MAD
