"""Choosing a solver and a start for it, and the unpenalized fit."""

from functools import lru_cache, singledispatch

import numpy as np

from qreg._cython.blocks import BlockPenalty
from qreg._typing import Floats
from qreg.exceptions import ConvergenceWarning, warn
from qreg.losses.base import HingeLoss, Loss, SmoothLoss
from qreg.options import check_choice
from qreg.penalties import Form
from qreg.solvers.admm import admm
from qreg.solvers.approach import is_tall
from qreg.solvers.base import Solution, Solver
from qreg.solvers.cd import coordinate_descent
from qreg.solvers.interior import interior_point
from qreg.solvers.mm import mm
from qreg.solvers.newton import NewtonSolver
from qreg.solvers.plain import solve_plain
from qreg.solvers.problem import Fit, Problem, Settings
from qreg.solvers.program import LassoProgram, Program
from qreg.solvers.simplex import SimplexSolver
from qreg.solvers.sparse.choice import broad_solver
from qreg.solvers.sparse.predictors import is_broad
from qreg.solvers.streamed import banded_newton
from qreg.solvers.working import Working

APPROXIMATE = {"interior_point": interior_point, "admm": admm, "mm": mm, "cd": coordinate_descent}
_METHODS = ("auto", "simplex", *APPROXIMATE)
_SMALL = 100_000  # entries of the design
_BROAD = 60  # columns from which an interior point gets there sooner than pivots do


def plain_working(problem: Problem) -> Working:
    """Return a problem's working form without groups.

    The last small one is kept, since standard errors need it again and it is much of their cost.
    """
    return _last_working(problem) if problem.x.size <= _SMALL else Working(problem)


@lru_cache(maxsize=1)
def _last_working(problem: Problem) -> Working:
    return Working(problem)


def make_solver(working: Working, settings: Settings, start: Floats | None = None) -> Solver:
    """Return the solver for a problem's loss, and for where its rows are."""
    return solver_for(working.problem, working, settings, start)


@singledispatch
def solver_for(
    problem: Problem, working: Working, settings: Settings, start: Floats | None
) -> Solver:
    """Return the solver for rows in memory. Other kinds of problem register their own."""
    if is_broad(working.x):
        return broad_solver(working, settings, start)
    if isinstance(working.loss, SmoothLoss):
        return NewtonSolver(working, settings, start)
    return SimplexSolver(working, settings, start)


def check_method(method: str, loss: Loss, form: Form | None = None, grouped: bool = False) -> None:
    """Refuse a method that cannot solve this loss and penalty."""
    check_choice(method, "method", _METHODS)
    if isinstance(loss, SmoothLoss):
        if method not in ("auto", "cd"):
            raise ValueError(
                f'method="{method}" is for the exact check loss. A smooth loss is solved by '
                'blockwise descent: use method="auto" or "cd".'
            )
    elif (
        method in APPROXIMATE and form and (grouped or form.shape != "linear" or form.l1_ratio < 1)
    ):
        raise ValueError(
            f'On the check loss, method="{method}" solves the lasso and the adaptive lasso only. '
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


def solve_by(method: str, solver: Solver, penalty: BlockPenalty, margin: float = 0.0) -> Solution:
    """Solve by a named method, whose own iterations are the ones reported.

    ADMM, MM and the interior point only approach the optimum, and coordinate descent may stall
    short of it. The simplex method starts where they stop, and pivots to the exact solution.
    """
    if not (isinstance(solver, SimplexSolver) and method in APPROXIMATE):
        return solver.solve(penalty, margin)
    # Weights above every possible gradient, as an adaptive lasso has, settle a parameter at zero.
    theta, open_ = np.zeros(penalty.n_params), np.flatnonzero(penalty.level < 10)
    n_iter = 0
    if len(open_):
        program = LassoProgram(Program(solver.working, open_), penalty.level[open_])
        theta[open_], n_iter = APPROXIMATE[method](program, solver.theta[open_])
    theta[(penalty.level > 0) & (np.abs(theta) < 1e-5 * solver.working.scale)] = 0
    solver.start_at(theta)
    return solver.solve(penalty)._replace(n_iter=n_iter)


def solve_from(start: Floats | None, working: Working, settings: Settings) -> Solution:
    """Minimise the loss alone, from working parameters near the solution if any are known."""
    p = working.x.n_params
    method = settings.method if p else "simplex"
    if isinstance(working.loss, HingeLoss) and method == "auto":
        tall = is_tall(working.x.n_rows * len(working.loss.hinges.low), p)
        if working.is_dense and (tall or p <= _BROAD):
            return solve_plain(working, settings, start)
        if start is None and (tall or p > _BROAD):
            method = "interior_point"
    if isinstance(working.loss, SmoothLoss) and working.is_long and working.has_intercept.any():
        return banded_newton(working, settings, start).solve(BlockPenalty.none(p))
    return solve_by(method, make_solver(working, settings, start), BlockPenalty.none(p))


@singledispatch
def fit_plain(problem: Problem, settings: Settings, start: Floats | None = None) -> Fit:
    """Minimise the loss alone."""
    working = plain_working(problem)
    p, start = working.x.n_params, None if start is None else working.to_theta(start)
    theta, loss, optimality, n_iter = solve_from(start, working, settings)
    return Fit(working.to_params(theta), loss, loss, optimality, n_iter, p, working.omitted)
