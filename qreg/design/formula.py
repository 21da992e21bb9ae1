"""A design from a formula and a table."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qreg._typing import Bools, Floats, Ints
from qreg.design.coding import FormulaCoding, assemble
from qreg.design.columns import Column, is_missing, n_rows, refuse_extreme
from qreg.design.design import Design, Source
from qreg.design.expression import Expression
from qreg.design.factor import Columns, Evaluated, Factor, class_codes
from qreg.design.matrix import extreme_in, find_constant, refuse_extreme_in
from qreg.design.misread import warn_of_shift, warn_of_unnamed
from qreg.design.parse import Term, parse_terms, sides
from qreg.design.rows import check_policy, complete_rows, read_weights, subset_rows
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
    classes: bool = False,
    namespace: Mapping[str, Any],
) -> Design:
    """Build a design from a formula, looking its names up in the data, then in ``namespace``.

    With ``classes`` the response is categorical, and is coded as `Schema` describes.
    """
    check_policy(missing)
    code, right = sides(formula)
    table = Table.of(data)
    warn_of_shift(data)
    given = {"weights": weights, "freq_weights": freq_weights}
    response = Expression.of(code, table, namespace)
    taken = {*response.variables, *(each for each in given.values() if isinstance(each, str))}
    terms, idle = parse_terms(right, (name for name in table.names if name not in taken))
    for code in {code for term in idle for code in term}:
        Expression.of(code, table, namespace)  # or a misspelt "- x" would leave x in
    codes = dict.fromkeys(code for term in terms for code in term)
    factors = {code: Expression.of(code, table, namespace) for code in codes}
    variables = dict.fromkeys(v for each in (response, *factors.values()) for v in each.variables)
    outside = {v: table.aligned(namespace[str(v)], v) for v in variables if v not in table.names}
    rows, found = read_weights(table, given, subset_rows(table, subset))
    parsed = formula, response, terms, factors
    design = _Recipe(*parsed, table, outside, rows, found, missing, classes).build()
    warn_of_unnamed(variables)
    return design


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
    classes: bool
    absent: tuple[tuple[str, Bools], ...] = ()  # in clusters and folds

    def relearn(self, name: str, rows: Ints) -> Design:
        return replace(self, absent=(*self.absent, (name, np.isin(self.rows, rows)))).build()

    def build(self) -> Design:
        expressions = {self.response.code: self.response, **self.factors}
        columns, complete = self._complete_columns(expressions)
        # Columns of numbers, of which there may be thousands, need no evaluating.
        bare = {
            code: column
            for code, each in self.factors.items()
            if each.python is None and _is_numeric(column := columns[each.variables[0]])
        }
        others = {k: e for k, e in expressions.items() if k not in bare or k == self.response.code}
        evaluated, defined = self._evaluate(others, columns, complete)
        inner = None if defined.all() else np.flatnonzero(defined)
        kept = take(np.flatnonzero(complete), inner)

        name = self.response.code
        if self.classes:
            endog, classes = class_codes(evaluated[name].values, inner, name)
        else:
            endog, classes = evaluated[name].response(inner), None
        factors, values = {}, {}
        for code, expression in self.factors.items():
            if code in bare:
                factors[code] = Factor(expression, (), None, 1)
                values[code] = take(bare[code], inner).astype(np.float64, copy=False)[:, None]
            else:
                factors[code], values[code] = evaluated[code].settle(columns, inner)
        contrasts = {code: each.values.contrast for code, each in evaluated.items()}
        coding = FormulaCoding.of(self.terms, factors, contrasts, len(kept), may_be_sparse=True)
        exog = assemble(coding.blocks, values, len(kept))
        if extreme_in(exog):
            for code in bare:
                refuse_extreme(values[code], [code])
            refuse_extreme_in(exog, coding.names)

        weights = {name: each[kept] for name, each in self.weights.items()}
        return Design(
            endog,
            exog,
            weights.get("weights"),
            weights.get("freq_weights"),
            self.table.labels(self.rows[kept]),
            len(self.rows) - len(kept),
            Schema(name, coding, find_constant(exog), True, self.formula, classes=classes),
            Source(self.table, self.rows[kept], self.missing, self.relearn),
        )

    def _complete_columns(self, expressions: Mapping[str, Expression]) -> tuple[Columns, Bools]:
        """Return the variables on the rows that have them all, and the mask of those rows."""
        variables = dict.fromkeys(v for each in expressions.values() for v in each.variables)
        columns = self.table.read([v for v in variables if v not in self.outside]) | self.outside
        everything = np.array_equal(self.rows, np.arange(self.table.n))
        absent = [
            (name, take(is_missing(columns[name]), None if everything else self.rows))
            for name in dict.fromkeys(v for each in expressions.values() for v in each.required)
            if columns[name].ndim == 1  # of a matrix, the code may use only some columns
        ]
        absent += [(name, np.isnan(each)) for name, each in self.weights.items()]
        complete = complete_rows([*absent, *self.absent], len(self.rows), self.missing)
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
        absent = {code: is_missing(each.values.data) for code, each in evaluated.items()}
        defined = complete_rows(absent.items(), len(defined), self.missing)
        if defined.all():
            return evaluated, defined
        for code, each in expressions.items():
            if (
                absent[code].any()
                and each.required
                and all(columns[v].ndim == 1 for v in each.required)
            ):
                count = n_rows(absent[code].sum())
                warn(f"{code!r} is undefined in {count}, now dropped as missing.", DataWarning)
            if evaluated[code].learnt:
                evaluated[code] = Evaluated.of(each, columns, defined, counts)
                if is_missing(evaluated[code].values.data)[defined].any():
                    raise ValueError(
                        f"Where {code!r} is undefined depends on the rows used. Compute it first."
                    )
        return evaluated, defined


def _is_numeric(column: Column) -> bool:
    return isinstance(column, np.ndarray) and column.ndim == 1 and column.dtype.kind in "fiu"
