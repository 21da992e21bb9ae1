"""A start close to the unpenalized quantile fit of tall data, in a few passes over it."""

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from qreg._cython.rows import check_sides, rough_step
from qreg._typing import Floats
from qreg.solvers.program import Program

_MAX_STEPS = 30
_NONE = np.empty(0, dtype=np.intp)


def approach(program: Program, y: Floats, theta: Floats) -> Floats:
    """Take Newton steps from ``theta`` on the check loss, as if it were smooth.

    Over many rows it nearly is. The gradient is the true one, and the Hessian counts the rows in
    a band around the fit, as Powell's covariance estimate does. The steps end when they are
    small beside the sampling error, so that few residuals can still change sign.
    """
    n, p, low, high = program.n_rows, program.n_params, program.low, program.high
    width = high - low
    count = int(min(max(40 * p, n**0.7), n / 3))
    stride = max(count // 500, 1) | 1
    resid = y - program.fitted(theta)
    dual, pull = np.zeros(n), np.zeros(p)
    factor, previous = None, np.inf
    for _ in range(_MAX_STEPS):
        dual, change, _ = check_sides(resid, low, high, width, 0, dual, None, _NONE)
        pull -= program.pull(change)
        if factor is None:
            distance = np.abs(resid)
            band = np.partition(distance[::stride], count // stride)[count // stride]
            hessian = program.gram(width, np.flatnonzero(distance <= band))
            # The floor stands in for the rows of rare levels that the band has missed.
            hessian.flat[:: p + 1] += 1e-3 * count / n
            factor = dpotrf(hessian)[0]
        direction = dpotrs(factor, pull)[0]
        decrement = direction @ pull * count  # about p at a distance of one standard error
        if not (decrement > 0.01 * p and band > 0):
            break
        if decrement > 10 * p or decrement > previous / 2:
            factor = None
        previous, direction = decrement, 2 * band * direction
        step = rough_step(resid, program.fitted(direction), width, direction @ pull)
        theta = theta + step * direction
        if step < 0.05 and decrement < p:
            break
    return theta
