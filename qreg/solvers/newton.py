"""Proximal Newton steps on a working set, for every smooth loss."""

import math
from functools import cached_property

import numpy as np

from qreg._cython.blocks import BlockPenalty
from qreg._cython.descent import BlockDescent
from qreg._cython.predictors import Predictors
from qreg._cython.steps import loss_change
from qreg._typing import Floats, Ints
from qreg.losses.base import Derivatives, SmoothLoss
from qreg.solvers.base import Solution
from qreg.solvers.bounds import GradientBounds
from qreg.solvers.damping import STEPS, DampedNewton, falls_enough
from qreg.solvers.hessian import Hessian
from qreg.solvers.problem import Settings
from qreg.solvers.working import Working

_MAX_ITER = 500
_MAX_SWEEPS = 200
_FEW = 40  # blocks that cost too little to be worth dropping
_MANY, _LARGE = 100, 300_000  # parameters and entries from which bounds cost less than a pass
_NONE = np.empty(0, dtype=np.intp)


class NewtonSolver(DampedNewton):
    """Keeps each row's derivatives, and updates the Hessian by the rows that changed."""

    def __init__(self, working: Working, settings: Settings, start: Floats | None = None) -> None:
        super().__init__(working, settings)
        assert isinstance(working.loss, SmoothLoss)
        self.loss = working.loss
        self.hessian, self.blocks = Hessian(self.x), _NONE
        self.last_move, self.last_margin = np.zeros(0), 0.0
        # Only a quadratic loss has units in its gradient, which the default start must measure.
        measured = start is None or self.loss.degree == 2
        if measured:
            values = self.loss.start(working.y, self.weights, working.has_intercept)
            self.start_at(working.constant_fit(values))
            if np.isnan(self.rows.value).any():
                self._enter_domain()
        self.first_noise = self.noise if measured else 1.0
        if start is not None:
            self.start_at(start)

    @cached_property
    def bounds(self) -> GradientBounds | None:
        """With these, ``gradient`` may be only a bound outside the working set, along a path."""
        wide = isinstance(self.x, Predictors) and self.x.n_params > _MANY
        return GradientBounds(self.x) if wide and self.x.n_params * self.x.n_rows > _LARGE else None

    def start_at(self, theta: Floats) -> None:
        self.theta, self.last_margin = theta.copy(), 0.0
        eta = self.x.apply(theta, self.x.everything)
        self._move_to(eta, self.loss.derivatives(self.working.y, eta))
        self.gradient = self._gradient(self.x.everything)

    def solve(self, penalty: BlockPenalty, margin: float = 0.0) -> Solution:
        n_iter, limit = 0, self.settings.max_iter or _MAX_ITER
        stalled, self.caution = False, min(self.caution, 1.0)
        first, fall = self.theta.copy(), margin
        if margin > 0:
            self._prune(penalty, margin)
        ahead = margin / self.last_margin if 0 < margin < 2 * self.last_margin else 0.0
        # In a likelihood that separates, following the last move would run away.
        self.last_margin = margin * self.loss.shifts
        while True:
            optimality = self.optimality(penalty)
            if optimality <= self.settings.tol or n_iter >= limit or stalled:
                break
            entering = self.candidates(penalty, margin, self.blocks)
            self.blocks, margin = np.concatenate([self.blocks, entering]), 0.0
            part, params = penalty.take(self.blocks)
            steps = self._descend(part, params, limit - n_iter, ahead)
            n_iter, stalled = n_iter + steps, steps == 0 and not (len(entering) or ahead)
            ahead = 0.0
            if fall and self.bounds and 2 * len(params) < self.x.n_params:
                self.gradient = self.bounds.gradient(self.scores, penalty, self.blocks, fall)
            elif len(params) < self.x.n_params:
                others = np.delete(self.x.everything, params)
                self.gradient[others] = self._gradient(others)
        loss, self.last_move = float(self.weights @ self.rows.value), self.theta - first
        return Solution(self.theta.copy(), loss, optimality, n_iter)

    def _dense_hessian(self, params: Ints) -> Floats:
        rows = np.arange(self.x.n_rows)
        return self.x.gram(self.rows.hessian * self.weights, rows, params, params)

    def _prune(self, penalty: BlockPenalty, margin: float) -> None:
        """Drop the blocks that are zero and far from leaving it, once there are many."""
        if len(self.blocks) <= _FEW:
            return
        part, params = penalty.take(self.blocks)
        needed = part.norms(self.theta[params]) > 0
        needed |= part.pressure(self.gradient[params]) > 1 - 2 * margin
        if np.count_nonzero(needed) < 0.85 * len(needed) - 5:
            self.hessian.keep(np.flatnonzero(needed.repeat(np.diff(part.starts))))
            self.blocks = self.blocks[needed]

    def _enter_domain(self) -> None:
        """Start from the unpenalized columns' nearest fit to a constant, for want of one."""
        x, free = self.x, np.flatnonzero(self.working.group < 0)
        level = self.loss.start(self.working.y, self.weights, np.ones(1, dtype=bool))
        theta, columns = np.zeros(x.n_params), x.submatrix(np.arange(x.n_rows), free)
        theta[free] = np.linalg.lstsq(columns, level.repeat(x.n_rows), rcond=None)[0]
        self.start_at(theta)
        if np.isnan(self.rows.value).any():
            raise ValueError(
                "No start was found that gives every row a valid mean. Add a constant column, or "
                "use a link that allows any predictor, such as the log or the logit."
            )

    def _move_to(self, eta: Floats, rows: Derivatives) -> None:
        self.eta, self.rows = eta, rows
        self.scores = rows.gradient * self.weights
        self.noise = math.sqrt(np.vdot(self.scores, rows.gradient) / len(eta))

    def _gradient(self, params: Ints) -> Floats:
        return self.x.adjoint(self.scores, params)

    def _descend(self, penalty: BlockPenalty, params: Ints, limit: int, ahead: float) -> int:
        """Solve for ``params`` alone, and return the number of iterations.

        It first repeats the last alpha's move, times ``ahead``, if that is downhill.
        """
        theta = self.theta[params]
        if ahead:
            guess = penalty.extrapolated(theta, ahead * self.last_move[params])
            if self._search(penalty, params, theta, guess, (1.0,)):
                theta = guess
        gradient = self._gradient(params) if ahead or self.bounds else self.gradient[params]
        n_iter = 0
        while n_iter < limit and self.caution < 1e20:
            violation = penalty.violations(theta, gradient).max()
            goal = 0.5 * self.settings.tol * self._yardstick()
            if violation <= goal:
                break
            n_iter += 1
            damping, accuracy = self._damping(violation), max(0.5 * goal, 1e-3 * violation)
            target = self._model_minimum(penalty, params, gradient, damping, accuracy)
            step = self._search(penalty, params, theta, target)
            self._learn_from(step)
            if step > 0:
                theta, gradient = self.theta[params], self._gradient(params)
        self.gradient[params] = gradient
        return n_iter

    def _model_minimum(
        self, penalty: BlockPenalty, params: Ints, gradient: Floats, damping: float, tol: float
    ) -> Floats:
        """The ``params`` that minimise the penalty plus the damped quadratic model."""
        hessian = self.hessian.update(params, self.rows.hessian * self.weights)
        target = self.theta[params]
        BlockDescent(hessian, damping, target, gradient.copy(), penalty).run(tol, _MAX_SWEEPS)
        return target

    def _search(
        self,
        penalty: BlockPenalty,
        params: Ints,
        theta: Floats,
        target: Floats,
        steps: tuple[float, ...] = STEPS,
    ) -> float:
        """Move towards ``target`` by the first step that lowers the objective. Return it, or 0."""
        direction = target - theta
        movement = self.x.apply(direction, params)
        for step in steps:
            trial = target if step == 1 else theta + step * direction
            moved = movement if step == 1 else step * movement
            eta = self.eta + moved
            rows = self.loss.derivatives(self.working.y, eta)
            rise = penalty.change(theta, trial)
            actual, expected = loss_change(self.weights, self.rows, rows, moved)
            if falls_enough(rise + actual, rise + expected):
                self.theta[params] = trial
                self._move_to(eta, rows)
                return step
        return 0.0
