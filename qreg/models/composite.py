"""Composite quantile regression."""

import copy
from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any

import numpy as np
import pandas as pd

from qreg._typing import Bools, Floats, Ints
from qreg.losses.base import Loss
from qreg.losses.composite import CompositeLoss, SmoothedCompositeLoss
from qreg.losses.quantile import SmoothedCheckLoss
from qreg.models.base import Model
from qreg.models.levels import check_levels
from qreg.models.quantile import QuantReg
from qreg.models.shrinkage import parameter_vector
from qreg.penalties import Penalty, as_penalty
from qreg.progress import with_progress
from qreg.results.composite import CompositeFitted, CompositeRegularized, Intercepts
from qreg.results.regularized import Shrinkage
from qreg.results.tables import Facts
from qreg.solvers.problem import Layout, Problem

_DECILES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)


def _at_levels(fit: Callable[..., Any]) -> Any:
    """Make a fit run on a copy of the model that knows its quantiles, and so its parameters."""

    @wraps(fit)
    def bound(self: "CompositeQuantReg", q: Any = None, **options: Any) -> Any:
        model = copy.copy(self)
        if q is not None:
            model._levels = tuple(sorted(check_levels(np.ravel(q).tolist()).tolist()))
        return fit(model, model._levels, **options)

    return with_progress(bound)


class CompositeQuantReg(Model):
    """Regression for slopes that several quantiles share, solved exactly.

    It minimises the mean of the check losses, with one intercept for each quantile. Under heavy
    tails its slopes vary far less than those of least squares, and under normal errors little more.

    Parameters
    ----------
    endog, exog, weights, freq_weights, missing
        As for `QuantReg`. The intercepts replace any constant column, and come first in ``params``.

    Notes
    -----
    `fit`, `fit_regularized` and `fit_path` take these options for the loss.

    q : sequence of float, default 0.1, 0.2, ..., 0.9
        The quantiles. Results have them in rising order.
    smoothing, delta
        As for `QuantReg`.
    """

    _title = "Composite Quantile Regression"
    _Fitted, _Regularized = CompositeFitted, CompositeRegularized
    _levels: tuple[float, ...] = _DECILES
    _has_slopes = True

    fit = _at_levels(Model.fit)
    fit_regularized = _at_levels(Model.fit_regularized)
    fit_path = _at_levels(Model.fit_path)

    def _loss(self, q: Any, smoothing: str | None = None, delta: float | None = None) -> Loss:
        median = self._single._loss(0.5, smoothing, delta)
        if isinstance(median, SmoothedCheckLoss):
            return SmoothedCompositeLoss(tuple(replace(median, q=each) for each in q))
        return CompositeLoss(q)

    def _loss_facts(self, loss: Loss) -> Facts:
        q = self._levels
        listed = ", ".join(f"{each:g}" for each in q)
        facts = [("Quantiles:", listed if len(q) <= 3 else f"{len(q)}, {q[0]:g} to {q[-1]:g}")]
        if isinstance(loss, SmoothedCompositeLoss):
            facts += self._single._loss_facts(loss.parts[0])[1:]
        return facts

    @property
    def _single(self) -> QuantReg:
        """Quantile regression on the same design, whose options this model shares."""
        model = QuantReg.__new__(QuantReg)
        model._design = self._design
        return model

    @property
    def _constant(self) -> int:
        """The column of ones: in place of the design's constant, or else after its last column."""
        constant = self._design.schema.constant
        return self.exog.shape[1] if constant is None else constant

    @property
    def _slopes(self) -> Ints:
        columns = np.arange(self.exog.shape[1] if self._has_slopes else 0)
        return columns[columns != self._constant]

    @property
    def _layout(self) -> Layout:
        count, slopes = len(self._levels), self._slopes
        column = np.append(np.full(count, self._constant), slopes)
        return Layout(column, np.append(np.arange(count), 0 * slopes), count, offsets=True)

    @property
    def _parameters(self) -> Intercepts:
        return Intercepts(self._design.schema, self._levels, self._slopes)

    @property
    def _intercept(self) -> Bools:
        return self._layout.column == self._constant

    def _restricted(self, params: Ints) -> "CompositeQuantReg":
        columns = np.unique(self._layout.column[params])
        columns = columns[columns < self.exog.shape[1]]
        model = self._on(self._design.select(columns if len(columns) else [0]))
        model._has_slopes = len(columns) > 0
        return model

    def _response(self, eta: Floats) -> Floats:
        return (CompositeLoss(self._levels).hinges.mixing @ eta).T

    def _problem(self, loss: Loss) -> Problem:
        return replace(super()._problem(loss), x=self._rows(None)[0], constant=self._constant)

    def _rows(self, exog: Any) -> tuple[Floats, pd.Index | None]:
        x, index = super()._rows(exog)
        j = self._constant
        if j == x.shape[1] or (x[:, j] != 1).any():
            x = np.column_stack([x[:, :j], np.ones(len(x)), x[:, j + 1 :]])
        return x, index

    def _shrinkage(self, penalty: str | Penalty, loss: Loss, method: str) -> Shrinkage:
        penalty, parameters = as_penalty(penalty), self._parameters
        initial = getattr(penalty, "initial", None)
        if initial is not None:
            initial = parameter_vector(initial, "initial", parameters, self._intercept)
            penalty = replace(penalty, initial=None)  # type: ignore[call-arg]
        name, grouping, units = self._single._shrinkage(penalty, loss, method)
        group = np.append(grouping.group, -1)[self._layout.column]
        grouping = grouping._replace(group=group, initial=initial)
        return Shrinkage(name, grouping, {k: parameters.of_columns(at) for k, at in units.items()})
