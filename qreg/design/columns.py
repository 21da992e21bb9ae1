"""One column of the user's data: what it holds, and how it becomes numbers."""

import re
from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray
from pandas.api.types import infer_dtype

from qreg._typing import Bools, Floats
from qreg.design.distributed.refusal import refuse_dask

Column = Any  # a NumPy or pandas array with one entry per row, and no labels

_LARGEST = 1e100  # and its inverse the smallest: sums of squares must neither overflow nor vanish
_SAMPLED_TEXTS = 5000
_REALS = {"floating", "integer", "mixed-integer-float", "decimal", "empty"}
_DATES = {"datetime64", "datetime", "date", "time", "period", "timedelta64", "timedelta"}
_PLAIN_NUMBER = re.compile(r"\s*[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?\s*", re.I)
_WRITTEN_NUMBER = re.compile(r"[-+−(<>$€£¥\s]*[.,]?\d[\d.,'\s]*(e[-+]?\d+)?[)%$€£¥\s]*", re.I)
_WRITTEN_DATE = re.compile(
    r"\s*(\d{4}([-/.])\d\d?\2\d\d?|\d\d?([-/.])\d\d?\3(\d\d){1,2}"
    r"|\d\d?[- ][a-z]{3,9}[- ](\d\d){1,2}|[a-z]{3,9}\.? \d\d?, \d{4})([ T]\d\d?:\d\d.*)?\s*",
    re.I,
)
_BLANKS = {"", "-", "--", ".", "?", "na", "n/a", "#n/a", "nan", "null", "none", "missing"}


def is_polars(data: object, kind: str) -> bool:
    """Recognise a Polars ``"Series"`` or ``"DataFrame"`` without importing Polars."""
    return type(data).__name__ == kind and type(data).__module__.startswith("polars")


def unlabelled(values: Any) -> Column:
    """Return the array behind any container, without a copy where that is possible."""
    if isinstance(values, pd.Series | pd.Index):
        return values.to_numpy() if isinstance(values.dtype, np.dtype) else values.array
    if isinstance(values, ExtensionArray):
        return values
    if isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), np.array(None), values.data)
    if is_polars(values, "Series"):
        return _from_polars(values)
    refuse_dask(values)
    array = np.asarray(values)
    # NumPy turns the NaN in a list of text into the text "nan".
    return np.asarray(values, dtype=object) if array.dtype.kind in "US" else array


def _from_polars(series: Any) -> Column:
    kind = type(series.dtype).__name__
    if kind in ("Enum", "Categorical"):
        levels = series.dtype.categories.to_list() if kind == "Enum" else None
        return pd.Categorical(series.to_list(), categories=levels)
    if series.dtype.is_integer() and series.null_count():
        return pd.array(series.to_list(), dtype="Int64")
    return series.to_numpy()


def plain(values: Column) -> Column:
    """Convert numbers to float64, int64 or bool, and text to objects; keep categories and dates."""
    if isinstance(values, ExtensionArray):
        if isinstance(values, pd.Categorical) or infer_dtype(values) in _DATES:
            return values
        if values.dtype.kind == "f":
            return values.to_numpy(dtype=np.float64, na_value=np.nan)
        values = np.asarray(values.astype(object) if values.isna().any() else values.to_numpy())
    if values.dtype.kind == "O":
        return _from_objects(values)
    if values.dtype.kind in "iuf":
        exact = values.dtype.kind == "i" or (values.dtype.kind == "u" and np.all(values < 2**63))
        return values.astype(np.int64 if exact else np.float64, copy=False)
    return values


def _from_objects(values: Column) -> Column:
    absent = pd.isna(values)
    present = values[~absent]
    kind = infer_dtype(present)
    if kind == "boolean":
        return values if absent.any() else values.astype(bool)
    if kind == "integer" and not absent.any() and np.abs(present).max() < 2**63:
        return values.astype(np.int64)
    if kind in _REALS or all(isinstance(each, Real | Decimal) for each in present):
        return np.where(absent, np.nan, values).astype(np.float64)
    return values


def is_missing(values: Column) -> Bools:
    """Mark the rows that have a missing entry."""
    if isinstance(values, ExtensionArray) and values.dtype.kind == "f":
        values = plain(values)  # Arrow tells NaN from null
    absent: Any = np.isnan(values) if values.dtype.kind == "f" else np.asarray(pd.isna(values))
    return absent if absent.ndim == 1 else absent.any(axis=1)


