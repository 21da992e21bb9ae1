"""The sandwich's pieces for a likelihood, its own covariance, and the check for separation."""

from functools import cached_property
from typing import Any

import numpy as np

from qreg._cython.predictors import Predictors
from qreg._typing import Bools, Floats
from qreg.inference.estimators import Fits, Sandwich
from qreg.inference.linearization import Linearization, Rows, SmoothLinearization, linearize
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

    def information_at(self, rows: Rows) -> Floats:
        """Return some rows' expected Hessians in their predictors."""
        return self.curvature_at(rows)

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
        if not (perfect := at_bound(self.problem, self.params)).any():
            return False
        gradient = np.sum([self.scores(rows).sum(axis=0) for rows in self.bands()], axis=0)
        loose = np.flatnonzero(np.abs(gradient) < 1e-6)
        hessian = self.hessian()[np.ix_(loose, loose)]
        step = np.linalg.lstsq(hessian, gradient[loose], rcond=1e-15)[0].astype(float)
        return any((np.abs(each[perfect]) > 0.01).any() for each in self.x.apply(step, loose))


class DevianceLinearization(LikelihoodLinearization):
    def __init__(self, problem: Problem, params: Floats, loss: DevianceLoss) -> None:
        super().__init__(problem, params)
        self.loss = loss

    @cached_property
    def curvature(self) -> Floats:
        return self.curvature_at(slice(None))

    def curvature_at(self, rows: Rows) -> Floats:
        return self._terms(rows).observed[None, None]

    def information_at(self, rows: Rows) -> Floats:
        return self._terms(rows).expected[None, None]

    @property
    def dispersion(self) -> float:
        if not self.loss.has_scale:
            return 1.0
        scale, weights = self.loss.scale, self.weights
        return sum(scale(self._terms(rows), weights[rows], self.inflation) for rows in self.bands())

    def _terms(self, rows: Rows) -> Any:
        part: Any = self.part(rows)
        return part.loss.rows(part.y, part.eta(self.params))


@linearize.register
def _(loss: DevianceLoss, problem: Problem, params: Floats) -> Linearization:
    return DevianceLinearization(problem, params, loss)


@linearize.register
def _(loss: MultinomialLoss, problem: Problem, params: Floats) -> Linearization:
    return LikelihoodLinearization(problem, params)


def at_bound(problem: Problem, params: Floats) -> Bools:
    """Which rows of a discrete response give some outcome a probability near 0."""
    bands = Predictors.bands(np.arange(len(problem.y)), problem.x.shape[1])
    return np.concatenate([_at_bound(problem.take(rows), params) for rows in bands])


def _at_bound(problem: Problem, params: Floats) -> Any:
    loss, eta = problem.loss, problem.eta(params)
    if isinstance(loss, DevianceLoss):
        bound = (problem.y == 0) | (problem.y == 1) & (loss.family_name == "Binomial")
        return bound & (loss.value(problem.y, eta) < 1e-4) & (not loss.has_scale)
    return np.ptp(eta, axis=0) > 9


class Nonrobust(Sandwich):
    """The inverse of the expected information, which holds if the family describes the data."""

    name = "nonrobust"
    trusts_family = True

    def hessian(self, fit: Any) -> Floats:
        return fit.banded_gram(lambda rows: fit.information_at(rows) * fit.weights[rows])

    def variance(self, fits: Fits) -> Floats:
        fit: Any = fits[0]
        gram = fit.banded_gram(lambda rows: fit.information_at(rows) * fit.squared_weights[rows])
        return gram * fit.dispersion
