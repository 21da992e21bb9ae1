"""What every loss offers to the solvers, the tuning rules and the results.

A loss compares the response ``y``, of shape (rows,), with linear predictors ``eta``, of shape
(predictors, rows). Quantiles and expectiles have one predictor.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

from qreg._typing import Floats


class Derivatives(NamedTuple):
    """Each row's loss, and its derivatives in that row's linear predictors."""

    value: Floats  # (rows,)
    gradient: Floats  # (predictors, rows)
    hessian: Floats  # (predictors, predictors, rows)


class Loss(ABC):
    """A convex function of each row's linear predictors."""

    @property
    @abstractmethod
    def degree(self) -> int:
        """The power of the response's units that the loss has: 1 or 2."""

    @abstractmethod
    def value(self, y: Floats, eta: Floats) -> Floats:
        """Return each row's loss."""

    @property
    def shifts(self) -> bool:
        """Whether adding one number to the response and the first predictor changes nothing."""
        return True

    @property
    def target(self) -> "Loss":
        """The loss that this one stands in for, which scores predictions."""
        return self

    def dispersion(self, mean_loss: float) -> float:
        """Return the squared scale of the residuals that have this mean loss, up to a factor."""
        return mean_loss ** (2 / self.degree)

    def loglike(self, mean_loss: float) -> float:
        """Return a row's mean log-likelihood, with the scale profiled out."""
        return -math.log(mean_loss) / self.degree if mean_loss > 0 else math.inf


class SmoothLoss(Loss):
    """A loss with a continuous gradient."""

    @abstractmethod
    def derivatives(self, y: Floats, eta: Floats) -> Derivatives:
        """Return each row's loss, gradient and Hessian."""
