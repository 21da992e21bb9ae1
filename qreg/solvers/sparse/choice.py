"""Which solver a sparse design gets."""

import numpy as np

from qreg._cython.blocks import BlockPenalty
from qreg._typing import Floats
from qreg.losses.base import SmoothLoss
from qreg.solvers.base import Solution, Solver
from qreg.solvers.problem import Settings
from qreg.solvers.simplex import SimplexSolver
from qreg.solvers.sparse.interior import InteriorSolver
from qreg.solvers.sparse.newton import SparseNewtonSolver
from qreg.solvers.sparse.predictors import are_many
from qreg.solvers.working import Working


def broad_solver(working: Working, settings: Settings, start: Floats | None) -> Solver:
    """Return the solver for a sparse design of many columns."""
    if isinstance(working.loss, SmoothLoss):
        return SparseNewtonSolver(working, settings, start)
    if settings.method == "auto" and not are_many(np.count_nonzero(working.group < 0)):
        return Handover(working, settings, start)
    if settings.method in ("auto", "interior_point"):
        return InteriorSolver(working, settings, start)
    return SimplexSolver(working, settings, start)


class Handover(Solver):
    """The simplex method while few parameters are in play, and from then on the interior point."""

    def __init__(self, working: Working, settings: Settings, start: Floats | None) -> None:
        super().__init__(working, settings)
        self.current: Solver = SimplexSolver(working, settings, start)
        self._follow()

    def start_at(self, theta: Floats) -> None:
        self.current.start_at(theta)
        self._follow()

    def solve(self, penalty: BlockPenalty, margin: float = 0.0) -> Solution:
        in_play = (penalty.pressure(self.gradient) > 1) | (penalty.norms(self.theta) > 0)
        if isinstance(self.current, SimplexSolver) and are_many(
            np.diff(penalty.starts)[in_play].sum()
        ):
            self.current = InteriorSolver(self.working, self.settings, self.theta)
        solution = self.current.solve(penalty, margin)
        self._follow()
        return solution

    def optimality(self, penalty: BlockPenalty) -> float:
        return self.current.optimality(penalty)

    def ridge_df(self, penalty: BlockPenalty) -> float:
        return self.current.ridge_df(penalty)

    @property
    def has_ties(self) -> bool:
        return self.current.has_ties

    def _follow(self) -> None:
        current = self.current
        self.theta, self.gradient, self.noise = current.theta, current.gradient, current.noise
