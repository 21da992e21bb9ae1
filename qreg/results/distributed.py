"""The results of fits to Dask data. What reads the rows takes a pass over them, or is refused."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from qreg.design.distributed.partitions import Rows
from qreg.design.distributed.refusal import refuse
from qreg.design.matrix import moments
from qreg.inference.distributed import PartitionedCluster, PartitionedEstimate
from qreg.inference.estimators import Estimate, Sandwich
from qreg.results import fitted, level, quantile, regularized
from qreg.results.base import Results
from qreg.results.cov_types import choose_estimator, cluster_kinds
from qreg.results.qrcm import fitted as qrcm
from qreg.results.qrcm import regularized as penalized_qrcm
from qreg.results.qrcm.theta import ThetaResults, n_flat
from qreg.solvers.distributed.problem import PartitionedProblem
from qreg.solvers.problem import Layout

_COMMON_VALUES = 20  # of the response, among which the most tied is looked for


def choose_dask_estimator(design: Any, cov_type: Any, options: Any) -> tuple[Any, Sandwich]:
    """`choose_estimator` for a design on Dask."""
    if isinstance(cov_type, Sandwich) or cov_type in ("nid", "iid", "HAC", "bootstrap"):
        what = (
            f"cov_type={cov_type!r}" if isinstance(cov_type, str) else "vcov, kernel or bandwidth"
        )
        refuse(what, 'Use cov_type="sandwich" or "cluster".')
    if cov_type != "cluster" or not isinstance(options, Mapping) or [*options] != ["groups"]:
        return choose_estimator(design, cov_type, options)
    groups = options["groups"]
    if np.ndim(groups) == 2 and not isinstance(groups, list | tuple):
        names = getattr(groups, "columns", None)
        groups = list(groups.T) if names is None else [groups[name] for name in names]
    kinds = cluster_kinds(groups)
    design, rows = design.labelled(kinds, "groups")
    return design, PartitionedCluster.of(rows, len(kinds))


class OnDask(Results):
    """What the results of every fit to Dask data do in their own way."""

    _problem: PartitionedProblem

    @cached_property
    def resid(self) -> Any:
        """The response less the fitted values, as a Dask array."""
        return self._problem.rows.lazy_array(lambda rows: rows.y) - self.fittedvalues

    def gof(self, *_: Any, **__: Any) -> Any:
        """Not offered on Dask data."""
        refuse()

    def _on_ones(self, layout: Layout) -> PartitionedProblem:
        return PartitionedProblem.of(
            self._problem.rows.then(_only_ones), layout, self._problem.loss
        )

    @property
    def _target_loss(self) -> float:
        return self.loss  # nothing is smoothed on Dask, so this needs no pass

    @property
    def _as_estimate(self) -> Estimate:
        return PartitionedEstimate(*super()._as_estimate)


def _only_ones(rows: Rows) -> Rows:
    return rows._replace(x=np.ones((len(rows.y), 1)))


class FittedOnDask(OnDask, fitted.FittedResults):
    """An unpenalized fit to Dask data."""

    _choose_estimator = staticmethod(choose_dask_estimator)  # type: ignore[assignment]

    def _moments(self) -> Any:
        return self._problem.rows.total(lambda rows: moments(rows.x))


class RegularizedResults(OnDask, regularized.RegularizedResults):
    """A penalized fit to Dask data."""

    def refit(self, split: float | None = None, **options: Any) -> Any:
        """Fit the selected columns again without a penalty, on the same rows."""
        if split is not None:
            refuse("refit(split=...)", "Split the data yourself, and fit each part.")
        return super().refit(**options)

    def debias(self, *_: Any, **__: Any) -> Any:
        """Not offered on Dask data."""
        refuse(advice="With many rows for each column, fit them all without a penalty.")


class ThetaOnDask(OnDask, ThetaResults):
    @cached_property
    def crossing(self) -> float:
        """The share of (x, p) at which Q(p|x) falls, over the rows that were fitted."""
        loss, layout, params = self._loss, self._problem.layout, self._fit.params
        return float(self._problem.mean(lambda rows: loss.crossing(layout.eta(rows.x, params))))

    def _n_flat(self) -> int:
        loss, layout, params = self._loss, self._problem.layout, self._fit.params
        return self._problem.rows.total(
            lambda rows: n_flat(loss, rows.y, layout.eta(rows.x, params))
        )

    def _largest_tie(self) -> int:
        digest = self._problem.rows.summary.y
        common = digest.values[np.argsort(digest.weights)[-_COMMON_VALUES:], None]
        return int(self._problem.rows.total(lambda rows: (rows.y == common).sum(axis=1)).max())


class QuantileResults(FittedOnDask, quantile.QuantileResults):
    """An unpenalized quantile fit to Dask data."""


class LevelResults(FittedOnDask, level.LevelResults):
    """An unpenalized expectile fit to Dask data."""


class QRCMResults(FittedOnDask, ThetaOnDask, qrcm.QRCMResults):
    """An estimate of the quantile function from Dask data."""


class RegularizedQRCMResults(
    RegularizedResults, ThetaOnDask, penalized_qrcm.RegularizedQRCMResults
):
    """A penalized estimate of the quantile function from Dask data."""
