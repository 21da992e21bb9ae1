"""Penalized fits at several levels."""

from typing import Any, NoReturn

import numpy as np
import pandas as pd

from qreg._typing import Floats
from qreg.options import spell_checked
from qreg.results.process.base import Process
from qreg.results.process.fitted import ProcessResults
from qreg.results.regularized import RegularizedResults, no_test


class RegularizedProcessResults(Process[RegularizedResults]):
    """Penalized fits at several levels, each with its own alpha and selection."""

    @property
    def alpha(self) -> Floats:
        """Each fit's strength of penalty."""
        return np.array([fit.alpha for fit in self])

    @property
    def selected(self) -> dict[float, list[Any]]:
        """The terms or groups in the model at each level."""
        return {q: fit.selected for q, fit in zip(self.q.tolist(), self, strict=True)}

    @property
    def pvalues(self) -> NoReturn:
        """Not offered, because they would be wrong: see `refit`."""
        raise no_test("p-values")

    @spell_checked
    def conf_int(self, alpha: float = 0.05) -> NoReturn:
        """Not offered, because the intervals would be wrong: see `refit`."""
        raise no_test("confidence intervals")

    @spell_checked
    def test_equal_slopes(self, terms: Any = None) -> NoReturn:
        """Not offered, because the test would be wrong: see `refit`."""
        raise no_test("test of equal slopes")

    @spell_checked
    def refit(self) -> ProcessResults:
        """Fit, at every level and without a penalty, the columns that any level selected.

        For one level's own selection, use ``res[q].refit()`` or ``res[q].debias()``.
        """
        kept = np.unique(np.concatenate([fit._kept for fit in self]))
        self._first._check_refit(kept, self.nobs)
        fits = [fit._refitted(fit is self._first, kept) for fit in self]
        return ProcessResults(self.q, fits)

    def _cells(self, alpha: float) -> tuple[pd.DataFrame, list[str]]:
        cells = self._two_lines(" ", self._values.any(axis=1))
        cells.loc["Alpha"] = [f"{each:.4g} " for each in self.alpha]
        return cells, [
            "Only the selected terms are listed. The standard errors, in brackets, take the "
            "selection as given."
        ]
