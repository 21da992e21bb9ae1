"""Newton steps for a smooth loss, when the Hessian is too large to hold as a dense matrix."""

import numpy as np

from qreg._cython.blocks import BlockPenalty
from qreg._cython.descent import BlockDescent
from qreg._typing import Floats, Ints
from qreg.design.sparse import Sparse, diagonal
from qreg.progress import check_stop
from qreg.solvers.newton import NewtonSolver
from qreg.solvers.sparse.cholesky import Cholesky
from qreg.solvers.sparse.groups import norm_curvature, owners
from qreg.solvers.sparse.predictors import SparsePredictors, are_many

_MAX_ROUNDS = 10
_MAX_SWEEPS = 20
_CHUNK = 128  # penalized parameters whose square of the Hessian is dense at one time


class SparseNewtonSolver(NewtonSolver):
    """Minimises the quadratic model by sparse factorizations, once the working set is large."""

    x: SparsePredictors  # type: ignore[assignment]

    def ridge_df(self, penalty: BlockPenalty) -> float:
        active = np.flatnonzero(self.theta)
        if not are_many(len(active)):
            return super().ridge_df(penalty)
        ridge = penalty.ridge[owners(penalty)[active]]
        factor = Cholesky(self._hessian(active) + diagonal(ridge))
        return float(len(active) - ridge @ factor.inverse_diagonal())

    def _model_minimum(
        self, penalty: BlockPenalty, params: Ints, gradient: Floats, damping: float, tol: float
    ) -> Floats:
        if not are_many(len(params)):
            return super()._model_minimum(penalty, params, gradient, damping, tol)
        check_stop()
        hessian = self._hessian(params) + diagonal(np.full(len(params), damping))
        model = Quadratic(hessian, self.theta[params], gradient.copy(), penalty)
        for _ in range(_MAX_ROUNDS):
            model.sweep(tol)
            model.newton_step()
            if penalty.violations(model.theta, model.gradient).max() <= tol:
                break
        return model.theta

    def _hessian(self, params: Ints) -> Sparse:
        return self.x.part(params).gram(self.rows.hessian[0, 0] * self.weights)


class Quadratic:
    """A quadratic plus a penalty, and a point ``theta`` with the quadratic's ``gradient`` there.

    Sweeps find which parameters are zero, and Newton steps solve for the others.
    """

    def __init__(
        self, hessian: Sparse, theta: Floats, gradient: Floats, penalty: BlockPenalty
    ) -> None:
        self.hessian, self.theta, self.gradient, self.penalty = hessian, theta, gradient, penalty
        self.kinked = (penalty.level > 0) | (penalty.l1 > 0)

    def sweep(self, tol: float) -> None:
        """Descend on the blocks that can be zero, a chunk of them at a time."""
        blocks = np.flatnonzero(self.kinked)
        chunks = np.cumsum(np.diff(self.penalty.starts)[blocks]) // _CHUNK
        for chunk in np.unique(chunks):
            part, params = self.penalty.take(blocks[chunks == chunk])
            theta, gradient = self.theta[params], self.gradient[params]
            if part.violations(theta, gradient).max() > tol:
                rows = self.hessian[params]
                descent = BlockDescent(rows[:, params].toarray(), 0, theta, gradient, part)
                descent.run(tol, _MAX_SWEEPS)
                self.gradient += rows.T @ (theta - self.theta[params])
                self.theta[params] = theta

    def newton_step(self) -> None:
        """Move the parameters that are not at a kink, stopping each block that would cross one."""
        penalty, theta, owner = self.penalty, self.theta, owners(self.penalty)
        norms, l1 = penalty.norms(theta), penalty.l1[owner]
        norms[norms == 0] = np.inf
        face = np.flatnonzero((theta != 0) | ~self.kinked[owner])
        rates = penalty.tangent(theta).level / norms
        slope = self.gradient + (rates + penalty.ridge)[owner] * theta + l1 * np.sign(theta)
        bending = norm_curvature(owner, theta / norms[owner], rates * (np.diff(penalty.starts) > 1))
        curvature = self.hessian + bending + diagonal(penalty.ridge[owner])
        direction = np.zeros(len(theta))
        direction[face] = -Cholesky(curvature[face][:, face]).solve(slope[face])
        for step in 0.25 ** np.arange(8):
            trial = theta + step * direction
            turned = (np.bincount(owner, trial * theta) < 0) & (rates > 0)
            trial[turned[owner] | ((trial * theta < 0) & (l1 > 0))] = 0
            response = self.hessian @ (trial - theta)
            if (self.gradient + response / 2) @ (trial - theta) + penalty.change(theta, trial) < 0:
                self.theta, self.gradient = trial, self.gradient + response
                return
