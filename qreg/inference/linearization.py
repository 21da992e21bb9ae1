"""A fit as an M-estimator: its rows' scores, and the Hessian that turns them into errors."""

from collections.abc import Callable, Iterable
from functools import cached_property, singledispatch

import numpy as np
from scipy import linalg, sparse

from qreg._cython.order import are_equal
from qreg._typing import Bools, Floats, Ints
from qreg.design.sparse import dense_row
from qreg.inference.density import difference_quotient, row_densities, window
from qreg.losses.base import Derivatives, Loss, SmoothLoss
from qreg.losses.quantile import CheckLoss, SmoothedCheckLoss
from qreg.solvers.fitting import plain_working
from qreg.solvers.problem import Problem
from qreg.solvers.sparse.cholesky import Cholesky
from qreg.solvers.sparse.predictors import is_broad

Rows = Ints | slice

_ALL = slice(None)
_FEW_BEYOND = 5


class Linearization:
    """The pieces of a sandwich, in working coordinates, where they are well conditioned.

    A loss supplies `gradient` and `curvature`, and the rest follows. For a sparse design of many
    columns, the Gram matrices, `columns` and `scores` are sparse too.
    """

    def __init__(self, problem: Problem, params: Floats) -> None:
        self.problem, self.params = problem, params
        self.working = plain_working(problem)
        self.x, self.weights = self.working.x, problem.weights
        self.effective_rows = problem.effective_rows

    @cached_property
    def squared_weights(self) -> Floats:
        return self.weights**2 / self.problem.counts

    @cached_property
    def eta(self) -> Floats:
        return self.problem.eta(self.params)

    @cached_property
    def gradient(self) -> Floats:
        """Each row's gradient in its linear predictors: (predictors, rows)."""
        raise NotImplementedError

    @cached_property
    def curvature(self) -> Floats:
        """An estimate of each row's expected Hessian in them: (predictors, predictors, rows)."""
        raise NotImplementedError

    @cached_property
    def on_fit(self) -> Bools:
        """The rows that the fit passes through."""
        sizes = np.abs(self.gradient).max(axis=0)
        return sizes <= 1e-6 * (self.weights @ sizes)

    def pooled_curvature(self) -> Floats:
        """Return the one curvature of all rows, if their errors share a distribution."""
        return (self.curvature @ self.weights)[..., None]

    def hessian(self) -> Floats:
        """Return the Hessian of the expected loss."""
        return self.banded_gram(lambda rows: self.curvature_at(rows) * self.weights[rows])

    def score_variance(self) -> Floats:
        """Return the variance of the mean gradient, for independent rows."""

        def outer(rows: Rows) -> Floats:
            gradient = self.gradient_at(rows)
            return gradient[:, None] * (gradient * self.squared_weights[rows])

        return self.banded_gram(outer) * self.inflation

    def part(self, rows: Rows) -> Problem:
        """Return the problem on a band of its rows, or for a slice on all."""
        return self.problem if isinstance(rows, slice) else self.problem.take(rows)

    def gradient_at(self, rows: Rows) -> Floats:
        return self.gradient[:, rows]

    def curvature_at(self, rows: Rows) -> Floats:
        return self.curvature[..., rows]

    def caveats(self) -> list[str]:
        """Return reasons to doubt any standard errors of this fit."""
        return []

    def density_caveats(self) -> list[str]:
        """Return reasons to doubt those that rest on its curvature."""
        return []

    @property
    def inflation(self) -> float:
        """The factor that makes up for the variance that fitting takes out of the scores."""
        return self.problem.nobs / (self.problem.nobs - self.x.n_params)

    def gram(self, curvature: Floats) -> Floats:
        """Sum x_i C_i x_i' over the rows, for C of shape (predictors, predictors, rows)."""
        if is_broad(self.x):
            return self.x.z.gram(curvature[0, 0])
        every = self.x.everything
        return self.x.gram(curvature, np.arange(self.x.n_rows), every, every)

    def banded_gram(self, curvature: Callable[[Rows], Floats]) -> Floats:
        """The same for a C that is made band by band, if the rows are many."""
        if not self.working.is_long:
            return self.gram(curvature(_ALL))
        every = self.x.everything
        grams = (
            x.gram(curvature(rows), np.arange(len(rows)), every, every)
            for rows, x in self.working.bands()
        )
        return sum(grams, np.zeros((len(every), len(every))))

    def bands(self, width: int = 0) -> Iterable[Ints]:
        """Split the rows, so that their scores or ``width`` numbers each take little memory."""
        return self.x.bands(np.arange(self.x.n_rows), max(width, self.x.n_params))

    def columns(self, rows: Ints) -> Floats:
        """Return each parameter's column at some rows."""
        if is_broad(self.x):
            return self.x.z.rows(rows).tocsr()
        return self.x.submatrix(rows, self.x.everything)

    def scores(self, rows: Ints) -> Floats:
        """Return some rows' shares of the mean gradient: (rows, parameters)."""
        gradient = self.gradient_at(rows) if self.working.is_long else self.gradient[:, rows]
        gradient = gradient * self.weights[rows]
        return (
            self.columns(rows) * (gradient if len(gradient) == 1 else gradient[self.x.predictor]).T
        )


