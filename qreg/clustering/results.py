"""The clusters that were found among some curves."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.spatial.distance import squareform
from statsmodels.iolib.summary import Summary

from qreg._typing import Floats, Ints
from qreg.clustering import measures
from qreg.exceptions import listing
from qreg.options import check_choice, spell_checked
from qreg.plots import clusters as plots
from qreg.results import tables
from qreg.results.shown import Displayed

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ClusterResults(Displayed):
    """Clusters of curves, labelled with pandas if the curves were.

    Attributes
    ----------
    k : int
        The number of clusters.
    labels : Series or ndarray
        Each curve's cluster, numbered from 0 in order of appearance.
    means : DataFrame or ndarray
        Each cluster's mean curve, in a column.
    dissimilarity : DataFrame or ndarray
        Of each pair of curves, from 0 to 1.
    linkage : ndarray
        The tree, in SciPy's form.
    area, correlation_distance : float
        The means over the clusters of these columns of `summary_frame`. Less is tighter.
    """

    def __init__(
        self,
        sample: measures.Sample,
        names: pd.Index | None,
        unlike: Floats,
        tree: Floats,
        labels: Ints,
        facts: tables.Facts,
    ) -> None:
        self._sample, self._facts = sample, facts
        self._names = pd.RangeIndex(len(labels)) if names is None else names
        self.k, self.linkage = int(labels.max()) + 1, tree
        self.labels: Any = labels
        self.means: Any = measures.cluster_means(sample.values, labels)
        self.dissimilarity: Any = squareform(unlike)
        if names is not None:
            self.labels = pd.Series(labels, names, name="cluster")
            self.means = pd.DataFrame(self.means, sample.grid).rename_axis(columns="cluster")
            self.dissimilarity = pd.DataFrame(self.dissimilarity, names, names)
        overall = self.summary_frame().mean()
        self.area = float(overall["area"])
        self.correlation_distance = float(overall["correlation_distance"])

    def summary_frame(self) -> pd.DataFrame:
        """Return each cluster's size and its measures of fit.

        ``dissimilarity`` is the mean over its pairs, ``area`` the mean gap between its curves and
        their mean, and ``correlation_distance`` one less their squared mean correlation. With
        bands, ``outside`` is the share of its curves that lies outside their mean band.
        """
        sample, labels = self._sample, np.asarray(self.labels)
        columns = {
            "size": np.bincount(labels),
            "dissimilarity": [each.mean() for each in self._within()],
            "area": measures.areas(sample, labels),
            "correlation_distance": measures.correlation_distances(sample, labels),
        }
        if sample.bands is not None:
            columns["outside"] = measures.outside(sample, labels)
        return pd.DataFrame(columns).rename_axis("cluster")

    def summary(self) -> Summary:
        """Return the table of `summary_frame`, with each cluster's members."""
        frame, labels = self.summary_frame(), np.asarray(self.labels)
        cells = tables.frame_cells(frame).assign(size=frame["size"].astype(str))
        right = [
            ("No. Clusters:", str(self.k)),
            ("Mean Area:", tables.number(self.area)),
            ("Mean Correlation Distance:", tables.number(self.correlation_distance)),
            ("No. Curves:", f"{len(labels):,}"),
        ]
        members = [
            f"Cluster {j}: {listing(self._names[labels == j].tolist())}." for j in frame.index
        ]
        return tables.summary("Clusters of Curves", self._facts, right, [cells], members)

    @spell_checked
    def plot(self, *, kind: str = "curves", ax: Any = None) -> "Figure":
        """Plot the clusters.

        Parameters
        ----------
        kind : {"curves", "dendrogram", "dissimilarity"}
            A panel for each cluster with its curves, mean and mean band; the tree and its cut; or
            box plots of each curve's mean dissimilarity to the rest of its cluster.
        ax : Axes or array of Axes, optional
            Where to draw, one for each panel. The default is a new figure.
        """
        labels, (grid, values, bands) = np.asarray(self.labels), self._sample
        if check_choice(kind, "kind", ("curves", "dendrogram", "dissimilarity")) == "dendrogram":
            return plots.plot_tree(self.linkage, labels, list(self._names), ax)
        if kind == "dissimilarity":
            return plots.plot_dissimilarities(self._within(), ax)
        bands = None if bands is None else measures.cluster_means(bands, labels)
        return plots.plot_clusters(grid, values, labels, np.asarray(self.means), bands, ax)

    def __repr__(self) -> str:
        return (
            f"<Clusters of {len(self.labels):,} curves: sizes {np.bincount(self.labels).tolist()}>"
        )

    def _within(self) -> list[Floats]:
        """For each cluster, its curves' mean dissimilarities to the others in it."""
        matrix, labels = np.asarray(self.dissimilarity), np.asarray(self.labels)
        blocks = (matrix[np.ix_(labels == j, labels == j)] for j in range(self.k))
        return [block.sum(axis=0) / max(len(block) - 1, 1) for block in blocks]
