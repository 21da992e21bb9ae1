"""Recoding the columns of a sparse design, without filling them in."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from qreg._typing import Floats, Ints
from qreg.design.sparse import Sparse, diagonal, entry_rows, indicators
from qreg.solvers.coding import Coding, Rotation, whitening
from qreg.solvers.problem import Problem
from qreg.solvers.sparse.matrix import SplitMatrix
from qreg.solvers.sparse.redundancy import redundant_columns

_FULL = 0.4  # the share of non-zero entries from which a dense column takes less memory
_LARGEST_GROUP = 2000


@dataclass
class ScatteredRotation(Rotation):
    """A rotation of the columns at some ``positions``, among which ``first`` counts."""

    positions: Ints

    def apply(self, values: Floats, inverse: bool = False) -> None:
        part = values[self.positions]
        super().apply(part, inverse)
        values[self.positions] = part


class SparseCoding(Coding):
    """The same scales and rotations as `Coding` has, with ``z`` a `SplitMatrix`.

    Columns that are mostly zero are scaled by their spread, but not centred. That moves only the
    intercept, and they are too far from constant for it to cost digits.
    """

    z: SplitMatrix  # type: ignore[assignment]

    def __init__(self, problem: Problem, columns: Ints, group: Ints) -> None:
        self.weights, self.group = problem.weights, group
        self.has_constant = bool(len(columns) and columns[0] == problem.constant)
        x = Sparse(problem.x if problem.is_whole else problem.x[problem.rows])[:, columns]
        self._standardize(problem, x)
        free = np.flatnonzero(self.live & (group < 0))
        redundant = free[redundant_columns(self.z.columns(free).gram(self.weights))]
        if len(redundant):  # start again, since a rotation may have mixed them into the others
            used = np.ones(len(columns))
            used[redundant] = 0
            self._standardize(problem, x @ diagonal(used))

    def orthonormalise_groups(self) -> None:
        edges = self._group_edges()
        sizes = np.diff(edges)
        if sizes.max(initial=0) > _LARGEST_GROUP:
            raise ValueError(
                f"A penalized group of {sizes.max():,} sparse columns is too large to "
                f"orthonormalise: the most is {_LARGEST_GROUP:,}. List it in unpenalized, or use a "
                "penalty without groups."
            )
        means = self.weights @ self.z * self.has_constant
        blocks = [diagonal(np.ones(edges[0] + np.count_nonzero(sizes == 1)))]
        for size in np.unique(sizes[sizes > 1]):
            starts = edges[:-1][sizes == size]
            runs = starts[:, None] + np.arange(size)
            covariances = self._grams(runs) - means[runs][:, None] * means[runs][..., None]
            vectors, self.live[runs] = whitening(covariances, self.live[runs])
            self.rotations.append(Rotation(int(starts[0]), vectors))
            blocks.append(
                sparse.bsr_array((vectors, np.arange(len(runs)), np.arange(len(runs) + 1)))
            )
        self._mix(sparse.block_diag(blocks))

    def share_scales(self, stretch: Floats) -> None:
        before = self.scales.copy()
        self.scales = self.shared_scales(stretch)
        self._mix(diagonal(before / self.scales))

    def restore_means(self) -> None:
        """Do nothing: only a predictor with an intercept is centred."""

    def directions(self) -> Sparse:
        """Return `to_original` as a matrix, for columns that are in no group."""
        full = indicators(self.full, len(self.scales))
        thin = diagonal((1 - full.sum(axis=0)) / self.scales)
        return Sparse(thin + Sparse(self.to_original(full.T.toarray(), 0.0)) @ full)

    def _standardize(self, problem: Problem, x: Sparse) -> None:
        n, p = x.shape
        is_full = np.bincount(x.indices, minlength=p) >= _FULL * n
        full, thin = np.flatnonzero(is_full), np.flatnonzero(~is_full)
        self.full, constant = full, 0 if self.has_constant else None
        stored = replace(problem, x=x[:, full].toarray(), rows=np.arange(n), constant=constant)
        dense = Coding(stored, np.arange(len(full)), self.group[full])
        self.sign, self.centres, self.scales = dense.sign, np.zeros(p), np.ones(p)
        self.rotations = [ScatteredRotation(r.first, r.matrices, full) for r in dense.rotations]
        self.centres[full], self.scales[full] = dense.centres, dense.scales
        spreads = self._spreads(x := x[:, thin])
        self.live = np.empty(p, dtype=bool)
        self.live[full], self.live[thin] = dense.live, spreads > 0
        self.scales[thin[spreads > 0]] = spreads[spreads > 0]
        self.z = SplitMatrix(
            np.ascontiguousarray(dense.z),
            (x @ diagonal(1 / self.scales[thin])).tocsc(),
            indicators(np.append(full, thin), p).tocsc(),
        )

    def _spreads(self, x: Sparse) -> Floats:
        """Each column's standard deviation, or without an intercept its root mean square."""
        weights, p = self.weights[entry_rows(x)], x.shape[1]
        means = np.bincount(x.indices, weights * x.data, p) * self.has_constant
        at_zero = np.maximum(1 - np.bincount(x.indices, weights, p), 0)
        squares = np.bincount(x.indices, weights * (x.data - means[x.indices]) ** 2, p)
        return np.sqrt(squares + at_zero * means**2)

    def _grams(self, runs: Ints) -> Floats:
        """The Gram matrix of each run of columns, from those of a few runs at a time."""
        size, out = runs.shape[1], []
        for chunk in np.array_split(runs, min(runs.size // 256 + 1, len(runs))):
            gram = self.z.columns(chunk.ravel()).gram(self.weights).toarray()
            out.append(
                np.einsum("kikj->kij", gram.reshape(len(chunk), size, len(chunk), size)).copy()
            )
        return np.concatenate(out)

    def _mix(self, matrix: Sparse) -> None:
        self.z = replace(self.z, mixing=sparse.csc_array(self.z.mixing @ matrix))
