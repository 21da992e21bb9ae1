"""A fit as an M-estimator: its rows' scores, and the Hessian that turns them into errors."""

from functools import cached_property

import numpy as np

from qreg._typing import Bools, Floats
from qreg.inference.density import powell_hessian, window
from qreg.losses.base import Derivatives, SmoothLoss
from qreg.losses.quantile import CheckLoss, SmoothedCheckLoss
from qreg.solvers.problem import Problem
from qreg.solvers.working import Working

_FEW_BEYOND = 5


class Linearization:
    """The pieces of a sandwich, in working coordinates, where they are well conditioned."""

    def __init__(self, problem: Problem, params: Floats) -> None:
        self.problem, self.params = problem, params
        self.working = Working(problem)
        self.x, self.weights = self.working.x, problem.weights
        self.eta = problem.eta(params)
        self.squared_weights = self.weights**2 / problem.counts
        self.effective_rows = 1 / self.squared_weights.sum()

    def gram(self, curvature: Floats) -> Floats:
        """Sum x_i C_i x_i' over the rows, for C of shape (predictors, predictors, rows)."""
        rows, every = np.flatnonzero(curvature.any(axis=(0, 1))), self.x.everything
        return self.x.gram(curvature, rows, every, every)

    def hessian(self) -> Floats:
        """Return the Hessian of the expected loss."""
        raise NotImplementedError

    def score_variance(self) -> Floats:
        """Return the variance of the mean gradient, for independent rows."""
        raise NotImplementedError

    def caveats(self) -> list[str]:
        """Return reasons to doubt standard errors that rest on these pieces."""
        return []


class SmoothLinearization(Linearization):
    @cached_property
    def rows(self) -> Derivatives:
        assert isinstance(self.problem.loss, SmoothLoss)
        return self.problem.loss.derivatives(self.problem.y, self.eta)

    def hessian(self) -> Floats:
        return self.gram(self.rows.hessian * self.weights)

    def score_variance(self) -> Floats:
        gradient, n = self.rows.gradient, self.problem.nobs
        outer = gradient[:, None] * (gradient * self.squared_weights)
        return self.gram(outer) * n / (n - self.x.n_params)


class QuantileLinearization(Linearization):
    """For the check loss, and for smoothings too narrow to estimate a density by themselves."""

    def __init__(self, problem: Problem, params: Floats, q: float) -> None:
        super().__init__(problem, params)
        self.q, self.resid = q, problem.y - self.eta[0]
        self.width = window(self.resid, self.weights, self.effective_rows, q)

    @cached_property
    def on_fit(self) -> Bools:
        """The rows whose residual is zero but for rounding."""
        first_row = self.problem.x[self.problem.rows[0], self.problem.layout.column]
        terms = np.abs(self.problem.y) + np.abs(first_row) @ np.abs(self.params)
        return np.abs(self.resid) <= 1e-10 * self.working.scale + 1e-14 * terms

    def hessian(self) -> Floats:
        if self.on_fit.all() or not self.width > 0:
            return np.full((self.x.n_params,) * 2, np.nan)
        return powell_hessian(self.x, self.weights, self.resid, self.on_fit, self.width)

    def score_variance(self) -> Floats:
        return self.gram(self.q * (1 - self.q) * self.squared_weights[None, None])

    def caveats(self) -> list[str]:
        n, tied = self.problem.nobs, self.problem.counts[self.on_fit].sum()
        beyond, found = n * min(self.q, 1 - self.q), []
        if beyond < _FEW_BEYOND:
            found.append(
                f"Too few rows lie beyond q={self.q:g} for reliable standard errors: "
                f"about {beyond:.2g} of {n:.0f}."
            )
        if tied > 3 * self.x.n_params + 0.01 * n + 3 and not self.on_fit.all():
            found.append(
                f"The response is heavily tied: {tied:.0f} of {n:.0f} rows lie on the fit. It has "
                'no density there, which these standard errors assume. Use cov_type="bootstrap".'
            )
        return found


def linearize(problem: Problem, params: Floats) -> Linearization:
    """Return the linearization that suits a problem's loss."""
    loss = problem.loss
    if isinstance(loss, CheckLoss | SmoothedCheckLoss):
        pieces = QuantileLinearization(problem, params, loss.q)
        if isinstance(loss, CheckLoss) or loss.delta < pieces.width:
            return pieces
    return SmoothLinearization(problem, params)
