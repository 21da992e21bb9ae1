"""Whether a fitted quantile function turns the responses into uniform values.

The test is that of Frumento and Bottai, "Parametric modeling of quantile regression coefficient
functions". Fitting pulls the values towards uniform, so the null distribution of their distance
from it comes from refits to responses simulated from the model.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qreg._typing import Floats, Seed
from qreg.exceptions import ConvergenceWarning, warn
from qreg.losses.integrated import IntegratedLoss
from qreg.losses.nonlinear import NonlinearLoss
from qreg.options import generator
from qreg.parallel import run_all
from qreg.solvers.problem import Fit, Problem, Settings

_MOST_REPEATS = 10_000_000
_PRECISION = 0.04  # a refit's tolerance, as a share of the sampling error of its gradient


def distances(values: Floats, weights: Floats) -> Floats:
    """Return the Kolmogorov-Smirnov and Cramér-von Mises distances of a sample from uniform."""
    order = np.argsort(values)
    values, weights = values[order], weights[order]
    above = np.cumsum(weights) - values  # the empirical CDF less the uniform, after each step
    below = above - weights
    square = weights @ ((above - weights / 2) ** 2 + weights**2 / 12)
    return np.array([max(above.max(), -below.min()), len(values) * square])


def uniformity_test(
    problem: Problem,
    params: Floats,
    estimator: Callable[[Problem, Settings], Fit],
    reps: int,
    rng: Seed,
    n_jobs: int | None,
) -> tuple[Floats, Floats]:
    """Return the two `distances` of the fitted CDF values, and their p-values."""
    problem, loss = _repeated(problem), problem.loss
    assert isinstance(loss, IntegratedLoss | NonlinearLoss)
    eta, settings = problem.eta(params), Settings(tol=_PRECISION / math.sqrt(problem.nobs))

    def replicate(seed: int) -> tuple[Floats, float]:
        simulated = replace(problem, y=loss.draw(eta, np.random.default_rng(seed)))
        fit = estimator(simulated, settings)
        values = loss.cdf(simulated.y, problem.eta(fit.params))
        return distances(values, problem.weights), fit.optimality

    seeds = generator(rng).integers(2**63, size=reps).tolist()
    size = len(problem.y) * problem.n_params
    null, optimality = map(np.array, zip(*run_all(replicate, seeds, n_jobs, size), strict=True))
    if failed := np.count_nonzero(~(optimality <= settings.tol)):
        warn(f"{failed} of the {reps} simulated refits did not converge.", ConvergenceWarning)
    observed = distances(loss.cdf(problem.y, eta), problem.weights)
    return observed, (1 + (null >= observed).sum(axis=0)) / (1 + reps)


def _repeated(problem: Problem) -> Problem:
    """The problem with its frequency weights written out, since each repeat needs its own draw."""
    counts = problem.counts
    if (counts == 1).all():
        return problem
    if (counts % 1).any() or problem.nobs > _MOST_REPEATS:
        raise ValueError(
            "gof simulates a response for each repeat of a row, so freq_weights must be whole "
            f"numbers with a total of at most {_MOST_REPEATS:,}."
        )
    rows = np.repeat(np.arange(len(counts)), counts.astype(np.intp))
    return replace(problem.take(rows), counts=np.ones(len(rows)))
