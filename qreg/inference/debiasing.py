"""Estimates of chosen terms that a mistake in the selection hardly moves.

This is the double selection of Belloni, Chernozhukov and Kato, "Valid post-selection inference in
high-dimensional approximately sparse quantile regression models". A term is fitted without a
penalty, beside the terms that clearly predict the response and the columns that clearly predict
it. A column that both steps miss is weakly tied to both, so its bias is a product of small numbers.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from qreg._typing import Bools, Floats, Ints
from qreg.inference.covariance import Covariance, matrix_root
from qreg.inference.estimators import Estimate, Sandwich
from qreg.parallel import run_all
from qreg.solvers.fitting import check_converged, fit_plain
from qreg.solvers.problem import Problem, Settings

_AMPLE = 10  # rows for each parameter, with which all of them are simply fitted
_ROWS_PER_CONTROL = 4


def debias(
    problem: Problem,
    params: Floats,
    free: Bools,
    terms: Sequence[Sequence[int]],
    wanted: Ints,
    n_jobs: int | None,
) -> tuple[Floats, Covariance]:
    """Return estimates of the ``wanted`` parameters, and their covariance.

    ``params`` is the penalized fit, ``free`` marks what it did not penalize, and ``terms`` lists
    the parameters that enter a fit together.
    """
    if problem.nobs >= _AMPLE * problem.n_params:
        estimate, optimality = _refit(problem, np.arange(problem.n_params))
        check_converged(optimality, Settings())
        covariance = Sandwich().covariance([estimate]).take(wanted)
        return estimate.params[wanted], replace(covariance, df=problem.nobs - len(estimate.active))

    problem = problem.densified("With under ten rows for each column, debias")
    z, column = _unit_columns(problem), problem.layout.column
    controls = _controls(problem, params, free, terms)
    shared: dict[tuple[int, ...], list[int]] = {}  # the targets that each set of parameters serves
    for term in terms:
        if targets := np.intersect1d(term, wanted).tolist():
            own = np.unique(column[term])
            near = [k for j in own for k in _predictors_of(j, z, problem.nobs)]
            chosen = np.flatnonzero(controls | np.isin(column, [*own, *near]))
            shared.setdefault(tuple(chosen.tolist()), []).extend(targets)

    found = run_all(lambda each: _influence(problem, *each), list(shared.items()), n_jobs, 0)
    values, roots, gaps, caveats = zip(*found, strict=True)
    check_converged(max(gaps), Settings())
    position = {j: i for i, j in enumerate(j for targets in shared.values() for j in targets)}
    order = [position[j] for j in wanted.tolist()]
    root = np.concatenate(roots)[order]
    known = np.flatnonzero(np.isfinite(root).all(axis=1))
    doubts = next((each for each in caveats if each), ())
    return np.concatenate(values)[order], Covariance(len(wanted), known, root[known], doubts)


def _refit(problem: Problem, chosen: Ints) -> tuple[Estimate, float]:
    """The unpenalized fit of some parameters, and its optimality."""
    fit, params = fit_plain(problem.select(chosen), Settings()), np.zeros(problem.n_params)
    params[chosen] = fit.params
    return Estimate(problem, params, chosen[~fit.omitted]), fit.optimality


def _influence(
    problem: Problem, chosen: Sequence[int], targets: list[int]
) -> tuple[Floats, Floats, float, tuple[str, ...]]:
    """The targets' estimates, each row's influence on them, the optimality and any caveats.

    The influences tie separate fits together, and are scaled to the sandwich's standard errors.
    """
    estimate, optimality = _refit(problem, np.array(chosen))
    root, caveats = np.full((problem.n_params, len(problem.y)), np.nan), []
    if len(estimate.active) < problem.nobs:
        fit, sandwich = estimate.linearized(), Sandwich()
        if (bread := sandwich.bread(fit)) is not None:
            se = np.linalg.norm(bread @ matrix_root(fit.score_variance()), axis=1, keepdims=True)
            influence = bread @ fit.scores(np.arange(len(problem.y))).T / np.sqrt(problem.counts)
            lengths = np.linalg.norm(influence, axis=1, keepdims=True)
            root[estimate.active] = influence * se / np.where(lengths > 0, lengths, np.nan)
            caveats = sandwich.caveats(fit)
    return estimate.params[targets], root[targets], optimality, tuple(caveats)


def _controls(
    problem: Problem, params: Floats, free: Bools, terms: Sequence[Sequence[int]]
) -> Bools:
    """The unpenalized parameters, and those of the selected terms that stand out from the noise.

    Cross-validation also keeps terms that only fit the noise, and with them the residuals and the
    standard errors would be too small. So terms are dropped from a refit, weakest first, until
    each has a p-value that no more than half a term would reach by chance.
    """
    column = problem.layout.column
    sizes = np.abs(params) * problem.x[problem.rows].std(axis=0)[column] * ~free
    ranked = sorted((np.array(at) for at in terms), key=lambda at: -np.linalg.norm(sizes[at]))
    selected = [at[~free[at]] for at in ranked if sizes[at].any()]
    room = np.cumsum([len(at) for at in selected]) <= problem.nobs / _ROWS_PER_CONTROL
    selected = selected[: np.count_nonzero(room)]
    if selected:
        estimate, _ = _refit(problem, np.union1d(np.flatnonzero(free), np.concatenate(selected)))
        selected = _survivors(estimate, selected, 0.5 / len(terms))
    controls = free.copy()
    for at in selected:
        controls[at] = True
    return controls


def _survivors(estimate: Estimate, terms: list[Ints], level: float) -> list[Ints]:
    """Backward elimination by Wald tests. Dropping a term conditions the others on its being 0."""
    covariance = Sandwich().covariance([estimate])
    if not (np.isfinite(covariance.root).all() and covariance.root.any(axis=1).all()):
        return terms
    se = covariance.bse()[covariance.known]
    t, root = estimate.params[covariance.known] / se, covariance.root / se[:, None]
    variance = root @ root.T
    left = [own for at in terms if len(own := np.flatnonzero(np.isin(covariance.known, at)))]
    while left:
        solved = [np.linalg.solve(variance[np.ix_(at, at)], t[at]) for at in left]
        statistics = [t[at] @ each for at, each in zip(left, solved, strict=True)]
        pvalues = special.chdtrc([len(at) for at in left], statistics)
        if pvalues.max() <= level:
            break
        at = left.pop(int(pvalues.argmax()))
        gain = np.linalg.solve(variance[np.ix_(at, at)], variance[at]).T
        t, variance = t - gain @ t[at], variance - gain @ variance[at]
    return [covariance.known[at] for at in left]


def _unit_columns(problem: Problem) -> Floats:
    """The weighted columns with length 1, centred if the model has a constant."""
    z = problem.x[problem.rows]
    if problem.constant is not None:
        z -= z[0].copy()
        z -= problem.weights @ z
    z *= np.sqrt(problem.weights[:, None])
    lengths = np.linalg.norm(z, axis=0)
    return z / np.where(lengths > 0, lengths, 1)


def _predictors_of(j: int, z: Floats, n: float) -> list[int]:
    """The columns that predict column j, by forward selection while t² exceeds 2 log p.

    It is a Cholesky factorization of z'z, pivoted on what most shortens column j.
    """
    left, products = np.ones(z.shape[1]), z[:, j] @ z  # squared lengths and products of residuals
    factor = np.empty((0, z.shape[1]))
    chosen: list[int] = []
    while len(chosen) < n / _AMPLE and left[j] > 1e-10:
        gains = products**2 / np.where(left > 1e-10, left, np.inf)
        gains[j] = 0
        k = int(gains.argmax())
        if (n - len(chosen)) * gains[k] <= 2 * math.log(z.shape[1]) * (left[j] - gains[k]):
            break
        row = (z[:, k] @ z - factor[:, k] @ factor) / math.sqrt(left[k])
        left, products = left - row**2, products - row[j] * row
        factor, chosen = np.vstack([factor, row]), [*chosen, k]
    return chosen
