"""The plot of a path of penalized fits."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from qreg.plots.canvas import MOST_NAMES, caption, legend_above, panels

if TYPE_CHECKING:
    from qreg.results.path import PathResults


def plot_path(path: "PathResults", ax: Any = None, terms: Any = None) -> Any:
    """Draw the penalized estimates, the criteria and any cross-validation against alpha.

    ``ax`` is one axes for each of these, or fewer for only the first of them.
    """
    parts: list[Callable[[PathResults, Any], None]] = [partial(_estimates, terms=terms), _criteria]
    parts += [_validation] if path._search.validation else []
    parts = parts if ax is None else parts[: max(np.size(ax), 1)]
    axes = panels(len(parts), ax, height=4.5)
    for draw, panel in zip(parts, axes, strict=True):
        draw(path, panel)
        panel.set_xlabel("alpha")
        if len(path) == 1:
            panel.set_xticks(path.alphas)
            for line in panel.lines:
                line.set_marker("o" if len(line.get_xdata()) == 1 else "")
        elif path.alphas[-1] > 0:
            panel.set_xscale("log")
            panel.tick_params("x", which="minor", labelbottom=path.alphas[0] < 10 * path.alphas[-1])
            panel.tick_params("x", which="minor", labelsize="x-small", labelrotation=45)
        else:
            panel.set_xscale("symlog", linthresh=path.alphas[-2])
            panel.set_xlim(left=0)
        if panel.get_legend_handles_labels()[0]:
            legend_above(panel)
    return axes[0].figure


def _estimates(path: "PathResults", panel: Any, terms: Any) -> None:
    """The first terms to enter, largest first, get a name and one colour for their parameters."""
    params = np.array([fit.params for fit in path._search.fits])
    if terms is None:
        shown = params.any(axis=0) & (path._shrinkage.grouping.group >= 0)
    else:
        shown = np.isin(np.arange(params.shape[1]), path.model._parameters.locate(terms))
    start = (params != 0).argmax(axis=0) + len(params) * ~params.any(axis=0)
    entry = np.lexsort((-np.abs(params).max(axis=0), start)).argsort()
    units = {name: [j for j in at if shown[j]] for name, at in path._shrinkage.units.items()}
    entered = sorted(filter(units.__getitem__, units), key=lambda name: entry[units[name]].min())
    for k, name in enumerate(entered[:MOST_NAMES]):
        lines = panel.plot(path.alphas, params[:, units[name]], color=f"C{k}", linewidth=1.2)
        lines[0].set_label(caption(name))
        shown[units[name]] = False
    if shown.any():
        lines = panel.plot(path.alphas, params[:, shown], color="silver", linewidth=0.6, zorder=1)
        lines[0].set_label("others")
    if path._choice is not None:
        rule, alpha = path._choice
        panel.axvline(alpha, color="black", linestyle=":", label=f"alpha = {alpha:.3g} ({rule})")
    panel.set_ylabel("estimate")


def _criteria(path: "PathResults", panel: Any) -> None:
    """The scale is logarithmic above 10, or the null model would flatten the minima."""
    for rule in ("aic", "bic"):
        values = path.criteria[rule].to_numpy()
        best = path._search.best(rule, quiet=True)
        (line,) = panel.plot(path.alphas, values - values[best], label=rule.upper())
        panel.axvline(path.alphas[best], color=line.get_color(), linestyle=":")
    panel.set_yscale("symlog", linthresh=10)
    top = max(panel.get_ylim()[1], 10)
    ticks = [0, 2, 5, *10.0 ** np.arange(1, np.log10(top) + 1)]
    panel.set_yticks(ticks, [f"{each:g}" for each in ticks])
    panel.set_ylim(-1, top)
    panel.set_ylabel("criterion, less its chosen value")


def _validation(path: "PathResults", panel: Any) -> None:
    mean, se = path.criteria[["cv", "cv_se"]].to_numpy().T
    panel.plot(path.alphas, mean)
    panel.fill_between(path.alphas, mean - se, mean + se, alpha=0.2, linewidth=0)
    for rule, style in (("cv", ":"), ("cv1se", "--")):
        best = path._search.best(rule, quiet=True)
        panel.axvline(path.alphas[best], color="grey", linestyle=style, label=rule)
    panel.set_ylabel("held-out loss")
