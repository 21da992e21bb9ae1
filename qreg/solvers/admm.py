"""The alternating direction method of multipliers for the check loss, plain or with a lasso.

As in Pietrosanu, Gao, Kong, Jiang and Niu, "Advanced algorithms for penalized quantile and
composite quantile regression": the residuals r become variables, tied by Xθ + r = y. A lasso's
rows are split off in the same way, so that no step needs an inner solver.
"""

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from qreg._typing import Floats
from qreg.solvers.program import LassoProgram

_TOL = 1e-3
_MAX_ITER = 500


def admm(program: LassoProgram, theta: Floats) -> tuple[Floats, int]:
    """Return parameters close to the optimum, and the number of iterations."""
    width = program.high - program.low
    factor, failed = dpotrf(program.gram(width))
    fitted = program.fitted(theta)
    reach = float(np.median(np.abs(program.y - fitted)[: program.program.n_rows]))
    if failed or reach == 0:
        return theta, 0
    # A row's augmented term has the weight width / reach. The multipliers are kept scaled by it.
    lowest, highest = reach * program.low / width, reach * program.high / width
    scaled = np.zeros(len(width))
    for n_iter in range(1, _MAX_ITER + 1):  # noqa: B007
        target = program.y - fitted + scaled
        resid = target - np.clip(target, lowest, highest)  # the check loss's proximal map
        theta = dpotrs(factor, program.pull(width * (program.y - resid + scaled)))[0]
        previous, fitted = fitted, program.fitted(theta)
        mismatch = program.y - fitted - resid
        scaled += mismatch
        if max(width @ mismatch**2, width @ (fitted - previous) ** 2) < (_TOL * reach) ** 2:
            break
    theta[program.shrunk] = -resid[program.program.n_rows :]
    return theta, n_iter
