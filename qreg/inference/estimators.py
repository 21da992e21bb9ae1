"""Estimates of covariance of the form H⁻¹ J H⁻¹, one class for each way to get H and J.

Each takes several fits to the same rows at once, and so gives their joint covariance too.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from qreg._typing import Floats, Ints
from qreg.design.sparse import Sparse, diagonal, indicators, joined
from qreg.inference.covariance import Covariance, matrix_root
from qreg.inference.density import hall_sheather, inside
from qreg.inference.factored import Factored, FactoredCovariance, Products, factored_sandwich
from qreg.inference.linearization import Linearization, QuantileLinearization, linearize
from qreg.losses.base import Loss
from qreg.losses.quantile import CheckLoss, SmoothedCheckLoss
from qreg.solvers.fitting import solve_from
from qreg.solvers.problem import Problem, Settings
from qreg.solvers.sparse.predictors import is_broad

Fits = Sequence[Linearization]

_FEW_CLUSTERS = 30
_CROWD = 30  # parameters
_ROWS_BETWEEN = 8  # the fits either side of q, for each parameter
_SATURATED = "There are no standard errors: the fit has as many parameters as rows."
_FLAT = (
    "There are no standard errors: the fit is perfect, or too few rows lie near it to measure the "
    "curvature of the loss."
)


class Estimate(NamedTuple):
    """A fit whose ``active`` parameters were estimated, the others being fixed at zero."""

    problem: Problem
    params: Floats
    active: Ints

    def as_sampled(self) -> "Estimate":
        return self._replace(problem=self.problem.as_sampled())

    def linearized(self) -> Linearization:
        problem, params, active = self
        if len(active) < len(params):
            problem, params = problem.select(active), params[active]
        return linearize(problem.loss, problem, params)


class Sandwich:
    """Independent rows, each with its own distribution. The other estimators vary this one."""

    name = "sandwich"
    trusts_family = False  # to give the variance of a share of trials, which scores cannot show

    def covariance(self, estimates: Sequence[Estimate]) -> Covariance:
        """Return the covariance of the estimates' parameters, one estimate after another."""
        if not self.trusts_family:
            estimates = [each.as_sampled() for each in estimates]
        size = len(estimates[0].params)
        total = size * len(estimates)
        active = np.concatenate([each.active + k * size for k, each in enumerate(estimates)])
        if not len(active):
            return Covariance(total, active, np.empty((0, 0)))
        if any(len(each.active) >= each.problem.nobs for each in estimates):
            return Covariance.missing(total, active, _SATURATED)
        fits = [each.linearized() for each in estimates if len(each.active)]
        root = self.root(fits)
        if root is None:
            return Covariance.missing(total, active, _FLAT)
        known = ~np.concatenate([fit.working.omitted for fit in fits])
        caveats = tuple(dict.fromkeys(each for fit in fits for each in self.caveats(fit)))
        if isinstance(root, Factored):
            return FactoredCovariance(total, active[known], root.take(known), caveats, self.df)
        return Covariance(total, active[known], root[known], caveats, self.df)

    def root(self, fits: Fits) -> Floats | Factored | None:
        """Return a root of the covariance in the user's units, unless a Hessian is singular."""
        if _are_broad(fits):
            return factored_sandwich(fits, [self.hessian(fit) for fit in fits], self.variance(fits))
        meat, blocks = matrix_root(self.variance(fits)), []
        for fit in fits:
            if (bread := self.bread(fit)) is None:
                return None
            blocks.append(bread @ meat[: fit.x.n_params])
            meat = meat[fit.x.n_params :]
        return np.concatenate(blocks)

    def bread(self, fit: Linearization) -> Floats | None:
        """Return the change in the user's parameters for a change in the working gradient."""
        hessian = self.hessian(fit)
        _, inverse, singular = linalg.lapack.dposv(hessian, np.eye(len(hessian)))
        if singular or not np.isfinite(hessian).all():
            return None
        return fit.working.to_directions(inverse)

    def hessian(self, fit: Linearization) -> Floats:
        return fit.hessian()

    def variance(self, fits: Fits) -> Floats:
        """Return J, the variance of the fits' stacked mean gradients."""
        if len(fits) == 1:
            return fits[0].score_variance()
        if (bridge := _bridge(fits)) is not None:
            return _pooled_variance(fits, bridge)
        return cross_product(fits, lambda rows: _scores(fits, rows), 1 / fits[0].problem.counts)

    def caveats(self, fit: Linearization) -> list[str]:
        caveats = [*fit.caveats(), *fit.density_caveats(), *_crowded_corner(fit)]
        return [*caveats, *lone_rows(fit)] if self.needs_residuals(fit) else caveats

    def needs_residuals(self, fit: Linearization) -> bool:
        """Whether a row's own residual is all that tells its noise."""
        return not (self.trusts_family or isinstance(fit, QuantileLinearization))

    def check(self, loss: Loss) -> None:
        """Refuse a loss for which this estimate makes no sense."""

    def blocks(self, n_rows: int) -> Ints | None:
        """Return labels for sets of rows that are independent of each other, if rows are not."""
        return None

    @property
    def df(self) -> float | None:
        """The degrees of freedom for tests, if not the residual ones."""
        return None

    @property
    def description(self) -> str | None:
        """A note for the summary."""
        return None


