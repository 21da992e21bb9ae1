"""One factor of a formula: learning it from the data, and applying it to new data."""

import unicodedata
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from qreg._typing import Bools, Floats, Ints
from qreg.design.columns import (
    Column,
    is_missing,
    n_rows,
    numbers,
    plain,
    refuse_extreme,
    refuse_infinite,
    refuse_lookalikes,
    unlabelled,
)
from qreg.design.expression import C, Expression
from qreg.design.memory import IDENTIFYING, blame, check_fits
from qreg.design.rows import single, vector
from qreg.design.table import index_of, take
from qreg.design.transforms import Learnt, Spline, learner
from qreg.exceptions import DataWarning, listing, suggestion, warn

Columns = Mapping[Hashable, Column]
_TRIAL_ROWS = 5
_MANY_LEVELS = 15


@dataclass(frozen=True, eq=False)
class Factor:
    """An expression, what its transforms learnt in the order they are called, and its shape.

    A numeric factor has ``width`` columns and no ``levels``. ``rowwise`` is false if a row's value
    was seen to depend on other rows, as in ``I(x - x.mean())``.
    """

    expression: Expression
    learnt: tuple[Learnt, ...]
    levels: tuple[Hashable, ...] | None
    width: int
    rowwise: bool = True

    def apply(self, columns: Columns, n: int) -> Any:
        """Return new data's numbers or level codes, with NaN or -1 where they are undefined."""
        code = self.expression.code
        if not self.rowwise:
            warn(
                f"{code!r} depends on the other rows, so it is not the same function of new data "
                "as it was in the fit. Use center() or standardize(), or compute it beforehand.",
                DataWarning,
            )
        values = _replay(self.expression, self.learnt, columns, n, quiet=False).data
        if self.levels is not None:
            return level_codes(values, self.levels, code)
        matrix = _matrix(values, code)
        if matrix.shape[1] != self.width:
            raise ValueError(f"{code!r} had {self.width} columns, but now has {matrix.shape[1]}.")
        return matrix


@dataclass(frozen=True, eq=False)
class Evaluated:
    """An expression's values on the rows to be fitted, before its levels are settled."""

    expression: Expression
    learnt: tuple[Learnt, ...]
    values: C
    marked: bool  # as categorical, by C()

    @classmethod
    def of(
        cls, expression: Expression, columns: Columns, keep: Bools, counts: Floats | None
    ) -> "Evaluated":
        """Evaluate on every row, with stateful transforms learning from the rows in ``keep``."""
        learnt: list[Learnt] = []

        def learn(kind: type, /, *args: Any, **kwargs: Any) -> Any:
            call = TransformCall(args, kwargs, len(keep))
            rows = call.present & keep
            if not rows.any():
                return pd.Series(np.nan, index=range(len(keep)))
            learnt.append(call.on(rows, learner(kind), None if counts is None else counts[rows]))
            return call.apply(learnt[-1])

        result = expression.evaluate(columns, learn)
        values = checked_values(result, expression.code, len(keep))
        return cls(expression, tuple(learnt), values, isinstance(result, C))

    def response(self, rows: Ints | None) -> Floats:
        """Return a copy of the values on ``rows``, which must be a single column of numbers."""
        code = self.expression.code
        if self.marked:
            raise ValueError(f"The response {code!r} must be numeric. Leave out the C().")
        endog = vector(take(self.values.data, rows), code)
        refuse_extreme(endog, [code])
        return endog.copy()

    def settle(self, columns: Columns, rows: Ints | None) -> tuple[Factor, Any]:
        """Return the factor, and its numbers or level codes on ``rows``."""
        code, values = self.expression.code, plain(take(self.values.data, rows))
        levels = None
        if not self.marked and (values.dtype.kind in "fi" or values.ndim == 2):
            coded: Any = _matrix(values, code)
        elif values.ndim == 2:
            raise ValueError(f"{code!r} must be a single column to be categorical.")
        else:
            if not self.marked:
                refuse_lookalikes(values, code)
            count = len(pd.unique(values))  # before any work on each level: there may be millions
            if count > IDENTIFYING * len(values):
                check_fits(len(values), count, blame(code, count))
            levels = _levels(values, self.values)
            if not self.marked and len(levels) > max(len(values) / 2, _MANY_LEVELS):
                warn(
                    f"{code!r} has {len(levels):,} different values in {n_rows(len(values))}, such "
                    f"as {levels[0]!r}, and gets a column for each. Leave it out if it is an "
                    "identifier, convert it if it is a number, or else wrap it in C().",
                    DataWarning,
                )
            _warn_of_twins(levels, code)
            coded = level_codes(values, levels, code)
        width = coded.shape[1] if levels is None else len(levels)
        first = np.flatnonzero(coded == coded[0]) if levels else np.arange(len(coded))
        trial = first[:_TRIAL_ROWS] if rows is None else rows[first[:_TRIAL_ROWS]]
        rowwise = self.expression.python is None or self._is_rowwise(columns, trial)
        return Factor(self.expression, self.learnt, levels, width, rowwise), coded

    def _is_rowwise(self, columns: Columns, rows: Ints) -> bool:
        """Tell whether a few rows alone get the values that they got among all the rows."""
        expected = plain(self.values.data[rows])
        few = {name: take(columns[name], rows) for name in self.expression.variables}
        try:
            found = _replay(self.expression, self.learnt, few, len(rows), quiet=True).data
            if expected.dtype.kind == "f":
                return bool(np.abs(found - expected).max() <= 1e-6 * np.abs(expected).max())
            return bool(np.all(np.asarray(found) == np.asarray(expected)))
        except (ValueError, TypeError):
            return False


