"""The results at one quantile or expectile."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

from statsmodels.iolib.summary import Summary

from qreg.options import spell_checked
from qreg.results import tables
from qreg.results.base import level_of
from qreg.results.fitted import FittedResults, Prediction
from qreg.results.labels import new_data
from qreg.results.listing import listed


class LevelResults(FittedResults):
    """An unpenalized fit at one quantile or expectile."""

    q = property(level_of)

    @spell_checked
    def get_prediction(self, exog: Any = None, transform: bool = True) -> Prediction:
        """Return `predict` for the same data, with standard errors and confidence limits."""
        return super().get_prediction(new_data(exog, transform))

    @spell_checked
    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> Summary:
        """Return the table of estimates, to print or to export as HTML, LaTeX or CSV.

        Parameters
        ----------
        yname, xname, title : optional
            Replace the name of the response, the names of the parameters, and the title.
        alpha : float, default 0.05
            The intervals have level 1 − alpha.
        """
        (left, right), (cells,) = self._facts(), self._tables(alpha)
        if yname is not None:
            left[0] = (left[0][0], yname)
        if xname is not None:
            if len(xname) != len(shown := listed(self.model)):
                raise ValueError(f"xname needs {len(shown)} names, but has {len(xname)}.")
            cells.index = list(compress(xname, shown))
        title = title or f"{self.model._title} Results"
        return tables.summary(title, left, right, [cells], self._notes())
