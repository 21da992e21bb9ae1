"""The sandwich covariance of a nonlinear quantile function's parameters."""

import numpy as np

from qreg._typing import Floats
from qreg.inference.covariance import Covariance, matrix_root
from qreg.solvers.nonlinear import Surface
from qreg.solvers.problem import Problem

_UNIDENTIFIED = (
    "There are no standard errors: the parameters are not identified, since some change in them "
    "leaves the quantile function as it is."
)
_NO_MINIMUM = (
    "There are no standard errors: the fit is perfect, or is not at a minimum inside the domain "
    "of the quantile function."
)


def nonlinear_sandwich(problem: Problem, params: Floats) -> Covariance:
    """Return H⁻¹ J H⁻¹. H is the gradient's whole derivative, so the model need not be true."""
    surface, k, every = Surface(problem), len(params), np.arange(len(params))
    here = surface.expand_afresh(params)
    basis, step = here.directions, 1e-3 * here.loss
    if basis.shape[1] < k:
        return Covariance.missing(k, every, _UNIDENTIFIED)
    moved = [surface.expand(params + step * direction, here) for direction in basis.T]
    rises = [(each.gradient - here.gradient) @ basis for each in moved if each is not None]
    if len(rises) < k or here.loss <= surface.loss.corner:
        return Covariance.missing(k, every, _NO_MINIMUM)
    hessian = (np.array(rises) + np.transpose(rises)) / (2 * step)
    if np.linalg.eigvalsh(hessian)[0] <= 0:
        return Covariance.missing(k, every, _NO_MINIMUM)
    scores = here.scores @ basis * (problem.weights / np.sqrt(problem.counts))[:, None]
    meat = matrix_root(scores.T @ scores * problem.nobs / (problem.nobs - k))
    return Covariance(k, every, basis @ np.linalg.solve(hessian, meat))
