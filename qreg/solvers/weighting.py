"""A user's penalty, restated for the working parameters."""

import numpy as np

from qreg._cython.blocks import BlockPenalty, Shape
from qreg._typing import Floats
from qreg.penalties import Form
from qreg.robust import robust_scale
from qreg.solvers.problem import Grouping, Problem
from qreg.solvers.working import Working

HUGE = 1e100  # a weight that holds a block at zero
_SHAPES = {"linear": Shape.LINEAR, "scad": Shape.SCAD, "mcp": Shape.MCP}


def unit_penalty(working: Working, grouping: Grouping, standardize: bool) -> BlockPenalty:
    """Return the penalty at alpha = 1. An adaptive one needs ``grouping.initial``."""
    form, group, problem = grouping.form, working.group, working.problem
    rotated = standardize and form.mix == 0  # then a group's size is its rank
    sizes = np.diff(working.starts) if rotated else np.bincount(grouping.group + 1)[group + 1]
    weights = np.append(grouping.weights, 0.0)[group]
    weights = np.where(np.isnan(weights), np.sqrt(sizes), weights)
    stretch = np.append(working.stretch, 1.0)[group]
    scale = _response_scale(problem, form) if standardize else 1.0

    if form.power > 0:
        assert grouping.initial is not None
        theta = working.to_theta(grouping.initial)
        norms = np.sqrt(np.add.reduceat(theta**2, working.starts[:-1])) / (stretch * scale)
        weights /= np.maximum(norms**form.power, 1 / HUGE)
    factors: Floats = np.where(group >= 0, 1.0, 0.0)
    if standardize and (by_predictor := problem.loss.penalty_factors) is not None:
        factors *= by_predictor[working.x.predictor[working.starts[:-1]]]
    weights = np.minimum(weights, HUGE) * factors
    return BlockPenalty(
        working.starts,
        level=form.l1_ratio * (1 - form.mix) * weights / stretch,
        l1=form.mix * factors / stretch,
        ridge=(1 - form.l1_ratio) * weights / (stretch**2 * scale),
        knot=form.l1_ratio * stretch * scale,
        shape=_SHAPES[form.shape],
        gamma=form.gamma,
    )


def _response_scale(problem: Problem, form: Form) -> float:
    """The unit to measure parameters in, so that the response's own units do not matter.

    Knots, ridge terms and adaptive weights do not grow with the response as a check loss does.
    A quadratic loss needs a unit only to balance the two terms of an elastic net.
    """
    if problem.loss.degree == 1:
        needed = form.shape != "linear" or form.power > 0 or form.l1_ratio < 1
    else:
        needed = 0 < form.l1_ratio < 1
    if not (needed and problem.loss.shifts):
        return 1.0
    return robust_scale(problem.y, problem.weights) or 1.0
