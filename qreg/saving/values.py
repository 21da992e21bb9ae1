"""Python's, NumPy's, SciPy's and pandas' values and factored matrices, as tags and parts."""

import dataclasses
import datetime as dt
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any, NamedTuple
from uuid import UUID

import numpy as np
import pandas as pd
from scipy import sparse

from qreg.inference.factored import Factored, FactoredCovariance


class Codec(NamedTuple):
    """``join(*split(value))`` is the value again."""

    kind: type
    split: Callable[[Any], Sequence[Any]]
    join: Callable[..., Any]


def _zone(value: Any) -> str | None:
    """The name of a time zone. One that has none becomes UTC, which keeps the instants."""
    try:
        return value.tz and str(pd.Timestamp(0, tz=str(value.tz)).tz)
    except (KeyError, ValueError):
        return "UTC"


def _in_zone(utc: Any, zone: str | None) -> Any:
    return utc if zone is None else utc.tz_localize("UTC").tz_convert(zone)


def _split_index(index: pd.Index) -> Sequence[Any]:
    native = isinstance(index.dtype, np.dtype)
    return index.to_numpy(None if native else object), str(index.dtype), index.name


def _split_times(index: pd.DatetimeIndex) -> Sequence[Any]:
    utc = index if index.tz is None else index.tz_convert(None)
    return utc.to_numpy(), _zone(index), index.name


def _join_times(utc: np.ndarray, zone: str | None, name: Any) -> pd.Index:
    return _in_zone(pd.DatetimeIndex(utc, name=name), zone)


def _join_objects(shape: tuple[int, ...], items: list[Any]) -> np.ndarray:
    return np.fromiter(items, object, len(items)).reshape(shape)


def _join_sparse(shape: tuple[int, int], *arrays: np.ndarray) -> sparse.csr_array:
    matrix = sparse.csr_array(arrays, shape)
    matrix.check_format()  # SciPy's routines trust the indices
    return matrix


def _fields(value: Any) -> Sequence[Any]:
    return [getattr(value, each.name) for each in dataclasses.fields(value)]


def _text(value: Any) -> Sequence[str]:
    return [str(value)]


# A value takes the first codec that it is an instance of.
CODECS = {
    "scalar": Codec(
        np.generic,
        lambda v: (v.dtype.str, v.tobytes()),
        lambda dtype, raw: np.ndarray((), dtype, raw)[()],
    ),
    "float": Codec(float, _text, float),  # JSON has no NaN or infinity
    "bytes": Codec(bytes, lambda v: [v.hex()], bytes.fromhex),
    "tuple": Codec(tuple, list, lambda *items: items),
    "set": Codec(set, list, lambda *items: set(items)),
    "dict": Codec(dict, lambda v: [list(pair) for pair in v.items()], lambda *pairs: dict(pairs)),
    "range": Codec(range, lambda v: (v.start, v.stop, v.step), range),
    "decimal": Codec(Decimal, _text, Decimal),
    "uuid": Codec(UUID, _text, UUID),
    "na": Codec(type(pd.NA), lambda v: (), lambda: pd.NA),
    "nat": Codec(type(pd.NaT), lambda v: (), lambda: pd.NaT),
    "timestamp": Codec(
        pd.Timestamp,
        lambda v: (v.to_datetime64(), _zone(v)),
        lambda utc, zone: _in_zone(pd.Timestamp(utc), zone),
    ),
    "datetime": Codec(dt.datetime, _text, dt.datetime.fromisoformat),
    "date": Codec(dt.date, _text, dt.date.fromisoformat),
    "time": Codec(dt.time, _text, dt.time.fromisoformat),
    "timedelta": Codec(dt.timedelta, lambda v: [pd.Timedelta(v).to_timedelta64()], pd.Timedelta),
    "period": Codec(
        pd.Period,
        lambda v: (v.ordinal, v.freqstr),
        lambda ordinal, freq: pd.Period(ordinal=ordinal, freq=freq),
    ),
    "interval": Codec(pd.Interval, lambda v: (v.left, v.right, v.closed), pd.Interval),
    "objects": Codec(np.ndarray, lambda v: (v.shape, list(v.flat)), _join_objects),
    "sparse": Codec(
        sparse.csr_array, lambda v: (v.shape, v.data, v.indices, v.indptr), _join_sparse
    ),
    "factored": Codec(Factored, _fields, Factored),
    "factored_covariance": Codec(FactoredCovariance, _fields, FactoredCovariance),
    "range_index": Codec(
        pd.RangeIndex,
        lambda v: (v.start, v.stop, v.step, v.name),
        lambda start, stop, step, name: pd.RangeIndex(start, stop, step, name=name),
    ),
    "multi_index": Codec(
        pd.MultiIndex,
        lambda v: (list(v.levels), list(v.codes), list(v.names)),
        lambda levels, codes, names: pd.MultiIndex(levels, codes, names=names),
    ),
    "categorical_index": Codec(
        pd.CategoricalIndex,
        lambda v: (v.name, v.codes, v.categories, v.ordered),
        lambda name, *parts: pd.CategoricalIndex(pd.Categorical.from_codes(*parts), name=name),
    ),
    "time_index": Codec(pd.DatetimeIndex, _split_times, _join_times),
    "index": Codec(
        pd.Index,
        _split_index,
        lambda values, dtype, name: pd.Index(values, dtype, name=name, tupleize_cols=False),
    ),
    "series": Codec(
        pd.Series,
        lambda v: (v.to_numpy(), v.index, v.name),
        lambda values, index, name: pd.Series(values, index, name=name),
    ),
}
