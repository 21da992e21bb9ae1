"""The results of debiasing a penalized fit."""

from typing import TYPE_CHECKING

from statsmodels.iolib.summary import Summary

from qreg._typing import Floats
from qreg.inference.covariance import Covariance
from qreg.options import spell_checked
from qreg.results import tables
from qreg.results.parameters import Parameters
from qreg.results.shown import Shown
from qreg.results.wald import WaldInference

if TYPE_CHECKING:
    from qreg.results.regularized import RegularizedResults

_METHOD = (
    "Each term is fitted without a penalty, beside the terms that clearly predict the response "
    "and the columns that clearly predict it. The intervals hold for terms chosen before seeing "
    "the data, selected or not, if few terms have large effects."
)


class DebiasedResults(Shown, WaldInference):
    """Estimates of chosen terms, with tests and intervals that allow for the selection.

    Attributes
    ----------
    model : Model
        The model that was fitted.
    params, bse : Series or ndarray
        The estimates and their standard errors.
    nobs : float
        The number of rows, with frequency weights counted.
    """

    def __init__(
        self,
        source: "RegularizedResults",
        parameters: Parameters,
        values: Floats,
        covariance: Covariance,
    ) -> None:
        self.model, self.nobs = source.model, source.nobs
        self._facts, self._source_df = source._facts(), source.df_resid
        self._parts = parameters, values, covariance
        self.params, self.bse = parameters.label(values.copy()), parameters.label(covariance.bse())

    @property
    def df_resid(self) -> float:
        """The rows less the penalized fit's degrees of freedom, but at least half the rows."""
        return max(self._source_df, self.nobs / 2)

    @spell_checked
    def summary(self, *, title: str | None = None, alpha: float = 0.05) -> Summary:
        """Return the table of estimates, with intervals at level 1 − alpha."""
        title = title or f"Debiased {self.model._title} Results"
        cells = tables.frame_cells(self.summary_frame(alpha))
        notes = [_METHOD, *self._parts[2].caveats]
        return tables.summary(title, *self._facts, [cells], notes)

    def __repr__(self) -> str:
        return f"<Debiased results for {self.model.endog_names}: {len(self.params)} parameters>"

    @property
    def _estimate(self) -> tuple[Parameters, Floats, Covariance]:
        return self._parts
