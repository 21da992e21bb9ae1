"""The sandwich's pieces for a likelihood, its own covariance, and the check for separation."""

from functools import cached_property
from typing import Any

import numpy as np

from qreg._typing import Floats
from qreg.inference.estimators import Fits, Sandwich
from qreg.inference.linearization import Linearization, SmoothLinearization, linearize
from qreg.losses.glm import DevianceLoss
from qreg.losses.multinomial import MultinomialLoss
from qreg.solvers.problem import Problem

SEPARATED = (
    "The outcomes are separated: some combination of the columns predicts some rows perfectly, so "
    "its estimate is infinite and the fit shows only where the solver stopped. Drop or merge those "
    "columns, or use a lasso or ridge penalty on them."
)


class LikelihoodLinearization(SmoothLinearization):
    """For a loss that is minus a log-likelihood, times any dispersion."""

    @property
    def information(self) -> Floats:
        """Each row's expected Hessian in its predictors."""
        return self.curvature

    @property
    def dispersion(self) -> float:
        return 1.0

    def caveats(self) -> list[str]:
        return [SEPARATED] if self.is_separated() else []

    def is_separated(self) -> bool:
        """Whether Newton's method would carry on, though the gradient is all but zero.

        It then pushes rows that are already fitted perfectly. Parameters that a penalty holds back
        have a gradient, and take no part.
        """
        if not (perfect := at_bound(self.problem, self.eta)).any():
            return False
        gradient = self.x.adjoint(self.gradient * self.weights, self.x.everything)
        loose = np.flatnonzero(np.abs(gradient) < 1e-6)
        hessian = self.hessian()[np.ix_(loose, loose)]
        step = np.linalg.lstsq(hessian, gradient[loose], rcond=1e-15)[0].astype(float)
        return bool((np.abs(self.x.apply(step, loose)[:, perfect]) > 0.01).any())


class DevianceLinearization(LikelihoodLinearization):
    def __init__(self, problem: Problem, params: Floats, loss: DevianceLoss) -> None:
        super().__init__(problem, params)
        self.loss, self.terms = loss, loss.rows(problem.y, self.eta)

    @cached_property
    def curvature(self) -> Floats:
        return self.terms.observed[None, None]

    def curvature_at(self, rows: Any) -> Floats:
        return self.curvature[..., rows]

    @property
    def information(self) -> Floats:
        return self.terms.expected[None, None]

    @property
    def dispersion(self) -> float:
        return self.loss.scale(self.terms, self.weights, self.inflation)


@linearize.register
def _(loss: DevianceLoss, problem: Problem, params: Floats) -> Linearization:
    return DevianceLinearization(problem, params, loss)


@linearize.register
def _(loss: MultinomialLoss, problem: Problem, params: Floats) -> Linearization:
    return LikelihoodLinearization(problem, params)


def at_bound(problem: Problem, eta: Floats) -> Any:
    """Which rows of a discrete response give some outcome a probability near 0."""
    loss = problem.loss
    if isinstance(loss, DevianceLoss):
        bound = (problem.y == 0) | (problem.y == 1) & (loss.family_name == "Binomial")
        return bound & (loss.value(problem.y, eta) < 1e-4) & (not loss.has_scale)
    return np.ptp(eta, axis=0) > 9


class Nonrobust(Sandwich):
    """The inverse of the expected information, which holds if the family describes the data."""

    name = "nonrobust"

    def hessian(self, fit: Any) -> Floats:
        return fit.gram(fit.information * fit.weights)

    def variance(self, fits: Fits) -> Floats:
        fit: Any = fits[0]
        return fit.gram(fit.information * fit.squared_weights) * fit.dispersion
