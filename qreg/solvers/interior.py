"""A primal-dual interior point method for the check loss, plain or with a weighted lasso.

It is the Frisch-Newton method of Portnoy and Koenker, "The Gaussian hare and the Laplacian
tortoise": Mehrotra's predictor and corrector on the dual problem, which is to maximise y'a
subject to X'a = 0 and low ≤ a ≤ high.
"""

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from qreg._typing import Floats
from qreg.solvers.program import LassoProgram

_GAP = 1e-9
_MAX_ITER = 60
_BACK_OFF = 0.9995


def interior_point(program: LassoProgram, theta: Floats) -> tuple[Floats, int]:
    """Return parameters close to the optimum, and the number of iterations."""
    # The slacks a - low and high - a start at a = 0, which is feasible. Their multipliers are
    # the negative and positive parts of the residuals, kept away from zero.
    resid = program.y - program.fitted(theta)
    slack, side = np.array([-program.low, program.high]), np.array([[1.0], [-1.0]])
    parts = np.maximum(-side * resid, 0) + (2 * program.objective(resid) or 1)
    first_gap = np.vdot(slack, parts)

    for n_iter in range(_MAX_ITER):
        gap = np.vdot(slack, parts)
        weights = 1 / (parts / slack).sum(axis=0)
        factor, failed = dpotrf(program.gram(weights))
        if failed or gap < _GAP * first_gap:
            return theta, n_iter

        centring = np.zeros_like(slack)
        for corrector in (False, True):
            target = resid + (side * centring / slack).sum(axis=0)
            d_theta = dpotrs(factor, program.pull(weights * target))[0]
            d_fit = program.fitted(d_theta)
            d_slack = side * (weights * (target - d_fit))
            d_parts = (centring - parts * d_slack) / slack - parts
            dual_step, primal_step = _step(slack, d_slack), _step(parts, d_parts)
            if not corrector:
                reached = np.vdot(slack + dual_step * d_slack, parts + primal_step * d_parts)
                centring = (reached / gap) ** 3 * gap / slack.size - d_slack * d_parts
        slack += dual_step * d_slack
        parts += primal_step * d_parts
        theta = theta + primal_step * d_theta
        resid -= primal_step * d_fit
    return theta, _MAX_ITER


def _step(values: Floats, change: Floats) -> float:
    """The longest step up to 1 that keeps the values positive."""
    return _BACK_OFF / max(float((-change / values).max()), _BACK_OFF)
