"""The results of a whole path of penalized fits."""

from collections.abc import Iterator
from functools import cached_property
from operator import index
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary

from qreg._typing import Seed
from qreg.options import check_choice, check_count, spell_checked
from qreg.plots.path import plot_path
from qreg.progress import with_progress
from qreg.results import tables
from qreg.results.lasting import Lasting
from qreg.results.regularized import RegularizedResults, Shrinkage
from qreg.results.shown import Displayed
from qreg.results.stability import StabilitySelection
from qreg.selection.criteria import CRITERIA, criteria
from qreg.selection.folds import are_labels, make_folds
from qreg.selection.search import CV_RULES, RULES, Grid, Search
from qreg.solvers.problem import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from qreg.models.base import Model

_KS_NOTE = (
    "P(KS) tests the fit of the selected terms without the penalty, taking the selection as given. "
    "It is missing if there are none, or fewer than two rows for each parameter."
)


class PathResults(StabilitySelection, Lasting, Displayed):
    """Penalized fits at falling alphas. ``path[i]`` is the results of one of them.

    Attributes
    ----------
    model : Model
        The model that was fitted.
    alphas, df, loss, objective, optimality : ndarray
        One value for each fit.
    converged : bool
        Whether every fit reached ``tol``.
    """

    def __init__(self, model: "Model", search: Search, shrinkage: Shrinkage) -> None:
        self.model, self._search, self._shrinkage = model, search, shrinkage
        self.alphas, self.df, self.loss, self.objective, self.optimality = np.array(
            [(fit.alpha, fit.df, fit.loss, fit.objective, fit.optimality) for fit in search.fits]
        ).T
        self.converged = bool((self.optimality <= search.settings.tol).all())
        self._choice: tuple[str, float] | None = None  # the last rule to choose, and its alpha

    @cached_property
    def params(self) -> Any:
        """The estimates, with one row for each alpha."""
        values = np.array([fit.params for fit in self._search.fits])
        return self.model._parameters.label(values.T, self._index).T

    @property
    def criteria(self) -> pd.DataFrame:
        """Each alpha's criteria, with ``cv`` and ``cv_se`` once the path is cross-validated."""
        columns = {"df": self.df, "loss": self.loss}
        columns |= {name: self._criteria[name] for name in CRITERIA}
        if validation := self._search.validation:
            columns |= {"cv": validation.mean, "cv_se": validation.se}
        return pd.DataFrame(columns, self._index)

    def __len__(self) -> int:
        return len(self.alphas)

    def __getitem__(self, position: int) -> RegularizedResults:
        return self._results(self._search.fits[index(position)])

    def __iter__(self) -> Iterator[RegularizedResults]:
        return map(self._results, self._search.fits)

    def __repr__(self) -> str:
        return (
            f"<{type(self.model).__name__} {self._shrinkage.name} path for "
            f"{self.model.endog_names}: {len(self)} alphas from {self.alphas[0]:.4g} to "
            f"{self.alphas[-1]:.4g}>"
        )

    @spell_checked
    @with_progress
    def select(self, rule: str = "cv", *, rng: Seed = None) -> RegularizedResults:
        """Return the fit that a rule chooses.

        Parameters
        ----------
        rule : str, default "cv"
            A rule as for ``fit_regularized``. "cv" and "cv1se" use the last `cross_validate`.
            If there was none, or ``rng`` is given, they run one with five folds.
        rng : int or Generator, optional
            For drawing those folds, or for the simulation behind "pivotal".
        progress : bool, default True
            Whether slow work shows a bar.
        """
        search = self._search
        if check_choice(rule, "rule", RULES) == "pivotal":
            task = search.problem, search.grouping, search.settings
            return self._results(Search.run(*task, Grid(self.alphas), rule, rng=rng).fits[-1], rule)
        if rule in CV_RULES and (search.validation is None or rng is not None):
            self.cross_validate(rng=rng)
        return self._results(search.fits[search.best(rule)], rule)

    @spell_checked
    @with_progress
    def cross_validate(
        self, cv: Any = 5, *, rng: Seed = None, n_jobs: int | None = None
    ) -> pd.DataFrame:
        """Score every alpha on held-out rows, and keep the scores for `select` and `criteria`.

        Parameters
        ----------
        cv, rng, n_jobs, progress
            As for ``fit_regularized``.

        Returns
        -------
        DataFrame
            The mean held-out loss, ``cv``, and its standard error, ``cv_se``, by alpha.
        """
        if are_labels(cv):
            design, cv = self.model._design.attach(cv, "cv")
            if design is not self.model._design:
                raise ValueError(
                    "cv has missing labels in rows that this path was fitted to. Drop those rows "
                    "first, or pass cv to fit_regularized, which drops them."
                )
        self._search.cross_validate(make_folds(self._search.problem, cv, rng), n_jobs)
        return self.criteria[["cv", "cv_se"]]

    @spell_checked
    def plot(self, terms: Any = None, *, ax: Any = None) -> "Figure":
        """Plot the estimates, the criteria and any cross-validation against alpha.

        The first ten terms to enter get a colour each. A line marks the alpha that a rule last
        chose from this path.

        Parameters
        ----------
        terms : str, int or list, optional
            The terms or columns to show. The default is all that are penalized and ever enter.
        ax : Axes or array of Axes, optional
            Where to draw, one for each panel, or fewer for only the first of them.

        Returns
        -------
        Figure
            The figure that was drawn on.
        """
        return plot_path(self, ax, terms)

    @spell_checked
    @with_progress
    def summary(self, *, gof: bool = False, reps: int = 200, rng: Seed = None) -> Summary:
        """Return a table that compares the fits which the rules choose.

        Parameters
        ----------
        gof : bool, default False
            Add the Kolmogorov-Smirnov p-value of each fit's refit, as in table 4.3 of Sottile,
            "Penalized regression and clustering in high-dimensional data".
        reps, rng
            As for the refit's ``gof``.
        progress : bool, default True
            Whether slow work shows a bar.
        """
        search, model = self._search, self.model
        rules = [*(CV_RULES if search.validation else ()), *CRITERIA]
        chosen = [self[search.best(rule, quiet=True)] for rule in rules]
        cells = pd.DataFrame(
            {
                "alpha": [f"{fit.alpha:.4g}" for fit in chosen],
                "selected": [f"{len(fit.selected)}/{len(self._shrinkage.units)}" for fit in chosen],
                "non-zero": [f"{len(fit._active)}/{search.problem.n_params}" for fit in chosen],
                "df": [tables.count(fit.df) for fit in chosen],
                "loss": [tables.number(fit.loss) for fit in chosen],
            },
            pd.Index(rules, name="rule"),
        )
        if gof:
            cells["P(KS)"] = _ks_cells(chosen, check_count(reps, "reps"), rng)
        left = [
            ("Dep. Variable:", model.endog_names),
            ("Model:", type(model).__name__),
            *model._loss_facts(search.problem.loss),
            ("Penalty:", self._shrinkage.name),
        ]
        right = [
            ("No. Observations:", tables.count(search.problem.nobs)),
            ("No. Alphas:", str(len(self))),
            ("Alpha Range:", f"{self.alphas[0]:.4g} to {self.alphas[-1]:.4g}"),
            ("Worst Optimality:", f"{self.optimality.max():.1e}"),
        ]
        notes = [_KS_NOTE] if gof else []
        return tables.summary(f"Penalized {model._title} Path", left, right, [cells], notes)

    @property
    def _index(self) -> pd.Index:
        return pd.Index(self.alphas, name="alpha")

    @cached_property
    def _criteria(self) -> dict[str, Any]:
        return criteria(self._search.problem, self._search.fits)

    def _results(self, fit: Fit, rule: str | None = None) -> RegularizedResults:
        search = self._search
        if rule is not None:
            self._choice = rule, float(fit.alpha)
        return self.model._Regularized(
            self.model, search.problem, search.settings, fit, self._shrinkage, self, rule
        )


def _ks_cells(fits: list[RegularizedResults], reps: int, rng: Seed) -> list[str]:
    """Rules that select the same parameters share one test."""
    distinct = {tuple(fit._kept): fit for fit in fits if 0 < len(fit._kept) <= fit.nobs / 2}
    found = {kept: f"{fit.refit().gof(reps, rng).pvalue:.3f}" for kept, fit in distinct.items()}
    return [found.get(tuple(fit._kept), "-") for fit in fits]
