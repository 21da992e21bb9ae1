"""From terms and factors to the columns of a design matrix, in patsy's order and with its names."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np
import patsy
import patsy.builtins

from qreg._typing import Floats, Ints
from qreg.design.columns import is_missing
from qreg.design.dummies import Contrast, dummies, is_treatment
from qreg.design.factor import Factor
from qreg.design.memory import blame, check_fits
from qreg.design.parse import Term
from qreg.design.sparse import (
    Matrix,
    Sparse,
    indicators,
    is_sparse_matrix,
    row_products,
    side_by_side,
    with_missing_rows,
)
from qreg.design.table import Table, take
from qreg.exceptions import listing

_MANY_CELLS = 300  # combinations of levels in one term, from which a design is sparse
_NAME_SIZE = 50  # floats that take the memory of a column's name and bookkeeping
_STAND_INS = (0, 1)  # the levels that patsy is shown in place of thousands


@dataclass(frozen=True, eq=False)
class Block:
    """Adjacent columns of a term: every product of one column from each of some factors.

    A categorical factor's columns are its ``contrasts``, a matrix with a row for each level.
    They are sparse if the design is.
    """

    term: str
    factors: Term
    contrasts: dict[str, Matrix]
    names: list[str]

    def fill(self, out: Floats, values: Mapping[str, Any]) -> None:
        product: Any = 1.0
        for position, code in enumerate(self.factors):
            part = self.contrasts[code][values[code]] if code in self.contrasts else values[code]
            if position:  # the first factor varies fastest
                part = (part[:, :, None] * product[:, None, :]).reshape(len(out), -1)
            product = part
        out[:] = product

    def sparse_columns(self, values: Mapping[str, Any], n: int) -> Sparse:
        parts = [
            self.contrasts[code][values[code]] if code in self.contrasts else Sparse(values[code])
            for code in self.factors
        ]
        return reduce(row_products, parts) if parts else Sparse(np.ones((n, 1)))


@dataclass(frozen=True, eq=False)
class FormulaCoding:
    """All that a formula learnt from the data."""

    factors: dict[str, Factor]
    blocks: list[Block]

    @classmethod
    def of(
        cls,
        terms: Sequence[Term],
        factors: dict[str, Factor],
        contrasts: Mapping[str, Any],
        n: int,
        *,
        may_be_sparse: bool = False,
    ) -> "FormulaCoding":
        """Choose the columns of each term, given the contrasts that ``C()`` was passed."""
        dummied = _dummied(terms, factors, contrasts) if may_be_sparse else set()
        _check_size(terms, factors, dummied, n)
        # Only terms that have the same numeric factors can overlap, and patsy keeps those together.
        families: dict[frozenset[str], list[Term]] = {frozenset(): []}
        for term in terms:
            numeric = frozenset(code for code in term if factors[code].levels is None)
            families.setdefault(numeric, []).append(term)
        blocks = [
            _block(term, factors, coded, Sparse if dummied else np.asarray)
            for family in families.values()
            for term, coded in _code_family(sorted(family, key=len), factors, contrasts, dummied)
        ]
        coding = cls(factors, blocks)
        if not coding.names:
            raise ValueError("The formula has no columns. For an intercept alone, write 'y ~ 1'.")
        if repeated := [name for name, count in Counter(coding.names).items() if count > 1]:
            raise ValueError(f"The formula gives several columns named {listing(repeated)}.")
        return coding

    @cached_property
    def names(self) -> list[str]:
        return [name for block in self.blocks for name in block.names]

    @cached_property
    def owners(self) -> list[str]:
        """The term of each column."""
        return [block.term for block in self.blocks for _ in block.names]

    @property
    def width(self) -> int:
        return len(self.names)

    def terms_of(self, variable: Hashable) -> list[str]:
        """Return the terms that are made of one variable alone."""
        made_of: dict[str, set[Hashable]] = defaultdict(set)
        for block in self.blocks:
            for code in block.factors:
                made_of[block.term].update(self.factors[code].expression.variables)
        return [term for term, variables in made_of.items() if variables == {variable}]

    def variables(self, columns: Sequence[int] | None) -> list[Hashable]:
        """Return the variables that some columns are computed from."""
        factors = self._needed(columns)[1].values()
        return list(dict.fromkeys(v for factor in factors for v in factor.expression.variables))

    def matrix(self, table: Table, columns: Sequence[int] | None) -> Matrix:
        """Return some columns for new data, with NaN in the rows that lack a value."""
        blocks, factors = self._needed(columns)
        data = table.read(self.variables(columns))
        names = [name for block in blocks for name in block.names]
        if not (stays_sparse := _are_sparse(blocks)):
            check_fits(table.n, len(names), "Predict for fewer rows at a time.")
        complete = np.ones(table.n, dtype=bool)
        for name in {name for factor in factors.values() for name in factor.expression.required}:
            if data[name].ndim == 1:
                complete &= ~is_missing(data[name])
        rows = np.flatnonzero(complete)
        found = np.empty((0, len(names)))
        if len(rows):
            data = {name: take(column, rows) for name, column in data.items()}
            values = {code: factor.apply(data, len(rows)) for code, factor in factors.items()}
            found = assemble(blocks, values, len(rows))
            for code, factor in factors.items():
                if factor.levels is not None:
                    complete[rows[values[code] < 0]] = False
        out = _placed(Sparse(found) if stays_sparse else found, rows, table.n)
        if columns is not None:
            position = {name: j for j, name in enumerate(names)}
            out = out[:, [position[self.names[j]] for j in columns]]
        if stays_sparse:
            return with_missing_rows(out, ~complete)
        out[~complete] = np.nan
        return out

    def _needed(self, columns: Sequence[int] | None) -> tuple[list[Block], dict[str, Factor]]:
        if columns is None:
            return self.blocks, self.factors
        names = {self.names[j] for j in columns}
        blocks = [block for block in self.blocks if not names.isdisjoint(block.names)]
        return blocks, {code: self.factors[code] for block in blocks for code in block.factors}


def assemble(blocks: Sequence[Block], values: Mapping[str, Any], n: int) -> Matrix:
    """Build the matrix from each factor's numbers or level codes."""
    with np.errstate(all="ignore"):  # the caller names what is not finite
        if _are_sparse(blocks):
            return side_by_side([block.sparse_columns(values, n) for block in blocks])
        out, start = np.empty((n, sum(len(block.names) for block in blocks)), order="F"), 0
        for block in blocks:
            block.fill(out[:, start : start + len(block.names)], values)
            start += len(block.names)
    return out


