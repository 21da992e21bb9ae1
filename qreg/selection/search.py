"""A path of fits, and the rules that choose one of them."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from qreg._typing import Floats, Seed
from qreg.design.distributed.refusal import refuse
from qreg.exceptions import ConvergenceWarning, TuningWarning, warn
from qreg.options import as_floats, check_count, check_level
from qreg.parallel import serial_blas
from qreg.progress import check_stop, is_first, stage
from qreg.selection.criteria import CRITERIA, best_by_criterion
from qreg.selection.folds import Folds
from qreg.selection.pivotal import pivotal_alpha
from qreg.selection.validation import Validation, cross_validate
from qreg.solvers.distributed.problem import PartitionedProblem, open_path
from qreg.solvers.fitting import check_converged
from qreg.solvers.path import Path
from qreg.solvers.problem import Fit, Grouping, Problem, Settings

CV_RULES = ("cv", "cv1se")
RULES = (*CV_RULES, *CRITERIA, "pivotal")


class Grid(NamedTuple):
    """The user's own alphas, or how to lay out the default ones."""

    alphas: Any = None
    n_alphas: int = 100
    min_ratio: float | None = None

    def values(self, path: Path) -> Floats:
        if self.alphas is None:
            ratio = self.min_ratio
            ratio = None if ratio is None else check_level(ratio, "alpha_min_ratio")
            return path.grid(check_count(self.n_alphas, "n_alphas"), ratio)
        alphas = as_floats(self.alphas, "alphas")
        if alphas.ndim != 1 or not len(alphas) or not (np.isfinite(alphas) & (alphas >= 0)).all():
            raise ValueError("alphas must be a list of finite numbers, none of them negative.")
        return np.unique(alphas)[::-1]


@dataclass
class Search:
    """The fits along a path, with their cross-validation once there is one."""

    problem: Problem
    grouping: Grouping
    settings: Settings
    fits: list[Fit]
    validation: Validation | None = None

    @classmethod
    def run(
        cls,
        problem: Problem,
        grouping: Grouping,
        settings: Settings,
        grid: Grid,
        rule: str | None = None,
        folds: Folds | None = None,
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> "Search":
        """Walk the grid, or as much of it as ``rule`` needs."""
        if rule == "pivotal" and isinstance(problem, PartitionedProblem):
            refuse('alpha="pivotal"', "Use a criterion, cross-validation or a number.")
        search = cls(problem, grouping, settings, [])
        with serial_blas():
            path = open_path(problem, grouping, settings)
            alphas, default = grid.values(path), grid.alphas is None
            if rule == "pivotal":
                last = pivotal_alpha(path, rng)
                alphas, default = np.append(alphas[alphas > last], last), False
            elif folds is not None:
                beside = partial(search._extend, path)
                search.validation = cross_validate(
                    problem, grouping, settings, alphas, folds, n_jobs, default, beside
                )
                alphas = alphas[len(search.fits) : len(search.validation.mean)]
            with stage("path", len(alphas)) as tick:
                for fit in path.walk(alphas):
                    search.fits.append(fit)
                    tick()
                    if default and folds is None and path.is_saturated(fit):
                        break
        worst = search.validation.optimality if search.validation else 0.0
        _check_once(max(worst, *(fit.optimality for fit in search.fits)), settings)
        return search

    def _extend(self, path: Path, alphas: Floats) -> None:
        for fit in path.walk(alphas):
            self.fits.append(fit)
            check_stop()

    @property
    def alphas(self) -> Floats:
        return np.array([fit.alpha for fit in self.fits])

    def cross_validate(self, folds: Folds, n_jobs: int | None) -> Validation:
        """Score every alpha, and keep the scores for `best`."""
        self.validation = cross_validate(
            self.problem, self.grouping, self.settings, self.alphas, folds, n_jobs
        )
        _check_once(self.validation.optimality, self.settings)
        return self.validation

    def best(self, rule: str, quiet: bool = False) -> int:
        """Return the position of the fit that a rule prefers."""
        if rule == "pivotal":
            return len(self.fits) - 1  # where `run` stopped
        if rule not in CV_RULES:
            return best_by_criterion(self.problem, self.fits, rule)
        assert self.validation is not None
        validation = self.validation
        if self.grouping.form.shape != "linear":
            # SCAD and MCP jump, and the folds may do so at a larger alpha than the whole data.
            # Their score then belongs to a far better model than the fit at that alpha.
            own = [fit.loss for fit in self.fits]
            validation = validation._replace(mean=np.maximum(validation.mean, own))
        best = validation.best(one_se=rule == "cv1se")
        at_end = 0 < best == len(self.fits) - 1 and self.fits[best].alpha > 0
        if at_end and not quiet and is_first(TuningWarning):
            warn(
                f"Cross-validation chose the smallest alpha tried, {self.fits[best].alpha:.3g}. "
                "Lower alpha_min_ratio, or see whether these data need a penalty at all.",
                TuningWarning,
            )
        return best


def fit_at(
    problem: Problem, grouping: Grouping, settings: Settings, alpha: float, start: Floats | None
) -> Fit:
    """Return the fit at one alpha."""
    with serial_blas():
        fit = open_path(problem, grouping, settings).fit(alpha, start)
    _check_once(fit.optimality, settings)
    return fit


def _check_once(optimality: float, settings: Settings) -> None:
    """A call with several quantiles makes a search for each, but warns for only one."""
    if not optimality <= settings.tol and is_first(ConvergenceWarning):
        check_converged(optimality, settings)
