"""The plot of a path of penalized fits."""

from typing import TYPE_CHECKING, Any

import numpy as np

from qreg.plots.canvas import panels

if TYPE_CHECKING:
    from qreg.results.path import PathResults

_MOST_NAMES = 10  # as many as there are colours


def plot_path(path: "PathResults", ax: Any = None) -> Any:
    """Draw the penalized estimates, the criteria and any cross-validation against alpha.

    ``ax`` is one axes for each of these, or fewer for only the first of them.
    """
    parts = [_estimates, _criteria, *([_validation] if path._search.validation else [])]
    parts = parts if ax is None else parts[: np.size(ax)]
    axes = panels(len(parts), ax)
    for draw, panel in zip(parts, axes, strict=True):
        draw(path, panel)
        panel.set_xlabel("alpha")
        if path.alphas[-1] > 0:
            panel.set_xscale("log")
        elif len(path) > 1:
            panel.set_xscale("symlog", linthresh=path.alphas[-2])
        if panel.get_legend_handles_labels()[0]:
            above = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": 2}
            panel.legend(fontsize="x-small", frameon=False, **above)
    return axes[0].figure


def _estimates(path: "PathResults", panel: Any) -> None:
    """The first parameters to enter get a colour and a name."""
    params, names = np.asarray(path.params), path.model._parameters.names
    shown = np.flatnonzero(params.any(axis=0) & (path._shrinkage.grouping.group >= 0))
    shown = shown[np.argsort((params[:, shown] != 0).argmax(axis=0), kind="stable")]
    panel.plot(path.alphas, params[:, shown[_MOST_NAMES:]], color="silver", linewidth=0.6)
    for j in shown[:_MOST_NAMES]:
        panel.plot(path.alphas, params[:, j], linewidth=1.2, label=names[j])
    panel.set_ylabel("estimate")


def _criteria(path: "PathResults", panel: Any) -> None:
    """The scale is logarithmic above 10, or the null model would flatten the minima."""
    for rule in ("aic", "bic"):
        values = path.criteria[rule].to_numpy()
        best = path._search.best(rule, quiet=True)
        (line,) = panel.plot(path.alphas, values - values[best], label=rule.upper())
        panel.axvline(path.alphas[best], color=line.get_color(), linestyle=":")
    panel.set_yscale("symlog", linthresh=10)
    panel.set_ylim(bottom=-1)
    panel.set_ylabel("criterion, less its chosen value")


def _validation(path: "PathResults", panel: Any) -> None:
    mean, se = path.criteria[["cv", "cv_se"]].to_numpy().T
    panel.plot(path.alphas, mean)
    panel.fill_between(path.alphas, mean - se, mean + se, alpha=0.2, linewidth=0)
    for rule, style in (("cv", ":"), ("cv1se", "--")):
        best = path._search.best(rule, quiet=True)
        panel.axvline(path.alphas[best], color="grey", linestyle=style, label=rule)
    panel.set_ylabel("held-out loss")
