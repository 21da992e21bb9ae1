"""Plots of a fitted quantile function."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from qreg._typing import Floats
from qreg.plots.canvas import GUIDE, caption, panels

_MOST_MARKERS = 25


class Curves(NamedTuple):
    """Coefficients as functions of the quantile."""

    levels: Floats
    values: Floats  # (coefficients, levels)
    half_widths: Floats | None = None  # of their confidence bands


def plot_coefficients(
    names: Sequence[str],
    curves: Curves,
    points: Curves | None = None,
    ax: Any = None,
    level: str = "p",
) -> Any:
    """Draw each coefficient in a panel, under the ``points`` of ordinary quantile regressions."""
    axes = panels(len(names), ax)
    marker = "." if len(curves.levels) <= _MOST_MARKERS else None
    for j, (name, panel) in enumerate(zip(names, axes, strict=True)):
        values = curves.values[j]
        panel.plot(curves.levels, values, color="C0", marker=marker, label=f"β({level})")
        if curves.half_widths is not None:
            band = values - curves.half_widths[j], values + curves.half_widths[j]
            panel.fill_between(curves.levels, *band, color="C0", alpha=0.2, linewidth=0)
        if points is not None:
            label = "quantile regression"
            panel.plot(points.levels, points.values[j], ".-", color="C1", lw=0.8, label=label)
        limits = panel.get_ylim()
        panel.axhline(0, **GUIDE)
        panel.set(title=caption(name), xlabel=level, ylabel="coefficient")
        panel.set(xlim=(0, 1), ylim=limits)
    if points is not None:
        axes[0].legend(fontsize="small", frameon=False)
    return axes[0].figure


def plot_uniformity(values: Floats, weights: Floats, ax: Any = None) -> Any:
    """Draw the Q-Q plot of weighted values against the uniform distribution."""
    (panel,) = panels(1, ax)
    order = np.argsort(values)
    panel.plot([0, 1], [0, 1], **GUIDE)
    panel.plot(np.cumsum(weights[order]) - weights[order] / 2, values[order], ".", markersize=3)
    panel.set(xlabel="uniform quantile", ylabel="fitted CDF value", aspect="equal")
    return panel.figure
