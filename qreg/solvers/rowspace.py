"""Ridge regression with more columns than rows, reduced to as many columns as rows."""

from typing import NamedTuple

import numpy as np

from qreg._cython.blocks import BlockPenalty
from qreg._cython.predictors import Predictors
from qreg._typing import Floats, Ints
from qreg.solvers.working import Working


class Reduction(NamedTuple):
    """One predictor's penalized parameters before and after, and the SVD that links them."""

    before: Ints
    after: Ints
    vectors: Floats
    lengths: Floats


class RowSpace(Working):
    """The same problem in the right singular vectors of each predictor's penalized columns.

    A ridge solution lies in their span, since any other direction adds penalty and moves no row.
    The columns are first divided by the roots of their ridge terms.
    """

    def __init__(self, full: Working, penalty: BlockPenalty) -> None:
        vars(self).update(vars(full))
        x, rows, root_n = full.x, np.arange(full.x.n_rows), np.sqrt(full.x.n_rows)
        self.n_free = int(np.count_nonzero(full.group < 0))
        self.roots = np.sqrt(np.repeat(penalty.ridge, np.diff(penalty.starts)))
        self.reductions, matrices = [], []
        column, predictor = np.empty(self.n_free, dtype=np.intp), x.predictor[: self.n_free]
        ridge = np.zeros(self.n_free)
        for h in range(len(x.matrices)):
            own = np.flatnonzero(x.predictor == h)
            free, shrunk = own[own < self.n_free], own[own >= self.n_free]
            scaled = x.submatrix(rows, shrunk) / (root_n * self.roots[shrunk])
            left, lengths, right = np.linalg.svd(scaled, full_matrices=False)
            kept = np.flatnonzero(lengths > 1e-14 * lengths.max(initial=0))
            both = [x.submatrix(rows, free), root_n * left[:, kept]]
            matrices.append(np.asfortranarray(np.hstack(both)))
            self.reductions.append(Reduction(shrunk, len(ridge) + kept, right[kept], lengths[kept]))
            column[free] = np.arange(len(free))
            column = np.append(column, len(free) + kept)
            predictor = np.append(predictor, np.full(len(kept), h))
            ridge = np.append(ridge, lengths[kept] ** -2)
        self.x, self.starts = Predictors(matrices, column, predictor), np.arange(len(ridge) + 1)
        self.group, zero = np.where(ridge > 0, 0, -1), np.zeros(len(ridge))
        self.penalty = BlockPenalty(self.starts, zero, zero, ridge, zero)

    def to_directions(self, theta: Floats, shift: float = 0.0) -> Floats:
        full = np.empty((len(self.roots), theta.shape[1]))
        full[: self.n_free] = theta[: self.n_free]
        for before, after, vectors, lengths in self.reductions:
            full[before] = vectors.T @ (theta[after] / lengths[:, None]) / self.roots[before, None]
        return super().to_directions(full, shift)

    def to_theta(self, params: Floats) -> Floats:
        full = super().to_theta(params)
        scaled = full * self.roots
        parts = (each.lengths * (each.vectors @ scaled[each.before]) for each in self.reductions)
        return np.concatenate([full[: self.n_free], *parts])
