"""What a design's columns mean, and how to make them from new data."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from qreg._typing import Floats
from qreg.design.coding import FormulaCoding
from qreg.design.matrix import (
    MatrixCoding,
    as_floats,
    refuse_infinite_columns,
    surely_finite,
    table_matrix,
)
from qreg.design.sparse import Matrix, as_sparse, is_sparse_matrix
from qreg.design.table import Table, index_of, is_table
from qreg.exceptions import listing, suggestion


@dataclass(frozen=True, eq=False)
class Schema:
    """The description of a design, which holds none of its rows.

    ``constant`` is the position of the first non-zero constant column. ``labelled`` says whether
    results should be pandas objects. ``columns`` are those of ``coding`` in use, if not all.
    ``classes`` are the labels behind the response's codes 0, 1, ..., if it is categorical.
    """

    endog_name: str
    coding: FormulaCoding | MatrixCoding
    constant: int | None
    labelled: bool
    formula: str | None = None
    columns: tuple[int, ...] | None = None
    classes: tuple[Hashable, ...] | None = None

    @cached_property
    def names(self) -> list[str]:
        """The name of each column."""
        return self._selected(self.coding.names)

    @cached_property
    def terms(self) -> dict[str, list[int]]:
        """The positions of each term's columns."""
        terms: dict[str, list[int]] = {}
        for j, term in enumerate(self._selected(self.coding.owners)):
            terms.setdefault(term, []).append(j)
        return terms

    def _selected(self, items: list[str]) -> list[str]:
        return list(items) if self.columns is None else [items[j] for j in self.columns]

    def select(self, columns: Sequence[int], constant: int | None) -> "Schema":
        """Return the schema of some columns, of which the one at ``constant`` is constant."""
        current = range(self.coding.width) if self.columns is None else self.columns
        return replace(self, columns=tuple(current[j] for j in columns), constant=constant)

    def transform(self, new: Any) -> tuple[Floats, pd.Index | None]:
        """Return the design matrix of new data, and its row labels if it has any.

        Named columns are matched by name; an array holds the design's columns themselves.
        A row that lacks a value is NaN throughout, or in a sparse matrix somewhere.
        """
        if is_sparse_matrix(new):
            return self._checked(self._by_position(as_sparse(new, "new data"))), None
        new = self._with_rows(new)
        if not is_table(new):
            matrix = self._by_position(as_floats(new, "new data"))
        elif self._is_named(new):
            table = Table.of(self._narrowed(new))
            index = table.index
            if index is None and self.formula is not None and isinstance(new, Mapping):
                index = pd.RangeIndex(table.n)  # as in statsmodels
            return self._checked(self.coding.matrix(table, self.columns)), index
        else:
            table = Table.of(new)
            matrix = self._by_position(table_matrix(table, list(table.data)))
        return self._checked(matrix), index_of(new)

    def _with_rows(self, new: Any) -> Any:
        """Make a frame of records, or of a Series, which may be one row or the only variable."""
        if isinstance(new, list) and new and isinstance(new[0], Mapping):
            return pd.DataFrame(new)
        if not isinstance(new, pd.Series):
            return new
        if new.index.inferred_type == "string":
            is_column = new.name in self.coding.variables(self.columns)
        else:
            is_column = (
                self.formula is not None or self.coding.width == 1 or isinstance(new.name, str)
            )
        if not is_column:
            return pd.DataFrame([new.tolist()], [0 if new.name is None else new.name], new.index)
        variables = self.coding.variables(self.columns)
        return (
            new.to_frame(variables[0])
            if new.name is None and len(variables) == 1
            else new.to_frame()
        )

    def _is_named(self, new: Any) -> bool:
        """Tell whether to match by name: always, unless ours were made up and it has others."""
        if isinstance(self.coding, FormulaCoding) or self.coding.labels is not None:
            return True
        return isinstance(new, Mapping) or Table.of(new).names.keys() <= set(self.coding.names)

    def _narrowed(self, new: Any) -> Any:
        """Leave out the unused entries of a dict, so that they cannot set its length."""
        variables = self.coding.variables(self.columns)
        if isinstance(new, Mapping) and all(name in new for name in variables):
            needed = {name: new[name] for name in variables}
            if any(is_list_like(each) for each in needed.values()):
                return needed
        return new

    def _by_position(self, array: Floats) -> Floats:
        width, used = self.coding.width, len(self.names)
        if self.formula is not None and (array.ndim == 1 or array.shape[1] not in (width, used)):
            raise ValueError(
                "New data for a formula must be a frame or dict with the columns "
                f"{listing(self.coding.variables(self.columns))}, or a design matrix with {used}."
            )
        if array.ndim == 1:
            if used == 1 < width == len(array):
                raise ValueError("New data could be one row or one column. Pass it as a matrix.")
            array = array[:, None] if 1 in (width, used) else array[None, :]
        if array.shape[1] == width:
            return array if self.columns is None else array[:, list(self.columns)]
        if array.shape[1] != used:
            expected = width if used == width else f"{width}, of which {used} are selected"
            hint = "" if self.constant is None else " The constant counts as a column."
            raise ValueError(
                f"New data has {array.shape[1]} columns, but the model has {expected}.{hint}"
            )
        return array

    def _checked(self, matrix: Matrix) -> Matrix:
        if not isinstance(matrix, np.ndarray):
            for j in np.unique(matrix.indices[np.isinf(matrix.data)]):
                refuse_infinite_columns(matrix[:, [j]].toarray(), [self.names[j]])
            return matrix
        if surely_finite(matrix):
            return matrix
        refuse_infinite_columns(matrix, self.names)
        return np.where(np.isnan(matrix).any(axis=1, keepdims=True), np.nan, matrix)

    def locate(self, items: str | int | Iterable[str | int]) -> list[int]:
        """Return the positions of terms, columns or variables, in the order given and once each."""
        several: Any = items if is_list_like(items) else [items]
        return list(dict.fromkeys(j for item in several for j in self._locate(item)))

    def _locate(self, item: Any) -> list[int]:
        if isinstance(item, int | np.integer) and not isinstance(item, bool):
            p = len(self.names)
            if not -p <= item < p:
                raise ValueError(f"There is no column at position {item}: the design has {p}.")
            return [int(item) % p]
        if not isinstance(item, str):
            raise TypeError(f"Give terms or columns by name or position, not as {item!r}.")
        if item in self._positions:
            return self._positions[item]
        matches = [name for name in self._positions if _squeezed(name) == _squeezed(item)]
        matches = matches or [term for term in self.coding.terms_of(item) if term in self.terms]
        if len(matches) > 1:
            raise ValueError(f"{item!r} could mean any of {listing(matches)}. Name one of them.")
        if not matches:
            known = [*self._positions, *self.coding.variables(self.columns)]
            raise ValueError(f"There is no term or column {item!r}. {suggestion(item, known)}")
        return self._positions[matches[0]]

    @cached_property
    def _positions(self) -> dict[str, list[int]]:
        return {name: [j] for j, name in enumerate(self.names)} | self.terms


def _squeezed(name: str) -> str:
    return "".join(name.split()).replace("'", '"')
