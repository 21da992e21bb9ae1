"""What the Newton solvers share: the measure of optimality, the damping and the test of a step."""

from abc import abstractmethod

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri

from qreg._cython.blocks import BlockPenalty
from qreg._typing import Floats, Ints
from qreg.solvers.base import Solver

STEPS = 1.0, 0.4, 0.1, 0.02  # the shares of a Newton step that are tried


class DampedNewton(Solver):
    """Each iteration minimises the penalty plus a damped quadratic model of a smooth loss.

    The damping shrinks with the KKT violation, so it guards the first steps, where a Huber-type
    loss may have no curvature at all, and does not slow the last ones.
    """

    first_noise: float  # the `noise` of a constant fit
    caution = 1.0  # the damping for each unit of violation

    def optimality(self, penalty: BlockPenalty) -> float:
        violation = penalty.violations(self.theta, self.gradient).max(initial=0)
        return float(violation / self._yardstick())

    def ridge_df(self, penalty: BlockPenalty) -> float:
        active = np.flatnonzero(self.theta)
        if not len(active):
            return 0.0
        hessian = self._dense_hessian(active)
        ridge = np.repeat(penalty.ridge, np.diff(penalty.starts))[active]
        ridge += 1e-12 * hessian.diagonal().max(initial=1e-200)
        inverse = dpotri(dpotrf(hessian + np.diag(ridge))[0])[0]
        return float(len(active) - ridge @ inverse.diagonal())

    @abstractmethod
    def _dense_hessian(self, params: Ints) -> Floats:
        """The Hessian of the mean loss in some parameters, at theta."""

    def _yardstick(self) -> float:
        """What a KKT violation is relative to.

        The second term stays when the fit is perfect. It is larger for a loss with a sharp corner
        there, whose gradient magnifies rounding.
        """
        share = 1e-5 if self.working.loss.degree == 2 else 1e-2
        return self.noise + share * self.first_noise or 1.0

    def _damping(self, violation: float) -> float:
        """It is measured against a distance over which the predictors may have to move."""
        working = self.working
        reach = max(working.scale, 1e3 * self._yardstick() * (working.loss.degree == 2))
        return self.caution * violation / reach

    def _learn_from(self, step: float) -> None:
        """Damp less after a whole step, and more after a short one or none."""
        self.caution = max(self.caution * (0.1 if step == 1 else 2 / max(step, 0.01)), 1e-8)


def falls_enough(actual: float, expected: float) -> bool:
    """Armijo's test of a change in the objective, against the one that the gradient predicts."""
    return expected < 0 and actual <= 0.01 * expected
