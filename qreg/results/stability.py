"""Stability selection on a path of penalized fits."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary

from qreg._typing import Ints, Seed
from qreg.inference.estimators import check_clusters
from qreg.options import check_count, check_share, spell_checked
from qreg.plots.stability import plot_stability
from qreg.progress import with_progress
from qreg.results import tables
from qreg.results.regularized import Shrinkage
from qreg.results.shown import Displayed
from qreg.selection.search import Search
from qreg.selection.stability import Halves, selection_frequencies

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from qreg.models.base import Model

_RUNNERS_UP = 10


class StabilityResults(Displayed):
    """How often each penalized term or group was selected in random halves of the data.

    Attributes
    ----------
    paths : DataFrame
        The share of halves that select each term, with one row for each alpha.
    probabilities : Series
        Each term's largest share along the path.
    selected : list
        The stable terms, in the model's order. Unpenalized terms are not listed.
    threshold : float
        The probability that a term needed; with ``count``, that of the last one taken.
    error_bound : float
        Meinshausen and Bühlmann's bound on the expected number of false selections,
        q² / ((2 threshold − 1) p), where a half selects q of the p terms on average. It assumes
        that the irrelevant terms are exchangeable, and is infinite for a threshold of ½ or less.
    """

    def __init__(
        self,
        paths: pd.DataFrame,
        mean_entered: float,
        threshold: float,
        count: int | None,
        facts: tables.Facts,
    ) -> None:
        self.paths, self.probabilities = paths, paths.max().rename("probability")
        self._mean_entered, self._facts = mean_entered, facts
        highest = self.probabilities.to_numpy()
        self._ranking = np.lexsort((-paths.mean().to_numpy(), -highest))
        self.threshold = threshold if count is None else float(highest[self._ranking[count - 1]])
        count = count or int(np.count_nonzero(highest >= threshold))
        self.selected = paths.columns[np.sort(self._ranking[:count])].tolist()
        margin = (2 * self.threshold - 1) * len(highest)
        self.error_bound = mean_entered**2 / margin if margin > 0 else math.inf

    @spell_checked
    def summary(self) -> Summary:
        """Return a table of the stable terms and the ten that come next."""
        count = len(self.selected)
        shown = self.probabilities.iloc[self._ranking[: count + _RUNNERS_UP]]
        stable = np.where(np.arange(len(shown)) < count, "yes", "no")
        cells = pd.DataFrame({"probability": shown.map("{:.3f}".format), "selected": stable})
        is_bounded = self.error_bound < len(self.probabilities)
        right = [
            ("Threshold:", f"{self.threshold:.3g}"),
            ("Selected:", f"{count}/{len(self.probabilities)}"),
            ("Mean Terms per Half:", f"{self._mean_entered:.1f}"),
            ("Error Bound:", f"{self.error_bound:.2f}" if is_bounded else "none"),
        ]
        note = (
            "The bound is on the expected number of false selections, if the irrelevant terms are "
            "exchangeable. A higher threshold or a lower max_terms tightens it."
        )
        if not is_bounded:
            note = (
                "These settings put no bound below the number of terms on the expected number of "
                "false selections. Raise the threshold or lower max_terms."
            )
        return tables.summary("Stability Selection", self._facts, right, [cells], [note])

    @spell_checked
    def plot(self, *, ax: Any = None) -> "Figure":
        """Plot each term's selection probability against alpha, on ``ax`` or in a new figure."""
        ranked = self.paths.iloc[:, self._ranking]
        return plot_stability(ranked, len(self.selected), self.threshold, ax)

    def __repr__(self) -> str:
        return f"<Stability selection: {len(self.selected)} of {len(self.probabilities):,} terms>"


class StabilitySelection:
    """The part of a path's results that repeats it on subsamples."""

    model: "Model"
    _search: Search
    _shrinkage: Shrinkage

    @spell_checked
    @with_progress
    def stability(
        self,
        reps: int = 100,
        threshold: float = 0.6,
        *,
        count: int | None = None,
        max_terms: int | None = None,
        groups: Any = None,
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> StabilityResults:
        """Find the terms that are selected in most random halves of the data.

        The method is that of Meinshausen and Bühlmann, "Stability selection". A response of classes
        keeps their shares in every half.

        Parameters
        ----------
        reps : int, default 100
            The number of halves.
        threshold : float, default 0.6
            The share of them that must select a term, at some alpha.
        count : int, optional
            Take this many of the most stable terms instead. Ties go to those that enter earlier.
        max_terms : int, optional
            A half leaves the path at the first alpha by which this many terms have entered, since
            small alphas select everything. The default is √(0.8 p) of p terms, rounded up, or
            ``count`` if that is more. Raise it if more terms than that may matter.
        groups : array_like or str, optional
            Each row's cluster, or the name of that column. Halves then take whole clusters.
        rng : int or Generator, optional
            For drawing the halves. Without it every run draws the same.
        n_jobs : int, optional
            Threads for the halves. The default is all cores, unless the data are small.

        Returns
        -------
        StabilityResults
            The ``probabilities``, the ``selected`` terms and a bound on the false ones.
        """
        reps, threshold = check_count(reps, "reps"), check_share(threshold, "threshold")
        search, (names, term) = self._search, self._penalized_terms()
        if not names or search.grouping.form.l1_ratio == 0:
            raise ValueError("stability needs a penalty that can drop terms, such as the lasso.")
        if count is not None and check_count(count, "count") > len(names):
            raise ValueError(f"count={count} asks for more than the {len(names)} penalized terms.")
        if max_terms is None:
            max_terms = max(math.ceil(math.sqrt(0.8 * len(names))), count or 0)
        clusters = None if groups is None else self._cluster_codes(groups)
        halves = Halves(
            search.problem.as_sampled(), clusters, self.model._design.schema.classes is not None
        )
        shares, mean_entered = selection_frequencies(
            search, term, halves, reps, check_count(max_terms, "max_terms"), rng, n_jobs
        )
        alphas = pd.Index(search.alphas[: len(shares)], name="alpha")
        paths = pd.DataFrame(shares, alphas, pd.Index(names, tupleize_cols=False))
        facts = [
            ("Dep. Variable:", self.model.endog_names),
            ("Model:", type(self.model).__name__),
            *self.model._loss_facts(search.problem.loss),
            ("Penalty:", self._shrinkage.name),
            ("No. Halves:", f"{reps:,}"),
        ]
        return StabilityResults(paths, mean_entered, threshold, count, facts)

    def _penalized_terms(self) -> tuple[list[Any], Ints]:
        """Their names, and each parameter's position among them, which is -1 if unpenalized."""
        penalized = self._search.grouping.group >= 0
        units = {name: at for name, at in self._shrinkage.units.items() if penalized[at].any()}
        term = np.full(len(penalized), -1)
        for k, at in enumerate(units.values()):
            term[at] = k
        return list(units), np.where(penalized, term, -1)

    def _cluster_codes(self, groups: Any) -> Ints:
        design, labels = self.model._design.attach(groups, "groups")
        if design is not self.model._design:
            raise ValueError("groups is missing in rows that this path was fitted to.")
        codes = pd.factorize(labels)[0]
        check_clusters(codes.max() + 1)
        return codes
