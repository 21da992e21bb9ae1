"""A test of fit from the scores, cumulated in order of the fitted values and of each covariate.

It follows He and Zhu, "A lack-of-fit test for quantile regression", and Lin, Wei and Ying,
"Model-checking techniques based on cumulative residuals". Under the model each sum wanders about
zero. Random signs on the scores, less what fitting would absorb, show how far.
"""

import numpy as np
from scipy import sparse

from qreg._typing import Floats, Ints
from qreg.design.sparse import dense_column
from qreg.inference.linearization import Linearization
from qreg.robust import quantiles

_BINS = 50  # the sums are read at this many quantiles of each ordering
_MOST_COVARIATES = 50


def cusum_test(
    fit: Linearization, blocks: Ints | None, reps: int, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return the Kolmogorov-Smirnov and Cramér-von Mises distances, and their p-values.

    Rows with the same label in ``blocks`` share their sign.
    """
    problem, x, weights = fit.problem, fit.x, fit.weights
    # A predictor that is only a constant, as in a composite fit, tells nothing about the terms.
    varying = problem.layout.predictor[problem.layout.column != problem.constant]
    predictors = np.unique(varying) if len(varying) else np.zeros(1, dtype=np.intp)
    cells = _cells(fit)
    members = np.unique(blocks, return_inverse=True)[1] if blocks is not None else None
    shared = None if members is None else _signs(random, members.max() + 1, reps)

    # Column 0 of the sums and totals is the data's own, and the others are the draws.
    sums = np.zeros((len(predictors), cells.shape[0], 1 + reps))
    slopes = np.zeros((len(predictors), cells.shape[0], x.n_params))
    totals = np.zeros((x.n_params, 1 + reps))
    for rows in fit.bands(reps):
        signs = np.ones((len(rows), 1 + reps))
        if members is None or shared is None:
            signs[:, 1:] = _signs(random, len(rows), reps) / np.sqrt(problem.counts[rows, None])
        else:
            signs[:, 1:] = shared[members[rows]]
        signs[:, 1:] *= np.sqrt(fit.inflation)
        within, columns = cells[:, rows[0] : rows[-1] + 1], fit.columns(rows)
        totals += fit.scores(rows).T @ signs
        for k, h in enumerate(predictors):
            sums[k] += within @ (signs * (fit.gradient[h, rows] * weights[rows])[:, None])
            curvature = fit.curvature[h][:, rows] * weights[rows]
            slopes[k] += within @ (columns * curvature[x.predictor].T)
    sums -= slopes @ np.linalg.lstsq(fit.hessian(), totals, rcond=None)[0]

    noise = np.sqrt(fit.gradient[predictors] ** 2 @ fit.squared_weights)
    paths = sums.reshape(len(predictors), -1, _BINS, 1 + reps).cumsum(axis=2)
    paths /= noise[:, None, None, None]
    shares = (cells @ weights).reshape(-1, _BINS, 1)
    ks, cvm = np.abs(paths).max(axis=(0, 1, 2)), (paths**2 * shares).sum(axis=2).mean(axis=(0, 1))
    distances = np.array([ks, cvm]).round(12)  # a saturated model leaves only rounding error
    return distances[:, 0], (distances >= distances[:, :1]).mean(axis=1)


def _cells(fit: Linearization) -> sparse.csc_array:
    """Which rows fall in each bin of each ordering. The model's own columns come first."""
    problem, n = fit.problem, fit.x.n_rows
    columns = dict.fromkeys([*problem.layout.column.tolist(), *range(problem.x.shape[1])])
    covariates = [j for j in columns if j != problem.constant][:_MOST_COVARIATES]
    levels = (np.arange(1, _BINS) / _BINS).tolist()
    cell = np.empty((n, 1 + len(covariates)), dtype=np.int32)
    for k, j in enumerate([None, *covariates]):
        values = fit.eta[0] if j is None else dense_column(problem.x, j)[problem.rows]
        edges = quantiles(values, fit.weights, levels)
        # Rows that the fit passes through may tie but for rounding.
        edges += 1e-10 * (edges[-1] - edges[0])
        cell[:, k] = k * _BINS + edges.searchsorted(values)
    starts = np.arange(n + 1) * cell.shape[1]
    return sparse.csc_array((np.ones(cell.size), cell.ravel(), starts), (cell.shape[1] * _BINS, n))


def _signs(random: np.random.Generator, count: int, reps: int) -> Floats:
    return 2.0 * random.integers(2, size=(count, reps), dtype=np.int8) - 1
