"""Ridge regression with more columns than rows, reduced to as many columns as rows."""

import numpy as np

from qreg._cython.blocks import BlockPenalty
from qreg._cython.predictors import Predictors
from qreg._typing import Floats
from qreg.solvers.working import Working


class RowSpace(Working):
    """The same problem in the right singular vectors of each predictor's penalized columns.

    A ridge solution lies in their span, since any other direction adds penalty and moves no row.
    The columns are first divided by the roots of their ridge terms, which all become 1.
    """

    def __init__(self, full: Working, penalty: BlockPenalty) -> None:
        vars(self).update(vars(full))
        x, rows = full.x, np.arange(full.x.n_rows)
        self.n_full, self.n_free = x.n_params, int(np.count_nonzero(full.group < 0))
        self.roots = np.sqrt(np.repeat(penalty.ridge, np.diff(penalty.starts)))
        self.rotations, matrices = [], []
        column, predictor = np.empty(self.n_free, dtype=np.intp), x.predictor[: self.n_free]
        for h in range(len(x.matrices)):
            own = np.flatnonzero(x.predictor == h)
            free, shrunk = own[own < self.n_free], own[own >= self.n_free]
            scaled = x.submatrix(rows, shrunk) / self.roots[shrunk]
            left, values, right = np.linalg.svd(scaled, full_matrices=False)
            rank = np.count_nonzero(values > 1e-14 * values.max(initial=0))
            lengths = values[:rank] / np.sqrt(len(rows))
            both = [x.submatrix(rows, free), left[:, :rank] * np.sqrt(len(rows))]
            matrices.append(np.asfortranarray(np.hstack(both)))
            self.rotations.append(
                (shrunk, slice(len(column), len(column) + rank), right[:rank], lengths)
            )
            column[free] = np.arange(len(free))
            column = np.append(column, len(free) + np.arange(rank))
            predictor = np.append(predictor, np.full(rank, h))
        self.x, self.starts = Predictors(matrices, column, predictor), np.arange(len(column) + 1)
        self.group = np.where(self.x.everything < self.n_free, -1, 0)
        ridge = np.concatenate([np.zeros(self.n_free), *(each[3] ** -2 for each in self.rotations)])
        self.penalty = BlockPenalty(self.starts, 0 * ridge, 0 * ridge, ridge, 0 * ridge)

    def to_directions(self, theta: Floats, shift: float = 0.0) -> Floats:
        full = np.empty((self.n_full, theta.shape[1]))
        full[: self.n_free] = theta[: self.n_free]
        for shrunk, own, right, lengths in self.rotations:
            full[shrunk] = right.T @ (theta[own] / lengths[:, None]) / self.roots[shrunk, None]
        return super().to_directions(full, shift)

    def to_theta(self, params: Floats) -> Floats:
        full = super().to_theta(params)
        parts = (s * (right @ (full * self.roots)[at]) for at, _, right, s in self.rotations)
        return np.concatenate([full[: self.n_free], *parts])
