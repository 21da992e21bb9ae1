"""Finding axes to draw on."""

import math
from typing import Any

import numpy as np

_PANEL = (4.0, 3.0)  # inches
_MOST_COLUMNS = 3


def panels(count: int, ax: Any) -> list[Any]:
    """Return the caller's axes, or else a new grid of them."""
    if ax is not None:
        given = list(np.ravel(ax))
        if len(given) < count:
            raise ValueError(f"This plot has {count} panels, so ax needs {count} axes.")
        return given[:count]
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("Plots need matplotlib. Run `pip install matplotlib`.") from error
    rows = math.ceil(count / _MOST_COLUMNS)
    columns = math.ceil(count / rows)
    size = (_PANEL[0] * max(columns, 1.25), _PANEL[1] * max(rows, 1.25))
    figure = pyplot.figure(figsize=size, layout="constrained")
    return [figure.add_subplot(rows, columns, k + 1) for k in range(count)]
