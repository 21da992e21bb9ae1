"""Coordinate descent for the check loss, plain or with a lasso.

As in Pietrosanu, Gao, Kong, Jiang and Niu, "Advanced algorithms for penalized quantile and
composite quantile regression", each parameter in turn moves to a weighted quantile. The loss is
not smooth, so this can stall at a corner where no single parameter helps.
"""

import numpy as np

from qreg._cython.median import sweep
from qreg._typing import Floats
from qreg.solvers.program import LassoProgram

_TOL = 1e-7
_MAX_ITER = 200


def coordinate_descent(program: LassoProgram, theta: Floats) -> tuple[Floats, int]:
    """Return the parameters where the sweeps stop gaining, and the number of sweeps."""
    rows, theta = program.program, theta.copy()
    x, mixing = rows.x, rows.hinges.mixing
    resid, low, high = (
        each.reshape(len(mixing), -1) for each in (rows.y - rows.fitted(theta), rows.low, rows.high)
    )
    objective = np.inf
    for n_iter in range(1, _MAX_ITER + 1):
        for h, matrix in enumerate(x.matrices):
            own = np.flatnonzero(x.predictor == h)
            part, loading = theta[own], mixing[:, h].copy()
            sweep(matrix, x.column[own], loading, low, high, program.lasso[own], part, resid)
            theta[own] = part
        previous, objective = objective, program.objective(np.append(resid, theta[program.shrunk]))
        if previous - objective <= _TOL * objective:
            return theta, n_iter
    return theta, _MAX_ITER
