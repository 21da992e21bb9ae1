"""The smooth losses whose derivative in the residual u is clip(a± u, low, high)."""

from abc import abstractmethod
from typing import NamedTuple

from qreg._cython.clipped import clipped_loss
from qreg._typing import Floats
from qreg.losses.base import Derivatives, SmoothLoss


class Clip(NamedTuple):
    """The curvature for negative and for positive residuals, and the bounds on the derivative."""

    below: float
    above: float
    low: float
    high: float


class ClippedLoss(SmoothLoss):
    """Quadratic on each side of zero, and linear from where the derivative meets its bound."""

    @property
    @abstractmethod
    def clip(self) -> Clip:
        """The four numbers that define the loss."""

    def derivatives(self, y: Floats, eta: Floats) -> Derivatives:
        rows = clipped_loss(y, eta[0], *self.clip)
        return Derivatives(rows[0], rows[1:2], rows[None, 2:])
