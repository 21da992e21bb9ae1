"""Choosing a solver and a start for it, and the unpenalized fit."""

import numpy as np

from qreg._cython.blocks import BlockPenalty
from qreg._typing import Floats
from qreg.exceptions import ConvergenceWarning, warn
from qreg.losses.base import Loss, SmoothLoss
from qreg.options import check_choice
from qreg.penalties import Form
from qreg.solvers.approach import approach
from qreg.solvers.base import Solver
from qreg.solvers.interior import interior_point
from qreg.solvers.newton import NewtonSolver
from qreg.solvers.problem import Fit, Problem, Settings
from qreg.solvers.simplex import SimplexSolver
from qreg.solvers.working import Working

_METHODS = ("auto", "simplex", "interior_point", "cd")
_TALL = 3000  # rows from which it pays to approach the fit before pivoting
_BROAD = 60  # columns from which an interior point gets there sooner than pivots do


def make_solver(working: Working, settings: Settings) -> Solver:
    """Return the solver for a problem's loss."""
    if isinstance(working.loss, SmoothLoss):
        return NewtonSolver(working, settings)
    return SimplexSolver(working, settings)


def check_method(method: str, loss: Loss, form: Form | None = None, grouped: bool = False) -> None:
    """Refuse a method that cannot solve this loss and penalty."""
    check_choice(method, "method", _METHODS)
    if isinstance(loss, SmoothLoss):
        if method not in ("auto", "cd"):
            raise ValueError(
                f'method="{method}" is for the exact check loss. A smooth loss is solved by '
                'blockwise descent: use method="auto" or "cd".'
            )
    elif method == "cd":
        raise ValueError('method="cd" needs a smooth loss. Use method="auto", or a smoothing.')
    elif method == "interior_point" and form is not None:
        if grouped or form.shape != "linear" or form.l1_ratio < 1:
            raise ValueError(
                f'method="{method}" solves the lasso and the adaptive lasso only. '
                'Use method="auto" for this penalty.'
            )


def check_converged(optimality: float, settings: Settings) -> None:
    """Warn if a fit, or the worst of many, missed the tolerance."""
    if not optimality <= settings.tol:
        warn(
            f"A fit stopped at an optimality of {optimality:.2g}, short of tol={settings.tol:g}. "
            "Raise max_iter, or tol if that accuracy is enough.",
            ConvergenceWarning,
        )


def start_inside(solver: Solver, penalty: BlockPenalty) -> int:
    """Start an exact solver from the interior point solution, and return its iterations."""
    assert isinstance(solver, SimplexSolver)
    # A weight above every possible gradient holds a parameter at zero as well as any other.
    lasso = np.minimum(penalty.level, 10.0)
    theta, n_iter = interior_point(solver.x, solver.working.y, solver.low, solver.high, lasso)
    theta[(lasso > 0) & (np.abs(theta) < 1e-7 * solver.working.scale)] = 0
    solver.start_at(theta)
    return n_iter


def fit_plain(problem: Problem, settings: Settings, start: Floats | None = None) -> Fit:
    """Minimise the loss alone."""
    working = Working(problem)
    n, p = working.x.n_rows, working.x.n_params
    solver, penalty = make_solver(working, settings), BlockPenalty.none(p)
    n_inside = None
    if start is not None:
        solver.start_at(working.to_theta(start))
    if isinstance(solver, SimplexSolver) and p:
        automatic = settings.method == "auto" and start is None
        if automatic and n > max(_TALL, 100 * p):
            solver.start_at(approach(working.x, solver.y, solver.low, solver.high, solver.theta))
        elif settings.method == "interior_point" or (automatic and p > _BROAD):
            n_inside = start_inside(solver, penalty)
    theta, loss, optimality, n_iter = solver.solve(penalty)
    n_iter = n_inside or n_iter
    return Fit(working.to_params(theta), loss, loss, optimality, n_iter, p, working.omitted)
