"""The exact solver for the check loss, when too many parameters are in play for a dense basis."""

import numpy as np

from qreg._cython.blocks import BlockPenalty
from qreg._cython.rows import hinge_sums
from qreg._typing import Bools, Floats, Ints
from qreg.solvers.base import Solution, Solver
from qreg.solvers.problem import Settings
from qreg.solvers.program import Program, constant_fit
from qreg.solvers.simplex import duality_gap
from qreg.solvers.sparse.central import CentralPath
from qreg.solvers.sparse.polishing import polished
from qreg.solvers.sparse.predictors import SparsePredictors
from qreg.solvers.sparse.screening import nearest_in_levels
from qreg.solvers.sparse.terms import Hinges
from qreg.solvers.working import Working

_MAX_STEPS = 150  # along one central path
_MAX_ITER = 5000
_UNREACHABLE = 1e6  # a level of penalty far above any gradient
_RUNAWAY = 50  # times the expected movement, which shows that too few rows were kept


class InteriorSolver(Solver):
    """Minimises the check loss plus any block penalty, by an interior point on a working set.

    Once it has seen how far one solve moves the fit, it lets the rows beyond that keep their side
    in the next. Both guesses are checked on all the data. SCAD and MCP are a series of tangents.
    """

    x: SparsePredictors  # type: ignore[assignment]

    def __init__(self, working: Working, settings: Settings, start: Floats | None = None) -> None:
        super().__init__(working, settings)
        program = Program(working)
        self.y, self.low, self.high = program.y, program.low, program.high
        self.noise, self.least_blur = program.hinges.noise, 1e-4 * working.scale
        self.start_at(constant_fit(working) if start is None else start)

    def start_at(self, theta: Floats) -> None:
        self.movement = np.zeros(len(self.y))  # of each row's fit in the last solve
        resid = self.y - self.x.z @ theta
        self._adopt(theta.copy(), np.where(resid > 0, self.high, self.low) * (resid != 0))

    def solve(self, penalty: BlockPenalty, margin: float = 0.0) -> Solution:
        tol, self.n_iter = self.settings.tol, 0
        while True:
            tangent, before = penalty.tangent(self.theta), self.n_iter
            self._solve_convex(tangent, margin)
            optimality, margin = self.optimality(penalty), 0.0
            stuck = self.n_iter == before or not self.optimality(tangent) <= tol
            if optimality <= tol or stuck or not self._steps_left:
                return Solution(self.theta.copy(), self.loss, optimality, self.n_iter)

    def optimality(self, penalty: BlockPenalty) -> float:
        return duality_gap(self.working, penalty, self.theta, -self.gradient, self.loss, self.slack)

    def ridge_df(self, penalty: BlockPenalty) -> float:
        return float(min(self._n_on_fit, int(np.count_nonzero(self.theta))))

    @property
    def has_ties(self) -> bool:
        return bool(self._n_on_fit > np.count_nonzero(self.theta))

    @property
    def _n_on_fit(self) -> int:
        return int(np.count_nonzero(np.abs(self.resid) <= 1e-10 * self.working.scale))

    @property
    def _steps_left(self) -> int:
        return min((self.settings.max_iter or _MAX_ITER) - self.n_iter, _MAX_STEPS)

    def _solve_convex(self, penalty: BlockPenalty, margin: float) -> None:
        """Solve again until no block enters, and no row that was left out changes its side."""
        blocks = self.candidates(penalty, min(0.1 + 2 * margin, 0.5))
        blocks = blocks[penalty.level[blocks] < _UNREACHABLE]
        first, reach = self.resid, 1.5 * self.movement + 3 * self.movement.mean()
        while self._steps_left:
            part, params = penalty.take(blocks)
            near = self._near(params, reach)
            found = self._follow(part, params, near, reach.mean())
            if found is None:
                reach = 0 * reach if near.all() else 4 * (reach + self.least_blur)
                continue
            theta, dual = found
            resid = self.y - self.x.z @ theta
            if (resid * dual < 0)[~near].any():
                reach = np.maximum(1.5 * reach, 2 * np.abs(resid - self.resid))
                continue
            self._adopt(theta, dual)
            if not len(self.candidates(penalty, -0.1 * self.settings.tol, blocks)):
                break
            blocks = np.union1d(blocks, self.candidates(penalty, 0.1, blocks))
        self.movement = np.abs(self.resid - first)

    def _near(self, params: Ints, reach: Floats) -> Bools:
        """The rows to solve for: all, unless few are within reach."""
        if reach.mean() > 0:
            near = np.abs(self.resid) <= reach + 1e-6 * self.working.scale
            near |= nearest_in_levels(self.x.part(params).thin_rows, self.resid)
            if near.mean() < 0.6:
                return near
        return np.ones(len(self.y), dtype=bool)

    def _follow(
        self, penalty: BlockPenalty, params: Ints, near: Bools, reach: float
    ) -> tuple[Floats, Floats] | None:
        """Return the primal and dual optimum for some rows, or None if ``reach`` was short.

        A reach of 0 is a cold start, from which a level may have to move as far as any row lies.
        """
        rows, dual = np.flatnonzero(near), np.where(self.resid > 0, self.high, self.low)
        z, y, start = self.x.part(params, rows), self.y[rows], self.theta[params]
        blur = max(0.1 * (reach or float(np.abs(self.resid).max())), self.least_blur)
        hinges = Hinges(z, y, self.low[rows], self.high[rows], start, blur)
        path = CentralPath(hinges, penalty, (dual * ~near) @ self.x.part(params), start, blur)
        furthest = np.inf if near.all() else _RUNAWAY * max(reach, blur)
        for _ in range(self._steps_left):
            path.step()
            self.n_iter += 1
            if np.abs(path.theta - start).max(initial=0) > furthest:
                return None
            if path.has_arrived(self.working.scale) or path.blur < 1e-20 * self.working.scale:
                break
        if reach and not path.has_arrived(self.working.scale):
            return None
        theta, dual[rows] = np.zeros(len(self.theta)), hinges.dual
        theta[params] = polished(path, self.working.scale)
        return theta, dual

    def _adopt(self, theta: Floats, dual: Floats) -> None:
        fitted, dual = self.x.z @ theta, dual.clip(self.low, self.high)
        self.theta, self.resid, self.gradient = theta, self.y - fitted, -(dual @ self.x.z)
        self.loss, self.slack = hinge_sums(self.y, fitted, self.low, self.high, dual)
