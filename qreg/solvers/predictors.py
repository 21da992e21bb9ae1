"""The linear map from parameters to each row's predictors, as the solvers use it."""

from collections.abc import Iterator, Sequence

import numpy as np

from qreg._cython.columns import combine, correlate, gather
from qreg._typing import Floats, Ints

_BAND = 1 << 17  # entries copied at a time


class Predictors:
    """Parameter i multiplies column ``column[i]`` of the matrix of predictor ``predictor[i]``.

    The matrices are stored by columns, and predictors may share one. Every method takes the
    positions of the parameters to use, so that a working set costs no copy.
    """

    def __init__(self, matrices: Sequence[Floats], column: Ints, predictor: Ints) -> None:
        self.matrices, self.column, self.predictor = matrices, column, predictor
        self.n_rows, self.n_params = len(matrices[0]), len(column)
        self.everything = np.arange(self.n_params)

    def apply(self, theta: Floats, params: Ints) -> Floats:
        """Return the predictors, (predictors, rows), where ``params`` have the values ``theta``."""
        etas = [combine(x, columns, theta[part]) for x, part, columns in self._split(params)]
        return etas[0][None] if len(etas) == 1 else np.array(etas)

    def adjoint(self, values: Floats, params: Ints) -> Floats:
        """Return the gradient in ``params``, given that in the predictors."""
        out = np.empty(len(params))
        for row, (x, part, columns) in zip(values, self._split(params), strict=True):
            out[part] = correlate(x, columns, row)
        return out

    def submatrix(self, rows: Ints, params: Ints) -> Floats:
        """Return each parameter's column at some rows, stored by columns."""
        if all(x is self.matrices[0] for x in self.matrices):
            return gather(self.matrices[0], rows, self.column[params])
        out = np.empty((len(rows), len(params)), order="F")
        for x, part, columns in self._split(params):
            out[:, part] = gather(x, rows, columns)
        return out

    def gram(self, hessian: Floats, rows: Ints, left: Ints, right: Ints) -> Floats:
        """Return a block of the Hessian in the parameters, given that in the predictors.

        ``hessian`` is (predictors, predictors, all rows), and only ``rows`` are summed.
        """
        out = np.zeros((len(left), len(right)))
        for band in self.bands(rows, max(len(left), len(right))):
            x = self.submatrix(band, left)
            z = x if right is left else self.submatrix(band, right)
            curvature = hessian[:, :, band]
            if len(self.matrices) == 1:
                out += (x * curvature[0, 0, :, None]).T @ z
                continue
            for h, (_, part, _) in enumerate(self._split(left)):
                out[part] += x[:, part].T @ (z * curvature[h, self.predictor[right]].T)
        return out

    @staticmethod
    def bands(rows: Ints, width: int) -> Iterator[Ints]:
        """Split rows so that a copy of ``width`` columns of each band stays small."""
        size = max(_BAND // max(width, 1), 256)
        return (rows[first : first + size] for first in range(0, len(rows), size))

    def _split(self, params: Ints) -> Iterator[tuple[Floats, Ints | slice, Ints]]:
        """Yield each predictor's matrix, its share of ``params``, and their columns."""
        if len(self.matrices) == 1:
            yield self.matrices[0], slice(None), self.column[params]
            return
        for h, x in enumerate(self.matrices):
            part = np.flatnonzero(self.predictor[params] == h)
            yield x, part, self.column[params[part]]
