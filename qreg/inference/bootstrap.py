"""The multiplier bootstrap: refits under random positive weights."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from qreg._typing import Floats, Ints
from qreg.inference.covariance import Covariance
from qreg.inference.estimators import Estimate, Fits, Sandwich, few_clusters, lone_rows
from qreg.inference.linearization import Linearization
from qreg.parallel import has_cluster, run_all, run_on_cluster
from qreg.solvers.fitting import check_converged, solve_from
from qreg.solvers.problem import Settings

_SETTINGS = Settings(tol=1e-6)
_STUCK = (
    "Some estimates have no standard error: they were the same in every bootstrap draw, because "
    "the response is heavily tied or the fit is perfect."
)


@dataclass(frozen=True, eq=False)
class Bootstrap(Sandwich):
    """Each row, or each cluster, gets an exponential weight, so no draw loses a rare level.

    From Chatterjee and Bose, "Generalized bootstrap for estimating equations". A draw's weights
    follow from ``seed`` and its number alone, so they are the same for every fit and any workers.
    """

    reps: int
    groups: Ints | None
    seed: int
    n_jobs: int | None
    name = "bootstrap"

    def covariance(self, estimates: Sequence[Estimate]) -> Covariance:
        found = super().covariance(estimates)
        if found.root.any(axis=1).all():
            return found
        root = np.where(found.root.any(axis=1, keepdims=True), found.root, np.nan)
        return replace(found, root=root, caveats=(*found.caveats, _STUCK))

    def root(self, fits: Fits) -> Floats:
        roots, optimality = zip(*map(self._deviations, fits), strict=True)
        check_converged(max(optimality), _SETTINGS)
        inflation = 1 + 1 / self.df if self.df else 1
        return np.concatenate(roots) * np.sqrt(inflation / (self.reps - 1))

    def caveats(self, fit: Linearization) -> list[str]:
        return [*fit.caveats(), *lone_rows(fit), *(few_clusters(self.df + 1) if self.df else [])]

    def blocks(self, n_rows: int) -> Ints | None:
        return self.groups

    @property
    def df(self) -> float | None:
        return None if self.groups is None else float(self.groups.max())

    @property
    def description(self) -> str:
        by = f", by {self.df + 1:,.0f} clusters" if self.df else ""
        return f"Standard errors are from {self.reps:,} bootstrap draws{by}."

    def _deviations(self, fit: Linearization) -> tuple[Floats, float]:
        """Each draw's parameters less their mean, and the worst optimality among the draws."""
        working, start = fit.working, fit.working.to_theta(fit.params)
        weights, counts = fit.weights, fit.problem.counts

        def refit(draw: int) -> tuple[Floats, float]:
            drawn = working.with_weights(weights * self._multipliers(draw, counts))
            solution = solve_from(start, drawn, _SETTINGS)
            return solution.theta, solution.optimality

        if has_cluster(self.n_jobs):
            found = run_on_cluster(refit, range(self.reps), self.n_jobs)
        else:
            found = run_all(refit, range(self.reps), self.n_jobs, fit.x.n_rows * fit.x.n_params)
        draws, optimality = zip(*found, strict=True)
        deviations = working.to_directions((draws - np.mean(draws, axis=0)).T)
        rounding = np.abs(working.to_directions(1e-12 * working.scale * np.eye(len(start)))).sum(1)
        deviations[np.abs(deviations).max(axis=1) <= rounding] = 0
        return deviations, max(optimality)

    def _multipliers(self, draw: int, counts: Floats) -> Floats:
        """A repeated row gets the mean of its copies' multipliers."""
        random = np.random.default_rng([self.seed, draw])
        if self.groups is not None:
            return random.standard_exponential(self.groups.max() + 1)[self.groups]
        return np.maximum(random.standard_gamma(counts) / counts, 1e-10)
