"""The pivotal alpha of Belloni and Chernozhukov, "ℓ1-penalized quantile regression in
high-dimensional sparse models"."""

import numpy as np

from qreg._typing import Seed
from qreg.losses.quantile import CheckLoss
from qreg.options import generator
from qreg.solvers.path import Path

_DRAWS = 1000
_CONFIDENCE = 0.9
_SAFETY = 1.1
_BATCH = 1 << 20  # random numbers at a time


def pivotal_alpha(path: Path, rng: Seed) -> float:
    """Return an alpha that exceeds the noise in every group's gradient, nine times in ten.

    At the true parameters each row lies below the fit with probability q, whatever its
    distribution. So the gradient there can be simulated from the design alone.
    """
    problem, x, loss = path.problem, path.working.x, path.problem.loss.target
    if not isinstance(loss, CheckLoss):
        raise ValueError('alpha="pivotal" is for quantile regression. Use "cv" or "bic".')
    if path.form.l1_ratio == 0:
        raise ValueError('alpha="pivotal" is for penalties that select, not ridge. Use "cv".')
    random, n = generator(rng), len(problem.y)
    counts = np.ceil(problem.counts).astype(np.int64)
    repeated = counts.max() > 1
    needed: list[float] = []
    while len(needed) < _DRAWS:
        shape = (min(_BATCH // n + 1, _DRAWS - len(needed)), n)
        if repeated:
            below = random.binomial(counts, loss.q, shape) / counts
        else:
            below = (random.random(shape) < loss.q).astype(float)
        gradients = (((loss.q - below) * problem.weights) @ x.matrices[0]).take(x.column, axis=1)
        needed.extend(path.unit.pressure(each)[path.penalized].max(initial=0) for each in gradients)
    return _SAFETY * float(np.quantile(needed, _CONFIDENCE))
