"""The results of a penalized fit."""

import copy
from collections.abc import Hashable
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary

from qreg._typing import Ints, Seed
from qreg.exceptions import InferenceWarning, listing, warn
from qreg.inference.debiasing import debias
from qreg.inference.estimators import Estimate
from qreg.options import check_level, generator, spell_checked
from qreg.progress import with_progress
from qreg.results import tables
from qreg.results.base import Results, level_of
from qreg.results.debiased import DebiasedResults
from qreg.results.fitted import FittedResults
from qreg.results.listing import listed
from qreg.results.parameters import Subset
from qreg.selection.folds import Folds, make_folds
from qreg.selection.search import CV_RULES, Grid, Search, fit_at
from qreg.solvers.fitting import fit_plain
from qreg.solvers.problem import Fit, Grouping, Problem, Settings

if TYPE_CHECKING:
    from qreg.models.base import Model
    from qreg.results.path import PathResults

_MOST_ROWS = 200


class Shrinkage(NamedTuple):
    """A penalty as applied to one model."""

    name: str
    grouping: Grouping
    units: dict[Hashable, list[int]]  # the terms or groups that `selected` names, by parameter


class Tuning(NamedTuple):
    """What a rule chose alpha with, kept so that it can choose again on some of the rows."""

    grid: Grid = Grid()
    folds: Folds | None = None
    n_jobs: int | None = None


class NoTestError(AttributeError, ValueError):
    """Asked of a penalized fit. As an AttributeError, it lets ``hasattr`` answer no."""


def no_test(what: str) -> NoTestError:
    return NoTestError(
        f"A penalized estimate is biased, so it has no valid {what}. Use refit() to test the "
        "selected terms, or debias() for intervals that allow for the selection."
    )


