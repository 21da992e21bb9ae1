"""A primal-dual interior point method for the check loss, plain or with a weighted lasso.

It is the Frisch-Newton method of Portnoy and Koenker, "The Gaussian hare and the Laplacian
tortoise": Mehrotra's predictor and corrector on the dual problem, which is to maximise y'a
subject to X'a = 0 and low ≤ a ≤ high. A lasso adds one row for each penalized parameter, with a
response of 0 and the bounds ± its weight.
"""

import numpy as np
from scipy import linalg

from qreg._typing import Floats
from qreg.solvers.predictors import Predictors

_GAP = 1e-9
_MAX_ITER = 60
_BACK_OFF = 0.9995


def interior_point(
    x: Predictors, y: Floats, low: Floats, high: Floats, lasso: Floats
) -> tuple[Floats, int]:
    """Return parameters close to the optimum, and the number of iterations."""
    n, rows, every = x.n_rows, np.arange(x.n_rows), x.everything
    shrunk = np.flatnonzero(lasso)

    def fitted(theta: Floats) -> Floats:
        return np.concatenate([x.apply(theta, every)[0], theta[shrunk]])

    def pull(values: Floats) -> Floats:
        out = x.adjoint(values[None, :n], every)
        out[shrunk] += values[n:]
        return out

    # The slacks a - low and high - a start at a = 0, which is feasible. Their multipliers are
    # the negative and positive parts of the residuals, kept away from zero.
    theta = np.zeros(x.n_params)
    resid = np.concatenate([y, np.zeros(len(shrunk))])
    slack = np.array([np.append(-low, lasso[shrunk]), np.append(high, lasso[shrunk])])
    parts = np.maximum([-resid, resid], 0) + (np.abs(y) @ (high - low) or 1)
    first_gap, side = np.vdot(slack, parts), np.array([[1.0], [-1.0]])

    for n_iter in range(_MAX_ITER):
        gap = np.vdot(slack, parts)
        if gap < _GAP * first_gap:
            break
        weights = 1 / (parts / slack).sum(axis=0)
        normal = x.gram(weights[None, None, :n], rows, every, every)
        normal[shrunk, shrunk] += weights[n:]
        factor, failed = linalg.lapack.dpotrf(normal)
        if failed:
            break

        centring = np.zeros_like(slack)
        for corrector in (False, True):
            target = resid + (side * centring / slack).sum(axis=0)
            d_theta = linalg.lapack.dpotrs(factor, pull(weights * target))[0]
            d_fit = fitted(d_theta)
            d_slack = side * (weights * (target - d_fit))
            d_parts = (centring - parts * d_slack) / slack - parts
            dual_step, primal_step = _step(slack, d_slack), _step(parts, d_parts)
            if not corrector:
                reached = np.vdot(slack + dual_step * d_slack, parts + primal_step * d_parts)
                centring = (reached / gap) ** 3 * gap / slack.size - d_slack * d_parts
        slack += dual_step * d_slack
        parts += primal_step * d_parts
        theta += primal_step * d_theta
        resid -= primal_step * d_fit
    return theta, n_iter


def _step(values: Floats, change: Floats) -> float:
    """The longest step up to 1 that keeps the values positive."""
    return _BACK_OFF / max(float((-change / values).max()), _BACK_OFF)
