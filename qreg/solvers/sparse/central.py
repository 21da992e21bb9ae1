"""Following the central path of a penalized check loss, by Mehrotra's predictor and corrector."""

import numpy as np

from qreg._cython.blocks import BlockPenalty
from qreg._typing import Floats
from qreg.design.sparse import diagonal
from qreg.progress import check_stop
from qreg.solvers.sparse.cholesky import Cholesky
from qreg.solvers.sparse.groups import owners
from qreg.solvers.sparse.matrix import SplitMatrix
from qreg.solvers.sparse.terms import Hinges, Norms, Term

_BACK_OFF = 0.995
_GAP = 1e-12  # of the residuals' scale


class CentralPath:
    """Minimises some ``rows`` plus a convex penalty, less ``tilt`` times the parameters.

    It starts at any parameters, with duals that are central for them but need not be feasible.
    """

    def __init__(
        self, rows: Hinges, penalty: BlockPenalty, tilt: Floats, theta: Floats, blur: float
    ) -> None:
        self.rows, self.penalty = rows, penalty
        self.terms = [rows, *_penalty_terms(penalty, theta, blur)]
        self.tilt, self.theta, self.blur = tilt, theta, blur
        self.ridge, self.mass = penalty.ridge[owners(penalty)], sum(t.mass for t in self.terms)
        self.is_linear = not self.ridge.any() and all(isinstance(t, Hinges) for t in self.terms)
        self.unmet = 1.0  # the share of the first infeasibility that is left
        self.passed: list[tuple[float, Floats]] = []  # the blur and parameters before each step

    def step(self) -> None:
        """Take one iteration."""
        check_stop()
        self.passed.append((self.blur, self.theta))
        curvatures = (term.linearize(self.theta) for term in self.terms)
        factor = Cholesky(sum(curvatures, diagonal(self.ridge)))
        reached = self._blur_after(self._aim(factor, 0.0)[1])
        change, steps = self._aim(factor, self.blur * np.clip(reached / self.blur, 0.01, 1) ** 3)
        self.theta, self.blur = self.theta + steps[0] * change, self._blur_after(steps)
        self.unmet *= 1 - steps[1]
        for term in self.terms:
            term.move(steps)

    def has_arrived(self, scale: float) -> bool:
        """Tell whether the gap is negligible, for a response of this scale."""
        typical = np.clip(self.rows.value(self.rows.resid), 1e-3 * scale, scale)
        return bool(self.blur * self.mass < _GAP * typical and self.unmet < 1e-10)

    def rise(self, theta: Floats) -> float:
        """Return how much higher the objective is at other parameters, sparing it rounding."""
        rows, change = self.rows, theta - self.theta
        before, moved = rows.y - rows.z @ self.theta, rows.z @ change
        above = np.where(before > 0, np.maximum(-moved, -before), np.maximum(before - moved, 0))
        own = rows.width @ above - rows.low @ moved - self.tilt @ change
        return float(own + self.penalty.change(self.theta, theta))

    def _aim(self, factor: Cholesky, blur: float) -> tuple[Floats, Floats]:
        """The change in the parameters that leads to a blur, and the primal and dual steps."""
        pull = self.tilt - self.ridge * self.theta + sum(term.pull(blur) for term in self.terms)
        change = factor.solve(pull)
        haste = np.max([term.aim(change) for term in self.terms], axis=0)
        steps = _BACK_OFF / np.maximum(haste, _BACK_OFF)
        return change, steps if self.is_linear else np.full(2, steps.min())

    def _blur_after(self, steps: Floats) -> float:
        return sum(term.gap(steps) for term in self.terms) / self.mass


def _penalty_terms(penalty: BlockPenalty, theta: Floats, blur: float) -> list[Term]:
    """The lasso as a hinge for each parameter, and the norms of the larger groups."""
    owner, single = owners(penalty), np.diff(penalty.starts) == 1
    terms: list[Term] = []
    lasso = (penalty.l1 + penalty.level * single)[owner]
    if len(params := np.flatnonzero(lasso)):
        z, weights = SplitMatrix.selecting(params, len(theta)), lasso[params]
        terms.append(Hinges(z, np.zeros(len(params)), -weights, weights, theta, blur))
    if len(params := np.flatnonzero((penalty.level * ~single)[owner])):
        blocks, own = np.unique(owner[params], return_inverse=True)
        terms.append(Norms(params, own, penalty.level[blocks], theta, blur))
    return terms
