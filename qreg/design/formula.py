"""A design from a formula and a table."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from qreg._typing import Bools, Floats, Ints
from qreg.design.coding import FormulaCoding, assemble
from qreg.design.columns import Column, is_missing, n_rows, refuse_infinite
from qreg.design.design import Design, Source
from qreg.design.expression import Expression
from qreg.design.factor import Columns, Evaluated
from qreg.design.matrix import find_constant
from qreg.design.parse import Term, parse_terms, sides
from qreg.design.rows import check_policy, complete_rows, read_weights, subset_rows, vector
from qreg.design.schema import Schema
from qreg.design.table import Table, take
from qreg.exceptions import DataWarning, warn


def from_formula(
    formula: str,
    data: Any,
    subset: Any = None,
    *,
    weights: Any = None,
    freq_weights: Any = None,
    missing: str = "drop",
    namespace: Mapping[str, Any],
) -> Design:
    """Build a design from a formula, whose names are looked up in the data and then the namespace."""
    check_policy(missing)
    code, right = sides(formula)
    table = Table.of(data)
    given = {"weights": weights, "freq_weights": freq_weights}
    response = Expression.of(code, table, namespace)
    taken = {*response.variables, *(each for each in given.values() if isinstance(each, str))}
    terms, idle = parse_terms(right, (name for name in table.data if name not in taken))
    for code in {code for term in idle for code in term}:
        Expression.of(code, table, namespace)  # or a misspelt "- x" would leave x in
    codes = dict.fromkeys(code for term in terms for code in term)
    factors = {code: Expression.of(code, table, namespace) for code in codes}
    variables = dict.fromkeys(v for each in (response, *factors.values()) for v in each.variables)
    outside = {v: table.aligned(namespace[str(v)], v) for v in variables if v not in table.data}
    rows, found = read_weights(table, given, subset_rows(table, subset))
    return _Recipe(formula, response, terms, factors, table, outside, rows, found, missing).build()


@dataclass(frozen=True, eq=False)
class _Recipe:
    """A parsed formula with its data, which is all that is needed to build the design again."""

    formula: str
    response: Expression
    terms: list[Term]
    factors: dict[str, Expression]
    table: Table
    outside: dict[Hashable, Column]  # the caller's variables that serve as columns
    rows: Ints  # in the subset, and of non-zero weight
    weights: dict[str, Floats]  # on those rows
    missing: str
    absent: dict[Hashable, Bools] = field(default_factory=dict)  # in clusters and folds

    def relearn(self, name: str, rows: Ints) -> Design:
        mask = np.isin(self.rows, rows) | self.absent.get(name, False)
        return replace(self, absent={**self.absent, name: mask}).build()

    def build(self) -> Design:
        expressions = {self.response.code: self.response, **self.factors}
        columns, complete = self._complete_columns(expressions)
        evaluated, defined = self._evaluate(expressions, columns, complete)
        inner = None if defined.all() else np.flatnonzero(defined)
        kept = take(np.flatnonzero(complete), inner)

        endog = vector(take(evaluated[self.response.code].values.data, inner), self.response.code)
        refuse_infinite(endog, self.response.code)
        factors, values = {}, {}
        for code in self.factors:
            factors[code], values[code] = evaluated[code].settle(columns, inner)
        contrasts = {code: evaluated[code].values.contrast for code in factors}
        coding = FormulaCoding.of(self.terms, factors, contrasts, len(kept))
        exog = assemble(coding.blocks, values, len(kept))

        weights = {name: each[kept] for name, each in self.weights.items()}
        return Design(
            endog.copy(),
            exog,
            weights.get("weights"),
            weights.get("freq_weights"),
            self.table.labels(self.rows[kept]),
            len(self.rows) - len(kept),
            Schema(self.response.code, coding, find_constant(exog), True, self.formula),
            Source(self.table, self.rows[kept], self.missing, self.relearn),
        )

    def _complete_columns(self, expressions: Mapping[str, Expression]) -> tuple[Columns, Bools]:
        """Return the variables on the rows that have them all, and the mask of those rows."""
        variables = dict.fromkeys(v for each in expressions.values() for v in each.variables)
        columns = self.table.read([v for v in variables if v not in self.outside]) | self.outside
        everything = np.array_equal(self.rows, np.arange(self.table.n))
        absent: dict[Hashable, Bools] = {
            name: take(is_missing(columns[name]), None if everything else self.rows)
            for name in dict.fromkeys(v for each in expressions.values() for v in each.required)
            if columns[name].ndim == 1  # of a matrix, the code may use only some columns
        }
        others = {name: np.isnan(each) for name, each in self.weights.items()}
        for name, mask in [*others.items(), *self.absent.items()]:
            absent[name] = absent.get(name, False) | mask
        complete = complete_rows(absent, len(self.rows), self.missing)
        rows = None if everything and complete.all() else self.rows[complete]
        return {name: take(column, rows) for name, column in columns.items()}, complete

    def _evaluate(
        self, expressions: Mapping[str, Expression], columns: Columns, complete: Bools
    ) -> tuple[dict[str, Evaluated], Bools]:
        """Evaluate every expression, and return the mask of the rows where all are defined."""
        counts = self.weights["freq_weights"][complete] if "freq_weights" in self.weights else None
        defined = np.ones(complete.sum(), dtype=bool)
        evaluated = {
            k: Evaluated.of(each, columns, defined, counts) for k, each in expressions.items()
        }
        absent: dict[Hashable, Bools] = {
            code: is_missing(each.values.data)
            for code, each in evaluated.items()
            if each.expression.python is not None or each.values.data.ndim == 2
        }
        defined = complete_rows(absent, len(defined), self.missing)
        if defined.all():
            return evaluated, defined
        for code, expression in expressions.items():
            required = expression.required
            if (
                code in absent
                and absent[code].any()
                and required
                and columns[required[0]].ndim == 1
            ):
                count = n_rows(absent[code].sum())
                warn(f"{code!r} is undefined in {count}, now dropped as missing.", DataWarning)
            if evaluated[code].learnt:
                evaluated[code] = Evaluated.of(expression, columns, defined, counts)
        return evaluated, defined
