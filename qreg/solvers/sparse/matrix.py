"""The working copy of a sparse design."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from qreg._typing import Floats, Ints
from qreg.design.memory import check_fits
from qreg.design.sparse import Sparse, diagonal, indicators, side_by_side

ENTANGLED = "So many sparse columns overlap that their products fill a matrix of that size."
_BLAS_GAIN = 50  # dense multiplications in the time of a sparse one


def product(left: Sparse, right: Sparse) -> Sparse:
    """Multiply sparse matrices, by BLAS if they are full enough, and only if the result fits."""
    left, right = Sparse(left), Sparse(right)
    (rows, inner), columns = left.shape, right.shape[1]
    terms = np.diff(right.indptr)[left.indices].sum(dtype=float)
    if terms > rows * columns:
        check_fits(rows, columns, ENTANGLED, overhead=4 * rows * columns)
        if _BLAS_GAIN * terms > rows * inner * columns:
            return Sparse(left.toarray() @ right.toarray())
    return left @ right


@dataclass(frozen=True, eq=False)
class SplitMatrix:
    """The product [full, thin] @ mixing, which is never formed.

    Columns that are mostly non-zero, as covariates are, stand in ``full`` for BLAS to work on.
    ``mixing`` puts the columns back in order, and holds each group's rotation.
    """

    full: Floats
    thin: sparse.csc_array
    mixing: sparse.csc_array

    __array_ufunc__ = None  # so that NumPy leaves `array @ self` to __rmatmul__

    @classmethod
    def selecting(cls, columns: Ints, width: int) -> "SplitMatrix":
        """Return some rows of the identity."""
        none = np.empty((len(columns), 0))
        return cls(none, indicators(columns, width).tocsc(), diagonal(np.ones(width)).T)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.full), self.mixing.shape[1]

    @cached_property
    def thin_rows(self) -> Sparse:
        return self.thin.tocsr()

    def rows(self, rows: Ints) -> "SplitMatrix":
        """Return some rows."""
        return SplitMatrix(self.full[rows], self.thin_rows[rows].tocsc(), self.mixing)

    def columns(self, columns: Ints) -> "SplitMatrix":
        """Return some columns."""
        mixing, split = self.mixing[:, columns], self.full.shape[1]
        used = np.unique(mixing.indices)
        full, thin = used[used < split], used[used >= split] - split
        return SplitMatrix(
            self.full if len(full) == split else self.full.take(full, axis=1),
            self.thin if len(thin) == self.thin.shape[1] else self.thin[:, thin],
            mixing[used],
        )

    def __matmul__(self, values: Floats) -> Floats:
        full, thin = np.split(self.mixing @ values, [self.full.shape[1]])
        return self.full @ full + self.thin @ thin

    def __rmatmul__(self, values: Floats) -> Floats:
        stored = np.concatenate([self.full.T @ values.T, self.thin.T @ values.T])
        return (self.mixing.T @ stored).T

    def gram(self, weights: Floats) -> Sparse:
        """Return X'WX."""
        full, thin = self.full * weights[:, None], self.thin.T
        side = Sparse(thin @ full)
        weighted = Sparse(
            (thin.data * weights[thin.indices], thin.indices, thin.indptr), thin.shape
        )
        upper = side_by_side([self.full.T @ full, side.T])
        stored = sparse.vstack([upper, side_by_side([side, product(weighted, self.thin_rows)])])
        return product(product(self.mixing.T, stored), self.mixing)

    def tocsr(self) -> Sparse:
        """Return the product, in which a rotated group fills every row that it touches."""
        return Sparse(side_by_side([self.full, self.thin_rows]) @ self.mixing)

    def toarray(self) -> Floats:
        """Return the product as a dense matrix, stored by columns."""
        split = self.full.shape[1]
        out = (self.thin @ self.mixing[split:]).toarray(order="F")
        mixed = np.flatnonzero(np.diff(self.mixing[:split].indptr))
        out[:, mixed] += self.full @ self.mixing[:split][:, mixed].toarray()
        return out
