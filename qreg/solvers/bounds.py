"""Bounds on the gradient outside the working set, which spare most passes over those columns."""

import numpy as np
from scipy.linalg.lapack import dposv

from qreg._cython.blocks import BlockPenalty
from qreg._cython.predictors import Predictors
from qreg._typing import Floats, Ints

_MEMORY = 4


class GradientBounds:
    """Remembers the scores and gradients of the last few whole passes.

    Along a path, new scores are nearly a combination of those. The same combination of the
    gradients is then off by at most a column's length times that of what it left out.
    """

    def __init__(self, x: Predictors) -> None:
        self.x, self.passes = x, 0
        self.scores = np.zeros((_MEMORY, len(x.matrices) * x.n_rows))
        self.gradients = np.zeros((_MEMORY, x.n_params))
        self.lengths = x.column_lengths()

    def gradient(self, scores: Floats, penalty: BlockPenalty, held: Ints, margin: float) -> Floats:
        """Return the gradient, or a bound on its size where that shows it to be harmless.

        Harmless blocks are not ``held``, and would stay zero if alpha fell by twice the margin.
        """
        if self.passes:
            bound = self._bound(scores)
            pressure = penalty.pressure(bound)
            pressure[held] = np.inf
            doubtful = np.flatnonzero(pressure > 1 - 2 * margin)
            if len(doubtful) - len(held) < (penalty.n_blocks - len(held)) / 4:
                params = penalty.take(doubtful)[1]
                bound[params] = self.x.adjoint(scores, params)
                return bound
        gradient = self.x.adjoint(scores, self.x.everything)
        oldest = self.passes % _MEMORY
        self.scores[oldest], self.gradients[oldest] = scores.ravel(), gradient
        self.passes += 1
        return gradient

    def _bound(self, scores: Floats) -> Floats:
        past, gradients = self.scores[: self.passes], self.gradients[: self.passes]
        gram = past @ past.T
        gram.flat[:: len(gram) + 1] *= 1 + 1e-8
        _, shares, singular = dposv(gram, past @ scores.ravel())
        if singular:
            shares[:] = 0
        left_out = np.linalg.norm(scores.ravel() - shares @ past)
        return np.abs(shares @ gradients) + left_out * self.lengths
