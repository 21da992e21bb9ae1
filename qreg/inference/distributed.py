"""Sandwich and cluster covariances from sums over partitions. The formulas are those in memory."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg

from qreg._cython.predictors import Predictors
from qreg._typing import Bools, Floats
from qreg.design.distributed.digests import Digest, exact_quantiles
from qreg.design.distributed.partitions import Partitions, Rows
from qreg.inference import density
from qreg.inference.estimators import Clustered, Estimate, Fits, check_clusters
from qreg.inference.linearization import Linearization, QuantileLinearization
from qreg.losses.base import SmoothLoss
from qreg.losses.quantile import CheckLoss
from qreg.solvers.distributed.coordinates import Coordinates, whitener
from qreg.solvers.distributed.problem import PartitionedProblem
from qreg.solvers.problem import Layout
from qreg.solvers.working import Working

Gradient = Callable[["Local"], Floats]  # of each row's loss in its predictors


class PartitionedEstimate(Estimate):
    def linearized(self) -> Linearization:
        problem: Any = self.problem.select(self.active)
        kind = PartitionedQuantile if isinstance(problem.loss, CheckLoss) else PartitionedSmooth
        return kind(problem, self.params[self.active])


class Local(NamedTuple):
    """Some rows at the fit."""

    x: Predictors
    y: Floats
    eta: Floats
    weights: Floats
    squared_weights: Floats
    counts: Floats

    @classmethod
    def of(cls, coordinates: Coordinates, layout: Layout, params: Floats, rows: Rows) -> "Local":
        x, _, weights = coordinates.apply(rows)
        eta = layout.eta(rows.x, params)
        return cls(x, rows.y, eta, weights, weights**2 / rows.counts, rows.counts)

    @property
    def z(self) -> Floats:
        return self.x.matrices[0]

    def gram(self, curvature: Floats) -> Floats:
        curvature = curvature if curvature.ndim == 3 else curvature[None, None]
        return self.x.gram(curvature, np.arange(len(self.y)), self.x.everything, self.x.everything)


class PartitionedLinearization(Linearization):
    """The pieces of a sandwich, with `row_gradient` in place of an array of them."""

    problem: PartitionedProblem
    row_gradient: Gradient

    def __init__(self, problem: PartitionedProblem, params: Floats) -> None:
        summary = problem.rows.summary
        self.problem, self.params, self.working = problem, params, Working(problem.sketch())
        self.x, self.effective_rows = self.working.x, problem.effective_rows
        self.local = partial(
            Local.of, Coordinates.of(self.working, summary), problem.layout, params
        )

    def total(self, task: Callable[[Local], Any]) -> Any:
        """Make one pass."""
        local = self.local
        return self.problem.rows.total(lambda rows: task(local(rows)))


class PartitionedSmooth(PartitionedLinearization):
    def __init__(self, problem: PartitionedProblem, params: Floats) -> None:
        super().__init__(problem, params)
        loss = problem.loss
        assert isinstance(loss, SmoothLoss)

        def sums(local: Local) -> tuple[Floats, Floats]:
            _, gradient, hessian = loss.derivatives(local.y, local.eta)
            outer = gradient[:, None] * (gradient * local.squared_weights)
            return local.gram(hessian * local.weights), local.gram(outer)

        self._hessian, self._outer = self.total(sums)
        self.row_gradient = lambda local: loss.derivatives(local.y, local.eta).gradient

    def hessian(self) -> Floats:
        return self._hessian

    def score_variance(self) -> Floats:
        return self._outer * self.inflation


class _Residuals(NamedTuple):
    """A quantile fit's residuals, of which those below ``rounding`` lie on it."""

    q: float
    rounding: float

    def __call__(self, local: Local) -> tuple[Floats, Bools]:
        """Return them, and which are off the fit."""
        resid = local.y - local.eta[0]
        return resid, np.abs(resid) > self.rounding + 1e-14 * np.abs(local.y)

    def sums(self, local: Local) -> "_QuantileSums":
        resid, off_fit = self(local)
        return _QuantileSums(
            local.gram(local.squared_weights),
            float(local.counts @ ~off_fit),
            (local.weights * ~off_fit * local.z.T) @ local.z,
            (local.weights * off_fit * ((resid < 0) - self.q)) @ local.z,
            Digest.of(np.log(np.abs(resid[off_fit])), local.weights[off_fit]),
        )

    def gradient(self, spread: Floats, local: Local) -> Floats:
        resid, off_fit = self(local)
        on_fit = (local.z @ spread).clip(-self.q, 1 - self.q)
        return np.where(off_fit, (resid < 0) - self.q, on_fit)[None]

    def size_sums(self, centre: float, local: Local) -> tuple[Floats, Floats, Floats]:
        """What the regression of the log sizes needs: sums of 1 and of the size times z."""
        resid, off_fit = self(local)
        sizes = np.log(np.abs(np.where(off_fit, resid, 1))) - centre
        sizes, shares = density.bounded(sizes), local.weights * off_fit
        return shares @ local.z, (shares * sizes) @ local.z, sizes ** np.c_[[1, 2]] @ shares

    def scaled(self, slopes: Floats, local: Local) -> tuple[Floats, Floats, Floats]:
        """Return them in each row's own scale, the weights of those off the fit, and the scales."""
        resid, off_fit = self(local)
        scale = np.exp(density.bounded(local.z @ slopes))
        return resid / scale, local.weights * off_fit, scale


