"""The pivotal alpha of Belloni and Chernozhukov, "ℓ1-penalized quantile regression in
high-dimensional sparse models"."""

import numpy as np

from qreg._typing import Seed
from qreg.losses.base import HingeLoss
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
    if not isinstance(loss, HingeLoss):
        raise ValueError('alpha="pivotal" is for quantile regression. Use "cv" or "bic".')
    if path.form.l1_ratio == 0:
        raise ValueError('alpha="pivotal" is for penalties that select, not ridge. Use "cv".')
    if path.form.power > 0:
        return _adaptive_alpha(path, rng)
    random, n = generator(rng), len(problem.y)
    counts = np.ceil(problem.counts).astype(np.int64)
    # Only the first predictor is penalized. A row's slope in it depends on which of the fitted
    # quantiles the row falls between.
    _, _, low, high = loss.hinges
    chances = np.diff(high / (high - low), prepend=0, append=1)
    slopes = low.sum() + np.append(0, np.cumsum(high - low))
    needed: list[float] = []
    while len(needed) < _DRAWS:
        shape = (min(_BATCH // n + 1, _DRAWS - len(needed)), n)
        if counts.max() > 1:
            scores = random.multinomial(counts, chances, shape) @ slopes / counts
        else:
            scores = random.choice(slopes, shape, p=chances)
        if path.working.has_intercept[0]:  # sparse columns are not centred, so the scores are
            scores -= (scores @ problem.weights)[:, None]
        gradients = ((scores * problem.weights) @ x.matrices[0]).take(x.column, axis=1)
        needed.extend(path.unit.pressure(each)[path.penalized].max(initial=0) for each in gradients)
    return _SAFETY * float(np.quantile(needed, _CONFIDENCE))


def _adaptive_alpha(path: Path, rng: Seed) -> float:
    """The least alpha that is as hard as the pivotal lasso on every group which that drops.

    The groups that it keeps are no noise. Their small weights would call for a far larger alpha.
    """
    lasso = path.without_adaptation()
    alpha, penalized = pivotal_alpha(lasso, rng), path.penalized
    kept = lasso.unit.norms(lasso.working.to_theta(lasso.fit(alpha).params))[penalized] > 0
    ratios = lasso.unit.level[penalized] / path.unit.level[penalized]
    # The floor is for a pilot that has dropped all the others already.
    return alpha * float(ratios[~kept].max(initial=1e-3 * ratios.max(initial=0)))
