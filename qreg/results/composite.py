"""The results of composite quantile regression, which have one intercept for each quantile."""

from functools import cached_property
from typing import Any

import numpy as np

from qreg._typing import Ints
from qreg.design import Schema
from qreg.inference import composite  # noqa: F401  (registers this loss's sandwich)
from qreg.options import check_level, spell_checked
from qreg.results.base import Results
from qreg.results.fitted import FittedResults, Prediction
from qreg.results.labels import labelled, new_data
from qreg.results.parameters import Parameters
from qreg.results.regularized import RegularizedResults


class Intercepts(Parameters):
    """The intercepts, named like ``Intercept[0.1]``, and then the slopes of some columns."""

    def __init__(self, schema: Schema, levels: tuple[float, ...], slopes: Ints) -> None:
        super().__init__(schema)
        self.levels, self.slopes = levels, slopes

    @cached_property
    def names(self) -> list[str]:
        intercepts = [f"Intercept[{q:g}]" for q in self.levels]
        return intercepts + [self.schema.names[j] for j in self.slopes]

    @cached_property
    def terms(self) -> dict[str, list[int]]:
        slopes = {term: self.of_columns(at) for term, at in self.schema.terms.items()}
        terms = {"Intercept": list(range(len(self.levels)))}
        return terms | {term: at for term, at in slopes.items() if at}

    def of_columns(self, columns: list[int]) -> list[int]:
        """Return the positions of some columns' slopes."""
        return [self._position[j] for j in columns if j in self._position]

    def locate(self, items: Any) -> list[int]:
        return self.of_columns(self.schema.locate(items))

    @cached_property
    def _position(self) -> dict[int, int]:
        return {j: i for i, j in enumerate(self.slopes.tolist(), len(self.levels))}


class Composite(Results):
    """What plain and penalized composite fits share."""

    _parameters: Intercepts

    @property
    def q(self) -> Any:
        """The quantiles, in rising order."""
        return np.array(self._parameters.levels)

    @property
    def df_model(self) -> float:
        """The degrees of freedom of the fit, not counting the intercepts."""
        return self._fit.df - len(self.q)

    @spell_checked
    def predict(self, exog: Any = None, transform: bool = True) -> Any:
        """Return predictions, with one column for each quantile.

        Parameters
        ----------
        exog : frame, dict, Series or array_like, optional
            New data. The default is the rows that were fitted.
        transform : bool, default True
            If False, ``exog`` holds the columns of the design even if it is a frame.
        """
        x, index = self.model._rows(new_data(exog, transform))
        values = self.model._response(self._eta(x))
        return labelled(values, index, self.q)


class CompositeFitted(Composite, FittedResults):
    """An unpenalized composite fit, with tests and intervals."""

    @spell_checked
    def get_prediction(self, exog: Any = None, q: float | None = None) -> Prediction:
        """Return the predictions at one of the quantiles, with standard errors and limits.

        Parameters
        ----------
        exog : frame, dict, Series or array_like, optional
            As for `predict`.
        q : float, optional
            The default is the quantile nearest the median.
        """
        distance = np.abs(self.q - (0.5 if q is None else check_level(q)))
        if q is not None and distance.min() > 1e-9:
            raise ValueError(f"q={q} was not fitted. The quantiles are {self.q.tolist()}.")
        return self._prediction(
            exog, self.model._response(np.eye(len(self.q)))[:, distance.argmin()]
        )


class CompositeRegularized(Composite, RegularizedResults):
    """A penalized composite fit."""

    @property
    def _active(self) -> Ints:
        return np.union1d(super()._active, np.arange(len(self.q)))
