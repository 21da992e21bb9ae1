"""The covariance of an estimate."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, special

from qreg._typing import Floats, Ints

_DRAWS = 10_000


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
    df: float | None = None  # for tests, if not the residual degrees of freedom

    @classmethod
    def missing(cls, n_params: int, known: Ints, reason: str) -> "Covariance":
        return cls(n_params, known, np.full((len(known), 1), np.nan), (reason,))

    def take(self, params: Ints) -> "Covariance":
        """Return the covariance of some parameters."""
        known = np.flatnonzero(np.isin(params, self.known))
        root = self.root[self.known.searchsorted(params[known])]
        return replace(self, n_params=len(params), known=known, root=root)

    def bse(self) -> Floats:
        out = np.full(self.n_params, np.nan)
        out[self.known] = self._known_se()
        return out

    def matrix(self) -> Floats:
        out = np.full((self.n_params, self.n_params), np.nan)
        out[np.ix_(self.known, self.known)] = self._known_matrix()
        return out

    def root_of(self, contrasts: Floats) -> Floats:
        """Return the root for linear functions of the parameters, taking the others as fixed."""
        return contrasts[:, self.known] @ self.root

    def se_of(self, contrasts: Floats) -> Floats:
        """Return the standard errors of those functions."""
        return np.linalg.norm(self.root_of(contrasts), axis=1)

    def can_test(self, count: int) -> bool:
        """Tell whether a root for so many parameters is within reach."""
        return True

    def _known_se(self) -> Floats:
        return np.sqrt((self.root * self.root).sum(axis=1))

    def _known_matrix(self) -> Floats:
        return self.root @ self.root.T


def matrix_root(matrix: Floats) -> Floats:
    """Return L with L L' equal to a symmetric matrix, less eigenvalues that are not positive."""
    factor, failed = linalg.lapack.dpotrf(matrix, lower=True)
    if not failed and (factor.diagonal() ** 2 > 1e-12 * matrix.diagonal()).all():
        return factor
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.sqrt(values * (values > 1e-14 * abs(values[-1])))


def wald(effect: Floats, root: Floats) -> tuple[float, int]:
    """Return the Wald statistic of effects with covariance ``root @ root.T``, and its rank."""
    lengths = np.linalg.norm(root, axis=1, keepdims=True)
    if not (len(effect) and np.isfinite(lengths).all() and lengths.all()):
        return np.nan, len(effect)
    whitened, _, rank, _ = np.linalg.lstsq(root / lengths, effect / lengths[:, 0], rcond=1e-12)
    return float(whitened @ whitened), int(rank)


def simultaneous_level(root: Floats, alpha: float, random: np.random.Generator) -> float:
    """Return the alpha for single intervals at which all cover with probability 1 − alpha.

    It comes from the largest of correlated normal variables, and lies within Bonferroni's bounds.
    """
    lengths = np.linalg.norm(root, axis=1, keepdims=True)
    if not (len(root) and np.isfinite(lengths).all() and lengths.any()):
        return alpha
    unit = root / np.where(lengths > 0, lengths, 1)
    draws = matrix_root(unit @ unit.T) @ random.standard_normal((len(root), _DRAWS))
    level = 2 * special.ndtr(-np.quantile(np.abs(draws).max(axis=0), 1 - alpha))
    return float(np.clip(level, alpha / len(root), alpha))
