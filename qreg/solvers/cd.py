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
    composite = rows.working.problem.layout.offsets
    intercepts = np.unique(x.predictor, return_index=True)[1]
    objective = np.inf
    for n_iter in range(1, _MAX_ITER + 1):
        for h, matrix in enumerate(x.matrices[:1] if composite else x.matrices):
            own = np.flatnonzero(x.predictor == h)
            part, loading = theta[own], mixing[:, h].copy()
            sweep(matrix, x.column[own], loading, low, high, program.lasso[own], part, resid)
            theta[own] = part
        if composite:
            theta[intercepts] += _move_intercepts(x.matrices[0][:, :1], low, high, resid)
        previous, objective = objective, program.objective(np.append(resid, theta[program.shrunk]))
        if previous - objective <= _TOL * objective:
            return theta, n_iter
    return theta, _MAX_ITER


def _move_intercepts(constant: Floats, low: Floats, high: Floats, resid: Floats) -> Floats:
    """Fit each quantile's intercept alone, and return the change in the first and in the offsets.

    Among the parameters, the first intercept can only move with all the others, and would crawl.
    """
    steps, column = np.zeros((len(resid), 1)), np.zeros(1, np.intp)
    for k, step in enumerate(steps):
        own = slice(k, k + 1)
        sweep(constant, column, np.ones(1), low[own], high[own], np.zeros(1), step, resid[own])
    return np.append(steps[0], steps[1:] - steps[0])
