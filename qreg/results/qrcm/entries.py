"""QRCM's parameters: the free entries of the table θ, row by row."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from qreg._typing import Bools, Floats
from qreg.basis import Basis
from qreg.design import Schema
from qreg.results.parameters import Parameters
from qreg.solvers.problem import Layout


class Entries(Parameters):
    """θ has a row for each column of x, and a column for each basis function.

    ``free`` marks the entries to estimate. ``breadth`` counts the functions that were open to each
    row before any selection.
    """

    def __init__(self, schema: Schema, basis: Basis, free: Bools, breadth: Floats) -> None:
        super().__init__(schema)
        self.basis, self.free, self.breadth = basis, free, breadth
        self.row, self.function = np.nonzero(free)

    @cached_property
    def names(self) -> list[str]:
        rows, functions = self.schema.names, self.basis.names
        return [f"{rows[j]}:{functions[h]}" for j, h in zip(self.row, self.function, strict=True)]

    @cached_property
    def terms(self) -> dict[str, list[int]]:
        found = ((term, self.in_rows(rows)) for term, rows in self.schema.terms.items())
        return {term: positions for term, positions in found if positions}

    @cached_property
    def functions(self) -> dict[str, list[int]]:
        """The positions of each basis function's entries."""
        names, used = self.basis.names, np.unique(self.function)
        return {names[h]: np.flatnonzero(self.function == h).tolist() for h in used}

    @property
    def layout(self) -> Layout:
        return Layout(self.row, self.function, len(self.basis))

    @property
    def df_shares(self) -> Floats:
        """A whole row counts as one degree of freedom."""
        return 1 / self.breadth[self.row]

    def in_rows(self, rows: list[int]) -> list[int]:
        """Return the positions of some rows' entries."""
        return [i for j in rows for i in range(*self.row.searchsorted([j, j + 1]))]

    def locate(self, items: Any) -> list[int]:
        """Return the entries meant by their names, or by terms, columns or basis functions."""
        named = self.functions | {name: [i] for i, name in enumerate(self.names)} | self.terms
        found = (
            named[item]
            if isinstance(item, str) and item in named
            else self.in_rows(self.schema.locate(item))
            for item in (items if is_list_like(items) else [items])
        )
        return list(dict.fromkeys(i for positions in found for i in positions))

    def contrasts(self, row: int, combinations: Floats) -> Floats:
        """Return, as functions of all the entries, some combinations of one row of θ."""
        return combinations[:, self.function] * (self.row == row)

    def spread(self, values: Any, fill: Any = 0) -> np.ndarray:
        """Lay out one value for each entry as θ."""
        out = np.full(self.free.shape, fill, dtype=np.asarray(values).dtype)
        out[self.free] = values
        return out

    def table(self, values: Floats, fill: float = 0) -> Any:
        """Return `spread`, with labels if the input had them."""
        out = self.spread(values, fill)
        labels = self.schema.names, list(self.basis.names)
        return pd.DataFrame(out, *labels) if self.schema.labelled else out

    def on(self, schema: Schema) -> "Entries":
        """Return the entries of a design that has some of these columns."""
        position = {name: j for j, name in enumerate(self.schema.names)}
        rows = [position[name] for name in schema.names]
        return Entries(schema, self.basis, self.free[rows], self.breadth[rows])

    def only(self, kept: Any) -> "Entries":
        """Return the entries at some positions."""
        free = self.spread(np.isin(np.arange(len(self.row)), kept))
        return Entries(self.schema, self.basis, free, self.breadth)
