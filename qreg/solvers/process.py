"""Unpenalized fits at many quantiles or expectiles: each from its neighbour, or all in order."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from qreg._typing import Floats
from qreg.losses.base import Loss, SmoothLoss
from qreg.losses.noncrossing import OrderedCheckLoss, OrderedSmoothLoss
from qreg.parallel import run_all
from qreg.progress import check_stop
from qreg.robust import robust_scale
from qreg.solvers.fitting import solve_from
from qreg.solvers.problem import Fit, Layout, Problem, Settings
from qreg.solvers.working import Working

_MEMORY = 6  # fits over which the trend in the parameters is measured
_MAX_ROUNDS = 30
_TOUCHING = 1e-9  # of the response's scale: fits this close to each other do not cross


def fit_process(
    problem: Problem,
    levels: Floats,
    losses: Sequence[Loss],
    middle: int,
    first: Fit,
    settings: Settings,
    n_jobs: int | None,
) -> list[Fit]:
    """Return the fits at rising levels, walking both ways from ``first``, the ``middle`` one."""
    working, scores = Working(problem), ndtri(levels)

    def walk(steps: range) -> list[Fit]:
        past, fits = [(scores[middle], working.to_theta(first.params))], []
        for k in steps:
            check_stop()
            (far, oldest), (near, start) = past[-_MEMORY:][0], past[-1]
            if abs(scores[k] - near) < 2 * abs(near - far):
                start = start + (start - oldest) * (scores[k] - near) / (near - far)
            theta, loss, optimality, n_iter = solve_from(
                start, working.with_loss(losses[k]), settings
            )
            past.append((scores[k], theta))
            params = working.to_params(theta)
            fits.append(Fit(params, loss, loss, optimality, n_iter, first.df, first.omitted))
        return fits

    ways = range(middle - 1, -1, -1), range(middle + 1, len(losses))
    down, up = run_all(walk, ways, n_jobs, problem.x.size)
    return [*down[::-1], first, *up]


def crossing_tolerance(problem: Problem) -> float:
    """Return the negative gap between two fits that is no more than rounding."""
    typical = float(np.median(np.abs(problem.y)))
    return _TOUCHING * robust_scale(problem.y, problem.weights) + 1e-14 * typical


def uncross(
    problem: Problem, levels: Floats, losses: Sequence[Loss], fits: list[Fit], settings: Settings
) -> list[Fit]:
    """Return the fits with the least total loss that are in order at every row."""
    joint = replace(problem, layout=Layout.full(problem.n_params, len(fits)))
    gaps = np.diff([fit.params for fit in fits], axis=0, prepend=0).ravel()
    tolerance = crossing_tolerance(problem)
    if joint.eta(gaps)[1:].min(initial=0) >= -tolerance:
        return fits
    working = Working(joint)
    theta, n_iter = working.to_theta(gaps), 0
    loss = _first_ordered_loss(problem, levels, losses, fits)
    for _ in range(_MAX_ROUNDS):
        theta, _, optimality, steps = solve_from(theta, working.with_loss(loss), settings)
        eta, n_iter = working.x.apply(theta, working.x.everything), n_iter + steps
        loss, violation = _tightened(loss, eta)
        if violation <= tolerance or not optimality <= settings.tol:
            break
    if violation > tolerance:
        optimality = max(optimality, violation / working.scale)
    out = []
    for part, params in zip(
        losses, working.to_params(theta).reshape(len(fits), -1).cumsum(axis=0), strict=True
    ):
        mean = float(problem.weights @ part.value(problem.y, problem.eta(params)))
        out.append(Fit(params, mean, mean, optimality, n_iter, fits[0].df, fits[0].omitted))
    return out


def _first_ordered_loss(
    problem: Problem, levels: Floats, losses: Sequence[Loss], fits: list[Fit]
) -> OrderedCheckLoss | OrderedSmoothLoss:
    """One row's constraint may have to hold against all the rows, so its cost grows with them."""
    n, smooth = len(problem.y), tuple(each for each in losses if isinstance(each, SmoothLoss))
    if not smooth:
        return OrderedCheckLoss(tuple(levels), price=np.sqrt(n))
    curvature = smooth[0].derivatives(problem.y, problem.eta(fits[0].params)).hessian.max()
    return OrderedSmoothLoss(smooth, n * (curvature or 1.0), np.zeros((len(fits) - 1, n)))


def _tightened(
    loss: OrderedCheckLoss | OrderedSmoothLoss, eta: Floats
) -> tuple[OrderedCheckLoss | OrderedSmoothLoss, float]:
    """The loss for the next round, and how far this round's gaps are from those of a solution."""
    if isinstance(loss, OrderedCheckLoss):
        return replace(loss, price=10 * loss.price), -eta[1:].min()
    forces = loss.forces(eta)
    violation = np.abs(forces - loss.multipliers).max() / loss.stiffness
    return replace(loss, multipliers=forces, stiffness=2 * loss.stiffness), violation
