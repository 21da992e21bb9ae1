"""A start close to the unpenalized quantile fit of tall data, in a few passes over it."""

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from qreg._cython.rows import rough_step
from qreg.solvers.simplex import SimplexSolver

_MAX_STEPS = 30
_CLOSE = 0.1


def approach(solver: SimplexSolver) -> None:
    """Move the solver by Newton steps on the check loss, as if it were smooth.

    Over many rows it nearly is. The gradient is the true one, and the Hessian counts the rows in
    a band around the fit, as Powell's covariance estimate does. The steps end when they are
    small beside the sampling error, so that few residuals can still change sign.
    """
    program, width = solver.program, solver.high - solver.low
    n, p = program.n_rows, program.n_params
    count = int(min(max(40 * p, n**0.7), n / 3))
    stride = max(count // 500, 1) | 1
    resid = solver.y - program.fitted(solver.theta)
    solver.move_to(solver.theta, resid)
    factor, previous = None, np.inf
    for _ in range(_MAX_STEPS):
        if factor is None:
            band = np.partition(np.abs(resid[::stride]), count // stride)[count // stride]
            hessian = program.gram(width, (np.abs(resid) <= band).nonzero()[0])
            # The floor stands in for the rows of rare levels that the band has missed.
            hessian.flat[:: p + 1] += 1e-3 * count / n
            factor = dpotrf(hessian)[0]
        direction = dpotrs(factor, -solver.gradient)[0]
        decrement = -direction @ solver.gradient * count  # about p at one standard error's distance
        if not (decrement > _CLOSE * p and band > 0):
            return
        if decrement > 10 * p or decrement > previous / 2:
            factor = None
        previous, direction = decrement, 2 * band * direction
        step = rough_step(resid, program.fitted(direction), width, -direction @ solver.gradient)
        solver.move_to(solver.theta + step * direction, resid)
        if step < 0.05 and decrement < p:
            return
