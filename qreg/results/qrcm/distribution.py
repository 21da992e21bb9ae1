"""What follows from any estimate of a quantile function, penalized or not."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from qreg._typing import Floats, Ints, Seed
from qreg.inference.covariance import Covariance
from qreg.inference.uniformity import uniformity_test
from qreg.losses.integrated import IntegratedLoss
from qreg.losses.quantile import CheckLoss
from qreg.options import check_choice, check_count, check_level, spell_checked
from qreg.plots.quantile_function import Curves, plot_coefficients, plot_uniformity
from qreg.results.base import Results
from qreg.results.goodness import GoodnessOfFit
from qreg.results.qrcm.entries import Entries
from qreg.solvers.fitting import fit_plain
from qreg.solvers.problem import Fit, Layout, Problem, Settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLOTTED = np.linspace(0.01, 0.99, 99)
_MOST_PANELS = 30


class DistributionResults(Results):
    """An estimate of θ, and so of the response's whole distribution at any x."""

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

    @cached_property
    def crossing(self) -> float:
        """The share of (x, p) at which Q(p|x) falls, over the rows that were fitted."""
        problem = self._problem
        return float(problem.weights @ self._loss.crossing(problem.eta(self._fit.params)))

    @spell_checked
    def predict(self, exog: Any = None, q: Any = 0.5, *, transform: bool = True) -> Any:  # type: ignore[override]
        """Return conditional quantiles, Q(q|x).

        Parameters
        ----------
        exog : frame, dict, Series or array_like, optional
            New data: the formula's variables, or the columns of the design. The default is the
            rows that were fitted. A row with a missing value gets NaN.
        q : float or list of float, default 0.5
            The quantile. A list gives one column for each.
        transform : bool, default True
            If False, ``exog`` holds the columns of the design even if it is a frame.
        """
        x, index = self.model._rows(exog if transform or exog is None else np.asarray(exog))
        levels = _levels(q)
        values = (self._loss.basis(levels) @ self._eta(x)).T
        return (
            _labelled(values, index, levels) if is_list_like(q) else _labelled(values[:, 0], index)
        )

    @spell_checked
    def predict_interval(self, exog: Any = None, coverage: float = 0.8) -> Any:
        """Return the ``lower`` and ``upper`` ends of a central interval for a new response.

        The ends are two predicted quantiles, put in order if they cross.
        """
        tail = (1 - check_level(coverage, "coverage")) / 2
        ends = self.predict(exog, [tail, 1 - tail])
        return _labelled(np.sort(ends), getattr(ends, "index", None), ["lower", "upper"])

    @spell_checked
    def cdf(self, exog: Any = None, y: Any = None) -> Any:
        """Return the probability that the response is at most ``y``.

        This is the share of p at which Q(p|x) ≤ y, so it rises with y even where quantiles cross.

        Parameters
        ----------
        exog : frame, dict, Series or array_like, optional
            As for `predict`.
        y : float or array_like, optional
            One value, one for each row, or any number of them for a single row. The default, for
            the rows that were fitted, is their responses.
        """
        return self._evaluate(self._loss.cdf, exog, y)

    @spell_checked
    def pdf(self, exog: Any = None, y: Any = None) -> Any:
        """Return the density at ``y``: the derivative of `cdf`, which has the same arguments."""
        return self._evaluate(self._loss.pdf, exog, y)

    @spell_checked
    def simulate(self, exog: Any = None, *, rng: Seed = None) -> Any:
        """Draw one response for each row.

        Parameters
        ----------
        exog : frame, dict, Series or array_like, optional
            As for `predict`.
        rng : int or Generator, optional
            Without it, every call draws afresh.
        """
        x, index = self.model._rows(exog)
        return _labelled(self._loss.draw(self._eta(x), np.random.default_rng(rng)), index)

    @spell_checked
    def gof(self, reps: int = 200, rng: Seed = None, *, n_jobs: int | None = None) -> GoodnessOfFit:
        """Test whether the fitted CDF values are uniform, as they are under the model.

        Parameters
        ----------
        reps : int, default 200
            The number of refits to simulated responses. A penalized fit keeps its alpha in them.
        rng : int or Generator, optional
            For those responses. Without it every run draws the same.
        n_jobs : int, optional
            Threads for the refits. The default is all cores, unless the data are small.

        Returns
        -------
        GoodnessOfFit
            The Kolmogorov-Smirnov and Cramér-von Mises distances, with their p-values.
        """
        reps = check_count(reps, "reps")
        if self.loss < 2 * self._loss.corner:
            raise ValueError("The fit is perfect, so there is no distribution to test.")
        found = uniformity_test(self._problem, self._fit.params, self._fit_again, reps, rng, n_jobs)
        (ks, cvm), (ks_p, cvm_p) = np.array(found).tolist()
        return GoodnessOfFit(ks, ks_p, cvm, cvm_p, reps)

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
        values = np.asarray(self.theta)[rows] @ self._loss.basis(_PLOTTED).T
        curves = Curves(_PLOTTED, values, self._bands(rows, _PLOTTED, alpha))
        points = self._quantile_fits(np.union1d(used, rows), rows, _levels(q))
        return plot_coefficients([schema.names[j] for j in rows], curves, points, ax)

    @property
    def _loss(self) -> IntegratedLoss:
        assert isinstance(self._problem.loss, IntegratedLoss)
        return self._problem.loss

    @cached_property
    def _quiet_covariance(self) -> Covariance:
        covariance, problem = super()._quiet_covariance, self._problem
        quartiles = self._loss.basis([0.25, 0.75]) @ problem.eta(self._fit.params)
        exact = np.count_nonzero((np.abs(quartiles - problem.y) < 10 * self._loss.corner).all(0))
        if exact <= 0.05 * len(problem.y):
            return covariance
        caveat = (
            f"The fit is perfect at {exact:,} of {len(problem.y):,} rows, where Q(p|x) is flat. "
            "The response has no density there, so the standard errors should not be trusted."
        )
        return replace(covariance, caveats=(*covariance.caveats, caveat))

    def _fit_again(self, problem: Problem, settings: Settings) -> Fit:
        """The same estimator on other responses."""
        raise NotImplementedError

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

    def _evaluate(self, function: Callable[[Floats, Floats], Floats], exog: Any, y: Any) -> Any:
        if y is None and exog is not None:
            raise ValueError("New data need y: the responses at which to evaluate.")
        x, index = self.model._rows(exog)
        y = np.array(self._problem.y if y is None else y, dtype=float, ndmin=1)
        if y.ndim > 1 or (1 not in (len(x), len(y)) and len(x) != len(y)):
            raise ValueError(f"y needs one value, or one for each of the {len(x)} rows.")
        eta, y = np.broadcast_arrays(self._eta(x), y)
        values = function(y[0], eta)
        return _labelled(values, index if len(values) == len(x) else None)

    def _notes(self) -> list[str]:
        notes = super()._notes()
        tied = np.unique(self._problem.y, return_counts=True)[1].max()
        if tied > 0.1 * len(self._problem.y) + 3:
            notes.append(
                f"The response is heavily tied: {tied:,} rows share one value. This model "
                "is for a continuous response, and gof will tend to reject it."
            )
        if self.crossing > 0:
            notes.append(
                f"Quantiles cross: Q(p|x) falls at {100 * self.crossing:.2g}% of (x, p). "
                "A smaller basis may prevent it. cdf is monotone regardless."
            )
        return notes


def _levels(q: Any) -> list[float]:
    return [check_level(each) for each in (q if is_list_like(q) else [q])]


def _labelled(values: Floats, index: pd.Index | None, columns: Any = None) -> Any:
    if index is None:
        return values
    return pd.Series(values, index) if columns is None else pd.DataFrame(values, index, columns)
