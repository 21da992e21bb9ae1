"""Finding the columns of a sparse design that earlier ones explain."""

import numpy as np

from qreg._typing import Ints
from qreg.design.sparse import Sparse, diagonal, entry_rows
from qreg.solvers.sparse.cholesky import Cholesky

_NULL_PIVOT = 1e-10  # of a squared length: a Gram matrix cannot tell much less from zero
_ROUNDING = 1e-7  # of the largest entry in a relation


def redundant_columns(gram: Sparse) -> Ints:
    """Return the columns that are combinations of earlier ones, given their Gram matrix.

    The factorization finds the relations among the columns, in an order that suits sparsity.
    Gaussian elimination then makes each relation end at a column of its own.
    """
    relations = Sparse(Cholesky(gram, _NULL_PIVOT).null.T)
    while relations.shape[0]:
        relations = _cleaned(relations)
        ends = relations.indptr[1:] - 1
        last, entry = relations.indices[ends], relations.data[ends]
        order = np.lexsort((-np.abs(entry), last))
        columns, first = np.unique(last[order], return_index=True)
        if len(columns) == len(last):
            return columns
        pivot = order[first][columns.searchsorted(last)]
        multiples = entry / entry[pivot] * (pivot != np.arange(len(pivot)))
        relations = relations - diagonal(multiples) @ relations[pivot]
    return np.empty(0, dtype=np.intp)


def _cleaned(relations: Sparse) -> Sparse:
    """Give each row a largest entry of 1, and drop what is only rounding."""
    rows, largest = entry_rows(relations), np.zeros(relations.shape[0])
    np.maximum.at(largest, rows, np.abs(relations.data))
    relations.data /= largest[rows]
    relations.data[np.abs(relations.data) < _ROUNDING] = 0
    relations.eliminate_zeros()
    relations.sort_indices()
    return relations[largest > 0]
