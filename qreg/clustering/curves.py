"""From a table of curves to their clusters."""

from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype
from scipy.cluster.hierarchy import linkage

from qreg._typing import Floats
from qreg.clustering.measures import Sample, choose_count, cut, dissimilarities
from qreg.clustering.results import ClusterResults
from qreg.options import as_floats, check_choice, check_count, check_level, spell_checked

_METHODS = ("ward", "average", "complete", "single", "weighted")


@spell_checked
def cluster_curves(
    curves: Any,
    grid: Any = None,
    *,
    k: int | None = None,
    lower: Any = None,
    upper: Any = None,
    closeness: float | None = None,
    method: str = "ward",
) -> ClusterResults:
    """Cluster curves by their shape and their distance.

    Two curves agree at a point if they bend the same way and lie near each other. Their
    dissimilarity is the share of the grid where they do not, as in appendix A of Sottile,
    "Penalized regression and clustering in high-dimensional data".

    Parameters
    ----------
    curves : array_like or DataFrame
        One curve in each column.
    grid : array_like, optional
        The rising points that the rows stand for. The default is a frame's numeric index, or else
        even steps from 0 to 1.
    k : int, optional
        The number of clusters. By default up to 10 are chosen, by how far curves lie from their
        cluster's mean. With bands the tree is cut at its widest gap instead, but into no more
        clusters than it takes for curves to stay in their cluster's mean band.
    lower, upper : array_like or DataFrame, optional
        Each curve's confidence band, shaped like ``curves``.
    closeness : float, optional
        The share of pairs that count as near at each point: 0.25 with bands, and 0.5 without.
    method : {"ward", "average", "complete", "single", "weighted"}
        The linkage of SciPy's hierarchical clustering.

    Returns
    -------
    ClusterResults
        The ``labels``, with mean curves, measures of fit, a summary and plots.

    Examples
    --------
    >>> t = np.linspace(0, 1, 50)[:, None]
    >>> cluster_curves(np.hstack([t**2 + [0, 0.1, 0.2], 3 - t**2 + [0, 0.1]])).labels
    array([0, 0, 0, 1, 1])
    """
    values = _finite(curves, "curves")
    if values.ndim != 2 or len(values) < 3 or values.shape[1] < 2:
        raise ValueError(
            "curves needs a column for each of at least 2 curves, and a row for each of at least "
            f"3 points, but has shape {values.shape}."
        )
    if k is not None and check_count(k, "k") > values.shape[1]:
        raise ValueError(f"k={k} asks for more clusters than the {values.shape[1]} curves.")
    sample = Sample(_grid(grid, curves), values, _bands(lower, upper, curves))
    if closeness is None:
        closeness = 0.5 if sample.bands is None else 0.25
    unlike = dissimilarities(sample, check_level(closeness, "closeness"))
    tree = linkage(unlike, check_choice(method, "method", _METHODS))
    rule = "given" if k else "distance" if sample.bands is None else "bands"
    facts = [("Linkage:", method), ("Closeness:", f"{closeness:g}"), ("Rule for k:", rule)]
    names = curves.columns if isinstance(curves, pd.DataFrame) else None
    labels = cut(tree, k or choose_count(sample, tree))
    return ClusterResults(sample, names, unlike, tree, labels, facts)


def _finite(values: Any, name: str) -> Floats:
    array = as_floats(values, name)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} has missing or infinite values.")
    return array


def _grid(grid: Any, curves: Any) -> Floats:
    if grid is None:
        indexed = isinstance(curves, pd.DataFrame) and is_numeric_dtype(curves.index)
        grid = curves.index if indexed else np.linspace(0, 1, len(curves))
    points = _finite(grid, "grid")
    if points.shape != (len(curves),) or (np.diff(points) <= 0).any():
        raise ValueError(
            f"grid, or the index of curves, must rise through one point for each of the "
            f"{len(curves)} rows. Each curve is a column."
        )
    return points


def _bands(lower: Any, upper: Any, curves: Any) -> Floats | None:
    if lower is None and upper is None:
        return None
    if not np.shape(lower) == np.shape(upper) == np.shape(curves):
        raise ValueError(f"lower and upper must both have the shape of curves, {np.shape(curves)}.")
    frames = [each for each in (curves, lower, upper) if isinstance(each, pd.DataFrame)]
    if not all(each.columns.equals(frames[0].columns) for each in frames):
        raise ValueError("lower and upper must have the columns of curves, in the same order.")
    bands = np.stack([_finite(lower, "lower"), _finite(upper, "upper")])
    if (bands[0] > bands[1]).any():
        raise ValueError("lower must not lie above upper.")
    return bands
