"""Proximal Newton steps for a smooth loss, from a gradient and a Hessian summed over partitions."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from qreg._cython.blocks import BlockPenalty
from qreg._cython.descent import BlockDescent
from qreg._typing import Floats
from qreg.design.distributed.partitions import Partitions, Rows
from qreg.losses.base import SmoothLoss
from qreg.progress import check_stop
from qreg.solvers.base import Solution, Solver
from qreg.solvers.distributed.coordinates import Coordinates
from qreg.solvers.problem import Settings
from qreg.solvers.working import Working

_MAX_ITER = 200
_MAX_SWEEPS = 1000  # they cost little beside a pass, so each model is solved closely
_STEPS = 1.0, 0.4, 0.1, 0.02


class Expansion(NamedTuple):
    """The mean loss at a point, with its derivatives."""

    loss: float
    gradient: Floats
    hessian: Floats
    squares: float  # the mean square of the rows' gradients


def _expand(coordinates: Coordinates, loss: SmoothLoss, theta: Floats, rows: Rows) -> Expansion:
    x, y, weights = coordinates.apply(rows)
    every = x.everything
    value, gradient, hessian = loss.derivatives(y, x.apply(theta, every))
    return Expansion(
        float(weights @ value),
        x.adjoint(gradient * weights, every),
        x.gram(hessian * weights, np.arange(len(y)), every, every),
        float(np.vdot(gradient * weights, gradient)) / len(gradient),
    )


class PartitionedNewton(Solver):
    """Every trial point costs one pass, which also gives the model for the step after it."""

    def __init__(
        self, working: Working, settings: Settings, rows: Partitions, start: Floats | None
    ) -> None:
        super().__init__(working, settings)
        loss, response = working.loss, rows.summary.y
        assert isinstance(loss, SmoothLoss)
        self.rows, self.is_quadratic = rows, loss.degree == 2
        self.task = partial(_expand, Coordinates.of(working, rows.summary), loss)
        values = loss.start(
            response.values - working.shift, response.weights, working.has_intercept
        )
        self.start_at(working.constant_fit(values))
        # What a violation is relative to once the fit is perfect, as in memory.
        self.floor = (1e-5 if self.is_quadratic else 1e-2) * self.noise
        if start is not None:
            self.start_at(start)

    def start_at(self, theta: Floats) -> None:
        self._move_to(theta.copy(), self._expansion(theta))

    def solve(self, penalty: BlockPenalty, margin: float = 0.0) -> Solution:
        n_iter, limit, caution = 0, self.settings.max_iter or _MAX_ITER, 1.0
        while self.optimality(penalty) > self.settings.tol and n_iter < limit and caution < 1e10:
            step, n_iter = self._search(penalty, self._target(penalty, caution)), n_iter + 1
            caution = max(caution * (0.1 if step == 1 else 2 / max(step, 0.01)), 1e-8)
        return Solution(self.theta.copy(), self.here.loss, self.optimality(penalty), n_iter)

    def optimality(self, penalty: BlockPenalty) -> float:
        return float(penalty.violations(self.theta, self.gradient).max(initial=0) / self._yardstick)

    def ridge_df(self, penalty: BlockPenalty) -> float:
        active = np.flatnonzero(self.theta)
        hessian = self.here.hessian[np.ix_(active, active)]
        ridge = np.repeat(penalty.ridge, np.diff(penalty.starts))[active]
        ridge += 1e-12 * hessian.diagonal().max(initial=1e-200)
        return float(np.linalg.solve(hessian + np.diag(ridge), hessian).trace())

    @property
    def _yardstick(self) -> float:
        return self.noise + self.floor or 1.0

    def _expansion(self, theta: Floats) -> Expansion:
        check_stop()
        return self.rows.total(partial(self.task, theta))

    def _move_to(self, theta: Floats, there: Expansion) -> None:
        self.theta, self.here = theta, there
        self.gradient, self.noise = there.gradient, math.sqrt(there.squares)

    def _target(self, penalty: BlockPenalty, caution: float) -> Floats:
        """The minimum of the penalty plus the quadratic model, damped by the KKT violation."""
        violation = self.optimality(penalty) * self._yardstick
        reach = max(self.working.scale, 1e3 * self._yardstick * self.is_quadratic)
        target, model = self.theta.copy(), self.here.hessian.copy()
        descent = BlockDescent(
            model, caution * violation / reach, target, self.gradient.copy(), penalty
        )
        descent.run(0.1 * self.settings.tol * self._yardstick, _MAX_SWEEPS)
        return target

    def _search(self, penalty: BlockPenalty, target: Floats) -> float:
        """Move towards ``target`` as far as the objective falls. Return the step, or 0."""
        for step in _STEPS:
            trial = target if step == 1 else self.theta + step * (target - self.theta)
            move, rise = trial - self.theta, penalty.change(self.theta, trial)
            least = float(self.gradient @ move)
            if not rise + least < 0:
                continue
            there = self._expansion(trial)
            # By convexity the change lies between those that the two gradients predict. Their
            # mean serves where rounding in the loss could hide it.
            change, most = there.loss - self.here.loss, float(there.gradient @ move)
            if abs(most - least) < 1e-9 * abs(there.loss):
                change = (least + most) / 2
            if rise + change <= 0.01 * (rise + least):
                self._move_to(trial, there)
                return step
        return 0.0
