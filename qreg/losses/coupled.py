"""The coupled loss of COGPER, from §3.4 of Ouhourane's thesis (UQAM, 2023)."""

from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from qreg._typing import Floats
from qreg.losses.base import Derivatives, SmoothLoss
from qreg.losses.expectile import ExpectileLoss


@dataclass(frozen=True)
class CoupledLoss(SmoothLoss):
    """ν e_½(y − μ) + e_q(y − μ − s), for the predictors μ (mean) and s (scale)."""

    q: float
    mean_weight: float = 1.0
    degree = 2

    @property
    def parameter_costs(self) -> Floats:
        """Takeuchi's count under normal errors: the mean gain in −2 llf from a useless parameter.

        It is about 1 for the mean but a tenth of that for the scale, which moves the loss little.
        Counting both as 1 would keep criteria from ever selecting a scale term.
        """
        value, gradient, hessian = self._under_normal_errors()
        meat, bread = gradient @ gradient.T / (2 * value.sum()), hessian.mean(axis=2)
        mean = meat[0, 0] / bread[0, 0]
        return np.array([mean, np.trace(np.linalg.solve(bread, meat)) - mean])

    @property
    def penalty_factors(self) -> Floats:
        """The least penalty on the scale under which an effect on the mean enters the mean first.

        Under equal penalties the mean takes in dozens of noise terms before the scale takes any.
        """
        hessian = self._under_normal_errors().hessian.mean(axis=2)
        return hessian[0] / hessian[0, 0]

    def _under_normal_errors(self) -> Derivatives:
        """The rows of an ideal normal sample, at its mean and expectile."""
        y = special.ndtri(np.arange(0.5, 4000) / 4000)
        return self.derivatives(y, np.outer([0, stats.expectile(y, self.q)], np.ones(len(y))))

    def derivatives(self, y: Floats, eta: Floats) -> Derivatives:
        nu, u = self.mean_weight, y - eta[0]
        tail = ExpectileLoss(self.q).derivatives(u, eta[1:])
        gradient, hessian = np.tile(tail.gradient, (2, 1)), np.tile(tail.hessian, (2, 2, 1))
        gradient[0] -= nu * u
        hessian[0, 0] += nu
        return Derivatives(nu / 2 * u * u + tail.value, gradient, hessian)
