"""The mean of the check losses at several quantiles, whose fits differ only by constants.

Predictor 0 is the fit at the first quantile, and predictor k is the constant from there to the
fit at quantile k.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qreg._typing import Bools, Floats
from qreg.losses.base import Derivatives, HingeLoss, Hinges, SmoothLoss
from qreg.losses.quantile import SmoothedCheckLoss
from qreg.robust import quantiles


@dataclass(frozen=True)
class CompositeLoss(HingeLoss):
    """The exact loss of Zou and Yuan, "Composite quantile regression and the oracle model
    selection theory"."""

    levels: tuple[float, ...]

    @cached_property
    def hinges(self) -> Hinges:
        q, count = np.array(self.levels), len(self.levels)
        mixing = np.eye(count)
        mixing[:, 0] = 1
        return Hinges(mixing, np.ones(count), (q - 1) / count, q / count)


@dataclass(frozen=True)
class SmoothedCompositeLoss(SmoothLoss):
    """The same with a smoothed check loss at each quantile."""

    parts: tuple[SmoothedCheckLoss, ...]
    degree = 1

    @property
    def target(self) -> CompositeLoss:
        return CompositeLoss(tuple(part.q for part in self.parts))

    def derivatives(self, y: Floats, eta: Floats) -> Derivatives:
        mixing = self.target.hinges.mixing
        fits = zip(self.parts, (mixing @ eta)[:, None], strict=True)
        values, gradients, hessians = zip(
            *(part.derivatives(y, fit) for part, fit in fits), strict=True
        )
        shares = mixing.T / len(mixing)
        return Derivatives(
            np.mean(values, axis=0),
            shares @ np.concatenate(gradients),
            (shares[:, None] * mixing.T) @ np.concatenate(hessians)[:, 0],
        )

    def start(self, y: Floats, weights: Floats, free: Bools) -> Floats:
        fits = quantiles(y, weights, list(self.target.levels))
        return np.append(fits[0], fits[1:] - fits[0])