class SmoothLinearization(Linearization):
    @cached_property
    def rows(self) -> Derivatives:
        assert isinstance(self.problem.loss, SmoothLoss)
        return self.problem.loss.derivatives(self.problem.y, self.eta)

    @cached_property
    def gradient(self) -> Floats:
        return self.rows.gradient

    @cached_property
    def curvature(self) -> Floats:
        return self.rows.hessian

    def gradient_at(self, rows: Rows) -> Floats:
        return self.gradient if isinstance(rows, slice) else self._band(rows).gradient

    def curvature_at(self, rows: Rows) -> Floats:
        return self.curvature if isinstance(rows, slice) else self._band(rows).hessian

    def _band(self, rows: Ints) -> Derivatives:
        part = self.part(rows)
        assert isinstance(part.loss, SmoothLoss)
        return part.loss.derivatives(part.y, part.eta(self.params))


class QuantileLinearization(Linearization):
    """For the check loss, and for smoothings too narrow to estimate a density by themselves."""

    def __init__(self, problem: Problem, params: Floats, q: float) -> None:
        super().__init__(problem, params)
        self.q, self.resid = q, problem.y - problem.eta(params)[0]
        first_row = dense_row(problem.x, problem.rows[0])[problem.layout.column]
        terms = np.abs(problem.y) + np.abs(first_row) @ np.abs(params)
        self.on_fit = np.abs(self.resid) <= 1e-10 * self.working.scale + 1e-14 * terms
        self.is_perfect = np.count_nonzero(self.on_fit) == len(self.on_fit)

    @cached_property
    def moments(self) -> Floats:
        """The mean of x_i x_i'."""
        return self.gram(self.weights[None, None])

    @cached_property
    def gradient(self) -> Floats:
        """On the fit, where it could be any of many, the least that makes the scores sum to 0."""
        if isinstance(self.problem.loss, SmoothLoss):
            return self.problem.loss.derivatives(self.problem.y, self.eta).gradient
        x, on_fit = self.x, self.on_fit[None]
        gradient = ((self.resid < 0) - self.q) * ~on_fit
        excess = x.adjoint(gradient * self.weights, x.everything)
        spread = _any_solution(self.gram(on_fit[None] * self.weights), -excess)
        return gradient + on_fit * x.apply(spread, x.everything).clip(-self.q, 1 - self.q)

    @cached_property
    def curvature(self) -> Floats:
        if self.is_perfect:
            return np.full((1, 1, self.x.n_rows), np.nan)
        rows = self.weights, self.resid, self.on_fit
        return row_densities(self.x, self.moments, *rows, self.effective_rows, self.q)[None, None]

    def pooled_curvature(self) -> Floats:
        if self.is_perfect:
            return self.curvature
        off_fit = self.resid[~self.on_fit], self.weights[~self.on_fit]
        return np.full((1, 1, 1), difference_quotient(*off_fit, self.effective_rows, self.q)[0])

    def score_variance(self) -> Floats:
        variance = self.q * (1 - self.q)
        if are_equal(self.problem.importance):
            return self.moments * (variance / self.problem.nobs)
        return self.gram(variance * self.squared_weights[None, None])

    def caveats(self) -> list[str]:
        n = self.problem.nobs
        if (beyond := n * min(self.q, 1 - self.q)) >= _FEW_BEYOND - 1e-9:
            return []
        return [
            f"Too few rows lie beyond q={self.q:g} for reliable standard errors: "
            f"about {beyond:.2g} of {n:.0f}."
        ]

    @property
    def n_tied(self) -> float:
        return float(self.problem.counts @ self.on_fit)

    def density_caveats(self) -> list[str]:
        n, tied = self.problem.nobs, self.n_tied
        if tied <= 3 * self.x.n_params + 0.01 * n + 3 or self.is_perfect:
            return []
        return [
            f"The response is heavily tied: {tied:.0f} of {n:.0f} rows lie on the fit. It has "
            'no density there, which these standard errors assume. Use cov_type="bootstrap".'
        ]


def _any_solution(gram: Floats, values: Floats) -> Floats:
    if sparse.issparse(gram):
        return Cholesky(gram, 1e-10).solve(values)
    return linalg.lstsq(gram, values, cond=1e-12)[0]


@singledispatch
def linearize(loss: Loss, problem: Problem, params: Floats) -> Linearization:
    """Return the linearization that suits a problem's loss."""
    return SmoothLinearization(problem, params)


@linearize.register
def _(loss: CheckLoss, problem: Problem, params: Floats) -> Linearization:
    return QuantileLinearization(problem, params, loss.q)


@linearize.register
def _(loss: SmoothedCheckLoss, problem: Problem, params: Floats) -> Linearization:
    pieces = QuantileLinearization(problem, params, loss.q)
    narrow = loss.delta < window(pieces.resid, pieces.weights, pieces.effective_rows, loss.q)
    return pieces if narrow else SmoothLinearization(problem, params)
