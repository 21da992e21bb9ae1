"""Each case's objective and largest alpha, in NumPy alone, so that no side scores itself.

An objective maps a job and a side's flat coefficients to one value per fit.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq
from scipy.special import eval_sh_legendre, log_softmax

from .job import Job
from .problems import TINY_ROWS

Loss = Callable[[np.ndarray, float], np.ndarray]
# GPQR puts a group's weight w on alpha, and qreg on the penalty: MCP(w alpha, gamma) is
# w MCP(alpha, w gamma). This is GPQR's default of 3 in qreg's terms, for groups of three columns.
MCP_GAMMA = 3 * np.sqrt(3)


def _tilt(u: np.ndarray, q: float | np.ndarray) -> np.ndarray:
    return np.where(u < 0, 1 - q, q)


def check(u: np.ndarray, q: float | np.ndarray) -> np.ndarray:
    return _tilt(u, q) * abs(u)


def huber(u: np.ndarray, q: float) -> np.ndarray:
    """The smoothed check loss at delta = 1."""
    return _tilt(u, q) * np.where(abs(u) < 1, u**2 / 2, abs(u) - 0.5)


def expectile(u: np.ndarray, q: float) -> np.ndarray:
    return _tilt(u, q) * u**2


def _residuals(job: Job, params: np.ndarray) -> np.ndarray:
    return job.y - params.reshape(-1, job.x.shape[1]) @ job.x.T


def _group_norms(job: Job, rows: np.ndarray) -> np.ndarray:
    rows = rows.reshape(-1, job.x.shape[1])[:, 1:]
    return np.sqrt([np.bincount(job.groups, row**2) for row in rows])


def _group_weights(job: Job) -> np.ndarray:
    return np.sqrt(np.bincount(job.groups))


def lasso(job: Job, params: np.ndarray) -> np.ndarray:
    return job.alphas * (_group_norms(job, params) @ _group_weights(job))


def mcp(job: Job, params: np.ndarray) -> np.ndarray:
    alphas = job.alphas[:, None]
    norms = np.minimum(_group_norms(job, params), MCP_GAMMA * alphas)
    return (alphas * norms - norms**2 / (2 * MCP_GAMMA)) @ _group_weights(job)


def quantiles(job: Job, params: np.ndarray) -> np.ndarray:
    return check(_residuals(job, params), job.levels[:, None]).mean(1)


def tiny_fits(job: Job, params: np.ndarray) -> np.ndarray:
    by_row = params.reshape(-1, job.x.shape[1]).repeat(TINY_ROWS, 0)
    return check(job.y - (job.x * by_row).sum(1), job.q).reshape(-1, TINY_ROWS).mean(1)


def path(loss: Loss, penalty: Callable = lasso) -> Callable[[Job, np.ndarray], np.ndarray]:
    return lambda job, params: loss(_residuals(job, params), job.q).mean(1) + penalty(job, params)


def coupled_path(job: Job, params: np.ndarray) -> np.ndarray:
    mean, scale = np.hsplit(params.reshape(len(job.alphas), -1), 2)
    loss = expectile(_residuals(job, mean), 0.5) + expectile(_residuals(job, mean + scale), job.q)
    return loss.mean(1) + lasso(job, mean) + lasso(job, scale)


def multinomial_path(job: Job, params: np.ndarray) -> np.ndarray:
    """Each alpha's coefficients come class by class."""
    theta = params.reshape(len(job.alphas), -1, job.x.shape[1])
    chances = log_softmax(theta @ job.x.T, axis=1)[:, job.y.astype(int), np.arange(len(job.y))]
    return job.alphas * abs(theta[..., 1:]).sum((1, 2)) - chances.mean(1)


def composite(job: Job, params: np.ndarray) -> np.ndarray:
    intercepts, slopes = np.split(params, [len(job.levels)])
    return quantiles(job, np.array([[b, *slopes] for b in intercepts])).mean(keepdims=True)


def integrated(job: Job, theta: np.ndarray) -> np.ndarray:
    """The check loss of the basis slp(p, 3), integrated over p by the midpoint rule."""
    grid, degrees = (np.arange(1000) + 0.5) / 1000, np.arange(4)
    basis = eval_sh_legendre(degrees, grid[:, None])
    basis[:, 1:] -= eval_sh_legendre(degrees[1:], 0)
    eta = job.x @ theta.reshape(-1, len(degrees))
    losses = [check(job.y - eta @ b, p).mean() for p, b in zip(grid, basis, strict=True)]
    return np.mean(losses, keepdims=True)


# The derivatives of a loss at the intercept-only fit, from which the largest alpha follows.


def check_scores(y: np.ndarray, q: float) -> np.ndarray:
    ranks = y.argsort().argsort() + 1
    return np.clip(ranks - len(y) * q, 0, 1) + q - 1


def _smooth_scores(y: np.ndarray, slope: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    return slope(y - brentq(lambda b: slope(y - b).sum(), y.min(), y.max()))


def huber_scores(y: np.ndarray, q: float) -> np.ndarray:
    return _smooth_scores(y, lambda u: _tilt(u, q) * np.clip(u, -1, 1))


def expectile_scores(y: np.ndarray, q: float) -> np.ndarray:
    return _smooth_scores(y, lambda u: 2 * _tilt(u, q) * u)


def coupled_scores(y: np.ndarray, q: float) -> np.ndarray:
    scale = expectile_scores(y, q)
    return np.array([expectile_scores(y, 0.5) + scale, scale])


def multinomial_scores(y: np.ndarray, q: float) -> np.ndarray:
    members = y == np.unique(y)[:, None]
    return members - members.mean(1, keepdims=True)


def alpha_max(job: Job, scores: np.ndarray) -> float:
    return (_group_norms(job, scores @ job.x / len(job.y)) / _group_weights(job)).max()
