"""The lasso under induced smoothing.

From Cilluffo, Sottile, La Grutta and Muggeo, "The induced smoothed lasso". Each |β| in the penalty
is averaged over β's sampling error, so that its sign becomes 2Φ(β / se) − 1. The estimating
equation is then smooth and has a sandwich, which in turn gives the standard errors.
"""

import numpy as np
from scipy import linalg, special

from qreg._typing import Floats
from qreg.inference.covariance import Covariance
from qreg.losses.glm import DevianceLoss
from qreg.parallel import serial_blas
from qreg.solvers.problem import Fit, Grouping, Problem, Settings
from qreg.solvers.working import Working

_LEAST = 1e-6  # the least standard error, as a share of the one without a penalty
_MAX_STEPS = 50


class SmoothedLasso:
    """The mean loss plus Σ level_j E|θ_j + se_j Z|, in working coordinates."""

    def __init__(self, working: Working, level: Floats, theta: Floats) -> None:
        assert isinstance(working.loss, DevianceLoss)
        self.working, self.loss, self.level = working, working.loss, level
        self.z = working.x.submatrix(np.arange(working.x.n_rows), working.x.everything)
        self.theta, self.rows = theta, self.loss.rows(working.y, (self.z @ theta)[None])

    def gram(self, weights: Floats) -> Floats:
        """Return Σ weights_i z_i z_i'."""
        return (self.z.T * weights) @ self.z

    def penalty(self, theta: Floats, se: Floats) -> tuple[float, Floats, Floats]:
        """Return the smoothed penalty, its gradient and the diagonal of its Hessian."""
        t = theta / se
        sign, density = special.erf(t / np.sqrt(2)), np.sqrt(2 / np.pi) * np.exp(-(t**2) / 2)
        value = float(self.level @ (theta * sign + se * density))
        return value, self.level * sign, self.level * density / se

    def solve(self, se: Floats, tol: float) -> float:
        """Take Newton steps until one is under ``tol`` standard errors, and return its size."""
        weights = self.working.weights
        for _ in range(_MAX_STEPS):
            value, slope, bend = self.penalty(self.theta, se)
            gradient = (self.rows.gradient * weights) @ self.z + slope
            hessian = self.gram(np.maximum(self.rows.observed, 0) * weights)
            step = linalg.cho_solve(_factor(hessian, bend), gradient)
            size, before = np.abs(step / se).max(), value + weights @ self.rows.value
            for length in 0.5 ** np.arange(40):
                theta = self.theta - length * step
                rows = self.loss.rows(self.working.y, (self.z @ theta)[None])
                after = self.penalty(theta, se)[0] + weights @ rows.value
                if after <= before * (1 + 1e-12) - 0.1 * length * (gradient @ step):
                    self.theta, self.rows = theta, rows
                    break
            if size <= tol:
                break
        return float(size)

    def sandwich(self, se: Floats) -> tuple[Floats, float]:
        """Return a root of the covariance, and the effective number of parameters."""
        problem, expected = self.working.problem, self.rows.expected
        information = self.gram(expected * problem.weights)
        influence = linalg.cho_solve(
            _factor(information, self.penalty(self.theta, se)[2]), self.z.T
        )
        df = float(np.einsum("ji,ij->i", influence, self.z) @ (expected * problem.weights))
        inflation = problem.nobs / max(problem.nobs - df, 1)
        scale = self.loss.scale(self.rows, problem.weights, inflation)
        return influence * np.sqrt(scale * expected / problem.counts) * problem.weights, df


def induced_smoothing(
    problem: Problem, grouping: Grouping, settings: Settings, lasso: Fit
) -> tuple[Fit, Covariance]:
    """Iterate the estimate and its standard errors together, from the lasso's fit."""
    working = Working(problem, grouping.group, settings.standardize)
    level = (
        lasso.alpha
        * np.append(grouping.weights[: len(working.stretch)] / working.stretch, 0.0)[working.group]
    )
    state = SmoothedLasso(working, level, working.to_theta(lasso.params))
    scale = state.loss.scale(state.rows, working.weights, 1.0)
    if not scale > 0:
        raise ValueError("The fit is perfect, so there are no standard errors to smooth by.")
    alone = np.sqrt(scale / (problem.nobs * (state.rows.expected * working.weights) @ state.z**2))
    se, n_iter, change = alone, 0, np.inf
    with serial_blas():
        while change > settings.tol and n_iter < (settings.max_iter or 1):
            unsolved = state.solve(se, 1e-3) ** 2
            root, df = state.sandwich(se)
            found = np.linalg.norm(root, axis=1)
            used, se, n_iter = se, np.maximum(found, _LEAST * alone), n_iter + 1
            change = max(float(np.abs((se - used) / alone).max()), unsolved)
    root *= (used / found)[:, None]
    loss = float(working.weights @ state.rows.value)
    objective = loss + state.penalty(state.theta, used)[0]
    params, known = working.to_params(state.theta), np.flatnonzero(~working.omitted)
    fit = Fit(params, loss, objective, change, n_iter, df, working.omitted, lasso.alpha)
    return fit, Covariance(len(params), known, working.to_directions(root)[known])


def _factor(matrix: Floats, diagonal: Floats) -> tuple[Floats, bool]:
    return linalg.cho_factor(matrix + np.diag(diagonal + 1e-12 * matrix.diagonal()))
