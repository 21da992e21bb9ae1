"""The losses at several rising levels together, with a cost wherever their fits cross.

Predictor 0 is the fit at the first level, and predictor k is the gap from fit k − 1 up to fit k.
"""

from dataclasses import dataclass, replace

import numpy as np

from qreg._typing import Floats, Ints
from qreg.losses.base import Derivatives, HingeLoss, Hinges, SmoothLoss


@dataclass(frozen=True)
class OrderedCheckLoss(HingeLoss):
    """The sum of the check losses, plus ``price`` times every negative gap.

    Once the price exceeds every Lagrange multiplier, its minimum is that of Bondell, Reich and
    Wang, "Noncrossing quantile regression curve estimation", with a constraint at each row.
    """

    levels: tuple[float, ...]
    price: float

    @property
    def hinges(self) -> Hinges:
        q, count = np.array(self.levels), len(self.levels)
        zeros = np.zeros(count - 1)
        return Hinges(
            mixing=np.vstack([np.tri(count), np.eye(count)[1:]]),
            response=np.append(np.ones(count), zeros),
            low=np.append(q - 1, zeros),
            high=np.append(q, zeros + self.price),
        )


@dataclass(frozen=True, eq=False)
class OrderedSmoothLoss(SmoothLoss):
    """The augmented Lagrangian of a sum of smooth losses, for gaps of at least zero."""

    parts: tuple[SmoothLoss, ...]
    stiffness: float
    multipliers: Floats  # (gaps, rows)

    @property
    def degree(self) -> int:
        return self.parts[0].degree

    def take(self, rows: Ints) -> "OrderedSmoothLoss":
        return replace(self, multipliers=self.multipliers[:, rows])

    def forces(self, eta: Floats) -> Floats:
        """Return the push on each gap, which is also the next estimate of its multiplier."""
        return np.maximum(self.multipliers - self.stiffness * eta[1:], 0)

    def derivatives(self, y: Floats, eta: Floats) -> Derivatives:
        fits = zip(self.parts, eta.cumsum(axis=0), strict=True)
        rows = [part.derivatives(y, fit[None]) for part, fit in fits]
        above = np.tri(len(eta)).T  # a gap moves its own fit and all higher ones
        gradient = above @ np.array([each.gradient[0] for each in rows])
        curvature = above @ np.array([each.hessian[0, 0] for each in rows])
        order, forces = np.arange(len(eta)), self.forces(eta)
        hessian = curvature[np.maximum.outer(order, order)]
        gradient[1:] -= forces
        hessian[order[1:], order[1:]] += self.stiffness * (forces > 0)
        value = sum(each.value for each in rows) + (forces**2).sum(axis=0) / (2 * self.stiffness)
        return Derivatives(value, gradient, hessian)
