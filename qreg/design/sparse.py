"""Designs that store only their non-zero entries, by rows."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from qreg._typing import Bools, Floats, Ints
from qreg.design.columns import numbers
from qreg.design.memory import check_fits

Sparse: TypeAlias = sparse.csr_array
Matrix: TypeAlias = Floats | Sparse


def as_sparse(values: Any, name: str) -> Sparse:
    """Convert any SciPy sparse matrix, without copying one that holds sorted rows of float64."""
    matrix = Sparse(values)
    entries = numbers(matrix.data, name)
    matrix = Sparse((entries, matrix.indices, matrix.indptr), matrix.shape)
    if not (matrix.has_canonical_format and entries.all()):
        matrix = matrix.copy()
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
    return matrix


def is_sparse_matrix(values: Any) -> bool:
    """Tell a sparse matrix from a dense one, and from a sparse vector."""
    return sparse.issparse(values) and values.ndim == 2


def densified(matrix: Matrix, user: str) -> Floats:
    """Return a matrix as a dense one, if there is room for that and for ``user``'s working copy."""
    if not sparse.issparse(matrix):
        return matrix
    n, p = matrix.shape
    check_fits(n, p, f"{user} cannot keep a sparse design sparse.", overhead=n * p)
    return Sparse(matrix).toarray(order="F")


def dense_row(matrix: Matrix, row: int) -> Floats:
    """Return one row of a dense or sparse matrix."""
    return Sparse(matrix)[[row]].toarray()[0] if sparse.issparse(matrix) else matrix[row]


def dense_column(matrix: Matrix, column: int) -> Floats:
    """Return one column of a dense or sparse matrix."""
    return (
        Sparse(matrix)[:, [column]].toarray()[:, 0]
        if sparse.issparse(matrix)
        else matrix[:, column]
    )


def diagonal(values: Floats) -> Sparse:
    """Return the diagonal matrix of some values."""
    size = len(values)
    return Sparse((values, np.arange(size), np.arange(size + 1)), (size, size))


def indicators(labels: Ints, count: int) -> Sparse:
    """Return a row for each label, with a 1 in that column of ``count``."""
    return Sparse((np.ones(len(labels)), labels, np.arange(len(labels) + 1)), (len(labels), count))


def side_by_side(parts: Sequence[Matrix]) -> Sparse:
    """Join the columns of some matrices."""
    return Sparse(sparse.hstack([Sparse(each) for each in parts], format="csr"))


def joined(parts: Sequence[Matrix]) -> Matrix:
    """Join the columns of some matrices, as a dense one if they all are."""
    return side_by_side(parts) if any(map(sparse.issparse, parts)) else np.hstack(parts)


def entry_rows(matrix: Sparse) -> Ints:
    """Return the row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def row_products(fast: Sparse, slow: Sparse) -> Sparse:
    """Return every product of a column of each, with those of ``fast`` varying fastest."""
    rows = entry_rows(slow)
    copies = fast[rows]  # of its row, for each entry of `slow`
    entry = entry_rows(copies)
    columns = slow.indices[entry].astype(np.intp) * fast.shape[1] + copies.indices
    shape = slow.shape[0], slow.shape[1] * fast.shape[1]
    return Sparse((slow.data[entry] * copies.data, columns, copies.indptr[slow.indptr]), shape)


def with_missing_rows(matrix: Sparse, missing: Bools) -> Sparse:
    """Put a NaN in some rows, which makes any product with them NaN."""
    rows = np.flatnonzero(missing)
    entries = np.full(len(rows), np.nan), (rows, np.zeros_like(rows))
    return matrix + Sparse(entries, matrix.shape) if len(rows) and matrix.shape[1] else matrix


def largest_entries(matrix: Sparse) -> Floats:
    """Return one row with the greatest size in each column, or NaN if it has one."""
    sizes = np.zeros(matrix.shape[1])
    with np.errstate(invalid="ignore"):
        np.maximum.at(sizes, matrix.indices, np.abs(matrix.data))
    return sizes[None]


def sparse_constant(matrix: Sparse) -> int | None:
    """Return the position of the first non-zero constant column."""
    n, p = matrix.shape
    same = matrix.data == dense_row(matrix, 0)[matrix.indices]
    found = np.flatnonzero(np.bincount(matrix.indices[same & (matrix.data != 0)], minlength=p) == n)
    return int(found[0]) if len(found) else None
