"""Working coordinates in a form that workers can apply to their own rows."""

from typing import NamedTuple

import numpy as np

from qreg._cython.predictors import Predictors
from qreg._typing import Floats, Ints
from qreg.design.distributed.partitions import Rows, Summary
from qreg.solvers.working import Working


class Coordinates(NamedTuple):
    """The columns of each predictor's working parameters are (x − origin) @ its map."""

    origin: Floats  # taken off first, so that a large offset costs no digits
    maps: list[Floats]
    column: Ints  # of each working parameter, in its predictor's map
    predictor: Ints
    shift: float
    mass: float

    @classmethod
    def of(cls, working: Working, summary: Summary) -> "Coordinates":
        layout, constant, mean = working.problem.layout, working.problem.constant, summary.x.mean
        predictor, origin = np.asarray(working.x.predictor), np.zeros(len(mean))
        maps = np.zeros((layout.n_predictors, len(mean), len(predictor)))
        maps[layout.predictor, layout.column] = working.to_directions(np.eye(len(predictor)))
        if working.units is not None:
            maps *= working.units[:, None, None]
        if constant is not None:
            origin = np.where(np.arange(len(mean)) == constant, 0.0, mean)
            maps[:, constant] += origin @ maps / mean[constant]
        own = predictor == np.arange(len(maps))[:, None]
        column = own.cumsum(axis=1)[predictor, np.arange(len(predictor))] - 1
        kept = [each[:, at] for each, at in zip(maps, own, strict=True)]
        return cls(origin, kept, column, predictor, working.shift, summary.x.mass)

    def apply(self, rows: Rows) -> tuple[Predictors, Floats, Floats]:
        """Return some rows' working columns and response, and their shares of the mean loss."""
        centred = (rows.x - self.origin).T
        x = Predictors([(each.T @ centred).T for each in self.maps], self.column, self.predictor)
        return x, rows.y - self.shift, rows.weights / self.mass


def whitener(working: Working) -> Floats:
    """Return the matrix that makes a single predictor's working columns orthonormal."""
    x, every = working.x, working.x.everything
    gram = x.gram(working.weights[None, None], np.arange(x.n_rows), every, every)
    values, vectors = np.linalg.eigh(gram)
    live = values > 1e-13 * values.max(initial=0)
    return vectors[:, live] / np.sqrt(values[live])
