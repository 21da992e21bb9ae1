"""The map from parameters to each row's predictor, for a sparse design."""

from collections.abc import Sequence
from functools import cached_property
from typing import TypeGuard

import numpy as np

from qreg._cython.predictors import Predictors
from qreg._typing import Floats, Ints
from qreg.design.memory import check_fits
from qreg.solvers.sparse.matrix import SplitMatrix

_MANY = 300  # parameters in play, from which factorizations are sparse


class SparsePredictors:
    """What `Predictors` offers, for one predictor, so that the dense solvers run on working sets.

    ``z`` has a column for each parameter.
    """

    bands = staticmethod(Predictors.bands)

    def __init__(self, matrices: Sequence[SplitMatrix], column: Ints, predictor: Ints) -> None:
        self.matrices, self.column, self.predictor = matrices, column, predictor
        self.z = matrices[0].columns(column)
        self.n_rows, self.n_params = self.z.shape
        self.everything = np.arange(self.n_params)
        self._last = self.everything, self.z

    @cached_property
    def lengths(self) -> Floats:
        """Each row's length, before any rotation."""
        full, thin = self.z.full, self.z.thin
        thin_squares = np.bincount(thin.indices, thin.data**2, self.n_rows)
        return np.sqrt(np.einsum("ij,ij->i", full, full) + thin_squares + 1e-6)

    def part(self, params: Ints, rows: Ints | None = None) -> SplitMatrix:
        """Return the columns of some parameters, at all rows or some."""
        last, z = self._last
        if np.array_equal(params, self.everything):
            z = self.z
        elif not np.array_equal(params, last):
            z = self.z.columns(params)
            self._last = params.copy(), z
        return z if rows is None or np.array_equal(rows, np.arange(self.n_rows)) else z.rows(rows)

    def apply(self, theta: Floats, params: Ints) -> Floats:
        return (self.part(params) @ theta)[None]

    def adjoint(self, values: Floats, params: Ints) -> Floats:
        if 2 * len(params) > self.n_params:
            return (values[0] @ self.z)[params]
        return values[0] @ self.part(params)

    def submatrix(self, rows: Ints, params: Ints) -> Floats:
        advice = "This method or penalty needs that part of the sparse design as a dense matrix."
        if are_many(len(params)):
            check_fits(len(rows), len(params), advice, overhead=2 * len(rows) * len(params))
        return self.part(params, rows).toarray()

    def gram(self, hessian: Floats, rows: Ints, left: Ints, right: Ints) -> Floats:
        params = np.union1d(left, right)
        if are_many(len(params)):
            check_fits(len(left), len(right), 'Use method="auto", which keeps it sparse.')
        gram = self.part(params, rows).gram(hessian[0, 0, rows])
        return gram[params.searchsorted(left)][:, params.searchsorted(right)].toarray(order="C")

    def squared_lengths(self, transform: Floats) -> Floats:
        bands = self.bands(np.arange(self.n_rows), self.n_params)
        mixed = (self.submatrix(band, self.everything) @ transform for band in bands)
        return np.concatenate([np.einsum("ij,ij->i", each, each) for each in mixed])

    def add_gram(self, hessian: Floats, rows: Ints, left: Ints, right: Ints, out: Floats) -> None:
        out += self.gram(hessian, rows, left, right)


def are_many(n_params: int | np.integer) -> bool:
    """Tell whether parameters are too many for a dense square of them."""
    return bool(n_params > _MANY)


def is_broad(x: object) -> TypeGuard[SparsePredictors]:
    """Tell whether predictors are sparse, and `are_many`."""
    return isinstance(x, SparsePredictors) and are_many(x.n_params)