class RegularizedResults(Results):
    """A penalized fit. Parameters that it dropped are exactly 0.

    `bse` and `cov_params` are the sandwich of the loss on the other parameters. They take the
    selection as given, and leave out the steadying effect of a ridge term.

    Attributes
    ----------
    alpha : float
        The strength of the penalty.
    df : float
        The number of non-zero parameters, or the effective number under a ridge term.
    path : PathResults or None
        The fits that a rule chose this one from. They end where the rule stopped looking.
    """

    _tuning = Tuning()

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

    q = property(level_of)

    @cached_property
    def selected(self) -> list[Any]:
        """The names of the terms or groups in the model, apart from the intercept."""
        return self._selected_units()

    def _selected_units(self) -> list[Any]:
        kept = set(self._kept.tolist())
        return [name for name, at in self._shrinkage.units.items() if not kept.isdisjoint(at)]

    @property
    def pvalues(self) -> NoReturn:
        """Not offered, because they would be wrong: see `refit`."""
        raise no_test("p-values")

    @property
    def tvalues(self) -> NoReturn:
        """Not offered, because the tests would be wrong: see `refit`."""
        raise no_test("tests")

    t_test = f_test = wald_test = wald_test_terms = tvalues

    @spell_checked
    def conf_int(self, alpha: float = 0.05) -> NoReturn:
        """Not offered, because the intervals would be wrong: see `refit`."""
        raise no_test("confidence intervals")

    @spell_checked
    @with_progress
    def refit(self, split: float | None = None, *, rng: Seed = None) -> FittedResults:
        """Fit the selected columns again without a penalty.

        Parameters
        ----------
        split : float, optional
            Select again, by the same rule or alpha, on this share of the rows, and fit on the
            others. The inference then holds whatever was selected, which may differ from
            `selected`. By default all rows serve for both, and it takes the selection as given.
        rng : int or Generator, optional
            For splitting the rows. Without it every run splits them the same way.
        progress : bool, default True
            Show a bar, in a terminal or a notebook, once the work has run for a few seconds.

        Returns
        -------
        FittedResults
            Full inference for the selected columns.
        """
        if split is None:
            self._check_refit(self._kept, self.nobs)
            if not isinstance(self._problem.y, np.ndarray) and self._shown_refit is not None:
                return copy.copy(self._shown_refit)  # which outlasts remove_data
            return self._refitted(warn_omitted=True)
        random, n = generator(rng), len(self._problem.y)
        # A stream of its own: the same seed may have drawn the folds, or the user's data.
        random = np.random.default_rng(random.integers(2**63))
        selects = random.permutation(n) < round(check_level(split, "split") * n)
        first, second = np.flatnonzero(selects), np.flatnonzero(~selects)
        if min(len(first), len(second)) < 2:
            raise ValueError(f"split={split:g} leaves too few of the {n} rows in one part.")
        kept = self._selection_on(first, random)._kept
        self._check_refit(kept, self._problem.counts[second].sum())
        model = self.model._on(self.model._design.take(second))
        refit = self._refitted(True, kept, model)
        refit._origin = (
            f"The {self._shrinkage.name} penalty selected these terms on {len(first):,} other "
            "rows, so tests and intervals allow for the selection.",
        )
        return refit

    @spell_checked
    @with_progress
    def debias(self, terms: Any = None, *, n_jobs: int | None = None) -> DebiasedResults:
        """Estimate chosen terms, selected or not, with inference that allows for the selection.

        Each is fitted without a penalty, beside the terms that clearly predict the response and
        the columns that clearly predict it. So columns may outnumber rows, if few matter. With ten
        rows or more for each parameter, all are simply fitted together.

        Parameters
        ----------
        terms : str, int or list, optional
            Terms or columns, by name or position. The default is all.
        n_jobs : int, optional
            Threads for the fits. The default is one.
        progress : bool, default True
            Show a bar, in a terminal or a notebook, once the work has run for a few seconds.

        Returns
        -------
        DebiasedResults
            Estimates, tests and intervals for those terms.
        """
        whole, problem = self._parameters, self._problem.as_sampled()
        wanted = list(range(problem.n_params)) if terms is None else whole.locate(terms)
        if not wanted:
            raise ValueError("terms must name at least one term or column.")
        free, units = self._shrinkage.grouping.group < 0, list(whole.terms.values())
        found = debias(problem, self._fit.params, free, units, np.array(wanted), n_jobs)
        parameters, caveats = Subset(whole, wanted), list(found[1].caveats)
        if (lost := np.isnan(found[1].bse())).any():
            names = listing(np.array(parameters.names)[lost].tolist())
            caveats.append(f"These data cannot separate {names} from the other columns.")
        if caveats:
            warn(" ".join(caveats), InferenceWarning)
        return DebiasedResults(self, parameters, *found)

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

    @property
    def _unpenalized(self) -> Estimate:
        problem = self._problem.select(self._kept)
        fit = fit_plain(problem, Settings())
        return Estimate(problem, fit.params, np.flatnonzero(~fit.omitted))

    def _selection_on(self, rows: Ints, random: np.random.Generator) -> "RegularizedResults":
        """The same penalized fit on some of the rows, with its rule applied afresh."""
        problem, rule, (grid, folds, n_jobs) = self._problem.take(rows), self._rule, self._tuning
        task = problem, self._shrinkage.grouping, self._settings
        if rule is None:
            fit = fit_at(*task, self.alpha, None)
        else:
            if rule in CV_RULES:
                folds = _among(rows, folds or []) or make_folds(problem, min(5, len(rows)), random)
            search = Search.run(*task, grid, rule, folds, random, n_jobs)
            fit = search.fits[search.best(rule)]
        return type(self)(self.model, problem, self._settings, fit, self._shrinkage)

    @staticmethod
    def _check_refit(kept: Ints, nobs: float) -> None:
        if not len(kept):
            raise ValueError("Nothing was selected and there is no intercept, so nothing to refit.")
        if len(kept) > nobs:
            raise ValueError(
                f"The {len(kept)} selected columns outnumber the {nobs:.0f} rows, so they cannot "
                "be refitted without a penalty. Choose a larger alpha."
            )

    def _refitted(
        self, warn_omitted: bool, kept: Ints | None = None, model: "Model | None" = None
    ) -> FittedResults:
        model = (model or self.model)._restricted(self._kept if kept is None else kept)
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
        if not (shown := listed(self.model)).all():
            frame = frame[shown[self._kept]]
        return [tables.frame_cells(frame.head(_MOST_ROWS))]

    def _setting_facts(self) -> tables.Facts:
        alpha = f"{self.alpha:.4g}" + (f" ({self._rule})" if self._rule else "")
        return [*super()._setting_facts(), ("Penalty:", self._shrinkage.name), ("Alpha:", alpha)]

    def _caveats(self) -> tuple[str, ...]:
        return (self._shown_refit or self)._covariance.caveats

    def _notes(self) -> list[str]:
        notes = ["Only the selected terms are listed."]
        if listed(self.model)[self._kept].sum() > _MOST_ROWS:
            notes = [f"Only the first {_MOST_ROWS} selected columns are listed: see summary_frame."]
        if self._shown_refit is not None:
            notes[0] += (
                " The columns from 'refit' on are their unpenalized fit. The standard errors of "
                "both fits take the selection as given."
            )
        return [*notes, *super()._notes()]


def _among(rows: Ints, folds: Folds) -> Folds:
    """What is left of some folds on some rows, by position among those."""
    left = ([np.flatnonzero(np.isin(rows, part)) for part in fold] for fold in folds)
    return [(train, test) for train, test in left if len(train) and len(test)]
