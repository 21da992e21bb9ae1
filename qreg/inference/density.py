"""The density of each row's response at its fitted quantile: the check loss's curvature."""

import math
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.special import ndtri

from qreg._cython.density import blended_kernel, centred_pulls
from qreg._cython.predictors import Predictors
from qreg._typing import Bools, Floats
from qreg.robust import quantiles
from qreg.solvers.sparse.cholesky import Cholesky

PRIOR_ROWS = 4  # rows in the window that the location-scale density counts for
_SIZE_RANGE = math.log(100)  # a residual's pull on the scale is bounded at this log ratio
_Z = 1.959963984540054


def hall_sheather(n: float, q: float) -> float:
    """Return the bandwidth, in probability, that suits 95% intervals.

    From Hall and Sheather, "On the distribution of a studentized quantile".
    """
    z = float(ndtri(q))
    return (1.5 * _Z**2 * math.exp(-z * z) / (2 * math.pi) / (2 * z * z + 1) / n) ** (1 / 3)


def inside(h: float, q: float) -> float:
    """Cut a bandwidth, if need be, so that q ± h are probabilities."""
    room = min(q, 1 - q)
    return h if h < 0.99 * room else 0.95 * room


def window(resid: Floats, weights: Floats, n: float, q: float) -> float:
    """Return that bandwidth in the response's units, as for normal residuals."""
    h = inside(hall_sheather(n, q), q)
    sd = np.sqrt(weights @ (resid - weights @ resid) ** 2)
    lower, upper = quantiles(resid, weights, [0.25, 0.75])
    return float(min(sd, (upper - lower) / 1.34 or sd) * (ndtri(q + h) - ndtri(q - h)))


def difference_quotient(resid: Floats, weights: Floats, n: float, q: float) -> tuple[float, float]:
    """Return the residuals' density at their q-quantile, and the distance it is measured over.

    This is Siddiqui's estimate from the quantiles either side of q, taken against normal scores,
    in which a tail is nearly straight. A kernel would overstate the density there, and so shorten
    the intervals. No residual may be zero.
    """
    h = inside(hall_sheather(n, q), q)
    lower, upper = quantiles(resid, weights, [q - h, q + h]).tolist()
    width = max(upper, 0) - min(lower, 0)
    before, z, after = ndtri([q - h, q, q + h]).tolist()
    return math.exp(-z * z / 2) / math.sqrt(2 * math.pi) * (after - before) / width, width


def row_densities(
    x: Predictors, gram: Floats, weights: Floats, resid: Floats, on_fit: Bools, n: float, q: float
) -> Floats:
    """Return f_i such that the mean of f_i x_i x_i' estimates the Hessian of the expected loss.

    This is Powell's estimate, with an Epanechnikov kernel, changed in four ways.

    - The interpolated rows are left out: the fit put them at zero, and they would inflate it.
    - Each row's window follows its own scale, so it widens for a rare level with a large spread.
    - Its overall level is the `difference_quotient` of the scaled residuals.
    - Where the window holds few rows like this one, as its leverage tells, it leans on the density
      that a location-scale model gives. That pull vanishes as the rows grow in number.

    ``gram`` is the mean of x_i x_i', and ``n`` the effective number of rows.
    """
    whitener, off_fit = _whitener(gram), ~on_fit
    shares, used = weights[off_fit], off_fit.view(np.uint8)
    scale = _local_scale(x, whitener, np.log(np.abs(resid[off_fit])), shares, used, n)
    scaled = resid / scale
    level, width = difference_quotient(scaled[off_fit], shares, n, q)
    del shares  # to make room for the leverages
    pull = PRIOR_ROWS / (n * level * width)
    return blended_kernel(scaled, scale, weights, used, _leverages(x, whitener), width, level, pull)


def bounded(log_sizes: Floats) -> Floats:
    """Limit the logarithms of some relative scales."""
    return np.minimum(np.maximum(log_sizes, -_SIZE_RANGE), _SIZE_RANGE)


def shrunk(slopes: Floats, noise: float) -> Floats:
    """Shrink the scale's slopes as James and Stein do: with many columns they are mostly noise."""
    signal = slopes @ slopes
    return slopes * (1 - noise / signal if signal > noise else 0.0)


def _whitener(gram: Floats) -> Any:
    """A matrix that makes the columns orthonormal, which for a sparse design stays in factors."""
    if sparse.issparse(gram):
        return Cholesky(gram)
    return linalg.lapack.dtrtri(linalg.lapack.dpotrf(gram)[0])[0]


def _local_scale(
    x: Predictors, whitener: Floats, sizes: Floats, shares: Floats, rows: Any, n: float
) -> Floats:
    """Each row's relative scale, by regressing the log ``sizes`` of some rows' residuals."""
    median = quantiles(sizes, shares, [0.5])[0]
    pulls, squares = centred_pulls(sizes, shares, median, _SIZE_RANGE, rows)
    slopes = x.adjoint(pulls, x.everything) @ whitener
    slopes = shrunk(slopes, squares * x.n_params / n)
    if not slopes.any():
        return np.ones(x.n_rows)
    return np.exp(bounded(x.apply(whitener @ slopes, x.everything)[0]))


def _leverages(x: Any, whitener: Floats | Cholesky) -> Floats:
    """Each row's squared length once the columns are orthonormal. Their mean is the rank."""
    if isinstance(whitener, Cholesky):
        return whitener.squared_lengths(x.z)
    return x.squared_lengths(whitener)
