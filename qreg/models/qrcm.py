"""Quantile regression coefficient modelling."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from qreg._typing import Bools, Floats, Ints
from qreg.basis import Basis
from qreg.design import Design, Schema, caller_namespace
from qreg.exceptions import listing
from qreg.losses.base import Loss
from qreg.losses.integrated import IntegratedLoss
from qreg.models.base import Model
from qreg.models.shrinkage import per_parameter
from qreg.options import spell_checked
from qreg.penalties import Grouped, Penalty, as_penalty
from qreg.results.parameters import Parameters
from qreg.results.qrcm.entries import Entries
from qreg.results.qrcm.fitted import QRCMResults
from qreg.results.qrcm.regularized import RegularizedQRCMResults
from qreg.results.regularized import Shrinkage
from qreg.results.tables import Facts
from qreg.robust import robust_scale
from qreg.solvers.problem import Layout, Problem

_DEFAULT_BASIS = "slp(p, 3)"
_CORNER = 1e-5  # the width of the loss's rounded corner, as a share of the response's spread


class QRCM(Model):
    """Regression for the whole quantile function, Q(p|x) = xᵀθ b(p).

    The fit minimises the check loss integrated over p, as in Frumento and Bottai, "Parametric
    modeling of quantile regression coefficient functions". The penalized fit is that of Sottile,
    "Penalized regression and clustering in high-dimensional data", chapter 4.

    Parameters
    ----------
    endog : array_like
        The response, which should be continuous.
    exog : array_like
        The design matrix. No constant is added; a constant column is never penalized.
    basis : str or mapping, default "slp(p, 3)"
        The functions b(p), as a formula in ``p`` with an implied 1. It may use ``slp``, ``plf``,
        ``bs``, ``qnorm``, ``log``, ``sqrt``, ``I`` and your own functions. A mapping gives terms
        their own formulas, with ``"*"`` for the rest.
    mask : array_like or DataFrame, optional
        A table like ``theta``, with 1 for the entries to estimate and 0 for those held at zero.
    weights : array_like, optional
        Sampling weights. Scaling them changes nothing.
    freq_weights : array_like, optional
        How many times each row is repeated.
    missing : {"raise", "drop"}, default "raise"
        What to do with rows that lack a value.

    Notes
    -----
    The fits take no ``q``. A lasso acts on the entries of θ, and a group penalty on all the
    entries of a term. Each entry counts 1/k of a degree of freedom, where k functions are open to
    its row.

    Examples
    --------
    >>> import statsmodels.api as sm
    >>> engel = sm.datasets.engel.load_pandas().data
    >>> QRCM.from_formula("foodexp ~ income", engel, basis="qnorm(p)").fit().theta.round(2)
                   1  qnorm(p)
    Intercept  87.07    -19.67
    income      0.55      0.12
    """

    _title = "Quantile Function Regression"
    _Fitted = QRCMResults
    _Regularized = RegularizedQRCMResults

    @spell_checked
    def __init__(
        self,
        endog: Any,
        exog: Any,
        *,
        basis: str | Mapping[Any, str] = _DEFAULT_BASIS,
        mask: Any = None,
        weights: Any = None,
        freq_weights: Any = None,
        missing: str = "raise",
    ) -> None:
        super().__init__(endog, exog, weights=weights, freq_weights=freq_weights, missing=missing)
        self._entries = _entries(self._design.schema, basis, mask)

    @classmethod
    @spell_checked
    def from_formula(
        cls,
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        basis: str | Mapping[Any, str] = _DEFAULT_BASIS,
        mask: Any = None,
        weights: Any = None,
        freq_weights: Any = None,
        missing: str = "drop",
    ) -> "QRCM":
        """Create the model from a formula.

        Parameters
        ----------
        formula, data, subset, weights, freq_weights, missing
            As for `QuantReg.from_formula`.
        basis, mask
            As for the class.
        """
        model = super().from_formula(
            formula, data, subset, weights=weights, freq_weights=freq_weights, missing=missing
        )
        model._entries = _entries(model._design.schema, basis, mask)
        return model

    def _shrinkage(self, penalty: str | Penalty, loss: Loss, method: str) -> Shrinkage:
        return super()._shrinkage(self._by_entry(as_penalty(penalty)), loss, method)

    def _by_entry(self, penalty: Penalty) -> Penalty:
        """Repeat group labels or weights that were given by column along the rows of θ."""
        option = "groups" if isinstance(penalty, Grouped) else "weights"
        values, schema = getattr(penalty, option), self._design.schema
        constant = np.arange(len(schema.names)) == schema.constant
        if np.ndim(values) != 1 or len(values) not in (len(constant), np.sum(~constant)):
            return penalty
        values = per_parameter(values, option, Parameters(schema), constant, 0)
        by_entry: Any = values[self._entries.row]
        return replace(penalty, **{option: by_entry})

    def _loss(self) -> Loss:
        spread, value = self._spread()
        # An intercept takes a constant response away, leaving only its rounding to smooth over.
        size = (abs(value) or 1) * (1 if self._design.schema.constant is None else _CORNER)
        return IntegratedLoss(self._entries.basis, _CORNER * (spread or size))

    def _spread(self) -> tuple[float, float]:
        """The response's robust scale, and any one of its values."""
        problem = self._problem(IntegratedLoss(self._entries.basis))
        return robust_scale(problem.y, problem.weights), problem.y[0]

    def _loss_facts(self, loss: IntegratedLoss) -> Facts:
        return [("Basis Functions:", str(len(self._entries.functions)))]

    @property
    def _layout(self) -> Layout:
        return self._entries.layout

    @property
    def _parameters(self) -> Entries:
        return self._entries

    def _restricted(self, params: Ints) -> "QRCM":
        model = copy.copy(self)
        model._entries = self._entries.only(params)
        return model._on(self._design.select(np.unique(model._entries.row)))

    def _response(self, eta: Floats) -> Floats:
        return self._entries.basis(0.5)[0] @ eta

    def _on(self, design: Design) -> "QRCM":
        model = super()._on(design)
        if design.schema is not self._design.schema:
            model._entries = self._entries.on(design.schema)
        return model

    def _problem(self, loss: Loss) -> Problem:
        return replace(super()._problem(loss), df_shares=self._entries.df_shares)


