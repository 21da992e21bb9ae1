"""Estimates and their intervals, one above another."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from qreg.plots.canvas import GUIDE, caption, legend_above, panels, strongest

_MOST_ROWS = 30
_ROW = 0.24  # inches
_GAP = 0.15  # of a row, between its centre and each of two estimates


def plot_forest(
    parts: Mapping[str, pd.DataFrame], alpha: float, cut: bool = True, ax: Any = None
) -> Any:
    """Draw summary frames side by side, with one row for each name in any of them.

    A frame starts with estimates and standard errors, and ends with any confidence limits. With
    ``cut``, a long list keeps only its strongest names.
    """
    values, se = (pd.concat([each.iloc[:, k] for each in parts.values()], axis=1) for k in (0, 1))
    names = values.index[
        strongest(values.to_numpy(), se.to_numpy(), _MOST_ROWS if cut else len(se))
    ]
    axes = panels(len(parts), ax, height=1.2 + _ROW * len(names))
    for (title, frame), panel in zip(parts.items(), axes, strict=True):
        _draw(frame.reindex(names), alpha, panel)
        panel.set_yticks(range(len(names)), map(caption, names))
        panel.set_ylim(max(len(names), 1) - 0.5, -0.5)
        panel.set_title(caption(title), pad=20 if "refit" in frame else None)
        if "refit" in frame:
            legend_above(panel)
        panel.tick_params(labelleft=panel is axes[0])
    note = f": the strongest {len(names)} of {len(values):,}"
    axes[0].set_ylabel("parameter" + note * (len(names) < len(values)))
    return axes[0].figure


def _draw(frame: pd.DataFrame, alpha: float, panel: Any) -> None:
    rows = np.arange(len(frame), dtype=float)
    tested = next((name for name in ("coef", "refit") if name in frame), None)
    gap = _GAP * (tested == "refit")
    if "penalized" in frame:
        panel.plot(frame["penalized"], rows - gap, "D", color="C1", ms=4, label="penalized")
    if tested:
        panel.plot(frame[tested], rows + gap, "o", color="C0", ms=4, label=tested)
        panel.hlines(rows + gap, frame.iloc[:, -2], frame.iloc[:, -1], color="C0")
    panel.axvline(0, **GUIDE)
    panel.locator_params("x", nbins=5)
    panel.set_xlabel("estimate" + f", with {100 * (1 - alpha):g}% interval" * bool(tested))
