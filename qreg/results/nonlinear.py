"""The results of a nonlinear QRCM fit."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from qreg._typing import Floats
from qreg.design import Schema
from qreg.inference.covariance import Covariance
from qreg.inference.nonlinear import nonlinear_sandwich
from qreg.losses.nonlinear import NonlinearLoss
from qreg.options import check_level, spell_checked
from qreg.plots.quantile_function import plot_uniformity
from qreg.results.fitted import FittedResults, Prediction
from qreg.results.parameters import Parameters
from qreg.results.qrcm.distribution import DistributionResults
from qreg.solvers.nonlinear import Surface, fit_nonlinear
from qreg.solvers.problem import Fit, Problem, Settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Named(Parameters):
    """Parameters that belong to no column. Each is a term of its own."""

    def __init__(self, schema: Schema, names: list[str]) -> None:
        super().__init__(schema)
        self._names = names

    @property
    def names(self) -> list[str]:
        return self._names

    @property
    def terms(self) -> dict[str, list[int]]:
        return {name: [j] for j, name in enumerate(self._names)}


class NonlinearQRCMResults(DistributionResults, FittedResults):
    """An estimate of a quantile function Q(p|x, θ), with tests and intervals.

    Each parameter counts as one degree of freedom in `aic` and `bic`.
    """

    _has_implicit_constant = False  # the parameters belong to no column

    @cached_property
    def prsquared(self) -> float:
        """One less the ratio of the loss to that of the response's own empirical quantiles."""
        y, order = self._problem.y, np.argsort(self._problem.y)
        below = np.cumsum(self._problem.weights[order])[:-1]
        baseline = (below * (1 - below)) @ np.diff(y[order]) / 2
        return float(1 - self.loss / baseline) if baseline else np.nan

    @spell_checked
    def get_prediction(self, exog: Any = None, q: float = 0.5) -> Prediction:
        """Return `predict` at one quantile, with limits by the delta method."""
        (x, index), params = self.model._rows(exog), self._fit.params
        p = np.full((len(x), 1), check_level(q))
        slopes = self._loss.slopes(params, p, x, self._steps)[..., 0]
        se = np.linalg.norm(self._covariance.root_of(slopes.T), axis=1)
        return Prediction(self._loss.at(params, p, x)[:, 0], se, self._df, index)

    def get_robustcov_results(self, cov_type: str = "sandwich", **options: Any) -> NoReturn:
        """Not offered: this model has the sandwich only."""
        raise NotImplementedError("NonlinearQRCM has sandwich standard errors only.")

    @spell_checked
    def plot(self, *, ax: Any = None) -> "Figure":  # type: ignore[override]
        """Plot the fitted CDF values against uniform quantiles, on ``ax`` or in a new figure."""
        return plot_uniformity(np.asarray(self.cdf()), self._problem.weights, ax)

    @property
    def _loss(self) -> NonlinearLoss:
        assert isinstance(self._problem.loss, NonlinearLoss)
        return self._problem.loss

    @cached_property
    def _steps(self) -> Floats:
        surface, params = Surface(self._problem), self._fit.params
        return surface.steps(params, surface.expand(params))

    @cached_property
    def _quiet_covariance(self) -> Covariance:
        return nonlinear_sandwich(self._problem, self._fit.params)

    def _quantiles(self, levels: list[float], x: Floats) -> Floats:
        return self._loss.at(self._fit.params, np.array(levels), x)

    def _fit_again(self, problem: Problem, settings: Settings) -> Fit:
        return fit_nonlinear(problem, settings, self._fit.params)