def _are_sparse(blocks: Sequence[Block]) -> bool:
    return any(is_sparse_matrix(each) for block in blocks for each in block.contrasts.values())


def _placed(matrix: Matrix, rows: Ints, n: int) -> Matrix:
    """Spread a matrix over some of n rows."""
    if not isinstance(matrix, np.ndarray):
        return Sparse(indicators(rows, n).T @ matrix)
    out = np.empty((n, matrix.shape[1]))
    out[rows] = matrix
    return out


def _dummied(
    terms: Sequence[Term], factors: Mapping[str, Factor], contrasts: Mapping[str, Any]
) -> set[str]:
    """Return the factors that are coded by dummies, if a term has enough to be worth sparsity."""
    codes = {
        code for code, each in factors.items() if each.levels and is_treatment(contrasts[code])
    }
    cells = (math.prod(factors[code].width for code in codes.intersection(term)) for term in terms)
    return codes if max(cells, default=0) >= _MANY_CELLS else set()


def _check_size(
    terms: Sequence[Term], factors: Mapping[str, Factor], dummied: set[str], n: int
) -> None:
    widths = {term: math.prod(factors[code].width for code in term) for term in terms}
    widest = max(widths, key=widths.__getitem__, default=())
    advice = blame(":".join(widest), widths.get(widest, 0))
    dense = {code: each for code, each in factors.items() if code not in dummied}
    stored = [math.prod(dense[code].width for code in term if code in dense) for term in terms]
    overhead = sum(each.width**2 for each in dense.values() if each.levels is not None)
    overhead += n * max(stored, default=0)  # a term is built whole before it is copied into place
    overhead += _NAME_SIZE * sum(widths.values())
    check_fits(n, sum(widths.values()), advice, overhead=overhead, stored=sum(stored))


def _code_family(
    terms: Sequence[Term],
    factors: Mapping[str, Factor],
    contrasts: Mapping[str, Any],
    dummied: set[str],
) -> Iterator[tuple[Term, dict[str, Contrast]]]:
    """Have patsy choose the contrasts that keep some terms' columns from being redundant.

    It is shown the levels of the categorical factors, and no data. For those ``dummied`` it is
    shown stand-ins, and chooses only whether to leave out a reference level.
    """
    codes = {code for term in terms for code in term if factors[code].levels is not None}
    if not codes:
        yield from ((term, {}) for term in terms)
        return
    proxy = {code: patsy.LookupFactor(code) for code in codes}
    data = {code: patsy.builtins.C([], contrasts[code], factors[code].levels) for code in codes}
    data |= {code: patsy.builtins.C([], None, _STAND_INS) for code in codes & dummied}

    def contrast(code: str, chosen: patsy.ContrastMatrix) -> Contrast:
        if code not in dummied:
            return Contrast(np.asarray(chosen.matrix, dtype=np.float64), chosen.column_suffixes)
        whole = len(chosen.column_suffixes) == len(_STAND_INS)
        return dummies(factors[code].levels or (), contrasts[code], whole)

    parts = [patsy.Term([proxy[code] for code in term if code in codes]) for term in terms]
    try:
        (info,) = patsy.design_matrix_builders([parts], lambda: [data], patsy.EvalEnvironment([]))
        for term, part in zip(terms, parts, strict=True):
            for subterm in info.term_codings[part]:
                chosen = subterm.contrast_matrices.items()
                yield term, {each.name(): contrast(each.name(), coded) for each, coded in chosen}
    except (patsy.PatsyError, ValueError, AssertionError) as error:
        raise ValueError(f"Cannot code the levels of {listing(sorted(codes))}: {error}") from None


def _block(
    term: Term,
    factors: Mapping[str, Factor],
    coded: Mapping[str, Contrast],
    store: Callable[[Matrix], Matrix],
) -> Block:
    used = tuple(code for code in term if code in coded or factors[code].levels is None)
    names = ["Intercept"]
    for position, code in enumerate(used):
        width = factors[code].width
        if code in coded:
            own = [code + suffix for suffix in coded[code].column_suffixes]
        else:
            own = [code] if width == 1 else [f"{code}[{j}]" for j in range(width)]
        names = [f"{left}:{right}" for right in own for left in names] if position else own
    matrices = {code: store(each.matrix) for code, each in coded.items()}
    return Block(":".join(term) or "Intercept", used, matrices, names)
