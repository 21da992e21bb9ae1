"""Proximal Newton steps on a working set, for every smooth loss."""

import math

import numpy as np
from scipy import linalg

from qreg._cython.blocks import BlockPenalty
from qreg._cython.descent import BlockDescent
from qreg._cython.predictors import Predictors
from qreg._typing import Floats, Ints
from qreg.losses.base import Derivatives, SmoothLoss
from qreg.solvers.base import Solution, Solver
from qreg.solvers.problem import Settings
from qreg.solvers.working import Working

_MAX_ITER = 500
_MAX_SWEEPS = 200
_PROBE = 64  # rows that show whether any keep their curvature from step to step
_NONE = np.empty(0, dtype=np.intp)


class Hessian:
    """The loss's Hessian on a growing list of parameters, updated by the rows that changed."""

    def __init__(self, x: Predictors) -> None:
        self.x, self.size = x, 0
        self.matrix = np.empty((0, 0))  # its leading square is in use
        self.curvature: Floats = np.zeros(0)

    def update(self, params: Ints, curvature: Floats) -> Floats:
        """Return the Hessian for these rows' curvatures. ``params`` extend those of last time."""
        old, new = self.size, len(params)
        rows = _nonzero_rows(curvature)
        if new > len(self.matrix):
            room = min(new + new // 2 + 16, self.x.n_params)
            self.matrix = np.pad(self.matrix, (0, room - len(self.matrix)))
        if old and (curvature[..., :_PROBE] == self.curvature[..., :_PROBE]).all(axis=(0, 1)).any():
            change = curvature - self.curvature
            changed, known = _nonzero_rows(change), params[:old]
        else:
            changed = rows
        if len(changed) < len(rows):
            self.matrix[:old, :old] += self.x.gram(change, changed, known, known)
        else:
            old = 0
        if new > old:
            border = self.x.gram(curvature, rows, params[old:] if old else params, params)
            self.matrix[old:new, :new], self.matrix[:new, old:new] = border, border.T
        self.size, self.curvature = new, curvature
        return self.matrix


def _nonzero_rows(curvature: Floats) -> Ints:
    return np.flatnonzero(curvature.diagonal().T.any(axis=0))


class NewtonSolver(Solver):
    """Each iteration minimises the penalty plus a damped quadratic model of the loss.

    The damping shrinks with the KKT violation, so it guards the first steps, where a Huber-type
    loss may have no curvature at all, and does not slow the last ones.
    """

    def __init__(self, working: Working, settings: Settings, start: Floats | None = None) -> None:
        super().__init__(working, settings)
        assert isinstance(working.loss, SmoothLoss)
        self.loss = working.loss
        self.hessian, self.blocks = Hessian(self.x), _NONE
        self.caution = 1.0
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

    def start_at(self, theta: Floats) -> None:
        self.theta = theta.copy()
        eta = self.x.apply(theta, self.x.everything)
        self._move_to(eta, self.loss.derivatives(self.working.y, eta))
        self.gradient = self._gradient(self.x.everything)

    def solve(self, penalty: BlockPenalty, margin: float = 0.0) -> Solution:
        n_iter, limit = 0, self.settings.max_iter or _MAX_ITER
        if len(self.blocks) > 100 + 3 * np.count_nonzero(penalty.norms(self.theta)):
            self.hessian, self.blocks = Hessian(self.x), _NONE
        stalled, self.caution = False, min(self.caution, 1.0)
        while True:
            optimality = self.optimality(penalty)
            if optimality <= self.settings.tol or n_iter >= limit or stalled:
                break
            entering = self.candidates(penalty, margin, self.blocks)
            self.blocks, margin = np.concatenate([self.blocks, entering]), 0.0
            part, params = penalty.take(self.blocks)
            steps = self._descend(part, params, limit - n_iter)
            n_iter, stalled = n_iter + steps, steps == 0 and not len(entering)
            if len(params) < self.x.n_params:
                others = np.delete(self.x.everything, params)
                self.gradient[others] = self._gradient(others)
        loss = float(self.weights @ self.rows.value)
        return Solution(self.theta.copy(), loss, optimality, n_iter)

    def optimality(self, penalty: BlockPenalty) -> float:
        violation = penalty.violations(self.theta, self.gradient).max(initial=0)
        return float(violation / self._yardstick())

    def ridge_df(self, penalty: BlockPenalty) -> float:
        active = np.flatnonzero(self.theta)
        if not len(active):
            return 0.0
        rows = np.arange(self.x.n_rows)
        hessian = self.x.gram(self.rows.hessian * self.weights, rows, active, active)
        ridge = np.repeat(penalty.ridge, np.diff(penalty.starts))[active]
        ridge += 1e-12 * hessian.diagonal().max(initial=1e-200)
        inverse = linalg.lapack.dpotri(linalg.lapack.dpotrf(hessian + np.diag(ridge))[0])[0]
        return float(len(active) - ridge @ inverse.diagonal())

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
        self.noise = math.sqrt(np.vdot(rows.gradient * self.weights, rows.gradient) / len(eta))

    def _yardstick(self) -> float:
        """What a KKT violation is relative to.

        The second term stays when the fit is perfect. It is larger for a loss with a sharp corner
        there, whose gradient magnifies rounding.
        """
        return self.noise + (1e-5 if self.loss.degree == 2 else 1e-2) * self.first_noise or 1.0

    def _gradient(self, params: Ints) -> Floats:
        return self.x.adjoint(self.rows.gradient * self.weights, params)

    def _descend(self, penalty: BlockPenalty, params: Ints, limit: int) -> int:
        """Solve for ``params`` alone, and return the number of iterations."""
        theta, gradient = self.theta[params], self.gradient[params]
        n_iter = 0
        while n_iter < limit and self.caution < 1e20:
            violation = penalty.violations(theta, gradient).max()
            goal = 0.5 * self.settings.tol * self._yardstick()
            if violation <= goal:
                break
            n_iter += 1
            damping = self.caution * violation / self._reach()
            accuracy = max(0.5 * goal, 1e-3 * violation)
            target = self._model_minimum(penalty, params, gradient, damping, accuracy)
            step = self._search(penalty, params, theta, target)
            self.caution *= 0.1 if step == 1 else 2 / max(step, 0.01)
            self.caution = max(self.caution, 1e-8)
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

    def _reach(self) -> float:
        """A distance over which the predictors may have to move."""
        return max(self.working.scale, 1e3 * self._yardstick() * (self.loss.degree == 2))

    def _search(self, penalty: BlockPenalty, params: Ints, theta: Floats, target: Floats) -> float:
        """Move towards ``target`` as far as the objective falls. Return the step, or 0."""
        direction = target - theta
        movement = self.x.apply(direction, params)
        slopes = np.einsum("hi,hi->i", self.rows.gradient, movement)
        for step in (1.0, 0.4, 0.1, 0.02):
            trial = target if step == 1 else theta + step * direction
            moved = movement if step == 1 else step * movement
            eta = self.eta + moved
            rows = self.loss.derivatives(self.working.y, eta)
            rise = penalty.change(theta, trial)
            expected = rise + step * (self.weights @ slopes)
            actual = rise + self.weights @ self._row_changes(rows, moved, step * slopes)
            if expected < 0 and actual <= 0.01 * expected:
                self.theta[params] = trial
                self._move_to(eta, rows)
                return step
        return 0.0

    def _row_changes(self, new: Derivatives, movement: Floats, least: Floats) -> Floats:
        """The change in each row's loss.

        By convexity it lies between the changes that the old and the new gradient predict. Where
        rounding could hide it, as in a last step or for an outlier, their mean is used.
        """
        most = np.einsum("hi,hi->i", new.gradient, movement)
        hidden = np.abs(most - least) < 1e-9 * np.abs(new.value)
        return np.where(hidden, (least + most) / 2, new.value - self.rows.value)
