"""How results show themselves: in a notebook, and in a plot."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from qreg._typing import Ints
from qreg.options import check_level, is_number, spell_checked
from qreg.plots.canvas import strongest
from qreg.plots.forest import plot_forest
from qreg.plots.quantile_function import Curves, plot_coefficients
from qreg.results.parameters import Parameters

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PANELS = 12


class Displayed:
    """Results that a notebook displays as their summary."""

    def _repr_html_(self: Any) -> str:
        return f'<div style="max-height: 50em; overflow: auto">{self.summary().as_html()}</div>'


class Shown(Displayed):
    """Results with estimates to plot, at one level or at several."""

    @spell_checked
    def plot(self, terms: Any = None, *, alpha: float = 0.05, ax: Any = None) -> "Figure":
        """Plot the estimates with their confidence intervals.

        One fit gives a forest plot, in which a penalized fit stands beside its refit, and a coupled
        fit has a panel each for the mean and the scale. Fits at several levels give a panel for
        each coefficient against q, with pointwise bands unless they are penalized.

        Parameters
        ----------
        terms : str, int or list, optional
            The terms or columns to show. The default is those in the fit, less the intercept in a
            forest plot, up to the 30 rows or 12 panels with the largest |t|, or the largest
            estimates if there are no standard errors.
        alpha : float, default 0.05
            The intervals have level 1 − alpha.
        ax : Axes or array of Axes, optional
            Where to draw, one for each panel. The default is a new figure.

        Returns
        -------
        Figure
            The figure that was drawn on.
        """
        draw = _against_q if hasattr(self, "_fits") else _forest
        return draw(self, terms, check_level(alpha, "alpha"), ax)

    def _panels(self: Any, frame: pd.DataFrame) -> dict[str, pd.DataFrame]:
        """The rows of a summary frame for each panel of a forest plot, by its title."""
        q = getattr(self, "q", None)
        return {self.model.endog_names + (f", q = {q:g}" if is_number(q) else ""): frame}


def _forest(results: Any, terms: Any, alpha: float, ax: Any) -> Any:
    frame, model = results.summary_frame(alpha), results.model
    if terms is None:
        schema = model._parameters.schema
        constant = [] if schema.constant is None else [schema.names[schema.constant]]
        shown = ~frame.index.isin([*constant, *np.array(model._parameters.names)[model._intercept]])
        frame = frame[shown] if shown.any() else frame
    else:
        parameters = results._estimate[0] if "coef" in frame else results._parameters
        names = np.array(parameters.names)[_located(parameters, terms)]
        frame = frame.reindex(names).fillna({"penalized": 0.0})
    return plot_forest(results._panels(frame), alpha, terms is None, ax)


def _against_q(process: Any, terms: Any, alpha: float, ax: Any) -> Any:
    parameters, order = process._first._parameters, np.argsort(process.q)
    values, half = np.asarray(process.params), None
    rows = used = np.flatnonzero(values.any(axis=1)) if values.any() else np.arange(1)
    if terms is not None:
        rows = used = _located(parameters, terms)
    elif len(used) > _MOST_PANELS:
        rows = used[strongest(values[used], np.asarray(process.bse)[used], _MOST_PANELS)]
    if hasattr(process, "pvalues"):
        widths = np.diff(np.asarray(process.conf_int(alpha))).reshape(len(order), -1).T
        half = widths[rows][:, order] / 2
    curves = Curves(process.q[order], values[rows][:, order], half)
    figure = plot_coefficients(np.array(parameters.names)[rows].tolist(), curves, None, ax, "q")
    if len(rows) < len(used) and ax is None:
        figure.suptitle(f"The strongest {len(rows)} of {len(used):,} coefficients")
    return figure


def _located(parameters: Parameters, terms: Any) -> Ints:
    if not (found := parameters.locate(terms)):
        raise ValueError("terms must name at least one term or column of these results.")
    return np.array(found)
