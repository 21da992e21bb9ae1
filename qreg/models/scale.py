"""A robust scale of the residuals, for the losses that need one before they are fitted."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from qreg.design.sparse import dense_row
from qreg.losses.quantile import CheckLoss
from qreg.models.base import Model
from qreg.models.shrinkage import resolve
from qreg.penalties import GroupLasso
from qreg.results.parameters import Parameters
from qreg.robust import quantiles, robust_scale
from qreg.selection.search import fit_at
from qreg.solvers.fitting import fit_plain
from qreg.solvers.problem import Layout, Settings


def residual_scale(model: Model) -> float:
    """Return the robust standard deviation of the residuals of a median regression.

    With fewer than four rows a column, that regression has a group lasso at the noise level.
    """
    schema, p = model._design.schema, model.exog.shape[1]
    problem = model._problem(CheckLoss(0.5))
    problem = replace(problem, layout=Layout.full(p), df_shares=None)
    if problem.nobs >= 4 * p:
        fit = fit_plain(problem, Settings())
    else:
        intercept = np.arange(p) == schema.constant
        grouping = resolve(GroupLasso(), Parameters(schema), intercept).grouping
        alpha = 0.5 * np.sqrt(2 * np.log(p + 1) / problem.nobs)
        fit = fit_at(problem, grouping, Settings(), alpha, None)
    spread = robust_scale(problem.y, problem.weights) or 1.0
    resid = problem.y - problem.eta(fit.params)[0]
    terms = np.abs(problem.y) + np.abs(dense_row(model.exog, 0)) @ np.abs(fit.params)
    off_fit = np.abs(resid) > 1e-9 * spread + 1e-14 * terms
    if not off_fit.any():
        return spread
    return float(
        quantiles(np.abs(resid[off_fit]), problem.weights[off_fit], [0.5])[0] / ndtri(0.75)
    )