class IID(Sandwich):
    """Independent errors that share one distribution."""

    name = "iid"

    def needs_residuals(self, fit: Linearization) -> bool:
        return False

    def hessian(self, fit: Linearization) -> Floats:
        return fit.gram(fit.pooled_curvature() * fit.weights)

    def variance(self, fits: Fits) -> Floats:
        if (bridge := _bridge(fits)) is not None:
            return _pooled_variance(fits, bridge)
        gradient = np.concatenate([fit.gradient * np.sqrt(fit.inflation) for fit in fits])
        return _pooled_variance(fits, (gradient * fits[0].weights) @ gradient.T)


class NID(Sandwich):
    """Each row's density from the gap between fits either side of q.

    From Hendricks and Koenker, "Hierarchical spline models for conditional quantiles and the
    demand for electricity". With fixed effects its bandwidth leaves a level only a row or two
    between the fits, and the reciprocal of such a gap is far too large. So where parameters crowd
    the rows, the fits move apart, and each gap is bounded below and grows by one row's spacing.
    """

    name = "nid"

    def check(self, loss: Loss) -> None:
        if not isinstance(loss.target, CheckLoss):
            raise ValueError('cov_type="nid" is for quantile regression. Use "sandwich".')

    def hessian(self, fit: Linearization) -> Floats:
        working, (q, h, between) = fit.working, self._window(fit)
        start = working.to_theta(fit.params)
        lower, upper = (
            solve_from(start, working.with_loss(CheckLoss(level)), Settings()).theta
            for level in (q - h, q + h)
        )
        gap = fit.x.apply(upper - lower, fit.x.everything)[0]
        if between < np.inf:
            gap = np.maximum(gap, np.median(gap) / 2) + gap.mean() / between
        density = np.divide(2 * h, gap, np.zeros_like(gap), where=gap > 1e-9 * working.scale)
        return fit.gram((density * fit.weights)[None, None])

    def caveats(self, fit: Linearization) -> list[str]:
        if self._window(fit)[2] >= _ROWS_BETWEEN / 2:
            return super().caveats(fit)
        few = 'Too few rows for each parameter lie beyond q for "nid". Use cov_type="sandwich".'
        return [*super().caveats(fit), few]

    @staticmethod
    def _window(fit: Linearization) -> tuple[float, float, float]:
        """The quantile, the bandwidth and, if they are few, its rows for each parameter."""
        loss, rows = fit.problem.loss.target, fit.effective_rows / fit.x.n_params
        assert isinstance(loss, CheckLoss)
        h = hall_sheather(fit.effective_rows, loss.q)
        if fit.x.n_params <= _CROWD or 2 * h * rows >= _ROWS_BETWEEN:
            return loss.q, inside(h, loss.q), np.inf
        h = inside(_ROWS_BETWEEN / (2 * rows), loss.q)
        return loss.q, h, 2 * h * rows