def numbers(values: Column, name: object) -> Floats:
    """Convert to float64 with NaN for what is missing, or say why that cannot be done."""
    values = plain(values)
    if values.dtype.kind in "fib":
        return values.astype(np.float64, copy=False)
    if values.ndim == 2:
        return np.column_stack([numbers(each, f"{name}[{j}]") for j, each in enumerate(values.T)])
    if values.dtype == object and infer_dtype(values[~pd.isna(values)]) == "boolean":
        return np.where(pd.isna(values), np.nan, values).astype(np.float64)
    refuse_lookalikes(values, name)
    what = "categories" if isinstance(values, pd.Categorical) else "text"
    examples = "".join(f" such as {each!r}" for each in values[~is_missing(values)][:1])
    raise ValueError(
        f"{name!r} must be numeric, but holds {what}{examples}. Convert it with .map({{...}}), "
        ".astype(float) or a comparison; a categorical covariate needs a formula or pd.get_dummies."
    )


def refuse_lookalikes(values: Column, name: object) -> None:
    """Refuse what is neither numbers nor categories: dates, and numbers written as text."""
    if isinstance(values, pd.Categorical) or values.dtype.kind in "fib":
        return
    if values.dtype.kind == "c":
        raise ValueError(f"{name!r} holds complex numbers. Use their real part or their modulus.")
    present = values[~is_missing(values)]
    if infer_dtype(present) in _DATES:
        raise ValueError(
            f"{name!r} holds dates or times. Convert it to a number, such as "
            "(dates - dates.min()).dt.days or durations.dt.total_seconds()."
        )
    try:
        texts = pd.unique(present.ravel())
    except TypeError:
        raise ValueError(
            f"{name!r} holds lists or the like. Give each row a single value."
        ) from None
    sample = map(str, texts[:: len(texts) // _SAMPLED_TEXTS + 1])
    filled = [text for text in sample if text.strip().lower() not in _BLANKS]
    if _mostly(_WRITTEN_DATE, filled):
        raise ValueError(
            f"{name!r} holds dates as text, such as {filled[0]!r}. Read them with pd.to_datetime "
            "and convert them to a number, such as (dates - dates.min()).dt.days, or wrap it in "
            "C() in a formula if they are categories."
        )
    if _mostly(_WRITTEN_NUMBER, filled):
        odd = (text for text in map(str, texts) if not _PLAIN_NUMBER.fullmatch(text))
        offender = next(odd, filled[0])
        raise ValueError(
            f"{name!r} looks numeric, but holds text such as {offender!r}. Clean it and convert it "
            "with pd.to_numeric, or read its file with read_csv's decimal, thousands, na_values or "
            "skiprows. If its values are categories, wrap it in C() in a formula."
        )


def _mostly(pattern: re.Pattern, texts: list[str]) -> bool:
    return 2 * sum(bool(pattern.fullmatch(text)) for text in texts) > len(texts)


def refuse_infinite(values: Floats, name: object) -> None:
    """Refuse infinite values, saying how many rows have one."""
    infinite = np.isinf(values)
    if infinite.any():
        count = infinite.reshape(len(values), -1).any(axis=1).sum()
        raise ValueError(
            f"{name!r} is infinite in {n_rows(count)}. Look for log(0) or a division by zero; "
            "to have such rows count as missing, replace the values with NaN."
        )


def extreme_columns(values: Floats) -> list[int]:
    """Return the columns that are not finite, or too large or small to square, in about a pass."""
    matrix = values.reshape(len(values), -1)
    squares = np.einsum("ij,ij->j", matrix, matrix).tolist()
    low, high = len(matrix) / _LARGEST**2, _LARGEST**2
    sizes = {
        j: np.abs(matrix[:, j]).max() for j, each in enumerate(squares) if not low < each < high
    }
    return [j for j, size in sizes.items() if size and not 1 / _LARGEST <= size <= _LARGEST]


def refuse_extreme(values: Floats, names: Sequence[object]) -> None:
    """Refuse the first of `extreme_columns`, in values that have no NaN."""
    for j in extreme_columns(values):
        column = values.reshape(len(values), -1)[:, j]
        refuse_infinite(column, names[j])
        size = np.abs(column).max()
        advice = "large to square. Rescale it, or replace any code for a missing value with NaN"
        raise ValueError(
            f"{names[j]!r} has values of up to {size:.3g} in size, which are too "
            f"{'small to square. Rescale it' if size < 1 else advice}."
        )


def n_rows(count: int | np.integer) -> str:
    """Return "1 row" or "2,000 rows"."""
    return f"{count:,} row{'' if count == 1 else 's'}"
