"""The covariance of an estimate."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from qreg._typing import Floats, Ints
from qreg.inference.linearization import linearize
from qreg.solvers.problem import Problem

COV_TYPES = ("sandwich",)


@dataclass(frozen=True, eq=False)
class Covariance:
    """The matrix ``root @ root.T`` for the parameters ``known``; the others have none.

    Contrasts are taken of the root, which keeps the digits that the matrix itself would lose to
    a column with a large offset.
    """

    n_params: int
    known: Ints
    root: Floats
    caveats: tuple[str, ...] = ()

    def bse(self) -> Floats:
        out = np.full(self.n_params, np.nan)
        out[self.known] = np.linalg.norm(self.root, axis=1)
        return out

    def matrix(self) -> Floats:
        out = np.full((self.n_params, self.n_params), np.nan)
        out[np.ix_(self.known, self.known)] = self.root @ self.root.T
        return out

    def root_of(self, contrasts: Floats) -> Floats:
        """Return the root for linear functions of the parameters, taking the others as fixed."""
        return contrasts[:, self.known] @ self.root


def sandwich(problem: Problem, params: Floats, active: Ints) -> Covariance:
    """Return H⁻¹ J H⁻¹ for the ``active`` parameters, the others being fixed at zero."""
    n_params = len(params)
    if not len(active):
        return Covariance(n_params, active, np.empty((0, 0)))
    missing = np.full((len(active), 1), np.nan)
    if len(active) >= problem.nobs:
        reason = "There are no standard errors: the fit has as many parameters as rows."
        return Covariance(n_params, active, missing, (reason,))
    pieces = linearize(problem.loss, problem.select(active), params[active])
    hessian = pieces.hessian()
    factor, singular = linalg.lapack.dpotrf(hessian)
    if singular or not np.isfinite(hessian).all():
        reason = (
            "There are no standard errors: the fit is perfect, or too few rows lie near it to "
            "measure the curvature of the loss."
        )
        return Covariance(n_params, active, missing, (reason,))
    root = linalg.lapack.dpotrs(factor, matrix_root(pieces.score_variance()))[0]
    known = ~pieces.working.omitted
    root = pieces.working.to_directions(root)[known]
    return Covariance(n_params, active[known], root, (*pieces.caveats(), *pieces.density_caveats()))


def matrix_root(matrix: Floats) -> Floats:
    """Return L with L L' equal to a symmetric matrix, less any negative eigenvalues."""
    factor, failed = linalg.lapack.dpotrf(matrix, lower=True)
    if not failed:
        return factor
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.sqrt(np.maximum(values, 0))


def wald(effect: Floats, root: Floats) -> tuple[float, int]:
    """Return the Wald statistic of effects with covariance ``root @ root.T``, and its rank."""
    lengths = np.linalg.norm(root, axis=1, keepdims=True)
    if not (len(effect) and np.isfinite(lengths).all() and lengths.all()):
        return np.nan, len(effect)
    whitened, _, rank, _ = np.linalg.lstsq(root / lengths, effect / lengths[:, 0], rcond=1e-12)
    return float(whitened @ whitened), int(rank)
