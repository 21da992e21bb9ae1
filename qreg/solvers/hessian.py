"""The Hessian of a smooth loss on a working set."""

import numpy as np

from qreg._cython.predictors import Predictors
from qreg._cython.steps import curvature_changes
from qreg._typing import Floats, Ints


class Hessian:
    """The Hessian on a list of parameters, updated by the rows that changed."""

    def __init__(self, x: Predictors) -> None:
        self.x, self.size = x, 0
        self.matrix = np.empty((0, 0))  # its leading square is in use
        self.curvature: Floats = np.zeros(0)

    def update(self, params: Ints, curvature: Floats) -> Floats:
        """Return the Hessian for these rows' curvatures. ``params`` extend those of last time."""
        old, new = self.size, len(params)
        rows, changed = curvature_changes(curvature, self.curvature if old else None)
        if new > len(self.matrix):
            self._move(np.arange(old), new)
        if len(changed) >= len(rows):
            old = 0
        elif len(changed):
            known, square = params[:old], self.matrix[:old, :old]
            self.x.add_gram(curvature - self.curvature, changed, known, known, square)
        if new > old:
            border = self.x.gram(curvature, rows, params[old:] if old else params, params)
            self.matrix[old:new, :new], self.matrix[:old, old:new] = border, border[:, :old].T
        self.size, self.curvature = new, curvature
        return self.matrix

    def keep(self, positions: Ints) -> None:
        """Forget all but some of the parameters, given by rising positions in the list."""
        self._move(positions[positions < self.size], len(positions))

    def _move(self, positions: Ints, needed: int) -> None:
        size, room = len(positions), min(needed + needed // 2 + 16, self.x.n_params)
        kept = self.matrix.take(positions, axis=0).take(positions, axis=1)
        self.matrix, self.size = np.empty((room, room)), size
        self.matrix[:size, :size] = kept
