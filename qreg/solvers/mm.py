"""The majorize-minimize algorithm for the check loss, plain or with a lasso.

From Hunter and Lange, "Quantile regression via an MM algorithm": |r| lies below a parabola that
touches it at the last residual, so each iteration is a weighted least squares fit. A small ε keeps
the weights finite.
"""

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from qreg._typing import Floats
from qreg.solvers.program import LassoProgram

_TOL = 1e-6
_EPSILON = 1e-7
_MAX_ITER = 200


def mm(program: LassoProgram, theta: Floats) -> tuple[Floats, int]:
    """Return parameters close to the optimum, and the number of iterations."""
    # A row's loss is half_width |r| + tilt r.
    half_width, tilt = (program.high - program.low) / 2, (program.high + program.low) / 2
    resid = program.y - program.fitted(theta)
    objective = program.objective(resid)
    # A residual of zero would stay there, so ε starts large and shrinks.
    epsilon = reach = objective or 1.0
    for n_iter in range(_MAX_ITER):
        weights = half_width / (epsilon + np.abs(resid))
        factor, failed = dpotrf(program.gram(weights))
        if failed:
            return theta, n_iter
        theta = theta + dpotrs(factor, program.pull(weights * resid + tilt))[0]
        resid = program.y - program.fitted(theta)
        previous, objective = objective, program.objective(resid)
        if epsilon == _EPSILON * reach and previous - objective <= _TOL * objective:
            return theta, n_iter + 1
        epsilon = max(epsilon / 2, _EPSILON * reach)
    return theta, _MAX_ITER
