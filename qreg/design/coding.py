"""From terms and factors to the columns of a design matrix, in patsy's order and with its names."""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import patsy
import patsy.builtins

from qreg._typing import Floats
from qreg.design.columns import is_missing
from qreg.design.factor import Factor
from qreg.design.memory import blame, check_fits
from qreg.design.parse import Term
from qreg.design.table import Table, take
from qreg.exceptions import listing


@dataclass(frozen=True, eq=False)
class Block:
    """Adjacent columns of a term: every product of one column from each of some factors.

    A categorical factor's columns are its ``contrasts``, a matrix with a row for each level.
    """

    term: str
    factors: Term
    contrasts: dict[str, Floats]
    names: list[str]

    def fill(self, out: Floats, values: Mapping[str, Any]) -> None:
        product: Any = 1.0
        for position, code in enumerate(self.factors):
            part = self.contrasts[code][values[code]] if code in self.contrasts else values[code]
            if position:  # the first factor varies fastest
                part = (part[:, :, None] * product[:, None, :]).reshape(len(out), -1)
            product = part
        out[:] = product


@dataclass(frozen=True, eq=False)
class FormulaCoding:
    """All that a formula learnt from the data."""

    factors: dict[str, Factor]
    blocks: list[Block]

    @classmethod
    def of(
        cls, terms: Sequence[Term], factors: dict[str, Factor], contrasts: Mapping[str, Any], n: int
    ) -> "FormulaCoding":
        """Choose the columns of each term, given the contrasts that ``C()`` was passed."""
        _check_size(terms, factors, n)
        # Only terms that have the same numeric factors can overlap, and patsy keeps those together.
        families: dict[frozenset[str], list[Term]] = {frozenset(): []}
        for term in terms:
            numeric = frozenset(code for code in term if factors[code].levels is None)
            families.setdefault(numeric, []).append(term)
        blocks = [
            _block(term, factors, coded)
            for family in families.values()
            for term, coded in _code_family(sorted(family, key=len), factors, contrasts)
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

    def matrix(self, table: Table, columns: Sequence[int] | None) -> Floats:
        """Return some columns for new data, with NaN in the rows that lack a value."""
        blocks, factors = self._needed(columns)
        data = table.read(self.variables(columns))
        names = [name for block in blocks for name in block.names]
        check_fits(table.n, len(names), "Predict for fewer rows at a time.")
        complete = np.ones(table.n, dtype=bool)
        for name in {name for factor in factors.values() for name in factor.expression.required}:
            if data[name].ndim == 1:
                complete &= ~is_missing(data[name])
        rows = np.flatnonzero(complete)
        out = np.full((table.n, len(names)), np.nan)
        if len(rows):
            data = {name: take(column, rows) for name, column in data.items()}
            values = {code: factor.apply(data, len(rows)) for code, factor in factors.items()}
            out[rows] = assemble(blocks, values, len(rows))
            for code, factor in factors.items():
                if factor.levels is not None:
                    out[rows[values[code] < 0]] = np.nan
        if columns is None:
            return out
        position = {name: j for j, name in enumerate(names)}
        return out[:, [position[self.names[j]] for j in columns]]

    def _needed(self, columns: Sequence[int] | None) -> tuple[list[Block], dict[str, Factor]]:
        if columns is None:
            return self.blocks, self.factors
        names = {self.names[j] for j in columns}
        blocks = [block for block in self.blocks if not names.isdisjoint(block.names)]
        return blocks, {code: self.factors[code] for block in blocks for code in block.factors}


def assemble(blocks: Sequence[Block], values: Mapping[str, Any], n: int) -> Floats:
    """Build the matrix from each factor's numbers or level codes."""
    out = np.empty((n, sum(len(block.names) for block in blocks)), order="F")
    start = 0
    with np.errstate(all="ignore"):  # the caller names what is not finite
        for block in blocks:
            block.fill(out[:, start : start + len(block.names)], values)
            start += len(block.names)
    return out


def _check_size(terms: Sequence[Term], factors: Mapping[str, Factor], n: int) -> None:
    widths = {term: math.prod(factors[code].width for code in term) for term in terms}
    widest = max(widths, key=widths.__getitem__, default=())
    contrasts = sum(factor.width**2 for factor in factors.values() if factor.levels is not None)
    advice = blame(":".join(widest), widths.get(widest, 0))
    # A term is built whole before it is copied into place.
    check_fits(n, sum(widths.values()), advice, overhead=contrasts + n * widths.get(widest, 0))


def _code_family(
    terms: Sequence[Term], factors: Mapping[str, Factor], contrasts: Mapping[str, Any]
) -> Iterator[tuple[Term, dict[str, patsy.ContrastMatrix]]]:
    """Have patsy choose the contrasts that keep some terms' columns from being redundant.

    It is shown the levels of the categorical factors, and no data.
    """
    codes = {code for term in terms for code in term if factors[code].levels is not None}
    if not codes:
        yield from ((term, {}) for term in terms)
        return
    proxy = {code: patsy.LookupFactor(code) for code in codes}
    data = {code: patsy.builtins.C([], contrasts[code], factors[code].levels) for code in codes}
    parts = [patsy.Term([proxy[code] for code in term if code in codes]) for term in terms]
    try:
        (info,) = patsy.design_matrix_builders([parts], lambda: [data], patsy.EvalEnvironment([]))
    except (patsy.PatsyError, ValueError, AssertionError) as error:
        raise ValueError(f"Cannot code the levels of {listing(sorted(codes))}: {error}") from None
    for term, part in zip(terms, parts, strict=True):
        for subterm in info.term_codings[part]:
            yield term, {each.name(): coded for each, coded in subterm.contrast_matrices.items()}


def _block(
    term: Term, factors: Mapping[str, Factor], coded: Mapping[str, patsy.ContrastMatrix]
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
    matrices = {code: np.asarray(each.matrix, dtype=np.float64) for code, each in coded.items()}
    return Block(":".join(term) or "Intercept", used, matrices, names)
