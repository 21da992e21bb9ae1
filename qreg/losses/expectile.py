"""The expectile loss, plain or with Huber's bound on a residual's pull."""

import math
from dataclasses import dataclass

from qreg.losses.clipped import Clip, ClippedLoss


@dataclass(frozen=True)
class ExpectileLoss(ClippedLoss):
    """e(u) = |q − 1[u < 0]| u², continued as a straight line where |u| exceeds ``bound``."""

    q: float
    bound: float = math.inf
    degree = 2

    @property
    def clip(self) -> Clip:
        below, above = 2 * (1 - self.q), 2 * self.q
        return Clip(below, above, -below * self.bound, above * self.bound)

    def loglike(self, mean_loss: float) -> float:
        """That of the asymmetric normal distribution."""
        width = 1 / math.sqrt(self.q) + 1 / math.sqrt(1 - self.q)
        return super().loglike(mean_loss) - math.log(width * math.sqrt(math.pi * math.e / 2))
