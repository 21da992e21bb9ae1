"""Which rows are used: subsets, weights and missing values."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from qreg._typing import Bools, Floats, Ints
from qreg.design.columns import Column, n_rows, numbers, refuse_extreme, unlabelled
from qreg.design.table import Table
from qreg.exceptions import suggestion

# statsmodels' "none" skips the check, which can only end in NaN; here it means "raise".
_POLICIES = ("drop", "raise", "none")
_MOST_CAUSES = 8


def check_policy(missing: str) -> None:
    """Refuse an unknown value of the option ``missing``."""
    if missing not in _POLICIES:
        raise ValueError(
            f"Unknown option missing={missing!r}. {suggestion(missing, _POLICIES[:2])}"
        )


def subset_rows(table: Table, subset: Any) -> Ints:
    """Return the positions that a mask or some index labels pick, as ``data.loc[subset]`` does."""
    rows = np.arange(table.n)
    if subset is None:
        return rows
    if isinstance(subset, str) or (np.ndim(subset) and _is_mask(unlabelled(subset))):
        mask = table.aligned(subset, "subset")
        if not _is_mask(mask):
            raise ValueError(f"The column {subset!r} must be Boolean to serve as the subset.")
        rows = rows[numbers(mask, "subset") == 1]
    else:
        try:
            rows = np.atleast_1d(pd.Series(rows, index=table.index).loc[subset])
        except KeyError as error:
            raise ValueError(f"'subset' has labels that the data lacks: {error}") from None
    if not len(rows):
        raise ValueError("No rows are left: 'subset' selects none.")
    return rows


def _is_mask(values: Any) -> bool:
    return infer_dtype(values[~pd.isna(values)]) == "boolean"


def read_weights(
    table: Table, given: Mapping[str, Any], rows: Ints
) -> tuple[Ints, dict[str, Floats]]:
    """Check each kind of weights that was given; return the rows of non-zero weight, and theirs."""
    if not len(rows):
        raise ValueError("The data has no rows.")
    found = {}
    used = np.ones(len(rows), dtype=bool)
    for name, values in given.items():
        if values is None:
            continue
        found[name] = weights = vector(table.aligned(values, name, rows), name)
        refuse_extreme(np.where(np.isnan(weights), 0, weights), [name])
        if negative := np.count_nonzero(weights < 0):
            raise ValueError(
                f"{name!r} is negative in {n_rows(negative)}. Weights must be 0 or more."
            )
        used &= weights != 0
        if not used.any():
            raise ValueError(f"No rows are left: {name!r} is zero in all of them.")
    return rows[used], {name: weights[used] for name, weights in found.items()}


def vector(values: Any, name: object) -> Floats:
    """Convert a single column, of either shape, to a vector of floats."""
    return numbers(single(values, name), name)


def single(values: Any, name: object) -> Column:
    """Return a single column, of either shape, with one dimension."""
    column = unlabelled(values)
    if column.ndim == 2 and column.shape[1] == 1:
        column = column[:, 0]
    if column.ndim != 1:
        raise ValueError(f"{name!r} must be a single column, but has the shape {column.shape}.")
    return column


def complete_rows(absent: Iterable[tuple[Hashable, Bools]], n: int, missing: str) -> Bools:
    """Combine each column's mask of missing values into the one mask of the rows to keep."""
    causes: dict[Hashable, Bools] = {}
    for name, mask in absent:
        if np.count_nonzero(mask):
            causes[name] = mask | causes.get(name, False)
    if not causes:
        return np.ones(n, dtype=bool)
    keep = ~np.any(list(causes.values()), axis=0)
    if missing == "drop" and keep.any():
        return keep
    worst = sorted(causes, key=lambda name: -causes[name].sum())
    where = ", ".join(f"{name!r} ({n_rows(causes[name].sum())})" for name in worst[:_MOST_CAUSES])
    if len(worst) > _MOST_CAUSES:
        where += f" and {len(worst) - _MOST_CAUSES} more"
    if keep.any():
        raise ValueError(f"Values are missing in {where}. Pass missing='drop' to omit those rows.")
    raise ValueError(f"No rows are left: values are missing in {where}. Fill or omit such columns.")
