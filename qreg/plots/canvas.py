"""Finding axes to draw on, and fitting names onto them."""

import math
from typing import Any

import numpy as np

from qreg._typing import Floats, Ints

GUIDE: dict[str, Any] = {"color": "grey", "linestyle": "--", "linewidth": 0.8}  # a reference line
MOST_NAMES = 10  # in a legend: as many as there are colours
_PANEL = (4.0, 3.0)  # inches
_MOST_COLUMNS = 3
_LONGEST_NAME = 32
_SHORT_NAME = 9


def panels(count: int, ax: Any, height: float = 0) -> list[Any]:
    """Return the caller's axes, or else a new grid of them, at least ``height`` inches tall."""
    if ax is not None:
        given = list(np.ravel(ax))
        if not all(hasattr(each, "plot") and hasattr(each, "figure") for each in given):
            raise TypeError(f"ax must be matplotlib Axes, not {type(ax).__name__}.")
        if len(given) < count:
            raise ValueError(f"This plot has {count} panels, so ax needs {count} axes.")
        return given[:count]
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("Plots need matplotlib. Run `pip install matplotlib`.") from error
    rows = math.ceil(count / _MOST_COLUMNS)
    columns = math.ceil(count / rows)
    size = (_PANEL[0] * max(columns, 1.5), max(_PANEL[1] * max(rows, 1.25), height))
    figure = pyplot.figure(figsize=size, layout="constrained")
    return [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def caption(name: object) -> str:
    """Shorten a name in the middle, and keep matplotlib from reading it as markup.

    Dollars would start a formula, and a leading underscore would hide it from a legend.
    """
    text, half = str(name), _LONGEST_NAME // 2
    if len(text) > _LONGEST_NAME:
        text = f"{text[: half - 1]}…{text[-half:]}"
    return " " * text.startswith("_") + text.replace("$", r"\$")


def legend_above(panel: Any) -> None:
    """Name a panel's labelled lines where the names hide none of them."""
    labels = panel.get_legend_handles_labels()[1]
    columns = 3 if max(map(len, labels[:-1]), default=0) <= _SHORT_NAME else 2
    panel.legend(
        fontsize="x-small",
        frameon=False,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=columns,
    )


def strongest(values: Floats, se: Floats, most: int) -> Ints:
    """Return, in their own order, the rows with the largest |t|, or the largest size without it."""
    with np.errstate(divide="ignore", invalid="ignore"):
        keys = [-np.nan_to_num(np.abs(each)).max(axis=1) for each in (values, values / se)]
    return np.sort(np.lexsort(keys)[:most])