def class_codes(response: C, rows: Ints | None, name: str) -> tuple[Floats, tuple[Hashable, ...]]:
    """Return a categorical response on ``rows`` as the codes 0, 1, ..., and the label of each."""
    values = plain(single(take(response.data, rows), name))
    if values.dtype.kind == "f":
        refuse_infinite(values, name)
    classes = _levels(values, C(values, levels=response.levels))
    _warn_of_twins(classes, name)
    return level_codes(values, classes, name).astype(np.float64), classes


class TransformCall:
    """The arguments of a stateful transform, which is shown only rows with no missing value."""

    def __init__(self, args: tuple[Any, ...], kwargs: dict[str, Any], n: int) -> None:
        if args and isinstance(args[0], np.ndarray):
            args = (_labelled(args[0]), *args[1:])
        self.args, self.kwargs = args, kwargs
        self.present = np.ones(n, dtype=bool)
        for each in (*args, *kwargs.values()):
            if self._has_rows(each):
                values = unlabelled(each)
                self.present &= ~is_missing(values)
                if values.dtype.kind in "mM":
                    refuse_lookalikes(values, "its argument")
                if values.dtype.kind == "f":
                    refuse_infinite(values, "its argument")

    def _has_rows(self, value: Any) -> bool:
        return index_of(value) is not None and len(value) == len(self.present)

    def on(self, rows: Bools, function: Callable[..., Any], *first: Any) -> Any:
        def cut(value: Any) -> Any:
            return take(value, rows) if self._has_rows(value) and not rows.all() else value

        return function(*first, *map(cut, self.args), **{k: cut(v) for k, v in self.kwargs.items()})

    def apply(self, learnt: Learnt) -> Any:
        values = _labelled(np.asarray(self.on(self.present, learnt)))
        if self.present.all():
            return values
        return values.set_axis(np.flatnonzero(self.present)).reindex(range(len(self.present)))


def _labelled(array: np.ndarray) -> Any:
    return pd.Series(array) if array.ndim == 1 else pd.DataFrame(array)


def _replay(
    expression: Expression, learnt: tuple[Learnt, ...], columns: Columns, n: int, *, quiet: bool
) -> C:
    """Evaluate with the transforms as they were learnt."""
    remaining = iter(learnt)
    beyond = []

    def recall(kind: type, /, *args: Any, **kwargs: Any) -> Any:
        call, state = TransformCall(args, kwargs, n), next(remaining)
        if isinstance(state, Spline) and (count := call.on(call.present, state.n_beyond)):
            beyond.append(f"{state.lower:g} to {state.upper:g}, in {n_rows(count)}")
        return call.apply(state)

    result = expression.evaluate(columns, recall)
    if beyond and not quiet:
        warn(f"{expression.code!r} is extrapolated beyond its range, {beyond[0]}.", DataWarning)
    return checked_values(result, expression.code, n)


def checked_values(result: Any, code: str, n: int) -> C:
    """Return what an expression gave as a plain array of n rows, with the options of any C()."""
    contrast = levels = None
    while isinstance(result, C):
        contrast = result.contrast if contrast is None else contrast
        levels = result.levels if levels is None else levels
        result = result.data
    values = unlabelled(result)
    if values.ndim not in (1, 2) or len(values) != n:
        raise ValueError(
            f"{code!r} must give a value for each of {n_rows(n)}, but has the shape {values.shape}."
        )
    labels: Any = index_of(result)
    reordered = labels is not None and not labels.is_monotonic_increasing
    if reordered and labels.sort_values().equals(pd.RangeIndex(n)):
        values = values[labels.argsort()]
    return C(plain(values), contrast, levels)


def _matrix(values: Column, code: str) -> Floats:
    matrix = numbers(values, code).reshape(len(values), -1)
    refuse_infinite(matrix, code)
    return matrix


def _levels(values: Column, options: C) -> tuple[Hashable, ...]:
    """Return the levels that occur, in the order given, or else sorted."""
    seen = pd.Index(pd.unique(values)).tolist()
    if options.levels is not None:
        ordered = pd.Index(list(options.levels), tupleize_cols=False).tolist()
    elif isinstance(values, pd.Categorical):
        ordered = values.categories.tolist()
    else:
        try:
            return tuple(sorted(seen))
        except TypeError:
            return tuple(sorted(seen, key=lambda level: (type(level).__name__, str(level))))
    if options.contrast is not None and not hasattr(options.contrast, "code_without_intercept"):
        return tuple(ordered)  # a matrix of contrasts has a row for every level
    occurring = set(seen)
    return tuple(level for level in ordered if level in occurring)


def level_codes(values: Column, levels: tuple[Hashable, ...], code: str) -> Ints:
    """Return each value's position among a factor's levels."""
    codes, seen = pd.factorize(values)
    found = pd.Index(seen).tolist()
    position = {level: k for k, level in enumerate(levels)}
    if unknown := [level for level in found if level not in position]:
        raise ValueError(
            f"{code!r} has categories that are not among the model's: {listing(unknown)}. "
            f"{suggestion(unknown[0], levels)}"
        )
    return np.array([*(position[level] for level in found), -1], dtype=np.intp)[codes]


def _warn_of_twins(levels: tuple[Hashable, ...], code: str) -> None:
    spellings = defaultdict(list)
    for level in levels:
        if isinstance(level, str):
            words = unicodedata.normalize("NFKC", level).casefold().split()
            spellings[tuple(words)].append(level)
    if twins := [level for group in spellings.values() if len(group) > 1 for level in group]:
        warn(
            f"{code!r} has levels that differ only in case, spaces or how accents are stored: "
            f"{listing(twins)}. To merge them, use .str.normalize('NFKC').str.strip().str.lower().",
            DataWarning,
        )
