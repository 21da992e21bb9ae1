"""What follows from any estimate of a quantile function, linear or not."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from pandas.api.types import is_list_like

from qreg._typing import Floats, Seed
from qreg.design.table import Table
from qreg.exceptions import InferenceWarning, warn
from qreg.inference.uniformity import uniformity_test
from qreg.losses.integrated import IntegratedLoss
from qreg.losses.nonlinear import NonlinearLoss
from qreg.options import as_floats, check_count, check_level, spell_checked
from qreg.progress import with_progress
from qreg.results.base import Results
from qreg.results.goodness import GoodnessOfFit
from qreg.results.labels import labelled, new_data
from qreg.results.lazy import lazy_on_dask
from qreg.solvers.problem import Fit, Problem, Settings


class DistributionResults(Results):
    """An estimate of Q(p|x), and so of the response's whole distribution at any x."""

    @cached_property
    def crossing(self) -> float:
        """The share of (x, p) at which Q(p|x) falls, over the rows that were fitted."""
        problem = self._problem
        return float(problem.weights @ self._loss.crossing(problem.eta(self._fit.params)))

    @spell_checked
    @lazy_on_dask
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
        x, index = self.model._rows(new_data(exog, transform))
        levels = as_levels(q)
        values = self._quantiles(levels, x)
        return labelled(values, index, levels) if is_list_like(q) else labelled(values[:, 0], index)

    @spell_checked
    @lazy_on_dask
    def predict_interval(self, exog: Any = None, coverage: float = 0.8) -> Any:
        """Return the ``lower`` and ``upper`` ends of a central interval for a new response.

        The ends are two predicted quantiles, put in order if they cross.
        """
        tail = (1 - check_level(coverage, "coverage")) / 2
        ends = self.predict(exog, [tail, 1 - tail])
        return labelled(np.sort(ends), getattr(ends, "index", None), ["lower", "upper"])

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
        return labelled(self._loss.draw(self._eta(x), np.random.default_rng(rng)), index)

    @spell_checked
    @with_progress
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
        if self._estimator.blocks(len(self._problem.y)) is not None:
            warn(
                "This test simulates independent rows. Among clustered or serially correlated ones "
                "it rejects too often.",
                InferenceWarning,
            )
        found = uniformity_test(self._problem, self._fit.params, self._fit_again, reps, rng, n_jobs)
        (ks, cvm), (ks_p, cvm_p) = np.array(found).tolist()
        return GoodnessOfFit(ks, ks_p, cvm, cvm_p, reps)

    @property
    def _loss(self) -> IntegratedLoss | NonlinearLoss:
        raise NotImplementedError

    def _quantiles(self, levels: list[float], x: Floats) -> Floats:
        """Q, as (rows, levels)."""
        raise NotImplementedError

    def _fit_again(self, problem: Problem, settings: Settings) -> Fit:
        """The same estimator on other responses."""
        raise NotImplementedError

    def _evaluate(self, function: Callable[[Floats, Floats], Floats], exog: Any, y: Any) -> Any:
        if y is None and exog is not None:
            raise ValueError("New data need y: the responses at which to evaluate.")
        x, index = self.model._rows(exog)
        if np.shape(y) == (len(x),) and len(x) > 1:
            y = Table(len(x), index).aligned(y, "y")
        y = np.asarray(self._problem.y) if y is None else as_floats(y, "y")
        if y.ndim > 1 or (1 not in (len(x), len(y)) and len(x) != len(y)):
            raise ValueError(f"y needs one value, or one for each of the {len(x)} rows.")
        eta, y = np.broadcast_arrays(self._eta(x), y)
        values = function(y[0], eta)
        return labelled(values, index if len(values) == len(x) else None)

    def _largest_tie(self) -> int:
        return np.unique(self._problem.y, return_counts=True)[1].max()

    def _notes(self) -> list[str]:
        notes, tied = super()._notes(), self._largest_tie()
        if tied > 0.1 * len(self._problem.y) + 3:
            notes.append(
                f"The response is heavily tied: {tied:,} rows share one value. This model "
                "is for a continuous response, and gof will tend to reject it."
            )
        if self.crossing > 0:
            notes.append(
                f"Quantiles cross: Q(p|x) falls at {100 * self.crossing:.2g}% of (x, p). "
                "A simpler form in p may prevent it. cdf is monotone regardless."
            )
        return notes


def as_levels(q: Any) -> list[float]:
    """Return one quantile or several as a list."""
    return [check_level(each) for each in (q if is_list_like(q) else [q])]
