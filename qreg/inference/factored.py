"""The sandwich of a sparse fit, kept as sparse and thin factors.

With thousands of fixed effects the covariance is a dense square, but the inverse Hessian is a
sparse matrix plus one of low rank. So is every product that a standard error or a test needs.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, sparse

from qreg._typing import Bools, Floats, Ints
from qreg.design.memory import check_fits
from qreg.design.sparse import Matrix, Sparse, diagonal
from qreg.inference.covariance import Covariance, matrix_root
from qreg.inference.linearization import Linearization
from qreg.solvers.sparse.cholesky import Cholesky
from qreg.solvers.sparse.coding import SparseCoding

MOST_TESTED = 3000  # parameters in one test, which factors their dense covariance
_FLOOR = 1e-9  # of the mean curvature
_BAND = 1 << 22  # entries of a dense product at a time


@dataclass(frozen=True, eq=False)
class Products:
    """The matrix ``sums.T @ middle @ sums``, which may be far denser than its factors."""

    sums: Sparse
    middle: Sparse

    @classmethod
    def of(cls, sums: Matrix) -> "Products":
        return cls(Sparse(sums), diagonal(np.ones(sums.shape[0])))

    def __add__(self, other: "Products") -> "Products":
        sums = sparse.vstack([self.sums, other.sums])
        return Products(Sparse(sums), Sparse(sparse.block_diag([self.middle, other.middle])))

    def __sub__(self, other: "Products") -> "Products":
        return self + other * -1.0

    def __mul__(self, factor: float) -> "Products":
        return Products(self.sums, self.middle * factor)


@dataclass(frozen=True, eq=False)
class Factored:
    """The covariance ``spread @ middle @ spread.T + outer @ cross.T + cross @ outer.T``."""

    spread: Sparse
    middle: Sparse
    outer: Floats
    cross: Floats

    def take(self, rows: Ints | Bools) -> "Factored":
        """Return the covariance of some parameters."""
        return Factored(self.spread[rows], self.middle, self.outer[rows], self.cross[rows])

    def of(self, contrasts: Matrix) -> "Factored":
        """Return the covariance of linear functions of the parameters."""
        spread = Sparse(contrasts) @ self.spread
        return Factored(spread, self.middle, contrasts @ self.outer, contrasts @ self.cross)

    def sd(self) -> Floats:
        """Return the roots of the diagonal. Two kinds of cluster can leave some undefined."""
        variances = ((self.spread @ self.middle) * self.spread).sum(axis=1)
        variances = variances + 2 * np.einsum("ij,ij->i", self.outer, self.cross)
        return np.sqrt(np.where(variances < 0, np.nan, variances))

    def matrix(self) -> Floats:
        """Return the whole covariance."""
        size = len(self.outer)
        check_fits(
            size, size, "Use bse, t_test or wald_test, not cov_params.", overhead=2 * size**2
        )
        half = self.outer @ self.cross.T
        out = (self.spread @ self.middle @ self.spread.T).toarray()
        out += half
        out += half.T
        return out

    def __getitem__(self, rows: Ints | Bools | slice) -> Floats:
        """Return a root of some parameters' covariance, as those rows of a whole root would be."""
        part = self.take(np.arange(len(self.outer))[rows])
        if len(part.outer) > MOST_TESTED:
            raise ValueError(
                f"A sparse fit can test at most {MOST_TESTED:,} parameters together, not "
                f"{len(part.outer):,}. Name the terms to test."
            )
        matrix = part.matrix()
        units = np.sqrt(np.abs(matrix.diagonal()))[:, None]
        units[units == 0] = 1
        return units * matrix_root(matrix / units / units.T) if len(units) else matrix


@dataclass(frozen=True, eq=False)
class FactoredCovariance(Covariance):
    """A covariance that forms a root only for the parameters that are asked about."""

    root: Factored  # type: ignore[assignment]

    def take(self, params: Ints) -> "Covariance":
        known = np.flatnonzero(np.isin(params, self.known))
        root = self.root.take(self.known.searchsorted(params[known]))
        return replace(self, n_params=len(params), known=known, root=root)

    def can_test(self, count: int) -> bool:
        return count <= MOST_TESTED

    def root_of(self, contrasts: Floats) -> Floats:
        return self.root.of(contrasts[:, self.known])[:]

    def se_of(self, contrasts: Matrix) -> Floats:
        contrasts, step = contrasts[:, self.known], _BAND // (self.root.outer.shape[1] + 1)
        starts = range(0, max(contrasts.shape[0], 1), step)
        return np.concatenate([self.root.of(contrasts[k : k + step]).sd() for k in starts])

    def _known_se(self) -> Floats:
        return self.root.sd()

    def _known_matrix(self) -> Floats:
        return self.root.matrix()


def factored_sandwich(
    fits: Sequence[Linearization], hessians: Sequence[Matrix], variance: Matrix | Products
) -> Factored | None:
    """Return H⁻¹ J H⁻¹ in the user's units, unless a Hessian is singular."""
    factors = [_factor(fit, Sparse(each)) for fit, each in zip(fits, hessians, strict=True)]
    if len(found := [each for each in factors if each is not None]) < len(fits):
        return None
    if not isinstance(variance, Products):
        variance = Products(diagonal(np.ones(variance.shape[0])), Sparse(variance))
    to_user = Sparse(sparse.block_diag([_directions(fit) for fit in fits]))
    head = Sparse(sparse.block_diag([each.head for each in found]))
    tail = linalg.block_diag(*(each.tail for each in found))
    spread, outer = Sparse(to_user @ head @ (variance.sums @ head).T), to_user @ tail
    scores = variance.sums @ tail
    weighted = variance.middle @ scores
    cross = spread @ weighted + outer @ (scores.T @ weighted / 2)
    return Factored(spread, variance.middle, outer, cross)


def _factor(fit: Linearization, hessian: Sparse) -> Cholesky | None:
    """A level whose rows all lack curvature gets a trace of it, so that the rest keep errors."""
    if not np.isfinite(hessian.data).all():
        return None
    moments = Sparse(fit.gram(fit.weights[None, None]))
    factor = Cholesky(hessian + moments * (_FLOOR * hessian.trace() / moments.trace()))
    return factor if factor.rank == fit.x.n_params else None


def _directions(fit: Linearization) -> Sparse:
    """The change in the user's parameters for a change in each working one."""
    ((coding, params, kept, _),) = fit.working.parts
    assert isinstance(coding, SparseCoding)
    return coding.directions()[np.argsort(params)][:, kept]
