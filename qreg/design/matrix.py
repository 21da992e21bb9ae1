"""Covariates that come as a matrix, whose columns are used as they are."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import lsqr

from qreg._typing import Floats
from qreg.design.columns import (
    extreme_columns,
    numbers,
    refuse_extreme,
    refuse_infinite,
    unlabelled,
)
from qreg.design.distributed.refusal import refuse_dask
from qreg.design.memory import check_fits
from qreg.design.rows import vector
from qreg.design.sparse import Matrix, dense_column, diagonal, largest_entries, sparse_constant
from qreg.design.table import Table

_SMALL = 2000
_SAMPLED_ROWS = 16


@dataclass(frozen=True, eq=False)
class MatrixCoding:
    """``width`` columns, known by their ``labels`` or else by position."""

    width: int
    constant: int | None
    labels: list[Hashable] | None

    @cached_property
    def names(self) -> list[str]:
        if self.labels is not None:
            return [str(label) for label in self.labels]
        names = [f"x{j}" for j in range(1, self.width + 1)]
        if self.constant is not None:
            names.insert(self.constant, "const")
        return names[: self.width]

    @property
    def owners(self) -> list[str]:
        """The term of each column: itself."""
        return self.names

    def terms_of(self, variable: Hashable) -> list[str]:
        """Return the terms that are made of one variable, but not named as it is: none."""
        return []

    def variables(self, columns: Sequence[int] | None) -> list[Hashable]:
        """Return the labels of some columns."""
        labels: Sequence[Hashable] = self.labels or self.names
        return list(labels) if columns is None else [labels[j] for j in columns]

    def matrix(self, table: Table, columns: Sequence[int] | None) -> Floats:
        """Return some columns of new data, matched by name."""
        return table_matrix(table, self.variables(columns))


def table_matrix(table: Table, names: list[Hashable]) -> Floats:
    """Return some columns as a matrix, which for a whole frame of floats is not a copy."""
    frame = table.data
    whole = isinstance(frame, pd.DataFrame) and frame.columns.is_unique and list(frame) == names
    if whole and all(
        isinstance(each, np.dtype) and each.kind in "fiub" for each in set(frame.dtypes)
    ):
        return frame.to_numpy(dtype=np.float64)
    check_fits(table.n, len(names), "Use fewer rows or columns.")
    columns = table.read(names)
    out = np.empty((table.n, len(names)), order="F")
    for j, name in enumerate(names):
        out[:, j] = vector(columns[name], name)
    return out


def as_floats(values: Any, name: str) -> Floats:
    """Convert a vector, or a dense or sparse matrix, without copying one that holds float64."""
    if type(values) is np.ndarray and values.dtype == np.float64 and 0 < values.ndim < 3:
        return values
    if sparse.issparse(values):
        check_fits(values.shape[0], values.shape[-1], f"The sparse {name!r} has to be made dense.")
        array = values.astype(np.float64).toarray()
    else:
        refuse_dask(values)
        try:
            array = unlabelled(values)
        except ValueError:
            raise ValueError(f"The rows of {name!r} are of unequal length.") from None
    if array.ndim not in (1, 2):
        got = f"has the shape {array.shape}" if array.ndim else f"is {type(values).__name__}"
        raise ValueError(f"{name!r} must be a vector or a matrix, but {got}.")
    return numbers(array, name)


def surely_finite(array: Floats) -> bool:
    """Check in one BLAS pass. Entries beyond 1e154 fail too, so a failure needs a closer look."""
    flat = array.ravel(order="K")
    return math.isfinite(np.vdot(flat, flat))


def refuse_infinite_columns(matrix: Floats, names: Sequence[Hashable]) -> None:
    """Refuse the first column that has an infinite value."""
    for j in np.flatnonzero(np.isinf(matrix).any(axis=0)).tolist():
        refuse_infinite(matrix[:, j], names[j])


def extreme_in(matrix: Matrix) -> list[int]:
    """Return the `extreme_columns` of a dense or sparse matrix."""
    return extreme_columns(largest_entries(matrix) if sparse.issparse(matrix) else matrix)


def refuse_extreme_in(matrix: Matrix, names: Sequence[str]) -> None:
    """Refuse the first of those columns."""
    for j in extreme_in(matrix):
        refuse_extreme(dense_column(matrix, j), [names[j]])


def moments(exog: Matrix) -> tuple[Matrix, Floats]:
    """Return X'X and X'1."""
    return exog.T @ exog, exog.sum(axis=0)


def spans_constant(gram: Matrix, sums: Floats, n: int) -> bool:
    """Tell from the `moments` of n rows whether a combination of the columns is constant."""
    lengths = np.sqrt(gram.diagonal())
    scaling = diagonal(1 / np.where(lengths > 0, lengths, 1))
    gram, sums = scaling @ gram @ scaling, scaling @ sums
    if sparse.issparse(gram):
        mix = lsqr(gram, sums, atol=1e-14, btol=1e-14, conlim=0)[0]
    else:
        mix = np.linalg.lstsq(gram, sums, rcond=None)[0]
    return bool(n - mix @ (2 * sums - gram @ mix) < 1e-10 * n)


def find_constant(exog: Matrix) -> int | None:
    """Return the position of the first non-zero constant column."""
    if sparse.issparse(exog):
        return sparse_constant(exog)
    first = exog[0]
    possible = first == exog[-1]
    if exog.size > _SMALL:  # a few more rows rule out most dummies, without a pass over them
        possible &= (exog[:: len(exog) // _SAMPLED_ROWS + 1] == first).all(axis=0)
    for j in possible.nonzero()[0].tolist():
        if first[j] and not np.count_nonzero(exog[:, j] != first[j]):
            return j
    return None
