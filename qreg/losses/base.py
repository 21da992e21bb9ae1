"""What every loss offers to the solvers, the tuning rules and the results.

A loss compares the response ``y``, of shape (rows,), with linear predictors ``eta``, of shape
(predictors, rows). Quantiles and expectiles have one predictor.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple, TypeVar

import numpy as np

from qreg._typing import Bools, Floats, Ints

Self = TypeVar("Self", bound="Loss")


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
    def relative(self) -> bool:
        """Whether adding one number to every predictor changes nothing."""
        return False

    @property
    def target(self) -> "Loss":
        """The loss that this one stands in for, which scores predictions."""
        return self

    @property
    def parameter_costs(self) -> Floats | None:
        """What a parameter of each predictor counts for in a criterion, if not 1."""
        return None

    @property
    def penalty_factors(self) -> Floats | None:
        """What a standardized fit multiplies each predictor's penalty by, if not 1."""
        return None

    def standardized(self) -> "tuple[Loss, Floats | None]":
        """Return the loss in predictors of like size, and what each was multiplied by, if any."""
        return self, None

    def take(self: Self, rows: Ints) -> Self:
        """Return the loss for some of its rows, if it holds a number for each, like an offset."""
        return self

    def are_trials(self, y: Floats, counts: Floats) -> bool:
        """Whether frequency weights count the trials behind each response, and not its repeats."""
        return False

    def predictor_scale(self, y: Floats, weights: Floats) -> float | None:
        """Return the size of a large change in a predictor, if that is not the response's scale."""
        return None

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
        """Return each row's loss, gradient and Hessian. The loss is NaN outside its domain."""

    def value(self, y: Floats, eta: Floats) -> Floats:
        return self.derivatives(y, eta).value

    def start(self, y: Floats, weights: Floats, free: Bools) -> Floats:
        """Return constant predictors to start from, of which only the ``free`` may be non-zero."""
        return np.zeros(len(free))


class Hinges(NamedTuple):
    """Hinge k has the residual r = response[k] y − mixing[k]·η, and costs max(low r, high r)."""

    mixing: Floats  # (hinges, predictors)
    response: Floats
    low: Floats  # at most 0
    high: Floats  # above 0

    @property
    def noise(self) -> float:
        """The root mean square of a row's gradient, at a fit that balances each hinge."""
        return sum(map(math.sqrt, (-self.low * self.high).tolist()))


class HingeLoss(Loss):
    """A sum of hinges for each row, which the simplex method minimises exactly."""

    degree = 1

    @property
    @abstractmethod
    def hinges(self) -> Hinges:
        """The hinges that each row has."""

    def value(self, y: Floats, eta: Floats) -> Floats:
        mixing, response, low, high = self.hinges
        resid = response[:, None] * y - np.dot(mixing, eta)
        return np.maximum(low[:, None] * resid, high[:, None] * resid).sum(axis=0)
