"""From one partition of the user's data to its rows: which are used, and their numbers."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from qreg._typing import Bools, Floats
from qreg.design.columns import Column, extreme_columns, is_missing, numbers, plain, refuse_extreme
from qreg.design.distributed.blocks import Block
from qreg.design.distributed.partitions import Rows
from qreg.design.matrix import as_floats, table_matrix
from qreg.design.rows import single, vector
from qreg.design.table import Table, take
from qreg.exceptions import listing

WEIGHTS = ("weights", "freq_weights")


@dataclass(frozen=True, eq=False)
class Options:
    """What comes with the rows. Each role is in the block, or is a ``named`` column of its data."""

    missing: str
    named: Mapping[str, str] = field(default_factory=dict)
    labels: tuple[str, ...] = ()  # the roles that hold clusters or folds

    def column(self, block: Block, role: str) -> Column | None:
        values = block["data"][self.named[role]] if role in self.named else block.get(role)
        return None if values is None else single(values, role)


class Selection:
    """The rows of a block that are in the subset, have a weight, and lack no value seen so far."""

    def __init__(self, block: Block, options: Options) -> None:
        self.missing, self.n_dropped = options.missing, 0
        self.keep = np.ones(len(block["data"]), dtype=bool)
        if (subset := options.column(block, "subset")) is not None:
            self.keep &= numbers(subset, "subset") == 1
        given = ((role, options.column(block, role)) for role in WEIGHTS)
        self.weights = {role: numbers(each, role) for role, each in given if each is not None}
        for role, weights in self.weights.items():
            if not ((weights >= 0) & (weights < np.inf) | np.isnan(weights))[self.keep].all():
                raise ValueError(f"{role!r} has negative or infinite values.")
            self.keep &= weights != 0
        self.labels = {role: options.column(block, role) for role in options.labels}
        self.require((self.weights | self.labels).items())

    @property
    def rows(self) -> Bools | None:
        """The mask of the rows, or None for all."""
        return None if self.keep.all() else self.keep

    def require(self, columns: Iterable[tuple[Hashable, Column]], rows: Any = None) -> None:
        """Drop or refuse the rows that some columns, which may cover only ``rows``, lack."""
        at = slice(None) if rows is None else rows
        absent = [(name, is_missing(each) & self.keep[at]) for name, each in columns]
        if absent and (lost := np.any([mask for _, mask in absent], axis=0)).any():
            if self.missing != "drop":
                names = listing(name for name, mask in absent if mask.any())
                raise ValueError(
                    f"Values are missing in {names}. Pass missing='drop' to omit those rows."
                )
            self.keep[at] &= ~lost
            self.n_dropped += int(lost.sum())

    def finish(self, x: Floats, y: Floats, names: list[str]) -> Rows:
        """Return the rows, given theirs of x and y, and the names of y and then of x's columns."""
        refuse_extreme(y, names)
        refuse_extreme(x, names[1:])
        ones = np.broadcast_to(1.0, len(y))
        weights = (take(self.weights[k], self.rows) if k in self.weights else ones for k in WEIGHTS)
        labels = np.empty((len(y), len(self.labels)), dtype=np.uint64)
        for k, values in enumerate(self.labels.values()):
            labels[:, k] = _hashed(take(values, self.rows))
        return Rows._make([x, y, *weights, labels, np.arange(len(y))])


def _hashed(labels: Column) -> np.ndarray:
    """A whole number gets the same hash in a partition where a missing label made it a float."""
    labels = plain(np.asarray(plain(labels)))
    if labels.dtype.kind != "f":
        return pd.util.hash_array(labels)
    whole = (labels % 1 == 0) & (np.abs(labels) < 2**63)
    as_integers = np.where(whole, labels, 0).astype(np.int64)
    return np.where(whole, pd.util.hash_array(as_integers), pd.util.hash_array(labels))


@dataclass(frozen=True, eq=False)
class ArrayReader:
    """Reads the response from the role "endog", and the design as it is from "data"."""

    options: Options
    names: list[str]  # of the response, and then of the columns

    @property
    def variables(self) -> None:
        """The columns of the data that are read: all."""

    def learnt(self, blocks: Any, options: Options) -> "ArrayReader":
        """Return the reader for other rows. It has nothing to learn from them."""
        return replace(self, options=options)

    def __call__(self, block: Block) -> tuple[Rows | None, int]:
        selection, data = Selection(block, self.options), block["data"]
        if not selection.keep.any():
            return None, selection.n_dropped
        if isinstance(data, pd.DataFrame):
            x = table_matrix(Table.of(data), list(data))
        else:
            x = as_floats(data, "exog").reshape(len(data), -1)
        y = vector(block["endog"], "endog")
        doubtful = [(self.names[j + 1], x[:, j]) for j in extreme_columns(x)]
        selection.require([(self.names[0], y), *doubtful])
        if not selection.keep.any():
            return None, selection.n_dropped
        x, y = take(x, selection.rows), take(y, selection.rows)
        return selection.finish(x, y, self.names), selection.n_dropped
