"""What follows from any estimate of θ in Q(p|x) = xᵀθ b(p), penalized or not."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from qreg._typing import Floats, Ints
from qreg.clustering import cluster_curves
from qreg.clustering.results import ClusterResults
from qreg.inference.covariance import Covariance
from qreg.losses.integrated import IntegratedLoss
from qreg.losses.quantile import CheckLoss
from qreg.options import check_choice, spell_checked
from qreg.plots.quantile_function import Curves, plot_coefficients, plot_uniformity
from qreg.results.qrcm.distribution import DistributionResults, as_levels
from qreg.results.qrcm.entries import Entries
from qreg.solvers.fitting import fit_plain
from qreg.solvers.problem import Layout, Settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLOTTED = np.linspace(0.01, 0.99, 99)
_CLUSTERED = np.arange(5, 96) / 100
_MOST_PANELS = 30


def n_flat(loss: IntegratedLoss, y: Floats, eta: Floats) -> int:
    """Count the rows at which Q(p|x) is flat and equal to the response."""
    quartiles = loss.basis([0.25, 0.75]) @ eta
    return int(np.count_nonzero((np.abs(quartiles - y) < 10 * loss.corner).all(0)))


class ThetaResults(DistributionResults):
    """An estimate of θ, and so of each coefficient as a function of p."""

    _parameters: Entries

    @cached_property
    def theta(self) -> Any:
        """The estimates, as columns of x by basis functions. Entries not in the fit are 0."""
        return self._parameters.table(self._fit.params)

    @cached_property
    def theta_bse(self) -> Any:
        """The standard errors of `theta`. They are NaN for entries not in the fit."""
        return self._parameters.table(self._covariance.bse(), np.nan)

    @property
    def df_resid(self) -> float:
        """The number of rows less the number of estimated entries of θ."""
        return self.nobs - len(self._active)

    @spell_checked
    def plot(
        self,
        terms: Any = None,
        *,
        kind: str = "coefficients",
        q: Any = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95),
        alpha: float = 0.05,
        ax: Any = None,
    ) -> "Figure":
        """Plot the coefficients β(p), or a check of the fit.

        Parameters
        ----------
        terms : str, int or list, optional
            The terms or columns to show, each column in a panel. The default is all in the fit.
        kind : {"coefficients", "qq"}
            "qq" plots the fitted CDF values against uniform quantiles instead.
        q : list of float
            Where to overlay ordinary quantile regressions. An empty list leaves them out.
        alpha : float, default 0.05
            The pointwise bands have level 1 − alpha. A penalized fit has none.
        ax : Axes or array of Axes, optional
            Where to draw, one for each panel. The default is a new figure.
        """
        if check_choice(kind, "kind", ("coefficients", "qq")) == "qq":
            return plot_uniformity(np.asarray(self.cdf()), self._problem.weights, ax)
        schema, used = self._parameters.schema, np.unique(self._parameters.row[self._active])
        rows = used if terms is None else np.array(schema.locate(terms))
        if not 0 < len(rows) <= _MOST_PANELS:
            raise ValueError(
                f"There are {len(rows)} coefficients to plot. Name 1 to {_MOST_PANELS} in terms."
            )
        curves = self._curves(rows, _PLOTTED, alpha)
        points = self._quantile_fits(np.union1d(used, rows), rows, as_levels(q))
        return plot_coefficients([schema.names[j] for j in rows], curves, points, ax)

    @spell_checked
    def cluster_effects(
        self,
        terms: Any = None,
        *,
        others: Any = (),
        k: int | None = None,
        alpha: float = 0.05,
        closeness: float = 0.25,
        method: str = "ward",
    ) -> ClusterResults:
        """Cluster the coefficients β(p), for p from 0.05 to 0.95, by shape and distance.

        Distances are in the units of the data, so put covariates and responses on one scale first.

        Parameters
        ----------
        terms : str, int or list, optional
            The terms or columns. The default is all in the fit but the constant.
        others : QRCM results or a list of them, optional
            Fits to other responses, whose effects are clustered with these. Each effect is then
            named ``response: column``, with the fits' positions if responses share a name.
        alpha : float, default 0.05
            The bands that choose ``k`` have level 1 − alpha. With a penalized fit there are none.
        k, closeness, method
            As for `qreg.cluster_curves`.
        """
        fits = [self, *(others if is_list_like(others) else [others])]
        if not all(isinstance(fit, ThetaResults) for fit in fits):
            raise TypeError("others must be a list of QRCM results.")
        responses = [fit.model.endog_names for fit in fits]
        if len(set(responses)) < len(fits):
            responses = [f"{name}[{i}]" for i, name in enumerate(responses)]
        names, curves = [], []
        for response, fit in zip(responses, fits, strict=True):
            schema, rows = fit._parameters.schema, fit._effects(terms)
            names += [f"{response}: " * (len(fits) > 1) + schema.names[j] for j in rows]
            curves += [fit._curves(rows, _CLUSTERED, alpha)] if len(rows) else []
        if len(names) < 2:
            raise ValueError(f"Clustering needs at least 2 effects, but there are {len(names)}.")
        values = pd.DataFrame(np.vstack([each.values for each in curves]).T, _CLUSTERED, names)
        widths = [each.half_widths for each in curves if each.half_widths is not None]
        lower = upper = None
        if len(widths) == len(curves) and np.isfinite(half := np.vstack(widths).T).all():
            lower, upper = values - half, values + half
        return cluster_curves(
            values, k=k, lower=lower, upper=upper, closeness=closeness, method=method
        )

    @property
    def _loss(self) -> IntegratedLoss:
        assert isinstance(self._problem.loss, IntegratedLoss)
        return self._problem.loss

    @cached_property
    def _quiet_covariance(self) -> Covariance:
        covariance, problem = super()._quiet_covariance, self._problem
        if (exact := self._n_flat()) <= 0.05 * len(problem.y):
            return covariance
        caveat = (
            f"The fit is perfect at {exact:,} of {len(problem.y):,} rows, where Q(p|x) is flat. "
            "The response has no density there, so the standard errors should not be trusted."
        )
        return replace(covariance, caveats=(*covariance.caveats, caveat))

    def _n_flat(self) -> int:
        return n_flat(self._loss, self._problem.y, self._problem.eta(self._fit.params))

    def _quantiles(self, levels: list[float], x: Floats) -> Floats:
        return (self._loss.basis(levels) @ self._eta(x)).T

    def _effects(self, terms: Any) -> Ints:
        """The rows of θ that a user names, or else all in the fit but the constant's."""
        schema, used = self._parameters.schema, np.unique(self._parameters.row[self._active])
        return used[used != schema.constant] if terms is None else np.array(schema.locate(terms))

    def _curves(self, rows: Ints, levels: Floats, alpha: float) -> Curves:
        values = np.asarray(self.theta)[rows] @ self._loss.basis(levels).T
        return Curves(levels, values, self._bands(rows, levels, alpha))

    def _bands(self, rows: Ints, levels: Floats, alpha: float) -> Floats | None:
        """Half the width of the confidence bands of some rows' β(p), if there are any."""
        return None

    def _quantile_fits(self, columns: Ints, shown: Ints, levels: list[float]) -> Curves | None:
        """The ``shown`` coefficients of ordinary quantile regressions on some columns."""
        if not levels or len(columns) > self.nobs:
            return None
        layout = Layout(columns, np.zeros_like(columns), 1)
        problem, levels = replace(self._problem, layout=layout, df_shares=None), sorted(levels)
        fits = [fit_plain(replace(problem, loss=CheckLoss(q)), Settings()).params for q in levels]
        return Curves(np.array(levels), np.transpose(fits)[columns.searchsorted(shown)])
