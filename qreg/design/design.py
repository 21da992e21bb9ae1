"""The numbers that a model is fitted to."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from qreg._typing import Floats, Ints
from qreg.design.columns import is_missing, plain, unlabelled
from qreg.design.matrix import find_constant
from qreg.design.rows import complete_rows
from qreg.design.schema import Schema
from qreg.design.table import Table


@dataclass(frozen=True, eq=False)
class Source:
    """Where a design's rows came from: the positions ``rows`` of ``table``, or all if None.

    ``relearn(name, rows)`` builds the design again with ``name`` missing in those rows.
    """

    table: Table
    rows: Ints | None
    missing: str
    relearn: Callable[[str, Ints], "Design"] | None = None

    @property
    def positions(self) -> Ints:
        return np.arange(self.table.n) if self.rows is None else self.rows


@dataclass(frozen=True, eq=False)
class Design:
    """A finite response and design matrix, with positive weights if any.

    The arrays may be the caller's own, and must never be written to. ``index`` labels the rows, if
    the input did, and ``n_dropped`` counts those left out for missing values. ``exog`` is a
    ``csr_array`` if it was given as a sparse matrix, or if a formula has a factor of many levels.
    """

    endog: Floats
    exog: Floats
    weights: Floats | None
    freq_weights: Floats | None
    index: pd.Index | None
    n_dropped: int
    schema: Schema
    source: Source = field(repr=False)

    def take(self, rows: Ints | Sequence[int]) -> "Design":
        """Return the rows at some positions, with the same schema."""
        rows = np.asarray(rows) if len(rows) else np.empty(0, dtype=np.intp)
        return replace(
            self,
            endog=self.endog[rows],
            exog=self.exog[rows],
            weights=None if self.weights is None else self.weights[rows],
            freq_weights=None if self.freq_weights is None else self.freq_weights[rows],
            index=None if self.index is None else self.index[rows],
            source=replace(self.source, rows=self.source.positions[rows], relearn=None),
        )

    def select(self, columns: Ints | Sequence[int]) -> "Design":
        """Return the columns at some positions."""
        positions = [int(j) for j in columns]
        exog = self.exog[:, positions]
        schema = self.schema.select(positions, find_constant(exog))
        return replace(self, exog=exog, schema=schema, source=replace(self.source, relearn=None))

    def attach(self, values: Any, name: str) -> tuple["Design", np.ndarray]:
        """Align clusters or folds with the rows, and return the design that goes with them.

        ``values`` names a column of the data, or has an entry for each row of the data or of the
        design. Rows where it is missing are dropped, and a formula then learns again without them,
        unless ``take`` or ``select`` has fixed its columns.
        """
        source = self.source
        column = unlabelled(source.table.aligned(values, name, source.rows))
        keep = complete_rows([(name, is_missing(column))], len(column), source.missing)
        if keep.all():
            design = self
        elif source.relearn is None:
            design = self.take(np.flatnonzero(keep))
            design = replace(design._recoded(), n_dropped=self.n_dropped + int(np.sum(~keep)))
            column = column[keep]
        else:
            design = source.relearn(name, source.positions[~keep])
            place = np.empty(source.table.n, dtype=np.intp)
            place[source.positions] = np.arange(len(column))
            if not np.isin(design.source.positions, source.positions).all():
                raise ValueError(f"Drop the rows where {name!r} is missing from the data first.")
            column = column[place[design.source.positions]]
        return design, np.asarray(plain(column))

    def _recoded(self) -> "Design":
        """Forget the classes that no row has."""
        if self.schema.classes is None:
            return self
        left, codes = np.unique(self.endog, return_inverse=True)
        schema = replace(self.schema, classes=tuple(self.schema.classes[int(k)] for k in left))
        return replace(self, endog=codes.astype(np.float64), schema=schema)
