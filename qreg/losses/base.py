"""What every loss offers to the solvers, the tuning rules and the results.

A loss compares the response ``y``, of shape (rows,), with linear predictors ``eta``, of shape
(predictors, rows). Quantiles and expectiles have one predictor.
"""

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


class SmoothLoss(Loss):
    """A loss with a continuous gradient."""

    @abstractmethod
    def derivatives(self, y: Floats, eta: Floats) -> Derivatives:
        """Return each row's loss, gradient and Hessian."""
