"""What the solvers are asked, and what they answer, both in the user's units."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import ClassVar, NamedTuple

import numpy as np

from qreg._cython.order import are_equal
from qreg._typing import Bools, Floats, Ints
from qreg.design.sparse import densified
from qreg.losses.base import Loss
from qreg.penalties import Form


class Layout(NamedTuple):
    """Where each parameter sits in Θ, the matrix of columns by linear predictors.

    With ``offsets``, every predictor after the first is a constant by which the first is moved.
    Its parameter is then reported as a whole intercept: its sum with parameter 0.
    """

    column: Ints
    predictor: Ints
    n_predictors: int
    offsets: bool = False

    @classmethod
    @lru_cache(maxsize=4)
    def full(cls, n_columns: int, n_predictors: int = 1) -> "Layout":
        """Every column in every predictor, one predictor after another."""
        predictor, column = np.divmod(np.arange(n_columns * n_predictors), n_columns)
        column.flags.writeable = predictor.flags.writeable = False
        return cls(column, predictor, n_predictors)

    def eta(self, x: Floats, params: Floats) -> Floats:
        """Return the linear predictors, with shape (..., predictors, rows)."""
        theta = np.zeros((*params.shape[:-1], self.n_predictors, x.shape[1]))
        theta[..., self.predictor, self.column] = self.with_intercept(params.T, -1).T
        flat = theta.reshape(-1, x.shape[1])
        return (flat @ x.T).reshape(*theta.shape[:-1], x.shape[0])

    def with_intercept(self, values: Floats, sign: int) -> Floats:
        """Add parameter 0 to any offsets (sign 1) or take it off them (-1), along axis 0."""
        if not self.offsets:
            return values
        return values + sign * np.multiply.outer(self.predictor > 0, values[0])


@dataclass(frozen=True, eq=False)
class Problem:
    """A loss on some rows of a data set. Folds share ``x`` and differ in ``rows``."""

    x: Floats
    rows: Ints
    y: Floats  # this and the next two have one entry for each of `rows`
    importance: Floats  # the sampling weights
    counts: Floats  # the frequency weights
    constant: int | None  # the constant column of x
    layout: Layout
    loss: Loss
    df_shares: Floats | None = None  # what each non-zero parameter counts for, if not 1
    is_sketch: ClassVar[bool] = False  # whether these rows only stand in for the true ones

    @cached_property
    def weights(self) -> Floats:
        """Each row's share of the mean loss."""
        product = self.importance * self.counts
        return product / product.sum()

    @cached_property
    def nobs(self) -> float:
        return float(self.counts.sum())

    @property
    def effective_rows(self) -> float:
        """The number of equally weighted rows that would estimate a mean as well (Kish's)."""
        if are_equal(self.importance):
            return self.nobs
        return 1 / float(self.weights @ (self.weights / self.counts))

    def as_sampled(self) -> "Problem":
        """Return the problem with any trials as weights: a share of them was drawn only once."""
        if not self.loss.are_trials(self.y, self.counts):
            return self
        return replace(self, importance=self.importance * self.counts, counts=np.ones(len(self.y)))

    @property
    def n_params(self) -> int:
        return len(self.layout.column)

    def take(self, rows: Ints) -> "Problem":
        """Return the problem on some of its rows."""
        return replace(
            self,
            rows=self.rows[rows],
            y=self.y[rows],
            importance=self.importance[rows],
            counts=self.counts[rows],
            loss=self.loss.take(rows),
        )

    def select(self, params: Ints) -> "Problem":
        """Return the problem with every other parameter held at zero."""
        column, predictor = self.layout.column[params], self.layout.predictor[params]
        layout = self.layout._replace(column=column, predictor=predictor)
        shares = None if self.df_shares is None else self.df_shares[params]
        return replace(self, layout=layout, df_shares=shares)

    def densified(self, user: str) -> "Problem":
        """Return the problem with a dense design, which ``user`` needs, if there is room."""
        x = densified(self.x, user)
        return self if x is self.x else replace(self, x=x)

    def eta(self, params: Floats) -> Floats:
        """Return the linear predictors of this problem's rows."""
        return self.eta_at(self.x if self.is_whole else self.x[self.rows], params)

    def eta_at(self, x: Floats, params: Floats) -> Floats:
        """Return the linear predictors of other rows."""
        return self.layout.eta(x, params)

    @cached_property
    def is_whole(self) -> bool:
        """Whether the rows are all those of x, in order."""
        n = self.x.shape[0]
        return len(self.rows) == n and not np.count_nonzero(self.rows != np.arange(n))


class Grouping(NamedTuple):
    """A penalty with its names resolved to positions."""

    form: Form
    group: Ints  # of each parameter; -1 is unpenalized
    weights: Floats  # of each group; NaN is the default, the root of its size
    initial: Floats | None = None  # the estimate behind adaptive weights


class Settings(NamedTuple):
    """The options that every fit passes to its solver."""

    method: str = "auto"
    tol: float = 1e-8
    max_iter: int | None = None
    standardize: bool | str = True


class Fit(NamedTuple):
    """A solution and its certificate."""

    params: Floats
    loss: float
    objective: float
    optimality: float
    n_iter: int
    df: float  # the effective number of parameters
    omitted: Bools  # unpenalized parameters that the others make redundant
    alpha: float = 0.0
    signal: float = 0.0  # the mean size of the non-zero penalized parameters, standardized
