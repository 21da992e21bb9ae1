"""How unlike two curves are, how tight their clusters are, and how many clusters to take."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import fcluster
from scipy.spatial.distance import pdist

from qreg._typing import Floats, Ints

_MOST_CLUSTERS = 10
_ROUNDING = 1e-12
_BY_CHANCE = 0.1  # the share outside their mean band that curves of one kind may have


class Sample(NamedTuple):
    """Curves on a rising grid."""

    grid: Floats
    values: Floats  # (grid, curves)
    bands: Floats | None  # (lower and upper, grid, curves)

    def average(self, values: np.ndarray) -> Floats:
        """Return the mean of each column over the grid, by the trapezoid rule."""
        return _trapezoid(self.grid) @ values


def dissimilarities(sample: Sample, closeness: float) -> Floats:
    """Return, for each pair, the share of the grid where they bend differently or lie far apart.

    At each point, the share ``closeness`` of all pairs count as near.
    """
    unlike = np.zeros(len(pdist(sample.values[:1].T)))
    points = zip(_trapezoid(sample.grid), sample.values, _bends(sample), strict=True)
    for weight, values, bends in points:
        gaps = pdist(values[:, None], "cityblock")
        near = np.quantile(gaps, closeness) + _ROUNDING * np.abs(values).max()
        unlike += weight * ((gaps > near) | (pdist(bends[:, None]) > 0))
    return unlike


def cut(tree: Floats, k: int) -> Ints:
    """Return labels for exactly k clusters, even if merges tie, in order of first appearance."""
    ranked = tree.copy()
    ranked[:, 2] = np.arange(1, len(tree) + 1)
    return pd.factorize(fcluster(ranked, len(tree) + 1.5 - k, "distance"))[0]


def cluster_means(values: Floats, labels: Ints) -> Floats:
    """Return each cluster's mean along the last axis."""
    members = labels[:, None] == np.arange(labels.max() + 1)
    return values @ (members / members.sum(axis=0))


def areas(sample: Sample, labels: Ints) -> Floats:
    """Return each cluster's mean absolute gap between its curves and their mean."""
    centres = cluster_means(sample.values, labels)[:, labels]
    return cluster_means(sample.average(np.abs(sample.values - centres)), labels)


def outside(sample: Sample, labels: Ints) -> Floats:
    """Return the share of each cluster's curves that lies outside its mean band."""
    assert sample.bands is not None
    lower, upper = cluster_means(sample.bands, labels)[..., labels]
    return cluster_means(sample.average((sample.values < lower) | (sample.values > upper)), labels)


def correlation_distances(sample: Sample, labels: Ints) -> Floats:
    """Return one less the squared mean correlation of each cluster's curves that vary."""
    out = np.zeros(labels.max() + 1)
    for j in np.flatnonzero(np.bincount(labels) > 1):
        curves = sample.values.T[labels == j]
        varying = curves[np.ptp(curves, axis=1) > _ROUNDING * np.abs(curves).max(axis=1)]
        out[j] = 1 - (1 - pdist(varying, "correlation").mean()) ** 2 if len(varying) > 1 else np.nan
    return out


def choose_count(sample: Sample, tree: Floats) -> int:
    """Return the k on reaching which a score falls most.

    Without bands the score is the thesis's dist_rel. With them it is the height of the next merge,
    and k goes no further than it takes for curves to stay in their mean bands. The thesis's π_out
    is only noise once curves of one kind differ by more than their bands.
    """
    counts = np.arange(1, np.clip(len(tree), 2, _MOST_CLUSTERS) + 1)
    if sample.bands is None:
        score = counts * np.array([areas(sample, cut(tree, k)).max() for k in counts])
        most = 1 if score[0] <= _ROUNDING * np.abs(sample.values).max() else counts[-1]
    else:
        score = np.append(tree[::-1, 2], 0)
        enough = (k for k in counts if outside(sample, cut(tree, k)).sum() <= _BY_CHANCE)
        most = next(enough, counts[-1])
    return 1 if most == 1 else 2 + int(np.argmin(np.diff(score[:most])))


def _trapezoid(grid: Floats) -> Floats:
    return np.convolve(np.diff(grid), [0.5, 0.5]) / np.ptp(grid)


def _bends(sample: Sample) -> Floats:
    """The signs of the second derivatives, with 0 where a curve is straight."""
    steps = np.diff(sample.grid)[:, None]
    turns = np.diff(np.diff(sample.values, axis=0) / steps, axis=0)
    noise = _ROUNDING * np.abs(sample.values).max(axis=0) / np.minimum(steps[1:], steps[:-1])
    return np.pad(np.sign(turns) * (np.abs(turns) > noise), [(1, 1), (0, 0)], "edge")
