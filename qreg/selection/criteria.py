"""Information criteria, as in chapter 3 of Sottile, "Penalized regression and clustering in
high-dimensional data"."""

from collections.abc import Sequence
from functools import singledispatch

import numpy as np

from qreg._typing import Floats
from qreg.solvers.problem import Fit, Problem

CRITERIA = ("aic", "bic", "ebic", "gic", "gcv", "asnr")
_EBIC_GAMMA = 0.5


@singledispatch
def target_losses(problem: Problem, fits: Sequence[Fit]) -> Floats:
    """Return each fit's mean loss on this problem's rows, without any smoothing."""
    x = problem.x if problem.is_whole else problem.x[problem.rows]
    loss, step = problem.loss.target, max(x.shape[1] // (8 * problem.layout.n_predictors), 4)
    return np.array(
        [
            problem.weights @ loss.value(problem.y, eta)
            for first in range(0, len(fits), step)
            for eta in problem.layout.eta(x, np.array([f.params for f in fits[first:][:step]]))
        ]
    )


def criteria(problem: Problem, fits: Sequence[Fit]) -> dict[str, Floats]:
    """Return the log-likelihood and every criterion. ASNR is the only one to maximise."""
    n, loss = problem.nobs, problem.loss.target
    log_p = np.log(max(problem.n_params - (problem.constant is not None), 1))
    smoothed = loss is not problem.loss
    losses = target_losses(problem, fits) if smoothed else [fit.loss for fit in fits]
    df, signal = np.array([(fit.df, fit.signal) for fit in fits]).T
    if (costs := loss.parameter_costs) is not None:
        costs = costs[problem.layout.predictor]
        df *= [costs[fit.params != 0].mean() if fit.params.any() else 1 for fit in fits]
    llf = n * np.array([loss.loglike(each) for each in losses])
    dispersion = np.array([loss.dispersion(each) for each in losses])
    spare = np.maximum(1 - df / n, 0)
    df *= n / problem.effective_rows  # under unequal weights a parameter fits that much more noise
    with np.errstate(divide="ignore", invalid="ignore"):
        return {
            "llf": llf,
            "aic": -2 * llf + 2 * df,
            "bic": -2 * llf + np.log(n) * df,
            "ebic": -2 * llf + (np.log(n) + 2 * _EBIC_GAMMA * log_p) * df,
            "gic": -2 * llf + np.log(np.log(max(n, 3))) * log_p * df,
            "gcv": dispersion / spare**2,
            "asnr": signal / np.sqrt(dispersion / spare),
        }


def best_by_criterion(problem: Problem, fits: Sequence[Fit], rule: str) -> int:
    """Return the position of the best fit, among those that use at most half the rows' freedom.

    Beyond that the loss runs to zero, and any criterion would choose to interpolate.
    """
    values = criteria(problem, fits)[rule] * (-1 if rule == "asnr" else 1)
    shared = problem.df_shares is not None  # then df understates how near interpolation is
    df = np.array([np.count_nonzero(fit.params) if shared else fit.df for fit in fits])
    values[np.isnan(values) | (df > max(problem.nobs / 2, df.min()))] = np.inf
    return first_minimum(values)


def first_minimum(values: Floats) -> int:
    """Return the first position of the least value, letting no rounding error break a tie."""
    finite = values[np.isfinite(values)]
    slack = 1e-9 * np.ptp(finite) + 1e-13 * np.abs(finite).min() if len(finite) else 0
    return int(np.argmax(values <= values.min() + slack))