def _entries(schema: Schema, basis: Any, mask: Any) -> Entries:
    """The entries of θ that the bases and the mask leave free."""
    formulas = _row_formulas(schema, basis)
    distinct = list(dict.fromkeys(formulas))
    functions, positions = Basis.from_formulas(distinct, caller_namespace())
    offered = np.array([np.isin(np.arange(len(functions)), each) for each in positions])
    free = offered[[distinct.index(each) for each in formulas]]
    if mask is not None:
        free &= _checked_mask(mask, schema.names, list(functions.names))
    if not free.any():
        raise ValueError("The mask leaves no entry of theta to estimate.")
    if not functions.table.spread[free.any(axis=0)].any():
        raise ValueError(
            "No function of the basis varies with p, so Q(p|x) would have no spread. Add one such "
            'as "qnorm(p)", or use quantreg for a single quantile.'
        )
    return Entries(schema, functions, free, free.sum(axis=1))


def _row_formulas(schema: Schema, basis: Any) -> list[str]:
    """The formula in p for each column of the design."""
    bases = dict(basis) if isinstance(basis, Mapping) else {"*": basis}
    if not all(isinstance(each, str) for each in bases.values()):
        raise TypeError(
            f'basis must be a formula in p, such as "{_DEFAULT_BASIS}", or a mapping from terms '
            f"to such formulas, not {basis!r}."
        )
    formulas = [bases.pop("*", None)] * len(schema.names)
    for term, formula in bases.items():
        for j in schema.locate(term):
            formulas[j] = formula
    if lacking := [term for term, at in schema.terms.items() if formulas[at[0]] is None]:
        raise ValueError(
            f'basis has no formula for {listing(lacking)}. The key "*" covers the rest.'
        )
    return formulas


def _checked_mask(mask: Any, rows: list[str], columns: list[str]) -> Bools:
    if isinstance(mask, pd.DataFrame) and mask.index.inferred_type == "string":
        mask = mask.reindex(rows)
    if isinstance(mask, pd.DataFrame) and mask.columns.inferred_type == "string":
        mask = mask.reindex(columns=columns)
    mask = np.asarray(mask)
    if mask.shape != (len(rows), len(columns)) or not np.isin(mask, (0, 1)).all():
        raise ValueError(
            f"mask must be a {len(rows)} × {len(columns)} table of 0 and 1, with the rows "
            f"{listing(rows)} and the columns {listing(columns)}."
        )
    return mask.astype(bool)
