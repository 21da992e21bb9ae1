"""Proximal Newton steps for a smooth loss, which keep nothing for each row.

The loss, gradient and Hessian are summed over bands of the rows, or over partitions on workers.
"""

import math
import operator
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qreg._cython.blocks import BlockPenalty
from qreg._cython.descent import BlockDescent
from qreg._cython.predictors import Predictors
from qreg._typing import Floats
from qreg.losses.base import SmoothLoss
from qreg.progress import check_stop
from qreg.solvers.base import Solution, Solver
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

    @classmethod
    def of(
        cls, loss: SmoothLoss, theta: Floats, x: Predictors, y: Floats, weights: Floats
    ) -> "Expansion":
        """Return some rows' share of it."""
        every = x.everything
        value, gradient, hessian = loss.derivatives(y, x.apply(theta, every))
        return cls(
            float(weights @ value),
            x.adjoint(gradient * weights, every),
            x.gram(hessian * weights, np.arange(len(y)), every, every),
            float(np.vdot(gradient * weights, gradient)) / len(gradient),
        )


def banded_newton(working: Working, settings: Settings, start: Floats | None) -> "StreamedNewton":
    """Return the solver for rows in memory."""
    loss = working.loss
    assert isinstance(loss, SmoothLoss)

    def expand(theta: Floats) -> Expansion:
        total = Expansion(0.0, np.zeros(len(theta)), np.zeros((len(theta),) * 2), 0.0)
        for rows, x in working.bands():
            own = Expansion.of(loss.take(rows), theta, x, working.y[rows], working.weights[rows])
            total = Expansion(*map(operator.add, total, own))
        return total

    values = loss.start(working.y, working.weights, working.has_intercept)
    return StreamedNewton(working, settings, expand, working.constant_fit(values), start)


class StreamedNewton(Solver):
    """Every trial point costs one pass, which also gives the model for the step after it.

    ``constant`` is the loss's own start, where it measures the size of its gradient.
    """

    def __init__(
        self,
        working: Working,
        settings: Settings,
        expand: Callable[[Floats], Expansion],
        constant: Floats,
        start: Floats | None,
    ) -> None:
        super().__init__(working, settings)
        self.expand, self.is_quadratic = expand, working.loss.degree == 2
        self.start_at(constant)
        # What a violation is relative to once the fit is perfect, as for `NewtonSolver`.
        self.floor = (1e-5 if self.is_quadratic else 1e-2) * self.noise
        if start is not None:
            self.start_at(start)

    def start_at(self, theta: Floats) -> None:
        self._move_to(theta.copy(), self.expand(theta))

    def solve(self, penalty: BlockPenalty, margin: float = 0.0) -> Solution:
        n_iter, limit, caution = 0, self.settings.max_iter or _MAX_ITER, 1.0
        while self.optimality(penalty) > self.settings.tol and n_iter < limit and caution < 1e10:
            check_stop()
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
            there = self.expand(trial)
            # By convexity the change lies between those that the two gradients predict. Their
            # mean serves where rounding in the loss could hide it.
            change, most = there.loss - self.here.loss, float(there.gradient @ move)
            if abs(most - least) < 1e-9 * abs(there.loss):
                change = (least + most) / 2
            if rise + change <= 0.01 * (rise + least):
                self._move_to(trial, there)
                return step
        return 0.0
