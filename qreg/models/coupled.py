"""Coupled expectile regression: effects on the mean and on the scale, fitted together."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from qreg._typing import Floats, Ints
from qreg.losses.base import Loss
from qreg.losses.coupled import CoupledLoss
from qreg.models.base import Model
from qreg.models.shrinkage import parameter_vector, resolve
from qreg.options import check_above, check_level, is_number
from qreg.penalties import Penalty, as_penalty
from qreg.results.coupled import PARTS, CoupledFitted, CoupledRegularized, Parts
from qreg.results.parameters import Parameters
from qreg.results.regularized import Shrinkage
from qreg.results.tables import Facts
from qreg.solvers.fitting import check_method
from qreg.solvers.problem import Grouping, Layout


class CoupledExpectileReg(Model):
    """COGPER: which terms move the mean, and which the spread?

    If y = xᵀβ + (xᵀγ) ε, then the q-th expectile lies xᵀφ above the mean, with φ a multiple of γ.
    The fit minimises ν e_½(y − xᵀβ) + e_q(y − xᵀβ − xᵀφ), and penalizes β and φ separately under
    one alpha. For q below 0.5, a negative φ means more spread.

    Parameters
    ----------
    endog, exog, weights, freq_weights, missing
        As for `QuantReg`.

    Notes
    -----
    `fit`, `fit_regularized` and `fit_path` take these options for the loss.

    q : float, default 0.85
        The expectile. It cannot be 0.5.
    mean_weight : float, default 1
        The weight ν of the mean's loss.

    A penalty's ``groups``, ``weights`` and ``unpenalized`` describe the columns, and hold for both
    parts. The last two may differ by part, as in ``weights={"mean": 1, "scale": 0.5}``, where a
    number multiplies the default weights. ``standardize=True`` also balances the parts: it
    multiplies the scale's penalty by about 0.39 at the default options, without which the scale
    would rarely be selected.
    """

    _title = "Coupled Expectile Regression"
    _Fitted, _Regularized = CoupledFitted, CoupledRegularized
    _chosen: Layout | None = None  # the parameters that a refit keeps

    def _loss(self, q: float = 0.85, mean_weight: float = 1.0) -> CoupledLoss:
        if check_level(q) == 0.5:
            raise ValueError(
                "q=0.5 leaves the scale unidentified: that expectile is the mean itself, whatever "
                "the spread. Choose a q away from it, such as 0.85."
            )
        return CoupledLoss(float(q), check_above(mean_weight, "mean_weight"))

    def _loss_facts(self, loss: CoupledLoss) -> Facts:
        return [("Expectile:", f"{loss.q:g}"), ("Mean Weight:", f"{loss.mean_weight:g}")]

    @property
    def _layout(self) -> Layout:
        return self._chosen or Layout.full(self.exog.shape[1], len(PARTS))

    @property
    def _parameters(self) -> Parts:
        return Parts(self._design.schema, self._layout)

    def _restricted(self, params: Ints) -> "CoupledExpectileReg":
        layout = self._layout
        columns, column = np.unique(layout.column[params], return_inverse=True)
        model = self._on(self._design.select(columns))
        model._chosen = Layout(column, layout.predictor[params], len(PARTS))
        return model

    def _response(self, eta: Floats) -> Floats:
        return eta[0] + eta[1]

    def _shrinkage(self, penalty: str | Penalty, loss: Loss, method: str) -> Shrinkage:
        check_method(method, loss)
        penalty, layout = as_penalty(penalty), self._layout
        mean, scale = (self._part_shrinkage(penalty, part) for part in PARTS)
        groups = np.array([mean.grouping.group, scale.grouping.group])
        groups[1, groups[1] >= 0] += len(mean.grouping.weights)
        weights = np.append(mean.grouping.weights, scale.grouping.weights)
        initial = getattr(penalty, "initial", None)
        if initial is not None:
            initial = parameter_vector(initial, "initial", self._parameters, self._intercept)
        group = groups[layout.predictor, layout.column]
        grouping = Grouping(mean.grouping.form, group, weights, initial)
        return Shrinkage(mean.name, grouping, self._parameters.in_both(mean.units))

    def _part_shrinkage(self, penalty: Penalty, part: str) -> Shrinkage:
        """The penalty on one part's columns."""
        schema = self._design.schema
        weights, factor = _for_part(penalty.weights, part, None), 1.0
        if is_number(weights):
            weights, factor = None, check_above(weights, f"The {part}'s weight")
        options = {"weights": weights, "unpenalized": _for_part(penalty.unpenalized, part, ())}
        options |= {"initial": None} if hasattr(penalty, "initial") else {}
        intercept = np.arange(len(schema.names)) == schema.constant
        shrinkage = resolve(replace(penalty, **options), Parameters(schema), intercept)
        if factor != 1:
            group, weights = shrinkage.grouping.group, shrinkage.grouping.weights
            sizes = np.bincount(group[group >= 0], minlength=len(weights))
            weights[:] = factor * np.where(np.isnan(weights), np.sqrt(sizes), weights)
        return shrinkage


def _for_part(option: Any, part: str, default: Any) -> Any:
    by_part = isinstance(option, Mapping) and option and option.keys() <= set(PARTS)
    return option.get(part, default) if by_part else option
