"""The coefficients β(q) that a fitted quantile function has at one quantile."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from statsmodels.iolib.summary import Summary

from qreg._typing import Floats
from qreg.inference.covariance import Covariance
from qreg.options import spell_checked
from qreg.results import tables
from qreg.results.fitted import Prediction
from qreg.results.parameters import Parameters
from qreg.results.shown import Shown
from qreg.results.wald import WaldInference

if TYPE_CHECKING:
    from qreg.models.base import Model
    from qreg.results.qrcm.fitted import QRCMResults


class CoefficientResults(WaldInference, Shown):
    """β(q) = θ b(q), with the tests and intervals of an ordinary fit.

    Attributes
    ----------
    q : float
        The quantile.
    params, bse : Series or ndarray
        The coefficient of each column of x, and its standard error.
    """

    def __init__(self, source: "QRCMResults", q: float) -> None:
        entries, covariance = source._parameters, source._covariance
        b = entries.basis(q)[0]
        root = np.zeros((len(entries.free), covariance.root.shape[1]))
        rows, functions = entries.row[covariance.known], entries.function[covariance.known]
        np.add.at(root, rows, b[functions, None] * covariance.root)
        known = np.unique(rows)
        self.q, self._source, self._parameters = q, source, Parameters(entries.schema)
        self._values = entries.spread(source._fit.params) @ b
        self._covariance = replace(covariance, n_params=len(root), known=known, root=root[known])
        self.params = self._parameters.label(self._values.copy())
        self.bse = self._parameters.label(self._covariance.bse())

    @property
    def model(self) -> "Model":
        """The model that was fitted."""
        return self._source.model

    @property
    def nobs(self) -> float:
        """The number of rows, with frequency weights counted."""
        return self._source.nobs

    @property
    def df_resid(self) -> float:
        """The degrees of freedom of the t and F distributions."""
        return self._source.df_resid

    @spell_checked
    def predict(self, exog: Any = None, transform: bool = True) -> Any:
        """Return xᵀβ(q), for new data or else for the rows that were fitted."""
        return self._source.predict(exog, self.q, transform=transform)

    @spell_checked
    def get_prediction(self, exog: Any = None) -> Prediction:
        """Return `predict` for the same data, with standard errors and confidence limits."""
        return self._source.get_prediction(exog, self.q)

    @spell_checked
    def summary(self, *, title: str | None = None, alpha: float = 0.05) -> Summary:
        """Return the table of coefficients, with intervals at level 1 − alpha."""
        title = title or f"{self.model._title} Coefficients at q = {self.q:g}"
        cells = tables.frame_cells(self.summary_frame(alpha))
        return tables.summary(title, *self._source._facts(), [cells], self._source._notes())

    def __repr__(self) -> str:
        return f"<Coefficients for {self.model.endog_names} at q = {self.q:g}>"

    @property
    def _estimate(self) -> tuple[Parameters, Floats, Covariance]:
        return self._parameters, self._values, self._covariance
