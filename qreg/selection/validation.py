"""Cross-validation along a path."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from qreg._typing import Floats, Ints
from qreg.parallel import has_cluster, run_all, run_on_cluster
from qreg.progress import Tick, check_stop, stage
from qreg.selection.criteria import first_minimum, target_losses
from qreg.selection.folds import Folds
from qreg.solvers.distributed.problem import PartitionedProblem, open_path
from qreg.solvers.problem import Fit, Grouping, Problem, Settings

_LOOKS = 10  # at the held-out loss, along a whole grid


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


class Scores(NamedTuple):
    """What a fold finds at some alphas."""

    losses: Floats  # on its held-out rows
    df: list[float]
    optimality: float  # the worst


def cross_validate(
    problem: Problem,
    grouping: Grouping,
    settings: Settings,
    alphas: Floats,
    folds: Folds,
    n_jobs: int | None,
    stop_early: bool = False,
    beside: Callable[[Floats], None] | None = None,
) -> Validation:
    """Score each alpha. With ``stop_early``, stop once the loss has clearly turned up.

    Stopping keeps every fold's copy of the data alive at once. Tall data have little overfitting
    to stop, so their folds run to the end, one by one. So do folds on a cluster, whose paths cannot
    travel, and their scores are then cut at the same alpha. ``beside`` is one more task for the
    threads, given each stage's alphas.
    """
    staged = stop_early and len(problem.y) < 50 * problem.n_params and len(folds) <= 20
    size = max(len(alphas) // _LOOKS, 3) if staged else len(alphas)
    stages = np.split(alphas, range(size, len(alphas), size))
    walk = partial(_walk, problem, grouping, settings, stages)
    shares = np.array([_share(problem, test) for _, test in folds])
    found: list[list[Scores]] = []  # by stage and fold
    by_stage: Iterator[list[Scores]]
    with stage("cross-validation", len(folds) * len(alphas)) as tick:
        if has_cluster(n_jobs) and not isinstance(problem, PartitionedProblem):
            done = run_on_cluster(lambda fold: list(walk(fold, check_stop)), folds, n_jobs)
            by_stage = map(list, zip(*done, strict=True))
        else:
            walks = [walk(fold, tick) for fold in folds]
            others: list[Any] = [map(beside, stages)] if beside else []
            by_stage = (
                run_all(next, [*others, *walks], n_jobs, problem.x.size)[len(others) :]
                for _ in stages
            )
        for scores in by_stage:
            found.append(scores)
            validation = _pool(found, shares / shares.sum())
            df = np.hstack([np.mean([fold.df for fold in each], axis=0) for each in found])
            if _has_turned(validation, df, size):
                break
    return validation


def _walk(
    problem: Problem,
    grouping: Grouping,
    settings: Settings,
    stages: list[Floats],
    fold: tuple[Ints, Ints],
    tick: Tick,
) -> Iterator[Scores]:
    """Score each stage of a path on the training rows, which are standardized afresh."""
    path = open_path(problem.take(fold[0]), grouping, settings)
    for alphas in stages:
        fits: list[Fit] = []
        for fit in path.walk(alphas):
            fits.append(fit)
            tick()
        if alphas is stages[-1]:
            del path  # and with it the fold's copy of the data
        losses = target_losses(problem.take(fold[1]), fits)
        yield Scores(losses, [fit.df for fit in fits], max(fit.optimality for fit in fits))


def _share(problem: Problem, rows: Any) -> float:
    """The weight of some rows, up to a factor that all share."""
    on_dask = isinstance(problem, PartitionedProblem)
    return rows.summary.x.mass if on_dask else problem.weights[rows].sum()


def _pool(found: list[list[Scores]], shares: Floats) -> Validation:
    losses = np.hstack([[fold.losses for fold in each] for each in found])
    mean = shares @ losses
    variance = shares @ (losses - mean) ** 2 / (len(shares) - 1 or np.nan)
    worst = max(fold.optimality for each in found for fold in each)
    return Validation(mean, np.sqrt(variance), worst)


def _has_turned(validation: Validation, df: Floats, size: int) -> bool:
    """Whether the last ``size`` alphas are a standard error above the best, with far larger df."""
    best = validation.best()
    above = validation.mean[-size:].min() > validation.mean[best] + validation.se[best]
    return bool(above and df[-1] > 2 * df[best] + 10)
