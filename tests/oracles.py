"""Independent solvers and formulas, which share no code with the package."""

import cvxpy as cp
import numpy as np
from scipy import optimize, sparse


def check_loss(u, q):
    return u * (q - (u < 0))


def row_loss(u, q, smoothing=None, delta=None, expectile=False, bound=np.inf):
    """Each loss as the papers print it."""
    side = np.where(u < 0, 1 - q, q)
    if expectile:
        inner = np.minimum(np.abs(u), bound)
        return side * inner * (2 * np.abs(u) - inner)
    if smoothing is None:
        return check_loss(u, q)
    if smoothing == "huber":
        return side * np.where(np.abs(u) < delta, u**2 / (2 * delta), np.abs(u) - delta / 2)
    outer = side * np.abs(u) - delta * side**2 / 2
    return np.where(np.abs(u) <= side * delta, u**2 / (2 * delta), outer)


def row_slope(u, q, smoothing=None, delta=None, expectile=False, bound=np.inf):
    """The derivative of a smooth `row_loss` in the residual."""
    side = np.where(u < 0, 1 - q, q)
    if expectile:
        return 2 * side * np.clip(u, -bound, bound)
    if smoothing == "huber":
        return side * np.clip(u / delta, -1, 1)
    return np.clip(u / delta, q - 1, q)


def concave_slope(t, alpha, shape, gamma):
    """The derivative of the lasso, SCAD or MCP at a norm t."""
    if shape == "mcp":
        return np.maximum(alpha - t / gamma, 0)
    if shape == "scad":
        return np.where(t <= alpha, alpha, np.maximum(gamma * alpha - t, 0) / (gamma - 1))
    return np.full_like(t, alpha)


def kkt_violation(gradient, params, groups, slopes):
    """The worst violation over groups 0, 1, ... whose penalties have these slopes; -1 is free."""
    worst = np.abs(gradient[groups < 0]).max(initial=0)
    g, b, k = gradient[groups >= 0], params[groups >= 0], groups[groups >= 0]
    norms = np.sqrt(np.bincount(k, b**2))
    pulled = g + slopes[k] * b / np.where(norms > 0, norms, 1)[k]
    left = np.sqrt(np.bincount(k, pulled**2)) - slopes * (norms == 0)
    return max(worst, left.max())


def highs_objective(y, x, q, weights=None, lasso=0.0):
    """The least weighted mean check loss plus Σ lasso_j |β_j|, by linear programming."""
    n, p = x.shape
    w = np.full(n, 1 / n) if weights is None else weights / weights.sum()
    scales, unit = np.abs(x).max(axis=0) + (np.abs(x).max(axis=0) == 0), np.abs(y).max() or 1
    lasso, x = np.broadcast_to(lasso, p) / scales, x / scales
    eye = sparse.eye(n)
    found = optimize.linprog(
        n * np.concatenate([lasso, lasso, q * w, (1 - q) * w]),
        A_eq=sparse.hstack([x, -x, eye, -eye]),
        b_eq=y / unit,
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    beta = unit * (found.x[:p] - found.x[p : 2 * p])
    return w @ check_loss(y - x @ beta, q) + lasso @ np.abs(beta)


def cone_loss(u, q, smoothing=None, delta=None, expectile=False, bound=np.inf):
    """`row_loss` for CVXPY."""
    over, under = cp.pos(u), cp.neg(u)
    if expectile and bound == np.inf:
        return q * cp.square(over) + (1 - q) * cp.square(under)
    if expectile:
        return q * cp.huber(over, bound) + (1 - q) * cp.huber(under, bound)
    if smoothing is None:
        return q * over + (1 - q) * under
    if smoothing == "huber":
        return (q * cp.huber(over, delta) + (1 - q) * cp.huber(under, delta)) / (2 * delta)
    return (cp.huber(over, q * delta) + cp.huber(under, (1 - q) * delta)) / (2 * delta)


def cone_minimum(objective):
    problem = cp.Problem(cp.Minimize(objective))
    return problem.solve(solver=cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10)


def cone_objective(y, x, weights, loss, groups, level, l1=0.0, ridge=0.0):
    """The least mean loss plus Σ level_k ‖β_k‖ + l1 ‖β_k‖₁ + ridge_k ‖β_k‖² / 2."""
    beta = cp.Variable(x.shape[1])
    total = (weights / weights.sum()) @ cone_loss(y - x @ beta, **loss)
    for k, (each, quadratic) in enumerate(np.broadcast(level, ridge)):
        part = beta[np.flatnonzero(groups == k)]
        total += each * cp.norm2(part) + l1 * cp.norm1(part)
        total += quadratic * cp.sum_squares(part) / 2
    return cone_minimum(total)


def normal_mad(values):
    return np.median(np.abs(values - np.median(values))) / 0.6744897501960817


def median_residual_scale(y, x, counts):
    """The robust scale of a median regression's residuals, less those that it interpolates."""
    y, x = np.repeat(y, counts), np.repeat(x, counts, axis=0)
    dual = optimize.linprog(-y, A_eq=x.T, b_eq=np.zeros(x.shape[1]), bounds=(-1, 1))
    resid = y + x @ dual.eqlin.marginals
    return np.median(np.abs(resid[np.abs(resid) > 1e-8])) / 0.6744897501960817


def loss_terms(model, options, y, x, counts=1):
    """The arguments of `row_loss` that correspond to a model's name and its fit's options."""
    terms = dict(options, expectile=model == "ExpectileReg")
    if "huber" in terms:
        terms["bound"] = terms.pop("huber") * median_residual_scale(y, x, counts)
    return terms


def standardized_design(x, groups, weights, rotate):
    """Centre and scale the columns after the constant; with `rotate`, orthonormalise each group."""
    w, z = weights / weights.sum(), x.copy()
    z[:, 1:] -= w @ x[:, 1:]
    z /= np.sqrt(w @ z**2)
    for k in range(groups.max() + 1 if rotate else 0):
        part = z[:, groups == k]
        z[:, groups == k] = part @ np.linalg.inv(np.linalg.cholesky(part.T * w @ part)).T
    return z
