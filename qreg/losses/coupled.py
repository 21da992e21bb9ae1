"""The coupled loss of COGPER, from chapter 3 of Ouhourane's thesis on group penalized regression."""

from dataclasses import dataclass

import numpy as np

from qreg._typing import Floats
from qreg.losses.base import Derivatives, SmoothLoss
from qreg.losses.expectile import ExpectileLoss


@dataclass(frozen=True)
class CoupledLoss(SmoothLoss):
    """ν e_½(y − μ) + e_q(y − μ − s), for the predictors μ (mean) and s (scale)."""

    q: float
    mean_weight: float = 1.0
    degree = 2

    def value(self, y: Floats, eta: Floats) -> Floats:
        return self.derivatives(y, eta).value

    def derivatives(self, y: Floats, eta: Floats) -> Derivatives:
        nu, u = self.mean_weight, y - eta[0]
        tail = ExpectileLoss(self.q).derivatives(u, eta[1:])
        gradient, hessian = np.tile(tail.gradient, (2, 1)), np.tile(tail.hessian, (2, 2, 1))
        gradient[0] -= nu * u
        hessian[0, 0] += nu
        return Derivatives(nu / 2 * u * u + tail.value, gradient, hessian)
