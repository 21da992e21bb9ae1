"""The results of a penalized fit."""

from collections.abc import Hashable
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary

from qreg._typing import Ints
from qreg.options import spell_checked
from qreg.results import tables
from qreg.results.base import Results
from qreg.results.fitted import FittedResults
from qreg.solvers.problem import Fit, Grouping, Problem, Settings

if TYPE_CHECKING:
    from qreg.models.base import Model
    from qreg.results.path import PathResults

_MOST_ROWS = 200
_NO_TESTS = (
    "A penalized estimate is biased, so it has no valid {}. Use refit() to test the selected "
    "terms, or debias() for intervals that allow for the selection."
)


class Shrinkage(NamedTuple):
    """A penalty as applied to one model."""

    name: str
    grouping: Grouping
    units: dict[Hashable, list[int]]  # the terms or groups that `selected` names, by parameter


class NoTestError(AttributeError, ValueError):
    """Asked of a penalized fit. As an AttributeError, it lets ``hasattr`` answer no."""


class RegularizedResults(Results):
    """A penalized fit. Parameters that it dropped are exactly 0.

    `bse` and `cov_params` are the sandwich on the other parameters, and take the selection as
    given.

    Attributes
    ----------
    alpha : float
        The strength of the penalty.
    df : float
        The number of non-zero parameters, or the effective number under a ridge term.
    path : PathResults or None
        The fits that a rule chose this one from.
    """

    def __init__(
        self,
        model: "Model",
        problem: Problem,
        settings: Settings,
        fit: Fit,
        shrinkage: Shrinkage,
        path: "PathResults | None" = None,
        rule: str | None = None,
    ) -> None:
        super().__init__(model, problem, settings, fit)
        self._shrinkage, self._rule = shrinkage, rule
        self.alpha, self.df, self.path = float(fit.alpha), fit.df, path

    @cached_property
    def selected(self) -> list[Any]:
        """The names of the terms or groups in the model, apart from the intercept."""
        kept = set(self._kept.tolist())
        return [name for name, at in self._shrinkage.units.items() if not kept.isdisjoint(at)]

    @property
    def pvalues(self) -> NoReturn:
        """Not offered, because they would be wrong: see `refit`."""
        raise NoTestError(_NO_TESTS.format("p-values"))

    def conf_int(self, alpha: float = 0.05) -> NoReturn:
        """Not offered, because the intervals would be wrong: see `refit`."""
        raise NoTestError(_NO_TESTS.format("confidence intervals"))

    def refit(self) -> FittedResults:
        """Fit the selected columns again without a penalty.

        Returns
        -------
        FittedResults
            Full inference, which takes the selection as given.
        """
        if not len(self._kept):
            raise ValueError("Nothing was selected and there is no intercept, so nothing to refit.")
        if len(self._kept) > self.nobs:
            raise ValueError(
                f"The {len(self._kept)} selected columns outnumber the {self.nobs:.0f} rows, so "
                "they cannot be refitted without a penalty. Choose a larger alpha."
            )
        return self._refitted(warn_omitted=True)

    @spell_checked
    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the selected parameters' estimates beside the refit's inference, as a frame."""
        kept = self._kept
        frame = pd.DataFrame(
            {"penalized": self._fit.params[kept], "pen. se": self._quiet_covariance.bse()[kept]},
            np.array(self._parameters.names)[kept],
        )
        if self._shown_refit is not None:
            refit = self._shown_refit.summary_frame(alpha).rename(columns={"coef": "refit"})
            frame[refit.columns] = refit.to_numpy()
        return frame

    @spell_checked
    def summary(self, *, title: str | None = None, alpha: float = 0.05) -> Summary:
        """Return the table of selected terms, to print or to export as HTML, LaTeX or CSV.

        Parameters
        ----------
        title : str, optional
            Replaces the default title.
        alpha : float, default 0.05
            The refit's intervals have level 1 − alpha.
        """
        title = title or f"Penalized {self.model._title} Results"
        left, right = self._facts()
        right.insert(1, ("Selected:", f"{len(self.selected)} of {len(self._shrinkage.units)}"))
        return tables.summary(title, left, right, self._tables(alpha), self._notes())

    @property
    def _active(self) -> Ints:
        return np.flatnonzero(self._fit.params)

    @cached_property
    def _kept(self) -> Ints:
        """The parameters in the model. A group counts whole, unless a lasso acts within it."""
        form, group = self._shrinkage.grouping[:2]
        nonzero = self._fit.params != 0
        whole = nonzero if form.mix > 0 else np.isin(group, group[nonzero])
        return np.flatnonzero(np.where(group < 0, ~self._fit.omitted, whole))

    def _refitted(self, warn_omitted: bool) -> FittedResults:
        model = self.model._restricted(self._kept)
        settings = Settings(self._settings.method, self._settings.tol)
        refit = model._fit(self._problem.loss, settings, warn_omitted=warn_omitted)
        refit._origin = (
            f"A refit of the terms that the {self._shrinkage.name} penalty selected. Tests and "
            "intervals take that selection as given.",
        )
        return refit

    @cached_property
    def _shown_refit(self) -> FittedResults | None:
        return self._refitted(warn_omitted=False) if 0 < len(self._kept) < self.nobs else None

    def _tables(self, alpha: float) -> list[pd.DataFrame]:
        frame = self.summary_frame(alpha).drop(columns="t", errors="ignore")
        return [tables.frame_cells(frame.head(_MOST_ROWS))]

    def _setting_facts(self) -> tables.Facts:
        alpha = f"{self.alpha:.4g}" + (f" ({self._rule})" if self._rule else "")
        return [*super()._setting_facts(), ("Penalty:", self._shrinkage.name), ("Alpha:", alpha)]

    def _caveats(self) -> tuple[str, ...]:
        return (self._shown_refit or self)._covariance.caveats

    def _notes(self) -> list[str]:
        notes = ["Only the selected terms are listed."]
        if len(self._kept) > _MOST_ROWS:
            notes = [f"Only the first {_MOST_ROWS} selected columns are listed: see summary_frame."]
        if self._shown_refit is not None:
            notes[0] += (
                " The columns from 'refit' on are their unpenalized fit. The standard errors of "
                "both fits take the selection as given."
            )
        return [*notes, *super()._notes()]
