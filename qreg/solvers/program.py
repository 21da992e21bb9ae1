"""A hinge loss as the rows of a linear program, without stacking the design."""

import numpy as np

from qreg._typing import Floats, Ints
from qreg.losses.base import HingeLoss
from qreg.solvers.working import Working


def constant_fit(working: Working) -> Floats:
    """Return parameters that put each hinge near its quantile of the response."""
    assert isinstance(working.loss, HingeLoss)
    mixing, response, low, high = working.loss.hinges
    fits = response * working.rough_quantiles(high / (high - low))
    if mixing.size > 1:
        fits = np.linalg.solve(mixing[response != 0], fits[response != 0])
    return working.constant_fit(fits)


class Program:
    """Minimise Σ max(low r, high r) with r = y − Xθ. Row k n + i is hinge k of the data's row i."""

    def __init__(self, working: Working, params: Ints | None = None) -> None:
        assert isinstance(working.loss, HingeLoss)
        self.working, x = working, working.x
        self.x = x if params is None else type(x)(x.matrices, x.column[params], x.predictor[params])
        self.hinges = mixing, response, low, high = working.loss.hinges
        self.is_plain = mixing.shape == (1, 1)
        self.y = working.y if self.is_plain else (response[:, None] * working.y).ravel()
        self.low, self.high = ((each[:, None] * working.weights).ravel() for each in (low, high))
        self.n_rows, self.n_params = len(self.y), self.x.n_params

    def fitted(self, theta: Floats) -> Floats:
        """Return Xθ."""
        eta = self.x.apply(theta, self.x.everything)
        return eta[0] if self.is_plain else (self.hinges.mixing @ eta).ravel()

    def pull(self, values: Floats) -> Floats:
        """Return X'a."""
        values = values.reshape(-1, self.x.n_rows)
        mixed = values if self.is_plain else self.hinges.mixing.T @ values
        return self.x.adjoint(mixed, self.x.everything)

    def submatrix(self, rows: Ints, params: Ints) -> Floats:
        """Return some rows and columns of X, stored by columns."""
        if self.is_plain:
            return self.x.submatrix(rows, params)
        hinge, row = np.divmod(rows, self.x.n_rows)
        return self.x.submatrix(row, params, self.hinges.mixing.T.take(hinge, axis=1))

    def gram(self, weights: Floats, rows: Ints | None = None) -> Floats:
        """Return X'WX, over all rows or a few."""
        every = self.x.everything
        if self.is_plain:
            rows = np.arange(self.n_rows) if rows is None else rows
            return self.x.gram(weights[None, None], rows, every, every)
        if rows is not None:
            out = np.zeros((self.n_params, self.n_params))
            for band in self.x.bands(rows, self.n_params):
                x = self.submatrix(band, every)
                out += (x.T * weights[band]) @ x
            return out
        mixing, n = self.hinges.mixing, self.x.n_rows
        curvature = (mixing.T[:, None] * mixing.T) @ weights.reshape(-1, n)
        return self.x.gram(curvature, np.arange(n), every, every)


class LassoProgram:
    """A program with a weighted lasso, as one more row for each penalized parameter.

    That row has a response of 0, the parameter as its fit, and the slopes ± its weight.
    """

    def __init__(self, program: Program, lasso: Floats) -> None:
        self.program, self.lasso, self.shrunk = program, lasso, np.flatnonzero(lasso)
        self.y = np.append(program.y, np.zeros(len(self.shrunk)))
        self.low = np.append(program.low, -lasso[self.shrunk])
        self.high = np.append(program.high, lasso[self.shrunk])

    def fitted(self, theta: Floats) -> Floats:
        return np.append(self.program.fitted(theta), theta[self.shrunk])

    def pull(self, values: Floats) -> Floats:
        n = self.program.n_rows
        out = self.program.pull(values[:n])
        out[self.shrunk] += values[n:]
        return out

    def gram(self, weights: Floats) -> Floats:
        n = self.program.n_rows
        out = self.program.gram(weights[:n])
        out[self.shrunk, self.shrunk] += weights[n:]
        return out

    def objective(self, resid: Floats) -> float:
        return float(np.maximum(self.low * resid, self.high * resid).sum())
