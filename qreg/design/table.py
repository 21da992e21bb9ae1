"""Frames and dicts of every kind, seen as named columns over common rows."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from qreg._typing import Ints
from qreg.design.columns import Column, is_polars, n_rows, unlabelled
from qreg.design.distributed.refusal import refuse_dask
from qreg.design.misread import header_advice
from qreg.exceptions import listing, suggestion

_MANY_COLUMNS = 30


@dataclass(frozen=True, eq=False)
class Table:
    """``n`` rows with the labels ``index``, if any, and the columns in ``data``."""

    n: int
    index: pd.Index | None = None
    data: Any = field(default_factory=dict)

    @classmethod
    def of(cls, data: Any) -> "Table":
        """Wrap a pandas or Polars frame, a mapping of columns or a structured array."""
        if isinstance(data, pd.DataFrame):
            return cls(len(data), data.index, data.copy(deep=False))
        if is_polars(data, "DataFrame"):
            return cls(len(data), None, data.to_dict())
        if isinstance(data, np.ndarray) and data.dtype.names:
            return cls(len(data), None, {name: data[name] for name in data.dtype.names})
        refuse_dask(data, *(data.values() if isinstance(data, Mapping) else ()))
        if not isinstance(data, Mapping):
            raise TypeError(
                "The data must be a pandas or Polars DataFrame or a dict of columns, "
                f"not {type(data).__name__}."
            )
        lengths = Counter(len(each) for each in data.values() if is_list_like(each))
        n = max(lengths, key=lengths.__getitem__, default=1)
        indexes = (index_of(each) for each in data.values())
        index = next((each for each in indexes if each is not None and len(each) == n), None)
        return cls(n, index, dict(data))

    @cached_property
    def names(self) -> dict[Hashable, None]:
        """The columns' names, as an ordered set."""
        return dict.fromkeys(
            self.data.columns.tolist() if isinstance(self.data, pd.DataFrame) else self.data
        )

    def require(self, names: Iterable[Hashable]) -> None:
        """Refuse the names that are not columns."""
        absent = [name for name in names if name not in self.names]
        if absent:
            hint = suggestion(absent[0], self.names) if self.names else ""
            hint += f" {header_advice(absent[0], self.names)}"
            raise ValueError(f"The data has no column {listing(absent)}. {hint}".strip())

    def read(self, names: Sequence[Hashable]) -> dict[Hashable, Column]:
        """Return some columns by name."""
        self.require(names)
        if not isinstance(self.data, pd.DataFrame):
            return {name: self._filled(self.data[name], name) for name in names}
        labels = self.data.columns
        repeated = (
            set(labels[labels.duplicated()]).intersection(names) if not labels.is_unique else ()
        )
        if repeated:
            raise ValueError(
                f"The data has several columns named {listing(repeated)}. Rename them."
            )
        found = _numeric_columns(self.data[list(names)]) if len(names) > _MANY_COLUMNS else {}
        return {
            name: found[name] if name in found else unlabelled(self.data[name]) for name in names
        }

    def _filled(self, values: Any, name: Hashable) -> Column:
        if not is_list_like(values):
            return unlabelled([values]).repeat(self.n)
        return self.aligned(values, name)

    def aligned(self, values: Any, name: Hashable, rows: Ints | None = None) -> Column:
        """Return on ``rows`` a named column, or an array with an entry for all rows or those."""
        if isinstance(values, str):
            column = self.read([values])[values]
            return column if rows is None else column[rows]
        column = values if isinstance(values, pd.DataFrame) else unlabelled(values)
        if column.ndim not in (1, 2):
            raise TypeError(f"{name!r} must be an array with an entry per row, or a column's name.")
        labels = index_of(values)
        wanted = self.n if rows is None else len(rows)
        if len(column) == wanted and _agree(labels, self.labels(rows)):
            return column
        if len(column) == self.n and _agree(labels, self.index):
            return take(column, rows)
        if len(column) in (self.n, wanted):
            raise ValueError(
                f"The index of {name!r} disagrees with that of the other data. Align it with "
                ".reindex(), or pass .to_numpy() to match the rows by position."
            )
        used = "" if wanted == self.n else f", of which {wanted:,} are used"
        raise ValueError(f"{name!r} has {n_rows(len(column))}, but the data has {self.n:,}{used}.")

    def labels(self, rows: Ints | None) -> pd.Index | None:
        """Return the labels of some rows, if rows have labels."""
        return self.index if self.index is None or rows is None else self.index[rows]


def is_table(data: object) -> bool:
    """Tell whether ``data`` has named columns."""
    if isinstance(data, np.ndarray):
        return data.dtype.names is not None
    return isinstance(data, pd.DataFrame | Mapping) or is_polars(data, "DataFrame")


def index_of(values: object) -> pd.Index | None:
    """Return the row labels of a pandas object, and None for anything else."""
    return values.index if isinstance(values, pd.Series | pd.DataFrame) else None


def take(values: Column, rows: Any) -> Column:
    """Return some rows by position or by mask; None stands for all of them."""
    if rows is None:
        return values
    return values.iloc[rows] if isinstance(values, pd.Series | pd.DataFrame) else values[rows]


def _agree(one: pd.Index | None, other: pd.Index | None) -> bool:
    return one is None or other is None or one.equals(other)


def _numeric_columns(frame: pd.DataFrame) -> dict[Hashable, Column]:
    """Read the NumPy columns a type at a time, as pandas is slow to hand out thousands singly."""
    dtypes = frame.dtypes.to_numpy()
    found: dict[Hashable, Column] = {}
    for dtype in set(dtypes):
        if isinstance(dtype, np.dtype) and dtype.kind in "fiub":
            block = frame.iloc[:, [j for j, each in enumerate(dtypes) if dtype == each]]
            found.update(zip(block.columns.tolist(), block.to_numpy().T, strict=True))
    return found
