"""Plots of clusters of curves. Cluster j has the same colour in each."""

from typing import Any

import numpy as np
from scipy.cluster.hierarchy import dendrogram

from qreg._typing import Floats, Ints
from qreg.plots.canvas import GUIDE, caption, panels

_MOST_NAMES = 50


def plot_clusters(
    grid: Floats, values: Floats, labels: Ints, means: Floats, bands: Floats | None, ax: Any = None
) -> Any:
    """Draw each cluster's curves in a panel, under their mean and its band."""
    axes = panels(means.shape[1], ax)
    for j, panel in enumerate(axes):
        panel.plot(grid, values[:, labels == j], color="dimgrey", linewidth=0.6)
        panel.plot(grid, means[:, j], color=f"C{j}")
        if bands is not None:
            panel.fill_between(grid, *bands[..., j], color=f"C{j}", alpha=0.2, linewidth=0)
        limits = panel.get_ylim()
        panel.axhline(0, **GUIDE)
        panel.set(title=f"cluster {j} ({np.sum(labels == j)} of {len(labels)})", ylim=limits)
    return axes[0].figure


def plot_tree(tree: Floats, labels: Ints, names: list[Any], ax: Any = None) -> Any:
    """Draw the dendrogram, and the height at which it was cut."""
    (panel,) = panels(1, ax)
    merges = len(labels) - 1 - labels.max()  # those below the cut
    colours = [f"C{j}" for j in labels]
    for step, child in enumerate(tree[:, 0].astype(int)):
        colours.append(colours[child] if step < merges else "grey")
    dendrogram(
        tree,
        labels=[caption(each) for each in names],
        no_labels=len(names) > _MOST_NAMES,
        leaf_rotation=90,
        leaf_font_size=7,
        link_color_func=colours.__getitem__,
        ax=panel,
    )
    if 0 < merges < len(tree):
        height = tree[merges - 1 : merges + 1, 2].mean()
        panel.axhline(height, **GUIDE)
    panel.set_ylabel("height")
    return panel.figure


def plot_dissimilarities(within: list[Floats], ax: Any = None) -> Any:
    """Draw a box of values for each cluster."""
    (panel,) = panels(1, ax)
    boxes = panel.boxplot(within, positions=range(len(within)))
    for j, median in enumerate(boxes["medians"]):
        median.set(color=f"C{j}", linewidth=2)
    panel.set(xlabel="cluster", ylabel="mean dissimilarity within it")
    return panel.figure
