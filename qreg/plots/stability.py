"""The plot of selection probabilities along a path."""

from typing import Any

import pandas as pd

from qreg.plots.canvas import GUIDE, MOST_NAMES, caption, legend_above, panels


def plot_stability(paths: pd.DataFrame, count: int, threshold: float, ax: Any = None) -> Any:
    """Draw each column against alpha. The first ``count`` are the stable terms."""
    (panel,) = panels(1, ax)
    alphas, stable, others = paths.index.to_numpy(), paths.iloc[:, :count], paths.iloc[:, count:]
    marker = "o" if len(alphas) == 1 else None
    others = others.to_numpy()[:, others.any().to_numpy()]
    panel.plot(alphas, others, color="silver", linewidth=0.6, marker=marker)
    for k, (name, shares) in enumerate(stable.items()):
        style = {"label": caption(name)} if k < MOST_NAMES else {"color": "dimgrey"}
        panel.plot(alphas, shares.to_numpy(), linewidth=1.2, marker=marker, **style)
    panel.axhline(threshold, **GUIDE, label="threshold")
    panel.set(xlabel="alpha", ylabel="selection probability", ylim=(-0.02, 1.02))
    panel.set_xscale("log" if alphas[-1] > 0 else "linear")
    legend_above(panel)
    return panel.figure
