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
from qreg._typing import Floats, Ints
from qreg.losses.base import SmoothLoss
from qreg.progress import check_stop
from qreg.solvers.base import Solution
from qreg.solvers.damping import STEPS, DampedNewton, falls_enough
from qreg.solvers.problem import Settings
from qreg.solvers.working import Working

_MAX_ITER = 200
_MAX_SWEEPS = 1000  # they cost little beside a pass, so each model is solved closely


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


class StreamedNewton(DampedNewton):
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
        self.expand = expand
        self.start_at(constant)
        self.first_noise = self.noise
        if start is not None:
            self.start_at(start)

    def start_at(self, theta: Floats) -> None:
        self._move_to(theta.copy(), self.expand(theta))

    def solve(self, penalty: BlockPenalty, margin: float = 0.0) -> Solution:
        n_iter, limit, self.caution = 0, self.settings.max_iter or _MAX_ITER, 1.0
        while (optimality := self.optimality(penalty)) > self.settings.tol:
            if n_iter >= limit or self.caution >= 1e10:
                break
            check_stop()
            self._learn_from(self._search(penalty, self._model_minimum(penalty, optimality)))
            n_iter += 1
        return Solution(self.theta.copy(), self.here.loss, optimality, n_iter)

    def _dense_hessian(self, params: Ints) -> Floats:
        return self.here.hessian[np.ix_(params, params)]

    def _move_to(self, theta: Floats, there: Expansion) -> None:
        self.theta, self.here = theta, there
        self.gradient, self.noise = there.gradient, math.sqrt(there.squares)

    def _model_minimum(self, penalty: BlockPenalty, optimality: float) -> Floats:
        """The minimum of the penalty plus the damped quadratic model."""
        target, yardstick = self.theta.copy(), self._yardstick()
        model = self.here.hessian, self._damping(optimality * yardstick)
        descent = BlockDescent(*model, target, self.gradient.copy(), penalty)
        descent.run(0.1 * self.settings.tol * yardstick, _MAX_SWEEPS)
        return target

    def _search(self, penalty: BlockPenalty, target: Floats) -> float:
        """Move towards ``target`` as far as the objective falls. Return the step, or 0."""
        for step in STEPS:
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
            if falls_enough(rise + change, rise + least):
                self._move_to(trial, there)
                return step
        return 0.0
