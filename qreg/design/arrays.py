"""A design from arrays, Series and frames."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from qreg._typing import Bools, Floats, Ints
from qreg.design.columns import (
    Column,
    extreme_columns,
    is_missing,
    is_polars,
    n_rows,
    refuse_extreme,
)
from qreg.design.design import Design, Source
from qreg.design.expression import C
from qreg.design.factor import class_codes
from qreg.design.matrix import (
    MatrixCoding,
    as_floats,
    extreme_in,
    find_constant,
    refuse_extreme_in,
    table_matrix,
)
from qreg.design.misread import warn_of_unnamed
from qreg.design.rows import check_policy, complete_rows, read_weights, single
from qreg.design.schema import Schema
from qreg.design.sparse import Matrix, as_sparse, entry_rows, is_sparse_matrix
from qreg.design.table import Table, index_of, is_table

_COPIED = 100_000  # entries


def from_arrays(
    endog: Any,
    exog: Any,
    *,
    weights: Any = None,
    freq_weights: Any = None,
    missing: str = "raise",
    classes: bool = False,
) -> Design:
    """Build a design from a response and covariates, adding no constant.

    With ``classes`` the response is categorical, and is coded as `Schema` describes.
    """
    check_policy(missing)
    y, y_labels, y_table = _read(endog, "endog", as_numbers=not classes)
    x: Any
    x, labels, table = (
        (as_sparse(exog, "exog"), None, None) if is_sparse_matrix(exog) else _read(exog, "exog")
    )
    labelled = y_table is not None or table is not None
    endog_name = str(y_labels[0]) if y_labels else "y"
    y = outcomes = single(y, "endog")
    if classes:  # they are coded once the rows are known
        y = np.where(is_missing(outcomes), np.nan, 0.0)
    if x.ndim == 1:
        x = x[:, None]
    n, p = x.shape
    if len(y) != n:
        raise ValueError(f"'endog' has {n_rows(len(y))}, but 'exog' has {n:,}.")
    if not (n and p):
        raise ValueError(f"'exog' has no {'columns' if n else 'rows'}.")
    table = table or Table(n)
    if y_table is not None and y_table.index is not None:
        table.aligned(endog, "endog")
        if table.index is None:
            table = Table(table.n, y_table.index, table.data)

    rows, n_dropped = None, 0
    found: dict[str, Floats] = {}
    ordinary = not (extreme_columns(y) or extreme_in(x))
    if not ordinary or weights is not None or freq_weights is not None:
        given = {"weights": weights, "freq_weights": freq_weights}
        rows, found = read_weights(table, given, np.arange(table.n))
        absent = [(name, np.isnan(each)) for name, each in found.items()]
        if not ordinary:
            absent += [(endog_name, np.isnan(y[rows])), *_gaps(x, rows, labels)]
        keep = complete_rows(absent, len(rows), missing)
        rows, n_dropped = rows[keep], int(np.sum(~keep))
        found = {name: each[keep] for name, each in found.items()}
        if len(rows) < table.n:
            y, x = y[rows], x[rows]
        if not ordinary:
            refuse_extreme(y, [endog_name])
            refuse_extreme_in(x, _names(x, labels))
    warn_of_unnamed(labels or ())

    y, levels = class_codes(C(outcomes), rows, endog_name) if classes else (y, None)
    constant = find_constant(x)
    coding = MatrixCoding(p, constant, labels)
    schema = Schema(endog_name, coding, constant, labelled, classes=levels)
    return Design(
        _owned(y),
        _owned(x),
        found.get("weights"),
        found.get("freq_weights"),
        table.labels(rows),
        n_dropped,
        schema,
        Source(table, rows, missing),
    )


def _read(
    values: Any, name: str, *, as_numbers: bool = True
) -> tuple[Column, list[Hashable] | None, Table | None]:
    """Return the array, as contiguous floats if asked, and any column labels and their table."""
    labels = table = None
    if is_table(values):
        table = Table.of(values)
        labels = list(table.data)
    elif isinstance(values, pd.Series) or is_polars(values, "Series"):
        labels = None if values.name is None or values.name == "" else [values.name]
        table = Table(len(values), index_of(values))
        name = str(values.name) if labels else name
    if table is not None and labels is not None and is_table(values):
        if not as_numbers and len(labels) == 1:
            return table.read(labels)[labels[0]], labels, table
        array = table_matrix(table, labels)
    elif as_numbers:
        array = as_floats(values, name)
    else:
        return values, labels, table
    flags = array.flags
    return array if flags.forc and flags.aligned else array.copy(order="K"), labels, table


def _owned(array: Any) -> Any:
    """Copy what is small. Results read it later, when a simulation may have drawn it again."""
    return array.copy("K") if isinstance(array, np.ndarray) and array.size <= _COPIED else array


def _gaps(x: Any, rows: Ints, labels: list[Hashable] | None) -> list[tuple[str, Bools]]:
    """Which of some rows each column lacks. A sparse matrix may be too wide to list by column."""
    if is_sparse_matrix(x):
        return [("exog", np.isin(rows, entry_rows(x)[np.isnan(x.data)]))]
    gaps = np.isnan(x)[rows]
    return list(zip(_names(x[rows[~gaps.any(axis=1)]], labels), gaps.T, strict=True))


def _names(x: Matrix, labels: list[Hashable] | None) -> list[str]:
    return MatrixCoding(x.shape[1], find_constant(x) if x.shape[0] else None, labels).names