class Clustered(Sandwich, ABC):
    """Rows that depend on each other within clusters, of one kind or of two.

    Two kinds follow Cameron, Gelbach and Miller, "Robust inference with multiway clustering".
    """

    name = "cluster"

    @property
    @abstractmethod
    def counts(self) -> tuple[int, ...]:
        """The number of clusters of each kind."""

    @abstractmethod
    def one_way(self, fits: Fits, kinds: list[int]) -> Any:
        """Return J for the clusters of the rows that agree in each of some kinds."""

    def variance(self, fits: Fits) -> Floats:
        variance = self.one_way(fits, [0])
        if len(self.counts) == 2:
            variance += self.one_way(fits, [1]) - self.one_way(fits, [0, 1])
        return variance * (1 - 1 / fits[0].problem.nobs)

    def caveats(self, fit: Linearization) -> list[str]:
        return [*super().caveats(fit), *few_clusters(min(self.counts))]

    @property
    def df(self) -> float:
        return min(self.counts) - 1.0

    @property
    def description(self) -> str:
        return f"Standard errors allow for {' and '.join(f'{n:,}' for n in self.counts)} clusters."


@dataclass(frozen=True, eq=False)
class Cluster(Clustered):
    """Clusters of rows in memory."""

    groups: tuple[Ints, ...]  # for each kind, every row's cluster, numbered from 0

    @property
    def counts(self) -> tuple[int, ...]:
        return tuple(int(each.max()) + 1 for each in self.groups)

    def blocks(self, n_rows: int) -> Ints:
        return min(self.groups, key=np.max)

    def one_way(self, fits: Fits, kinds: list[int]) -> Any:
        labels = self.groups[kinds[0]]
        if len(kinds) == 2:
            cells = np.ravel_multi_index(self.groups, self.counts)
            labels = np.unique(cells, return_inverse=True)[1]
        count, width = labels.max() + 1, sum(fit.x.n_params for fit in fits)
        if _are_broad(fits):
            totals = indicators(labels, count).T @ _scores(fits, np.arange(len(labels)))
            return Products.of(totals) * (count / (count - 1))
        sums = np.zeros((count, width))
        for rows in fits[0].bands(width):
            np.add.at(sums, labels[rows], _scores(fits, rows))
        return sums.T @ sums * (count / (count - 1))


@dataclass(frozen=True)
class HAC(Sandwich):
    """Rows in order of time, with Bartlett's weights on their autocovariances.

    From Newey and West, "A simple, positive semi-definite, heteroskedasticity and autocorrelation
    consistent covariance matrix".
    """

    maxlags: int
    name = "HAC"

    def variance(self, fits: Fits) -> Any:
        """Bartlett's weights make this the mean square of the scores' moving sums."""
        counts, span = fits[0].problem.counts, self.maxlags + 1
        periods = np.repeat(np.arange(len(counts)), counts.astype(np.intp))
        width, n = sum(fit.x.n_params for fit in fits), len(periods)
        if _are_broad(fits):
            windows = sparse.diags([1.0] * span, -np.arange(span), (n + span - 1, n))
            shares = Sparse(windows @ indicators(periods, len(counts)) @ diagonal(1 / counts))
            return Products.of(shares @ _scores(fits, np.arange(len(counts)))) * (1 / span)
        variance = np.zeros((width, width))
        for ends in fits[0].x.bands(np.arange(1, n + span), width):
            first = max(ends[0] - span, 0)
            rows = periods[first : ends[-1]]
            totals = np.zeros((len(rows) + 1, width))
            np.cumsum(_scores(fits, rows) / counts[rows, None], axis=0, out=totals[1:])
            sums = totals[ends.clip(max=n) - first] - totals[(ends - span).clip(0) - first]
            variance += sums.T @ sums
        return variance / span

    def blocks(self, n_rows: int) -> Ints:
        return np.arange(n_rows) // (2 * self.maxlags + 1)

    @property
    def description(self) -> str:
        return f"Standard errors allow for autocorrelation, with maxlags={self.maxlags}."


