"""The results of multinomial regression, which have a set of parameters for each class."""

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property, wraps
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.genmod.families import links

from qreg._typing import Floats, Ints
from qreg.design import Schema
from qreg.options import check_choice, spell_checked
from qreg.results.debiased import DebiasedResults
from qreg.results.fitted import Prediction
from qreg.results.glm import LikelihoodFitted, LikelihoodResults, MeanPrediction
from qreg.results.labels import labelled, new_data
from qreg.results.parameters import Parameters
from qreg.results.regularized import RegularizedResults, Shrinkage

if TYPE_CHECKING:
    from qreg.models.multinomial import MNLogit


class ByClass(Parameters):
    """Every column's parameter in one class after another, named like ``bus:income``."""

    def __init__(self, schema: Schema, classes: Sequence[Hashable]) -> None:
        super().__init__(schema)
        self.classes = classes

    @cached_property
    def names(self) -> list[str]:
        return [f"{label}:{name}" for label in self.classes for name in self.schema.names]

    @cached_property
    def terms(self) -> dict[str, list[int]]:
        return self.in_all(self.schema.terms)

    def in_all(self, units: Mapping[Any, list[int]]) -> dict[Any, list[int]]:
        """Return the parameters of some sets of columns, in all classes."""
        width = len(self.schema.names)
        firsts = range(0, width * len(self.classes), width)
        return {name: [first + j for first in firsts for j in at] for name, at in units.items()}

    def locate(self, items: Any) -> list[int]:
        return self.in_all({0: self.schema.locate(items)})[0]

    def label(self, values: Floats, columns: Sequence[Any] | pd.Index | None = None) -> Any:
        """A vector becomes a table of columns by classes."""
        if columns is not None:
            return super().label(values, columns)
        table = values.reshape(len(self.classes), -1).T
        return (
            pd.DataFrame(table, self.schema.names, self.classes) if self.schema.labelled else table
        )


class MultinomialResults(LikelihoodResults):
    """What plain and penalized multinomial fits share."""

    model: "MNLogit"

    @property
    def df_model(self) -> float:
        """The degrees of freedom of the fit, not counting the intercepts."""
        return self._fit.df - (len(self.model.classes) - 1) * self._has_constant

    @cached_property
    def resid(self) -> Any:
        """Each class's indicator less its fitted probability."""
        return (self._problem.y[:, None] == np.arange(len(self.model.classes))) - self.fittedvalues

    @spell_checked
    def predict(self, exog: Any = None, transform: bool = True, *, which: str = "mean") -> Any:
        """Return predictions, with a column for each class.

        Parameters
        ----------
        exog : frame, dict, Series or array_like, optional
            New data. The default is the rows that were fitted.
        which : {"mean", "linear"}
            The probabilities, or the linear predictors.
        transform : bool, default True
            If False, ``exog`` holds the columns of the design even if it is a frame.
        """
        x, index = self.model._rows(new_data(exog, transform))
        values = self._eta(x).T
        if check_choice(which, "prediction", ("mean", "linear")) == "mean":
            values = special.softmax(values, axis=1)
        return labelled(values, index, self.model.classes)


class MultinomialFitted(MultinomialResults, LikelihoodFitted):
    """An unpenalized multinomial fit, against the first class."""

    @spell_checked
    def get_prediction(self, exog: Any = None) -> Prediction:
        """Return each row's probabilities in turn, with limits found on the logit scale."""
        (x, index), layout = self.model._rows(exog), self._problem.layout
        eta, classes = self._eta(x).T, np.arange(layout.n_predictors)
        logit, se = np.empty((2, *eta.shape))
        for k in classes:
            others = np.where(classes == k, -np.inf, eta)
            logit[:, k] = eta[:, k] - special.logsumexp(others, axis=1)
            slopes = (classes == k) - special.softmax(others, axis=1)
            contrasts = x[:, layout.column] * slopes[:, layout.predictor]
            se[:, k] = np.linalg.norm(self._covariance.root_of(contrasts), axis=1)
        rows = range(len(x)) if index is None else index.to_flat_index()
        labels = pd.MultiIndex.from_product([rows, self.model.classes])
        return MeanPrediction(
            Prediction(logit.ravel(), se.ravel(), self._df, labels), links.Logit()
        )


class MultinomialRegularized(MultinomialResults, RegularizedResults):
    """A penalized multinomial fit, with parameters for every class."""

    @spell_checked
    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the selected columns' estimates beside the refit's, against the first class."""
        kept, covariance = self._kept, self._quiet_covariance
        root = np.zeros((len(kept), covariance.root.shape[1]))
        root[kept.searchsorted(covariance.known)] = covariance.root
        gaps = self._less_first(self._fit.params[kept])
        se = np.linalg.norm(self._less_first(root), axis=1)
        frame = pd.DataFrame(
            {"penalized": gaps, "pen. se": np.where(se > 0, se, np.nan)},
            np.array(self._parameters.names)[kept[len(kept) - len(gaps) :]],
        )
        if self._shown_refit is not None:
            refit = self._shown_refit.summary_frame(alpha).rename(columns={"coef": "refit"})
            frame[refit.columns] = refit.to_numpy()
        return frame

    @wraps(RegularizedResults.debias)
    def debias(self, *args: Any, **options: Any) -> DebiasedResults:
        model, width = self.model._from_class(1), self.model.exog.shape[1]
        fit = self._fit._replace(params=self._less_first(self._fit.params))
        name, grouping, units = self._shrinkage
        shrinkage = Shrinkage(name, grouping._replace(group=grouping.group[width:]), units)
        problem = model._problem(self._problem.loss)
        against_first = RegularizedResults(model, problem, self._settings, fit, shrinkage)
        return against_first.debias(*args, **options)

    @cached_property
    def _kept(self) -> Ints:
        """A column that any class selected counts in all."""
        column = self._problem.layout.column
        return np.flatnonzero(np.isin(column, column[super()._kept]))

    def _less_first(self, values: Floats) -> Floats:
        """Each later class's rows less those of the first."""
        first, *others = np.split(values, len(self.model.classes))
        return np.concatenate([each - first for each in others])

    def _notes(self) -> list[str]:
        first = self.model.classes[0]
        return [f"Estimates are shown as differences from the class {first!r}.", *super()._notes()]
