"""The exact unpenalized fit of a hinge loss, in a few passes over the rows.

Newton steps get close, and the simplex method finishes on the rows nearest to the fit. The others
keep their side, and so add only a linear term (Portnoy and Koenker, "The Gaussian hare and the
Laplacian tortoise"). A last pass checks that, and measures the duality gap.
"""

from functools import lru_cache

from qreg._cython.blocks import BlockPenalty
from qreg._cython.simplex import Outcome, Simplex
from qreg._cython.survey import Survey
from qreg._typing import Floats
from qreg.losses.base import HingeLoss
from qreg.solvers.approach import approach, is_tall, near_rows
from qreg.solvers.base import Solution
from qreg.solvers.problem import Settings
from qreg.solvers.program import constant_fit
from qreg.solvers.simplex import JITTER, SLOPE_TOL, Basis, SimplexSolver, duality_gap
from qreg.solvers.working import Working

_no_penalty = lru_cache(maxsize=16)(BlockPenalty.none)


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
            theta = approach(survey, theta, n // stride, hinges.noise, stride=stride)
        theta, count = approach(survey, theta, n, hinges.noise), near_rows(n, p, 4)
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
    solution = SimplexSolver(working, settings._replace(max_iter=limit - n_iter), theta).solve(
        penalty
    )
    return solution._replace(n_iter=n_iter + solution.n_iter)
