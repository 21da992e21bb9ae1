"""The results of an unpenalized fit."""

from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary

from qreg._typing import Floats
from qreg.design.matrix import moments, spans_constant
from qreg.design.sparse import Matrix, diagonal
from qreg.exceptions import listing
from qreg.inference.covariance import Covariance
from qreg.inference.estimators import Sandwich
from qreg.options import spell_checked
from qreg.results import tables
from qreg.results.base import Results
from qreg.results.cov_types import choose_estimator
from qreg.results.listing import listed
from qreg.results.parameters import Parameters
from qreg.results.wald import WaldInference, half_width

Self = TypeVar("Self", bound="FittedResults")


class Prediction:
    """Predictions with their standard errors.

    Attributes
    ----------
    predicted_mean, se_mean : ndarray
        Each row's predicted quantile or expectile and its standard error, named as in statsmodels.
    """

    def __init__(self, values: Floats, se: Floats, df: float, index: pd.Index | None) -> None:
        self.predicted_mean, self.se_mean, self._df, self._index = values, se, df, index

    @spell_checked
    def conf_int(self, alpha: float = 0.05) -> Floats:
        """Return each prediction's lower and upper confidence limits, at level 1 − alpha."""
        half = half_width(self.se_mean, self._df, alpha)
        return np.column_stack([self.predicted_mean - half, self.predicted_mean + half])

    @spell_checked
    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the predictions, standard errors and limits at level 1 − alpha, as a frame."""
        values = np.column_stack([self.predicted_mean, self.se_mean, self.conf_int(alpha)])
        columns = ["mean", "mean_se", "mean_ci_lower", "mean_ci_upper"]
        return pd.DataFrame(values, self._index, columns)


class FittedResults(Results, WaldInference):
    """An unpenalized fit, with tests and intervals."""

    _origin: tuple[str, ...] = ()  # notes on how the model's terms were chosen
    _choose_estimator = staticmethod(choose_estimator)

    @property
    def llf(self) -> float:
        """The asymmetric Laplace or asymmetric normal log-likelihood, its scale profiled out."""
        return self._criteria["llf"]

    @spell_checked
    def get_prediction(self, exog: Any = None) -> Prediction:
        """Return `predict` for the same data, with standard errors and confidence limits."""
        return self._prediction(exog, self.model._response(np.eye(self._n_predictors)))

    def get_robustcov_results(self: Self, cov_type: str = "sandwich", **options: Any) -> Self:
        """Return the same fit with other standard errors.

        Parameters
        ----------
        cov_type : str, default "sandwich"
            As for ``fit``.
        **options
            What ``fit`` takes in ``cov_kwds``, and for the bootstrap ``rng`` and ``n_jobs``.
        """
        design, estimator = self._choose_estimator(self.model._design, cov_type, options)
        if design is not self.model._design:
            raise ValueError(
                "groups is missing in rows that this model was fitted to. Drop those rows first, "
                "or pass cov_type to fit, which drops them."
            )
        estimator.check(self._problem.loss)
        return self._with_estimator(estimator)

    @spell_checked
    def summary(self, *, title: str | None = None, alpha: float = 0.05) -> Summary:
        """Return the table of estimates, to print or to export as HTML, LaTeX or CSV.

        Parameters
        ----------
        title : str, optional
            Replaces the default title.
        alpha : float, default 0.05
            The intervals have level 1 − alpha.
        """
        title = title or f"{self.model._title} Results"
        return tables.summary(title, *self._facts(), self._tables(alpha), self._notes())

    @property
    def _estimate(self) -> tuple[Parameters, Floats, Covariance]:
        return self._parameters, self._fit.params, self._covariance

    @property
    def _has_constant(self) -> bool:
        return super()._has_constant or self._has_implicit_constant

    @cached_property
    def _has_implicit_constant(self) -> bool:
        """Whether no column is constant but a combination of them is, as in ``0 + C(g)``."""
        n = len(self._problem.y)
        return self._problem.constant is None and spans_constant(*self._moments(), n)

    def _check_slopes(self, advice: str = ", or name the terms to test") -> None:
        """Refuse to test all the columns as slopes if the intercept is spread among them."""
        if self._has_implicit_constant:
            raise ValueError(
                "The columns add up to a constant, as in 'y ~ 0 + group', so not all are slopes. "
                f"Write the model with an intercept{advice}."
            )

    def _moments(self) -> tuple[Matrix, Floats]:
        return moments(self._problem.x)

    @property
    def _n_predictors(self) -> int:
        return self._problem.layout.n_predictors

    def _with_estimator(self: Self, estimator: Sandwich) -> Self:
        other = type(self)(self.model, self._problem, self._settings, self._fit)
        other._estimator, other._origin = estimator, self._origin
        return other

    def _prediction(self, exog: Any, mixture: Floats) -> Prediction:
        """The prediction of a weighted sum of the linear predictors."""
        (x, index), layout = self.model._rows(exog), self._problem.layout
        contrasts = x[:, layout.column] @ diagonal(mixture[layout.predictor])
        if layout.offsets:
            contrasts = contrasts @ layout.with_intercept(np.eye(len(layout.column)), -1)
        se = self._covariance.se_of(contrasts)
        return Prediction(contrasts @ self._fit.params, se, self._df, index)

    def _tables(self, alpha: float) -> list[pd.DataFrame]:
        cells = tables.frame_cells(self.summary_frame(alpha))
        cells.iloc[self._fit.omitted] = ["0", "(omitted)", "", "", "", ""]
        return [cells[listed(self.model)]]

    def _notes(self) -> list[str]:
        notes = [*self._origin, *super()._notes()]
        if self._fit.omitted.any():
            names = listing(np.array(self._parameters.names)[self._fit.omitted].tolist())
            notes.append(f"Omitted, as combinations of earlier columns: {names}.")
        return notes
