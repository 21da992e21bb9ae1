"""A basis as plain data: its names, and piecewise polynomials in place of its formulas."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qreg._typing import Floats
from qreg.basis.formula import Columns, borrowed
from qreg.basis.piecewise import Piecewise, approximate
from qreg.basis.table import Table, tabulate

_FIRST_GRID = np.linspace(0, 1, 33)
_COLLINEAR = 1e-7
_IRREGULAR = 1e-6


@dataclass(frozen=True, eq=False)
class Basis:
    """Functions b(p) on (0, 1).

    They are held twice: to about 12 digits in ``curve``, which gives their values, and to about 7
    in ``cubic``, whose roots are quick to find. No formula is evaluated after construction.
    """

    names: tuple[str, ...]
    curve: Piecewise = field(repr=False)
    cubic: Piecewise = field(repr=False)

    def __post_init__(self) -> None:
        for piecewise in (self.curve, self.cubic):
            _frozen(piecewise.edges)
            _frozen(piecewise.coefficients)

    def __reduce__(self) -> tuple[Any, ...]:
        return Basis, (self.names, self.curve, self.cubic)

    @staticmethod
    def from_formulas(
        formulas: Sequence[str], namespace: Mapping[str, Any]
    ) -> tuple["Basis", list[list[int]]]:
        """Return the union of the formulas' functions, and where each formula's are in it.

        A function that several formulas share keeps the name that it has in the first of them.
        """
        own = borrowed(formulas, namespace)
        basis, positions = _build(formulas, own) if own else _build_standard(tuple(formulas))
        return basis, [list(each) for each in positions]

    def __len__(self) -> int:
        return len(self.names)

    def __call__(self, p: ArrayLike) -> Floats:
        """Return b(p), of shape (points, k). At 0 and 1 an unbounded function is merely large."""
        return self.curve(_probabilities(p))

    def transformed(self, matrix: Floats) -> "Basis":
        """Return the basis ``matrix @ b(p)``, in which η means what ``matrix.T @ η`` does here."""
        names = tuple(f"b{j + 1}" for j in range(len(matrix)))
        return Basis(names, self.curve.transformed(matrix), self.cubic.transformed(matrix))

    @cached_property
    def means(self) -> Floats:
        """The integral of b(p) over (0, 1)."""
        _, weights, values = self.curve.quadrature()
        return _frozen(weights @ values)

    @cached_property
    def gram(self) -> Floats:
        """The integral of b(p) b(p)ᵀ over (0, 1)."""
        _, weights, values = self.curve.quadrature()
        return _frozen((values.T * weights) @ values)

    @property
    def sizes(self) -> Floats:
        """The root mean square of each function."""
        return np.sqrt(self.gram.diagonal())

    @cached_property
    def scaled(self) -> "Basis":
        """The functions divided by their `sizes`. They are not centred, so zeros stay zeros."""
        return replace(self.transformed(np.diag(1 / self.sizes)), names=self.names)

    @cached_property
    def table(self) -> Table:
        """b(p), laid out for the kernel."""
        _, weights, values = self.cubic.quadrature()
        # Deviations from a central value, rather than the mean, are exactly 0 for a constant.
        return tabulate(self.cubic, weights @ np.abs(values - self.cubic(np.array([0.5]))))

    @cached_property
    def slope_table(self) -> Table:
        """b′(p), laid out for the kernel."""
        return tabulate(self.curve.derivative().as_cubic(self.cubic.edges), self.table.spread)


def _build(formulas: Sequence[str], namespace: Mapping[str, Any]) -> tuple[Basis, list[list[int]]]:
    columns = Columns(formulas, namespace)
    grid = np.union1d(_FIRST_GRID, list(columns.kinks))
    curve, errors = approximate(columns, grid, degree=7, tol=1e-13)
    columns.refuse(errors > _IRREGULAR, "is not integrable: it has a pole or is too irregular")
    cubic, _ = approximate(columns, curve.edges, degree=3, tol=5e-8)
    _check_independence(columns, curve)

    # Equal functions have equal values, bit for bit, on a grid that resolves them all.
    values = columns(np.append(curve.edges, curve.edges[:-1] + 0.4 * curve.widths))
    seen: dict[bytes, int] = {}
    firsts = [seen.setdefault(column.tobytes(), j) for j, column in enumerate(values.T)]
    kept = list(seen.values())
    selection = np.eye(len(firsts))[kept]
    names = tuple(columns.names[j] for j in kept)
    basis = Basis(names, curve.transformed(selection), cubic.transformed(selection))
    return basis, [[kept.index(firsts[j]) for j in span] for span in columns.spans]


@lru_cache(maxsize=32)
def _build_standard(formulas: tuple[str, ...]) -> tuple[Basis, list[list[int]]]:
    return _build(formulas, {})


def _check_independence(columns: Columns, curve: Piecewise) -> None:
    _, weights, values = curve.quadrature()
    values *= np.sqrt(weights)[:, None]
    factors = [np.asarray(np.linalg.qr(values[:, span], mode="r")) for span in columns.spans]
    unexplained = np.abs(np.concatenate([factor.diagonal() for factor in factors]))
    redundant = unexplained <= _COLLINEAR * np.linalg.norm(values, axis=0)
    columns.refuse(redundant, "is collinear with the functions before it in its formula")


def _probabilities(p: ArrayLike) -> Floats:
    points = np.asarray(p, dtype=float).ravel()
    if not ((points >= 0) & (points <= 1)).all():
        raise ValueError("p must lie between 0 and 1.")
    return points


def _frozen(array: Floats) -> Floats:
    array.flags.writeable = False
    return array