class _QuantileSums(NamedTuple):
    squared_moments: Floats
    n_tied: float
    tied_moments: Floats
    excess: Floats  # the gradient of the rows off the fit
    log_sizes: Digest


class PartitionedQuantile(PartitionedLinearization, QuantileLinearization):
    """The steps of `row_densities`, each a pass."""

    def __init__(self, problem: PartitionedProblem, params: Floats) -> None:
        super().__init__(problem, params)
        assert isinstance(problem.loss, CheckLoss)
        terms = np.abs(problem.rows.summary.x.mean[problem.layout.column]) @ np.abs(params)
        self.q, self.whitener = problem.loss.q, whitener(self.working)
        self.residuals = _Residuals(self.q, 1e-10 * self.working.scale + 1e-14 * terms)
        self.sums: _QuantileSums = self.total(self.residuals.sums)
        self.is_perfect = not self.sums.log_sizes.mass
        spread = linalg.lstsq(self.sums.tied_moments, -self.sums.excess, cond=1e-12)[0]
        self.row_gradient = partial(self.residuals.gradient, spread)

    @property
    def n_tied(self) -> float:
        return self.sums.n_tied

    def score_variance(self) -> Floats:
        return self.q * (1 - self.q) * self.sums.squared_moments

    def hessian(self) -> Floats:
        if self.is_perfect:
            return np.full_like(self.sums.squared_moments, np.nan)
        scaled, white = partial(self.residuals.scaled, self._scale_slopes()), self.whitener
        level, width = self._difference_quotient(scaled)
        pull = density.PRIOR_ROWS / (self.effective_rows * level * width)

        def sums(local: Local) -> tuple[float, Floats, Floats]:
            resid, shares, scale = scaled(local)
            kernel = np.maximum(1 - (resid / width) ** 2, 0)
            prior = pull * local.x.squared_lengths(white)
            factor = level / ((1 + prior) * scale)
            grams = local.gram(shares * kernel * factor), local.gram(local.weights * prior * factor)
            return float(shares @ kernel), *grams

        mean_kernel, by_kernel, by_prior = self.total(sums)
        return by_kernel / (mean_kernel or 1.0) + by_prior

    def _scale_slopes(self) -> Floats:
        """The shrunken regression of the log sizes of the residuals."""
        sizes = self.sums.log_sizes
        task = partial(self.residuals.size_sums, sizes.rough_median())
        ones, pulls, (first, second) = self.total(task)
        slopes = (pulls - ones * first / sizes.mass) @ self.whitener
        variance = (second - first**2 / sizes.mass) * self.x.n_params / self.effective_rows
        return self.whitener @ density.shrunk(slopes, variance)

    def _difference_quotient(self, scaled: Callable[[Local], Any]) -> tuple[float, float]:
        def scan(task: Callable[[Floats, Floats], Any]) -> Any:
            def off_fit(local: Local) -> Any:
                resid, shares, _ = scaled(local)
                return task(resid[shares > 0], shares[shares > 0])

            return self.total(off_fit)

        n, q = self.effective_rows, self.q
        h = density.inside(density.hall_sheather(n, q), q)
        ends = exact_quantiles(scan, [q - h, q + h], scan(Digest.of))
        return density.difference_quotient(ends, np.array([q, 1 - q]), n, q)


@dataclass(frozen=True, eq=False)
class PartitionedCluster(Clustered):
    """`Cluster` for rows whose last labels are their clusters, which may span partitions."""

    groups: Partitions
    found: tuple[int, ...]  # the counts

    @classmethod
    def of(cls, rows: Partitions, n_kinds: int) -> "PartitionedCluster":
        def count(kind: int) -> int:
            def labels(part: Rows) -> pd.DataFrame:
                return pd.DataFrame(index=part.labels[:, kind])

            return rows.total_by_label(labels, rows.summary.n, len)

        counts = tuple(map(count, range(-n_kinds, 0)))
        check_clusters(min(counts))
        return cls(rows, counts)

    @property
    def counts(self) -> tuple[int, ...]:
        return self.found

    def one_way(self, fits: Fits, kinds: list[int]) -> Floats:
        (fit,) = fits
        assert isinstance(fit, PartitionedLinearization)
        most = min(math.prod(self.counts[kind] for kind in kinds), self.groups.summary.n)
        at = [kind - len(self.counts) for kind in kinds]
        local, gradient = fit.local, fit.row_gradient

        def scores(rows: Rows) -> pd.DataFrame:
            part = local(rows)
            columns = part.x.submatrix(np.arange(len(rows.y)), part.x.everything)
            labels = pd.util.hash_pandas_object(pd.DataFrame(rows.labels[:, at]), index=False)
            return pd.DataFrame(
                columns * (gradient(part) * part.weights)[part.x.predictor].T, labels
            )

        def finish(sums: pd.DataFrame) -> tuple[Floats, int]:
            return sums.to_numpy().T @ sums.to_numpy(), len(sums)

        squares, count = self.groups.total_by_label(scores, most * fit.x.n_params, finish)
        return squares * (count / (count - 1)) * fit.inflation
