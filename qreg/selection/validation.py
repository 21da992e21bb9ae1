"""Cross-validation along a path."""

from typing import NamedTuple

import numpy as np

from qreg._typing import Floats, Ints
from qreg.parallel import run_all
from qreg.progress import Tick, stage
from qreg.selection.criteria import first_minimum, target_losses
from qreg.selection.folds import Folds
from qreg.solvers.path import Path
from qreg.solvers.problem import Fit, Grouping, Problem, Settings

_STAGE = 10  # alphas between looks at the held-out loss


class Validation(NamedTuple):
    """The held-out loss at each alpha, and its standard error over the folds."""

    mean: Floats
    se: Floats
    optimality: float  # the worst of all the folds' fits

    def best(self, one_se: bool = False) -> int:
        """Return the position of the least loss, or of the largest alpha within one error of it."""
        least = first_minimum(self.mean)
        bar = self.mean[least] + (np.nan_to_num(self.se[least]) if one_se else 0)
        return int(np.argmax(self.mean <= bar))


class Fold:
    """A path on the training rows, which are standardized afresh, and its held-out losses."""

    def __init__(self, problem: Problem, train: Ints, test: Ints) -> None:
        self.problem, self.train, self.test = problem, train, test
        self.path: Path | None = None
        self.losses: list[float] = []
        self.df: list[float] = []
        self.optimality = 0.0

    def advance(
        self, alphas: Floats, grouping: Grouping, settings: Settings, last: bool, tick: Tick
    ) -> None:
        path = self.path or Path(self.problem.take(self.train), grouping, settings)
        fits: list[Fit] = []
        for fit in path.walk(alphas):
            fits.append(fit)
            tick()
        self.losses.extend(target_losses(self.problem.take(self.test), fits))
        self.df.extend(fit.df for fit in fits)
        self.optimality = max(self.optimality, *(fit.optimality for fit in fits))
        self.path = None if last else path


def cross_validate(
    problem: Problem,
    grouping: Grouping,
    settings: Settings,
    alphas: Floats,
    folds: Folds,
    n_jobs: int | None,
    stop_early: bool = False,
) -> Validation:
    """Score each alpha. With ``stop_early``, stop once the loss has clearly turned up.

    Stopping keeps every fold's copy of the data alive at once. Tall data have little overfitting
    to stop, so their folds run to the end, one by one.
    """
    states = [Fold(problem, train, test) for train, test in folds]
    shares = np.array([problem.weights[test].sum() for _, test in folds])
    staged = stop_early and len(problem.y) < 50 * problem.n_params and len(folds) <= 20
    step = _STAGE if staged else len(alphas)
    with stage("cross-validation", len(folds) * len(alphas)) as tick:
        for first in range(0, len(alphas), step):
            now, last = alphas[first : first + step], first + step >= len(alphas)
            run_all(
                lambda fold: fold.advance(now, grouping, settings, last, tick),  # noqa: B023
                states,
                n_jobs,
                problem.x.size,
            )
            validation = _pool(states, shares / shares.sum())
            if _has_turned(validation, np.mean([fold.df for fold in states], axis=0)):
                break
    return validation


def _pool(folds: list[Fold], shares: Floats) -> Validation:
    losses = np.array([fold.losses for fold in folds])
    mean = shares @ losses
    variance = shares @ (losses - mean) ** 2 / (len(folds) - 1 or np.nan)
    return Validation(mean, np.sqrt(variance), max(fold.optimality for fold in folds))


def _has_turned(validation: Validation, df: Floats) -> bool:
    """Whether a stage of alphas all lie a standard error above the best, with far larger models."""
    best = validation.best()
    above = validation.mean[-_STAGE:].min() > validation.mean[best] + validation.se[best]
    return bool(above and df[-1] > 2 * df[best] + 10)
