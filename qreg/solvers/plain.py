"""The exact unpenalized fit of a hinge loss, in a few passes over the rows.

Newton steps get close, and the simplex method finishes on the rows nearest to the fit. The others
keep their side, and so add only a linear term (Portnoy and Koenker, "The Gaussian hare and the
Laplacian tortoise"). A last pass checks that, and measures the duality gap.
"""

import math
from functools import lru_cache

from scipy.linalg.lapack import dposv

from qreg._cython.blocks import BlockPenalty
from qreg._cython.simplex import Outcome, Simplex
from qreg._cython.survey import Survey
from qreg._typing import Floats
from qreg.losses.base import HingeLoss
from qreg.solvers.base import Solution
from qreg.solvers.problem import Settings
from qreg.solvers.program import constant_fit
from qreg.solvers.simplex import JITTER, SLOPE_TOL, Basis, SimplexSolver, duality_gap
from qreg.solvers.working import Working

_MAX_STEPS = 30
_CLOSE = 0.4  # in standard errors, squared
_no_penalty = lru_cache(maxsize=16)(BlockPenalty.none)


def is_tall(n_rows: int, n_params: int) -> bool:
    """Whether there are enough rows near a fit to measure the curvature of the loss."""
    return n_rows > 500 + 30 * n_params


def solve_plain(working: Working, settings: Settings, start: Floats | None = None) -> Solution:
    """Minimise the loss alone."""
    assert isinstance(working.loss, HingeLoss)
    hinges, p = working.loss.hinges, working.x.n_params
    n, penalty = working.x.n_rows * len(hinges.low), _no_penalty(p)
    survey = Survey(working.x, working.y, working.weights, hinges, working.scale, JITTER)
    theta, count = constant_fit(working) if start is None else start, n
    if is_tall(n, p):
        stride = min(working.x.n_rows // (4000 + 100 * p), 16)
        if start is None and stride > 2:
            theta = _approach(survey, theta, n // stride, hinges.noise, stride)
        theta, count = _approach(survey, theta, n, hinges.noise), _near_rows(n, p, 4)
    else:
        survey.measure(theta, n)

    n_iter, limit = 0, settings.max_iter or 1000 + 50 * (n + p)
    while True:
        x, y, low, high, resid, dual = survey.nearest(count)
        trial, least_gap = theta.copy(), 1e-7 * JITTER * working.scale
        kernel = Simplex(x, low, high, trial, resid, dual, survey.pull, penalty, Basis(), least_gap)
        bounded = kernel.run(SLOPE_TOL, min(limit - n_iter, 1000 + 20 * p)) != Outcome.UNBOUNDED
        n_iter += max(kernel.n_iter, 1)
        last = count >= n or n_iter >= limit
        if bounded or last:
            kernel.interpolate(y)
            loss, slack, crossed = survey.certify(trial, dual)
            theta = trial
            if last or not crossed:
                break
        count *= 2 if bounded else 4
        survey.measure(theta, count)

    optimality = duality_gap(working, penalty, theta, survey.pull, loss, slack)
    if optimality <= settings.tol or n_iter >= limit:
        return Solution(theta, loss, optimality, n_iter)
    # The residuals are as small as the jitter, or the basis is ill conditioned.
    solution = SimplexSolver(working, settings._replace(max_iter=limit - n_iter), theta).solve(penalty)
    return solution._replace(n_iter=n_iter + solution.n_iter)


def _near_rows(n: int, p: int, each: int) -> int:
    """The rows within a few standard errors of the fit, and ``each`` more for each parameter."""
    return min(int(60 + each * p + math.sqrt(n * p)), n // 2)


def _approach(survey: Survey, theta: Floats, n: int, noise: float, stride: int = 1) -> Floats:
    """Take Newton steps on the loss as if it were smooth, which over ``n`` rows it nearly is.

    The steps end when they are small beside the sampling error, so that few residuals can still
    change sign. The survey is left at the point returned.
    """
    p = len(theta)
    count = _near_rows(n, p, 20)
    survey.measure(theta, count, stride)
    for _ in range(_MAX_STEPS):
        root, density = survey.curvature()
        hessian = root.T @ root
        hessian.flat[:: p + 1] += 1e-3 * density  # stands in for rare levels with no near row
        direction = dposv(hessian, survey.pull)[1]
        descent = float(direction @ survey.pull)
        distance = descent * density / noise**2  # in the residuals' spread, squared
        if not _CLOSE * p / n * stride**0.5 < distance < math.inf:
            break
        # Far from the solution, the near rows hardly vary along the way to it, which they
        # therefore overshoot. This step makes up for that where the covariates are normal.
        step = 1 / (1 + 1.6 * distance)
        for _ in range(8):
            moved = theta + step * direction
            survey.measure(moved, count, stride)
            if (later := float(direction @ survey.pull)) > -0.5 * descent:
                break
            step *= min(descent / (descent - later), 0.3 if later < -descent else 1)
        theta = moved
    return theta
