"""The results of coupled expectile regression, which have a mean part and a scale part."""

from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like
from statsmodels.stats.contrast import ContrastResults

from qreg._typing import Floats
from qreg.design import Schema
from qreg.options import check_choice, spell_checked
from qreg.results.base import Results, level_of
from qreg.results.fitted import FittedResults, Prediction
from qreg.results.labels import labelled, new_data
from qreg.results.parameters import Parameters
from qreg.results.regularized import RegularizedResults
from qreg.solvers.problem import Layout

PARTS = ("mean", "scale")
_MIXTURES = {"expectile": (1.0, 1.0), "mean": (1.0, 0.0), "scale": (0.0, 1.0)}


class Unit(NamedTuple):
    """A term or group in one part."""

    part: str
    name: Hashable

    def __str__(self) -> str:
        return f"{self.part}:{self.name}"


class Parts(Parameters):
    """The mean's parameters and then the scale's, named like ``scale:income``."""

    def __init__(self, schema: Schema, layout: Layout) -> None:
        super().__init__(schema)
        self.layout = layout

    @cached_property
    def columns(self) -> list[str]:
        """Each parameter's name without its part."""
        return [self.schema.names[j] for j in self.layout.column]

    @cached_property
    def names(self) -> list[str]:
        parts = zip(self.layout.predictor, self.columns, strict=True)
        return [f"{PARTS[h]}:{column}" for h, column in parts]

    @cached_property
    def terms(self) -> dict[str, list[int]]:
        return {str(unit): at for unit, at in self.in_both(self.schema.terms).items()}

    def in_both(self, units: Mapping[Any, list[int]]) -> dict[Hashable, list[int]]:
        """Return the parameters of some sets of columns, in each part that has them."""
        pairs = zip(self.layout.predictor.tolist(), self.layout.column.tolist(), strict=True)
        position = {pair: i for i, pair in enumerate(pairs)}
        found = {
            Unit(part, name): [position[h, j] for j in columns if (h, j) in position]
            for h, part in enumerate(PARTS)
            for name, columns in units.items()
        }
        return {unit: at for unit, at in found.items() if at}

    def locate(self, items: Any) -> list[int]:
        """Return the parameters of some terms or columns: in both parts, unless one is named."""
        found: list[int] = []
        for item in items if is_list_like(items) else [items]:
            part, _, name = str(item).partition(":")
            named = part in PARTS and bool(name)
            chosen = np.isin(self.layout.column, self.schema.locate(name if named else item))
            chosen &= self.layout.predictor == PARTS.index(part) if named else True
            found += np.flatnonzero(chosen).tolist()
        return list(dict.fromkeys(found))

    def part(self, values: Floats, part: str) -> Any:
        """Return one part of a vector, labelled by column."""
        own = self.layout.predictor == PARTS.index(part)
        if not self.schema.labelled:
            return values[own]
        return pd.Series(values[own], np.array(self.columns, dtype=object)[own].tolist())


class Coupled(Results):
    """What plain and penalized coupled fits share."""

    _parameters: Parts

    q = property(level_of)

    @property
    def mean_params(self) -> Any:
        """β, the effects on the mean."""
        return self._parameters.part(self._fit.params, "mean")

    @property
    def scale_params(self) -> Any:
        """φ, the effects on the distance from the mean to the expectile."""
        return self._parameters.part(self._fit.params, "scale")

    @property
    def df_model(self) -> float:
        """The degrees of freedom of the fit, not counting the two intercepts."""
        if self._problem.n_params == len(PARTS) * self.model.exog.shape[1]:
            return self._fit.df - len(PARTS) * self._has_constant
        return self._fit.df - np.count_nonzero(self.model._intercept)

    @spell_checked
    def predict(  # type: ignore[override]
        self, exog: Any = None, which: str = "expectile", *, transform: bool = True
    ) -> Any:
        """Return predictions.

        Parameters
        ----------
        exog : frame, dict, Series or array_like, optional
            New data. The default is the rows that were fitted.
        which : {"expectile", "mean", "scale"}
            xᵀβ + xᵀφ, xᵀβ or xᵀφ.
        transform : bool, default True
            If False, ``exog`` holds the columns of the design even if it is a frame.
        """
        x, index = self.model._rows(new_data(exog, transform))
        values = _mixture(which) @ self._eta(x)
        return labelled(values, index)

    def _panels(self, frame: pd.DataFrame) -> dict[str, pd.DataFrame]:
        return dict(zip(PARTS, _by_part(frame), strict=True))


class CoupledFitted(Coupled, FittedResults):
    """An unpenalized coupled fit, with tests and intervals."""

    @property
    def selected_mean(self) -> list[str]:
        """The terms in the mean, apart from the intercept."""
        return self._terms_in("mean")

    @property
    def selected_scale(self) -> list[str]:
        """The terms in the scale, apart from the intercept."""
        return self._terms_in("scale")

    @spell_checked
    def get_prediction(self, exog: Any = None, which: str = "expectile") -> Prediction:
        """Return `predict` for the same arguments, with standard errors and confidence limits."""
        return self._prediction(exog, _mixture(which))

    def test_heteroscedasticity(self) -> ContrastResults:
        """Test that every slope of the scale is zero, by Wald's F."""
        self._check_slopes(advice="")
        slopes = (self._problem.layout.predictor == 1) & ~self.model._intercept & ~self._fit.omitted
        if not slopes.any():
            raise ValueError("The scale has no terms beside the intercept, so nothing to test.")
        return self.f_test(np.eye(len(slopes))[slopes])

    def _terms_in(self, part: str) -> list[str]:
        units = self._parameters.in_both(self._parameters.schema.terms).items()
        intercept = self.model._intercept
        return _in_part([unit for unit, at in units if not intercept[at].all()], part)

    def _tables(self, alpha: float) -> list[pd.DataFrame]:
        return _by_part(super()._tables(alpha)[0])


class CoupledRegularized(Coupled, RegularizedResults):
    """A penalized coupled fit."""

    @cached_property
    def selected(self) -> list[Any]:
        """The terms or groups that are in either part."""
        return list(dict.fromkeys([*self.selected_mean, *self.selected_scale]))

    @property
    def selected_mean(self) -> list[Any]:
        """The terms or groups that move the mean."""
        return _in_part(self._selected_units(), "mean")

    @property
    def selected_scale(self) -> list[Any]:
        """The terms or groups that move the spread."""
        return _in_part(self._selected_units(), "scale")

    def test_heteroscedasticity(self) -> ContrastResults:
        """Test the selected slopes of the scale in the refit, taking the selection as given."""
        refit = self.refit()
        assert isinstance(refit, CoupledFitted)
        return refit.test_heteroscedasticity()

    def _tables(self, alpha: float) -> list[pd.DataFrame]:
        return _by_part(super()._tables(alpha)[0])


def _mixture(which: str) -> Floats:
    return np.array(_MIXTURES[check_choice(which, "prediction", _MIXTURES)])


def _in_part(units: list[Any], part: str) -> list[Any]:
    return [unit.name for unit in units if unit.part == part]


def _by_part(cells: pd.DataFrame) -> list[pd.DataFrame]:
    """Split a table into one for the mean and one for the scale."""
    tables = []
    for part in PARTS:
        own = cells.loc[[name.startswith(f"{part}:") for name in cells.index]]
        names = [name.partition(":")[2] for name in own.index]
        tables.append(own.set_axis(pd.Index(names, name=part.capitalize())))
    return tables
