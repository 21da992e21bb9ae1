"""The density of each row's response at its fitted quantile: the check loss's curvature."""

import numpy as np
from scipy import linalg
from scipy.special import ndtri

from qreg._typing import Bools, Floats
from qreg.robust import quantiles
from qreg.solvers.predictors import Predictors

_STARVED = 0.02  # of the pooled density
_MAX_WIDENINGS = 8


def hall_sheather(n: float, q: float) -> float:
    """Return the bandwidth, in probability, that suits 95% intervals.

    From Hall and Sheather, "On the distribution of a studentized quantile".
    """
    z = ndtri(q)
    density = np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
    return float((1.5 * (ndtri(0.975) * density) ** 2 / (2 * z * z + 1) / n) ** (1 / 3))


def window(resid: Floats, weights: Floats, n: float, q: float) -> float:
    """Return that bandwidth in the response's units, as for normal residuals."""
    h = min(hall_sheather(n, q), 0.95 * min(q, 1 - q))
    sd = np.sqrt(weights @ (resid - weights @ resid) ** 2)
    lower, upper = quantiles(resid, weights, [0.25, 0.75])
    return float(min(sd, (upper - lower) / 1.34 or sd) * (ndtri(q + h) - ndtri(q - h)))


def powell_hessian(
    x: Predictors, weights: Floats, resid: Floats, on_fit: Bools, width: float
) -> Floats:
    """Return the mean of f_i x_i x_i', with an Epanechnikov kernel for the density f_i.

    The interpolated rows are left out: the fit put them at zero, and they would inflate the
    density. Where the window holds no rows of some kind, such as a rare level of a factor, it is
    widened for those rows alone.
    """
    every, n = x.everything, x.n_rows
    off_fit = ~on_fit / weights[~on_fit].sum()
    widths = np.full(n, width)
    density = _epanechnikov(resid, widths) * off_fit
    pooled = weights @ density or 0.5 / np.median(np.abs(resid[~on_fit]))
    gram = x.gram(weights[None, None], np.arange(n), every, every)
    for widening in range(_MAX_WIDENINGS + 1):
        hessian = x.gram((weights * density)[None, None], np.flatnonzero(density), every, every)
        if not linalg.lapack.dpotrf(hessian - _STARVED * pooled * gram)[1]:
            break
        values, vectors = linalg.eigh(hessian, gram)
        starved = values < _STARVED * pooled
        loading = sum(x.apply(v.copy(), every)[0] ** 2 for v in vectors.T[starved])
        rows = (loading > 0.5) & ~on_fit & (density == 0)
        if widening == _MAX_WIDENINGS or not rows.any():
            # A direction with interpolated rows only borrows the density of the others.
            empty = gram @ vectors[:, values < 1e-9 * pooled]
            return hessian + pooled * empty @ empty.T
        widths[rows] = 2 * np.median(np.abs(resid[rows]))
        density = _epanechnikov(resid, widths) * off_fit
    return hessian


def _epanechnikov(resid: Floats, widths: Floats) -> Floats:
    return 0.75 * np.maximum(1 - (resid / widths) ** 2, 0) / widths
