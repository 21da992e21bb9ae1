"""Damped Gauss-Newton steps on the integrated check loss of a nonlinear quantile function."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from qreg._typing import Floats
from qreg.losses.nonlinear import NonlinearLoss, row_losses
from qreg.robust import robust_scale
from qreg.solvers.problem import Fit, Problem, Settings

_MAX_ITER = 200
_LEAST_RETREAT, _MOST_DAMPING = 1e-6, 1e10
_QUADRATURE_ERROR = 1e-6  # relative changes of the loss below this may not be real


@dataclass(frozen=True, eq=False)
class NonlinearProblem(Problem):
    """A problem whose rows' predictors are the parameters followed by their covariates."""

    loss: NonlinearLoss

    def eta_at(self, x: Floats, params: Floats) -> Floats:
        return np.vstack([np.repeat(params[:, None], len(x), axis=1), x.T])


class Expansion(NamedTuple):
    """The loss near some parameters, where D = ∂Q/∂θ."""

    params: Floats
    loss: float
    scores: Floats  # each row's gradient, ∫ (1[Q > y] − p) D dp
    gradient: Floats
    hessian: Floats  # the mean of Σ D Dᵀ / |Q′| over roots, which leaves out ∂²Q/∂θ²
    directions: Floats  # columns that move Q orthonormally, one for each identified parameter
    sizes: Floats  # the root mean square of each D


class Surface:
    """A problem's mean loss as a function of the parameters."""

    def __init__(self, problem: Problem) -> None:
        assert isinstance(problem.loss, NonlinearLoss)
        self.problem, self.loss, self.x = problem, problem.loss, problem.x[problem.rows]
        self.scale = robust_scale(problem.y, problem.weights) or 1.0
        # The change in Q at which a difference quotient's rounding and truncation balance.
        self.nudge = self.scale * np.cbrt(1e-16 * (1 + np.abs(problem.y).mean() / self.scale))

    def optimality(self, at: Expansion) -> float:
        """Return the gradient's length, which no change of units or parametrization alters."""
        perfect = at.loss <= self.loss.corner
        return 0.0 if perfect else float(np.linalg.norm(at.gradient @ at.directions))

    def steps(self, params: Floats, near: Expansion | None) -> Floats:
        """Return the steps for difference quotients, from an expansion nearby if there is one."""
        if near is None:
            return 1e-6 * np.where(params == 0, 1e-3, np.abs(params))
        longest = 1e-4 * np.maximum(np.abs(params), 1)
        return self.nudge / np.maximum(near.sizes, self.nudge / longest)

    def expand(self, params: Floats, near: Expansion | None = None) -> Expansion | None:
        """Return the expansion, unless Q or its derivatives are not finite."""
        k, steps = len(params), self.steps(params, near)
        loss, scores = 0.0, np.empty((len(self.x), k))
        gram, hessian = np.zeros((2, k, k))
        with np.errstate(all="ignore"):
            for rule in self.loss.quadratures(params, self.problem.y, self.x):
                x, weights = self.x[rule.rows], self.problem.weights[rule.rows]
                loss += float(weights @ row_losses(rule))
                d = self.loss.slopes(params, rule.p, x, steps)
                pull = rule.dp * ((rule.resid < 0) - rule.p)
                scores[rule.rows] = np.einsum("kij,ij->ik", d, pull)
                gram += _outer(d, weights[:, None] * rule.dp)
                row, z, slope = rule.roots
                if len(row):
                    d = self.loss.slopes(params, expit(z)[:, None], x[row], steps)
                    hessian += _outer(d, weights[row] / np.abs(slope))
        if not np.isfinite(loss + gram + hessian).all():
            return None
        gradient, sizes = self.problem.weights @ scores, np.sqrt(gram.diagonal())
        return Expansion(params, loss, scores, gradient, hessian, _whitening(gram), sizes)

    def expand_afresh(self, params: Floats) -> Expansion:
        """Return the expansion, after a first one to find the parameters' scales."""
        rough = self.expand(params)
        if rough is None:
            raise ValueError(
                "quantile_function, or a derivative of it, is not finite at these parameters for "
                "some rows and levels. Choose start_params inside its domain."
            )
        return self.expand(params, rough) or rough


def fit_nonlinear(problem: Problem, settings: Settings, start: Floats) -> Fit:
    """Descend to a local minimum, damping the steps as Levenberg and Marquardt do."""
    surface = Surface(problem)
    here, damping, n_iter = surface.expand_afresh(start), 1e-2, 0
    while n_iter < (settings.max_iter or _MAX_ITER) and damping < _MOST_DAMPING:
        if surface.optimality(here) <= settings.tol:
            break
        n_iter, trial = n_iter + 1, surface.expand(here.params + _step(here, damping), here)
        if trial is not None and _is_better(trial, here):
            here, damping = trial, damping / 5
        else:
            damping = max(damping * 10, _LEAST_RETREAT)
    omitted, df = np.zeros(len(start), dtype=bool), here.directions.shape[1]
    return Fit(here.params, here.loss, here.loss, surface.optimality(here), n_iter, df, omitted)


def _step(here: Expansion, damping: float) -> Floats:
    basis = here.directions
    curvature = here.hessian + np.diag(damping / here.loss * here.sizes**2)
    return basis @ np.linalg.lstsq(basis.T @ curvature @ basis, -here.gradient @ basis, None)[0]


def _is_better(trial: Expansion, here: Expansion) -> bool:
    """Where the losses are too close to tell apart, the gradients decide."""
    if abs(trial.loss - here.loss) > _QUADRATURE_ERROR * here.loss:
        return trial.loss < here.loss
    return bool((trial.gradient + here.gradient) @ (trial.params - here.params) < 0)


def _outer(d: Floats, weights: Floats) -> Floats:
    d = d.reshape(len(d), -1)
    return (d * weights.ravel()) @ d.T


def _whitening(gram: Floats) -> Floats:
    """Return B with Bᵀ gram B = I, with as many columns as gram has rank."""
    sizes = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), np.inf))[:, None]
    values, vectors = np.linalg.eigh(gram / sizes / sizes.T)
    # LAPACKs differ in their signs, on which a one-sided difference along a column would depend.
    vectors *= np.copysign(1, np.arange(1, len(gram) + 1) @ vectors)
    kept = values > 1e-13
    return vectors[:, kept] / np.sqrt(values[kept]) / sizes