def check_clusters(count: int) -> None:
    """Refuse a single cluster."""
    if count < 2:
        raise ValueError("groups must have at least two clusters, but all rows are in one.")


def few_clusters(count: float) -> list[str]:
    """Return a caveat if there are too few clusters."""
    if count >= _FEW_CLUSTERS:
        return []
    return [f"There are only {count:.0f} clusters, so the standard errors may be too small."]


def lone_rows(fit: Linearization) -> list[str]:
    """Return a caveat if rows have a parameter to themselves, which leaves them no residual."""
    if not (fit.working.is_dense and len(fit.working.parts) == 1) or fit.working.is_long:
        return []
    rows = np.flatnonzero(fit.on_fit)
    if not 0 < len(rows) < fit.x.n_rows:
        return []
    z = fit.columns(rows).T
    solved = np.linalg.lstsq(fit.gram(fit.weights[None, None]), z, rcond=None)[0]
    if not (count := np.count_nonzero(fit.weights[rows] * (z * solved).sum(axis=0) > 1 - 1e-6)):
        return []
    return [
        f"A parameter rests on a single row, as the effect of a level with one row does ({count} "
        "in all). Its standard error misses that row's noise, and is far too small."
    ]


def _crowded_corner(fit: Linearization) -> list[str]:
    """Each parameter draws a row into a smoothed corner, where it passes for curvature."""
    loss = fit.problem.loss
    if not (isinstance(loss, SmoothedCheckLoss) and is_broad(fit.x)):
        return []
    within = np.count_nonzero(loss.derivatives(fit.problem.y, fit.eta).hessian)
    if within > min(10 * fit.x.n_params, fit.x.n_rows / 2):
        return []
    return [
        "With so many parameters, smoothing makes these standard errors too small. Use "
        'smoothing=None or cov_type="bootstrap".'
    ]


def _scores(fits: Fits, rows: Ints) -> Floats:
    return joined([fit.scores(rows) * np.sqrt(fit.inflation) for fit in fits])


def _are_broad(fits: Fits) -> bool:
    return any(is_broad(fit.x) for fit in fits)


def _bridge(fits: Fits) -> Floats | None:
    """The covariance of a row's gradients if all are of quantiles: that of a Brownian bridge."""
    q = [fit.q for fit in fits if isinstance(fit, QuantileLinearization)]
    return np.minimum.outer(q, q) - np.outer(q, q) if len(q) == len(fits) else None


def _pooled_variance(fits: Fits, covariance: Floats) -> Floats:
    """J, when the gradients in all the fits' predictors have the same covariance in every row."""
    count = len(covariance) // len(fits)
    predictor = np.concatenate([fit.x.predictor + k * count for k, fit in enumerate(fits)])
    moments = cross_product(
        fits, lambda rows: joined([fit.columns(rows) for fit in fits]), fits[0].squared_weights
    )
    if _are_broad(fits):
        entries = Sparse(moments).tocoo()
        entries.data *= covariance[predictor[entries.row], predictor[entries.col]]
        return Sparse(entries)
    return moments * covariance[np.ix_(predictor, predictor)]


def cross_product(fits: Fits, values: Callable[[Ints], Floats], weights: Floats) -> Floats:
    """The weighted sum of squares and products of one value for each row and parameter."""
    if _are_broad(fits):
        whole = diagonal(np.sqrt(weights)) @ values(np.arange(len(weights)))
        return whole.T @ whole
    width = sum(fit.x.n_params for fit in fits)
    out = np.zeros((width, width))
    for rows in fits[0].bands(width):
        part = values(rows) * np.sqrt(weights[rows, None])
        out += part.T @ part
    return out
