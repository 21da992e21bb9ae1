"""Penalized fits at a falling sequence of alphas, each started from the one before."""

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from qreg._cython.blocks import BlockPenalty, Shape
from qreg._typing import Floats
from qreg.solvers.base import Solution
from qreg.solvers.fitting import APPROXIMATE, fit_plain, make_solver, solve_by
from qreg.solvers.problem import Fit, Grouping, Problem, Settings
from qreg.solvers.rowspace import RowSpace
from qreg.solvers.weighting import HUGE, unit_penalty
from qreg.solvers.working import Working

_MAX_LLA, _LLA_TOL = 100, 1e-3
_PILOT_RATIOS = np.geomspace(0.5, 0.05, 13)  # of the largest alpha


class Path:
    """Walks one problem from its null model towards smaller alphas."""

    def __init__(self, problem: Problem, grouping: Grouping, settings: Settings) -> None:
        self.problem, self.grouping, self.settings = problem, grouping, settings
        self.form = form = grouping.form
        standardize = settings.standardize
        if standardize is True and form.mix > 0:
            standardize = "columns"  # a rotation would change which columns the lasso drops
        self.working: Working = Working(problem, grouping.group, standardize)
        if form.power > 0 and grouping.initial is None:
            grouping = grouping._replace(initial=self._pilot())
        self.unit = unit_penalty(self.working, grouping, settings.standardize is True)
        self.weakest_ridge = self.unit.ridge[self.working.group >= 0].min(initial=np.inf)
        if form.l1_ratio == 0 and problem.n_params > len(problem.y) * problem.layout.n_predictors:
            self.working = reduced = RowSpace(self.working, self.unit)
            self.unit = reduced.penalty
        self.penalized = self.working.group >= 0
        self.omitted = self.working.omitted

        self.solver = make_solver(self.working, settings)
        zero = np.zeros(len(self.penalized))
        holding = BlockPenalty(
            self.unit.starts, np.where(self.penalized, HUGE, 0.0), zero, zero, zero
        )
        self.null = self.solver.solve(holding)
        self.null_gradient = self.solver.gradient.copy()
        self.alpha = self._alpha_bound()  # the alpha that the solver last solved for
        self.bound = self.alpha if form.l1_ratio > 0 else np.inf
        self.tied = self.solver.has_ties

    @cached_property
    def alpha_max(self) -> float:
        """The least alpha at which every penalized parameter is zero, or nearly so for ridge."""
        if not self.tied or self.bound == np.inf:
            return self.alpha
        # With ties the subgradient gives only a bound. The true value is the most that the loss
        # falls per unit of penalty, which Dinkelbach's iteration approaches from below.
        zero = np.zeros(self.unit.n_blocks)
        lasso = BlockPenalty(self.unit.starts, self.unit.level, self.unit.l1, zero, zero)
        solver = make_solver(self.working, self.settings, self.null.theta)
        alpha, found = self.bound, False
        for _ in range(50):
            trial = solver.solve(lasso.times(alpha * (1 + 1e-7 if found else 0.8)))
            size = lasso.value(trial.theta)
            if size > 0:
                alpha, found = max(self._gain(trial) / size, alpha * (1 + 1e-7) * found), True
            elif found:
                self.bound = min(alpha * (1 + 1e-7), self.bound)
                break
            else:
                alpha *= 0.8
        return self.bound

    def _gain(self, solution: Solution) -> float:
        """How far the loss lies below the null model's, summed by row to spare it rounding."""
        working = self.working
        before, after = (
            working.loss.value(working.y, working.x.apply(each.theta, working.x.everything))
            for each in (self.null, solution)
        )
        return float(working.weights @ (before - after))

    def grid(self, n_alphas: int, min_ratio: float | None) -> Floats:
        """Return alphas evenly spaced in logarithm, from `alpha_max` down."""
        if min_ratio is None:
            wide = len(np.unique(self.problem.layout.column)) > self.problem.nobs
            min_ratio = 1e-6 if self.form.l1_ratio == 0 else 0.05 if wide else 0.001
        return self.alpha_max * np.geomspace(1, min_ratio, n_alphas)

    def walk(self, alphas: Iterable[float]) -> Iterator[Fit]:
        """Yield the fit at each of some falling alphas."""
        for alpha in alphas:
            self._lead_up_to(alpha)
            yield self._describe(alpha, self._solve(alpha))

    def fit(self, alpha: float, start: Floats | None = None) -> Fit:
        """Return the fit at one alpha."""
        if start is not None:
            self.solver.start_at(self.working.to_theta(start))
            self.alpha, self.bound = alpha, np.inf
        return next(self.walk([alpha]))

    def is_saturated(self, fit: Fit) -> bool:
        """Whether a fit all but interpolates, so that smaller alphas would show nothing new."""
        if self.problem.df_shares is not None and self.form.l1_ratio == 1:
            return bool(np.count_nonzero(fit.params) >= len(self.problem.y))
        return fit.df >= 0.9 * len(self.problem.y) and fit.loss <= 1e-3 * self.null.loss

    def without_adaptation(self) -> "Path":
        """Return the path of the same penalty without its adaptive weights."""
        lasso = self.grouping._replace(form=self.form._replace(power=0.0))
        return type(self)(self.problem, lasso, self._own_settings)

    @property
    def _own_settings(self) -> Settings:
        """Those for fits that the user did not ask for."""
        return self.settings._replace(method="auto", max_iter=None)

    def _lead_up_to(self, alpha: float) -> None:
        """Pass through intermediate alphas, if the next is far below the last.

        That keeps working sets small. For SCAD and MCP it also picks the stationary point that is
        connected to the null model, as a whole path does.
        """
        convex = self.unit.shape == Shape.LINEAR
        if self.form.l1_ratio == 0 or (convex and self.settings.method in APPROXIMATE):
            return
        ratio = 0.6 if convex else 0.9
        floor = max(alpha, 1e-4 * self.alpha)
        while self.alpha * ratio > floor:
            self._solve(self.alpha * ratio)

    def _solve(self, alpha: float) -> Solution:
        if alpha >= self.bound:
            self.alpha = self.bound
            return self.null
        penalty = self.unit.times(alpha)
        margin = self.alpha / alpha - 1 if 0 < alpha < self.alpha else 0.0
        self.alpha = alpha
        if self.form.lla:
            return self._solve_by_tangents(penalty, margin)
        return solve_by(self.settings.method, self.solver, penalty, margin)

    def _solve_by_tangents(self, penalty: BlockPenalty, margin: float) -> Solution:
        """The local linear approximation: weighted lassos, each tangent at the last one's end.

        They choose the stationary point but approach it only linearly, so steps on the penalty
        itself finish.
        """
        n_iter = 0
        for _ in range(_MAX_LLA):
            lasso = self.solver.solve(penalty.tangent(self.solver.theta), margin)
            n_iter, margin = n_iter + lasso.n_iter, 0.0
            if lasso.optimality > self.settings.tol or self.solver.optimality(penalty) <= _LLA_TOL:
                break
        solution = self.solver.solve(penalty)
        return solution._replace(n_iter=n_iter + solution.n_iter)

    def _describe(self, alpha: float, solution: Solution) -> Fit:
        theta, loss, optimality, n_iter = solution
        penalty = self.unit.times(alpha)
        ridged = self.form.l1_ratio < 1 and solution is not self.null
        df = self.solver.ridge_df(penalty) if ridged else int(np.count_nonzero(theta))
        slopes = theta[self.unit.starts[np.count_nonzero(~self.penalized)] :]
        signal = float(np.abs(slopes).sum() / max(np.count_nonzero(slopes), 1))
        params, objective = self.working.to_params(theta), loss + penalty.value(theta)
        if self.problem.df_shares is not None and params.any():
            df *= self.problem.df_shares[params != 0].mean()
        return Fit(params, loss, objective, optimality, n_iter, df, self.omitted, alpha, signal)

    def _alpha_bound(self) -> float:
        """An alpha at which the null model is stationary; for ridge, one at which it nearly is."""
        if self.form.l1_ratio > 0:
            pressure = self.unit.pressure(self.null_gradient)[self.penalized]
            return float(pressure.max(initial=0)) * (1 + 1e-12) or 1.0
        curvature = self.solver.noise / self.working.scale or 1.0
        breadth = max(1.0, self.problem.n_params / self.problem.nobs)
        return float(100 * breadth * curvature / self.weakest_ridge) or 1.0

    def _pilot(self) -> Floats:
        """The default estimate behind adaptive weights."""
        if self.problem.nobs >= 2 * self.problem.n_params:
            pilot = fit_plain(self.problem, self._own_settings)
            if not pilot.omitted.any():
                return pilot.params
        path = self.without_adaptation()
        for fit in path.walk(path.alpha_max * _PILOT_RATIOS):
            if fit.alpha <= path._noise_level() / 3:
                break
        return fit.params

    def _noise_level(self) -> float:
        """About the largest alpha at which noise alone enters, going by the last fit's scores."""
        sizes, count = np.diff(self.unit.starts), max(int(np.count_nonzero(self.penalized)), 1)
        largest = np.sqrt((1 + 2 * np.log(count) / sizes) / self.problem.effective_rows)
        pressure = self.unit.pressure(self.solver.noise * largest.repeat(sizes))
        return float(pressure[self.penalized].max(initial=0))
