"""The check loss, and the two pseudo-quantile losses that round off its corner.

The latter are Ψ1 and Ψ2 of Ouhourane, Yang, Benedet and Oualkacha, "Group penalized quantile
regression".
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qreg.losses.base import HingeLoss, Hinges
from qreg.losses.clipped import Clip, ClippedLoss


@dataclass(frozen=True)
class CheckLoss(HingeLoss):
    """ρ(u) = u (q − 1[u < 0])."""

    q: float

    @cached_property
    def hinges(self) -> Hinges:
        return Hinges(
            np.array([[1.0]]), np.array([1.0]), np.array([self.q - 1]), np.array([self.q])
        )

    def loglike(self, mean_loss: float) -> float:
        """That of the asymmetric Laplace distribution."""
        return super().loglike(mean_loss) + math.log(self.q * (1 - self.q)) - 1


@dataclass(frozen=True)
class SmoothedCheckLoss(ClippedLoss):
    """The check loss, quadratic within about ``delta`` of zero."""

    q: float
    delta: float
    degree = 1

    @property
    def target(self) -> CheckLoss:
        return CheckLoss(self.q)


class HuberCheckLoss(SmoothedCheckLoss):
    """Ψ1: quadratic for |u| < δ."""

    @property
    def clip(self) -> Clip:
        return Clip((1 - self.q) / self.delta, self.q / self.delta, self.q - 1, self.q)


class MoreauCheckLoss(SmoothedCheckLoss):
    """Ψ2, the Moreau envelope: quadratic for (q − 1) δ < u < q δ."""

    @property
    def clip(self) -> Clip:
        return Clip(1 / self.delta, 1 / self.delta, self.q - 1, self.q)


SMOOTHINGS: dict[str, type[SmoothedCheckLoss]] = {
    "huber": HuberCheckLoss,
    "moreau": MoreauCheckLoss,
}
