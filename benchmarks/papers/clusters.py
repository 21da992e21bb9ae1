"""Tables A.1 and A.2 of Sottile, "Penalized regression and clustering in high-dimensional data":
recovering clusters of effects and of waveforms.

Neither design, as printed, gives the figures that the thesis reports for the true partition. So
each is run both as printed and in a reading that comes close to them.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.special import ndtri

from benchmarks.papers.replicate import Figures, Table
from qreg import QRCM, cluster_curves
from qreg.clustering import measures
from qreg.clustering.results import ClusterResults

ROWS = 1000  # the thesis does not say
# The thesis gives θ twice. -3 is from its formulas, and the last row's 0.5 from its list.
THETA = np.array([[0.5, 0.5, 1, 2], [-3, 0.5, 1, 0.5], [0.3, 0.5, -1, 2]])
BASIS = {"const": "qnorm(p)", "*": "slp(p, 3)"}
COLUMNS = {"k": 2, "Area": 3, "ρ distance": 3, "Exact partition": 2}

Outcome = tuple[ClusterResults, np.ndarray]  # what was found, and the true labels


def effects(rng: np.random.Generator, noise: float) -> Outcome:
    """Cluster the effects of x on 30 responses, whose θ have this standard deviation in a group."""
    truth, x = np.repeat([0, 1, 2], 10), rng.uniform(0, 5, ROWS)
    fits: list[Any] = []
    for theta in rng.normal(THETA[truth], noise):
        p = rng.random(ROWS)
        y = 1 + ndtri(p) + polyval(p, theta) * x
        fits.append(QRCM(y, np.column_stack([np.ones(ROWS), x]), basis=BASIS).fit())
    return fits[0].cluster_effects(others=fits[1:]), truth


def waves(rng: np.random.Generator, noise: float = 1.2) -> Outcome:
    """Cluster 30 waveforms of four kinds, with noise that peaks at this standard deviation."""
    truth, t = np.repeat([0, 1, 2, 3], [10, 13, 5, 2]), np.linspace(0, 1, 1000)
    sine = np.sin(3 * np.pi * t)
    means = np.column_stack([sine, np.cos(3 * np.pi * t), sine * np.cos(np.pi * t), 0 * t])
    sigma = np.interp(t, [0.2, 0.5, 0.8], [0, noise, 0])
    return cluster_curves(rng.normal(means[:, truth], sigma[:, None]), t), truth


def draw(design: Callable[..., Outcome], noise: float, seed: int) -> Figures:
    """How tight the true clusters are, and those that were found."""
    found, truth = design(np.random.default_rng(seed), noise)
    area = measures.areas(found._sample, truth).mean()
    distance = measures.correlation_distances(found._sample, truth).mean()
    exact = (found.labels == truth).all()
    return {
        ("true",): _figures(truth.max() + 1, area, distance),
        ("found",): _figures(found.k, found.area, found.correlation_distance, exact),
    }


def _figures(*values: float) -> dict[str, float]:
    return dict(zip(COLUMNS, values, strict=False))


PUBLISHED: dict[str, Figures] = {
    "A.1": {("true",): _figures(3, 0.216, 0.010), ("found",): _figures(3.51, 0.205, 0.010)},
    "A.2": {("true",): _figures(4, 0.133, 0.441), ("found",): _figures(4.23, 0.130, 0.426)},
}


def _table(number: str, design: Callable[..., Outcome], noise: float) -> Table:
    title = f"Sottile, Table {number}, noise {noise:.2g}"
    return Table(title, ["Partition"], COLUMNS, partial(draw, design, noise), PUBLISHED[number])


TABLES = {
    "sottile-A.1": _table("A.1", effects, 0.2),
    "sottile-A.1-printed": _table("A.1", effects, np.sqrt(2)),
    "sottile-A.2": _table("A.2", waves, 0.6),
    "sottile-A.2-printed": _table("A.2", waves, 1.2),
}
