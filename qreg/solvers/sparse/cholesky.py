"""A sparse Cholesky factorization that allows for a singular matrix.

The dummies of one factor do not overlap, so their block of X'WX is diagonal, and all can be
eliminated at once. What is left is a Schur complement, which may have such a block again: a second
factor, or each level's own slope. The last complement is factored as a dense matrix.
"""

from functools import cached_property

import numpy as np
from scipy import linalg

from qreg._typing import Bools, Floats
from qreg.design.memory import check_fits
from qreg.design.sparse import Sparse, diagonal, side_by_side
from qreg.solvers.sparse.matrix import ENTANGLED, SplitMatrix, product

_SMALL = 64  # columns that are not worth another sparse stage
_LEAST_SHARE = 0.02  # of the columns, that a stage must eliminate
_BAND = 1 << 23  # entries of a dense product at a time


class Cholesky:
    """A matrix W with W'MW = I, so that WW' is a generalized inverse of the semidefinite M.

    W is [head, border U⁻¹], for sparse ``head`` and ``border`` and a dense triangle U. It leaves
    out the directions whose pivot is below ``floor`` times the diagonal. They are in ``null``.
    """

    __array_ufunc__ = None  # so that NumPy leaves `array @ self` to __rmatmul__

    def __init__(self, matrix: Sparse, floor: float = 1e-14) -> None:
        entries = matrix.diagonal()
        basis = diagonal(np.where(entries > 0, entries, 1) ** -0.5)  # its rows are directions
        matrix = basis @ matrix @ basis
        heads, self._nulls = [basis[:0].T], [basis[:0].T]
        while matrix.shape[0] > _SMALL:
            chosen = unlinked(matrix)
            if chosen.mean() < _LEAST_SHARE:
                break
            pivots = matrix.diagonal()
            live, rest = chosen & (pivots > floor), ~chosen
            roots = diagonal(pivots[live] ** -0.5)
            head, coupling = roots @ basis[live], matrix[rest][:, live] @ roots
            heads.append(head.T)
            self._nulls.append(basis[chosen & ~live].T)
            matrix = matrix[rest][:, rest] - product(coupling, coupling.T)
            basis = basis[rest] - product(coupling, head)
        self.head = side_by_side(heads)
        self._factor_densely(matrix, basis, floor)

    def _factor_densely(self, matrix: Sparse, basis: Sparse, floor: float) -> None:
        size = matrix.shape[0]
        check_fits(size, size, ENTANGLED, overhead=size**2)
        factor, order, rank = np.empty((0, 0)), np.empty(0, dtype=np.intp), 0
        if size:
            factor, order, rank, _ = linalg.lapack.dpstrf(matrix.toarray(), floor)
            rank *= bool(factor[0, 0] > np.sqrt(floor))  # LAPACK takes any positive first pivot
        self.border, self._left_out = basis[order[:rank] - 1].T, basis[order[rank:] - 1].T
        self._triangle, self._beside = np.asfortranarray(factor[:rank, :rank]), factor[:rank, rank:]

    def __matmul__(self, values: Floats) -> Floats:
        head, tail = np.split(values, [self.head.shape[1]])
        return self.head @ head + self.border @ self._divide(tail)

    def __rmatmul__(self, values: Floats) -> Floats:
        return np.append(self.head.T @ values, self._divide(self.border.T @ values, "T"))

    def solve(self, values: Floats) -> Floats:
        """Return a solution of M x = values."""
        return self @ (values @ self)

    @property
    def rank(self) -> int:
        return self.head.shape[1] + self.border.shape[1]

    @cached_property
    def tail(self) -> Floats:
        """The last columns of W, which are dense."""
        rows, columns = self.border.shape
        check_fits(rows, columns, ENTANGLED, overhead=4 * rows * columns)
        return self.border @ self._divide(np.eye(len(self._triangle)))

    @property
    def null(self) -> Sparse:
        """Columns that span the null space of M."""
        explained = self._divide(self._beside)
        explained[np.abs(explained) < 1e-12] = 0
        return side_by_side([*self._nulls, self._left_out - self.border @ Sparse(explained)])

    def inverse_diagonal(self) -> Floats:
        """Return the diagonal of WW'."""
        return self.head.power(2).sum(axis=1) + np.einsum("ij,ij->i", self.tail, self.tail)

    def squared_lengths(self, z: SplitMatrix) -> Floats:
        """Return the squared length of each row of ZW."""
        out = []
        for rows in np.array_split(
            np.arange(z.shape[0]), z.shape[0] * self.tail.shape[1] // _BAND + 1
        ):
            part = z.rows(rows)
            head, tail = part.tocsr() @ self.head, part @ self.tail
            out.append(head.power(2).sum(axis=1) + np.einsum("ij,ij->i", tail, tail))
        return np.concatenate(out)

    def _divide(self, values: Floats, trans: str = "N") -> Floats:
        if not values.size:
            return values
        return linalg.solve_triangular(self._triangle, values, trans, check_finite=False)


def unlinked(matrix: Sparse) -> Bools:
    """Choose columns of a symmetric matrix between which all its entries are zero.

    Each has fewer entries than any that it is linked to, which keeps the fill small.
    """
    counts = np.diff(matrix.indptr)
    rank = counts + np.arange(len(counts)) * 0.6180339887498949 % 1  # ties are scattered
    chosen, linked = counts == 0, counts > 0
    least = np.minimum.reduceat(rank[matrix.indices], matrix.indptr[:-1][linked])
    chosen[linked] = rank[linked] <= least
    return chosen
