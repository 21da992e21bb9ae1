"""How often a path selects each term in random halves of the data.

From Meinshausen and Bühlmann, "Stability selection".
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qreg._typing import Floats, Ints, Seed
from qreg.options import generator
from qreg.parallel import run_all
from qreg.progress import check_stop
from qreg.selection.search import Search
from qreg.solvers.fitting import check_converged
from qreg.solvers.path import Path
from qreg.solvers.problem import Problem


class Halves:
    """Draws half the rows, or half the clusters, from each class of the response."""

    def __init__(self, problem: Problem, clusters: Ints | None, categorical: bool = False) -> None:
        self.problem, self.clusters = problem, clusters
        values, classes = np.unique(problem.y, return_inverse=True)
        classes *= categorical or len(values) == 2
        if clusters is None:
            if (problem.counts % 1).any():
                raise ValueError("stability halves the repeats, so freq_weights must be whole.")
            self.sizes = problem.counts.astype(np.intp)
        else:
            first = classes[np.unique(clusters, return_index=True)[1]]
            mixed = np.bincount(clusters, classes != first[clusters]) > 0
            self.sizes, classes = np.ones_like(first), np.where(mixed, -1, first)
        self.strata = [np.flatnonzero(classes == each) for each in np.unique(classes)]

    def draw(self, random: np.random.Generator) -> Problem:
        """Return the problem on one half. A class of one is in every half."""
        drawn = np.zeros(len(self.sizes))
        for members in self.strata:
            sizes = self.sizes[members]
            drawn[members] = random.multivariate_hypergeometric(sizes, max(sizes.sum() // 2, 1))
        counts = drawn if self.clusters is None else drawn[self.clusters] * self.problem.counts
        return replace(self.problem, counts=counts).take(np.flatnonzero(counts))


class Frequencies(NamedTuple):
    """What the halves selected."""

    shares: Floats  # (alphas, terms), as far along the path as any half went
    mean_entered: float  # the number of terms that a half selected at any alpha


def selection_frequencies(
    search: Search,
    term: Ints,
    halves: Halves,
    reps: int,
    max_terms: int,
    rng: Seed,
    n_jobs: int | None,
) -> Frequencies:
    """Walk the path on each half until ``max_terms`` have entered, and then hold its selection.

    ``term`` numbers each parameter's term from 0, and is -1 for those that are not counted.
    """
    alphas, counted = search.alphas, term >= 0

    def walk(seed: int) -> tuple[list[Ints], int, float]:
        half = halves.draw(np.random.default_rng(seed))
        path = Path(half, search.grouping, search.settings)
        selections, entered, optimality = [], set(), 0.0
        for fit in path.walk(alphas):
            check_stop()
            selections.append(np.unique(term[counted & (fit.params != 0)]))
            entered.update(selections[-1].tolist())
            optimality = max(optimality, fit.optimality)
            if len(entered) >= max_terms or path.is_saturated(fit):
                break
        return selections, len(entered), optimality

    seeds = generator(rng).integers(2**63, size=reps).tolist()
    walks, entered, optimality = zip(
        *run_all(walk, seeds, n_jobs, search.problem.x.size), strict=True
    )
    check_converged(max(optimality), search.settings)
    counts = np.zeros((max(map(len, walks)), term.max() + 1))
    for selections in walks:
        for k, row in enumerate(counts):
            row[selections[min(k, len(selections) - 1)]] += 1
    return Frequencies(counts / reps, float(np.mean(entered)))
