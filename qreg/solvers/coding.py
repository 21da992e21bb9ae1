"""Recoding one predictor's columns so that they are well conditioned, and free of units."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from qreg._cython.columns import standardized
from qreg._cython.order import are_equal
from qreg._cython.predictors import Predictors
from qreg._typing import Bools, Floats, Ints
from qreg.solvers.problem import Problem

_REDUNDANT = 1e-7  # a column with less than this share of its length outside the earlier ones
_WELL_CONDITIONED = 1e-2  # with more than this share in every column, rotating gains nothing
_NULL_EIGENVALUE = 1e-12
_CHUNK = 1 << 18  # entries rotated at a time


@dataclass
class Rotation:
    """Equal runs of columns, from ``first`` on, each multiplied by its own square matrix."""

    first: int
    matrices: Floats  # (runs, size, size)

    def apply(self, values: Floats, inverse: bool = False) -> None:
        """Turn coefficients of the rotated columns into those of the old ones, in place."""
        runs, size, _ = self.matrices.shape
        part = values[self.first : self.first + runs * size]
        matrices = np.linalg.pinv(self.matrices) if inverse else self.matrices
        part[:] = (matrices @ part.reshape(runs, size, -1)).reshape(part.shape)


class Coding:
    """The working copy ``z`` of some columns, and the map between the two sets of coefficients.

    ``columns`` must list the constant first, then the other unpenalized columns, then the groups,
    each in one run and by rising size. Columns are centred and scaled, and ``kept`` lists those
    that are not zero or redundant afterwards.
    """

    def __init__(self, problem: Problem, columns: Ints, group: Ints) -> None:
        self.weights, self.group = problem.weights, group
        self.has_constant = bool(len(columns) and columns[0] == problem.constant)
        # A penalty measures a column by its spread even where no intercept can absorb its mean.
        self.centred = (group >= 0) & (problem.constant is not None) | self.has_constant
        self.centred[: self.has_constant] = False
        self.z, self.centres, self.scales = standardized(
            problem.x, problem.rows, columns, self.weights, self.centred.view(np.uint8)
        )
        self.live = self.scales > 0
        self.scales[~self.live] = 1
        self.sign = math.copysign(1, self.z[0, 0]) if self.has_constant else 0.0
        if self.has_constant:  # without the rounding of a sum, so that a constant fit is exact
            self.z[:, 0], self.scales[0] = self.sign, abs(problem.x[problem.rows[0], columns[0]])
        self.rotations: list[Rotation] = []
        self._separate(int(self.has_constant), int(np.count_nonzero(group < 0)))

    @property
    def kept(self) -> Ints:
        return self.live.nonzero()[0]

    def orthonormalise_groups(self) -> None:
        """Give each group an identity Gram matrix, dropping directions in which it is constant."""
        edges = self._group_edges()
        sizes, n = np.diff(edges), len(self.z)
        for size in np.unique(sizes[sizes > 1]):
            starts, step = edges[:-1][sizes == size], max(_CHUNK // (n * size), 1)
            matrices = []
            for chunk in np.split(starts, np.arange(step, len(starts), step)):
                span = slice(chunk[0], chunk[-1] + size)
                runs = self.z[:, span].T.reshape(len(chunk), size, n)
                grams = (runs * self.weights) @ runs.transpose(0, 2, 1)
                vectors, live = whitening(grams, self.live[span].reshape(len(chunk), size))
                runs[:] = vectors.transpose(0, 2, 1) @ runs
                self.live[span] = live.ravel()
                matrices.append(vectors)
            self.rotations.append(Rotation(int(starts[0]), np.concatenate(matrices)))

    def share_scales(self, stretch: Floats) -> None:
        """Give the columns of group k the scale ``stretch[k]``, or their largest if it is NaN."""
        scales = self.shared_scales(stretch)
        for j in np.flatnonzero(self.scales != scales):
            self.z[:, j] *= self.scales[j] / scales[j]
        self.scales = scales

    def shared_scales(self, stretch: Floats) -> Floats:
        """Return the scales that `share_scales` gives."""
        grouped = np.flatnonzero((self.group >= 0) & self.live)
        group = self.group[grouped]
        largest = np.zeros(len(stretch))
        np.maximum.at(largest, group, self.scales[grouped])
        scales = self.scales.copy()
        scales[grouped] = np.where(np.isnan(stretch), largest, stretch)[group]
        return scales

    def restore_means(self) -> None:
        """Undo the centring if this predictor has no intercept to absorb it."""
        if not self.has_constant and self.centred.any():
            means = self.centres / self.scales
            for rotation in self.rotations:
                Rotation(rotation.first, rotation.matrices.transpose(0, 2, 1)).apply(means)
            self.z += means

    def to_original(self, theta: Floats, shift: float) -> Floats:
        """Return the coefficients of the original columns, with ``shift`` added to the fit.

        ``theta`` has a row for each column of z, and is overwritten.
        """
        for rotation in self.rotations:
            rotation.apply(theta)
        theta /= self.scales[:, None]
        if self.has_constant:
            theta[0] += (shift - self.centres @ theta) / (self.sign * self.scales[0])
        return theta

    def to_working(self, params: Floats, shift: float) -> Floats:
        """Invert `to_original`, for one vector."""
        theta = params * self.scales
        if self.has_constant:
            theta[0] += (self.centres @ params - shift) * self.sign
        for rotation in self.rotations:
            rotation.apply(theta, inverse=True)
        return theta

    def _group_edges(self) -> Ints:
        """The first column of each group, and the end of the last."""
        return np.flatnonzero(np.diff(self.group, prepend=-1, append=-2))

    def _separate(self, first: int, last: int) -> None:
        """Drop each unpenalized column that earlier ones explain. Rotate the rest if need be."""
        z, size = self.z[:, first:last], last - first
        if size < 2:
            return
        weights = self.weights
        if are_equal(weights):
            gram = (z.T @ z) * weights[0]
        else:
            gram = sum((z[band].T * weights[band]) @ z[band] for band in self._bands(size))
        factor, failed = linalg.lapack.dpotrf(gram)
        if not failed and min(factor.diagonal().tolist()) > _WELL_CONDITIONED:
            return

        # The Gram matrix has lost the digits that tell near from exact collinearity. QR has not.
        triangle = np.empty((0, size))
        for band in self._bands(size):
            stacked = np.vstack([triangle, z[band] * np.sqrt(weights[band, None])])
            triangle = linalg.qr(stacked, mode="r", check_finite=False)[0][:size]
        independent = independent_columns(triangle, _REDUNDANT)
        matrix = np.zeros((size, size))
        if len(independent):
            factor = np.linalg.qr(triangle[:, independent], mode="r")
            matrix[np.ix_(independent, independent)] = linalg.lapack.dtrtri(factor)[0]
        for band in self._bands(size):
            z[band] = z[band] @ matrix
        self.live[first:last] = matrix.any(axis=0)
        self.rotations.append(Rotation(first, matrix[None]))

    def _bands(self, width: int) -> list[slice]:
        bands = Predictors.bands(np.arange(len(self.z)), width)
        return [slice(band[0], band[-1] + 1) for band in bands]


def whitening(grams: Floats, used: Bools) -> tuple[Floats, Bools]:
    """Return matrices that orthonormalise runs of ``used`` columns, and which results are live."""
    values, vectors = np.linalg.eigh(grams)
    live = values > _NULL_EIGENVALUE * grams.shape[1]
    vectors *= (live / np.sqrt(np.where(live, values, 1)))[:, None, :]
    return vectors * used[..., None], live


def independent_columns(matrix: Floats, tol: float) -> Ints:
    """Return the columns that lie further than ``tol`` from the span of those before them."""
    basis = np.empty((min(matrix.shape), len(matrix)))
    chosen: list[int] = []
    for j, column in enumerate(matrix.T):
        found = basis[: len(chosen)]
        for _ in range(2):  # the second pass removes the rounding error of the first
            column = column - (found @ column) @ found
        length = np.linalg.norm(column)
        if length > tol:
            basis[len(chosen)] = column / length
            chosen.append(j)
            if len(chosen) == len(basis):
                break
    return np.array(chosen, dtype=np.intp)
