"""Transforms that learn from the data, such as ``bs`` and ``center``, and what they learn.

patsy's own cannot be pickled, know nothing of repeated rows, and do not extrapolate a spline.
Each learner here takes the rows' counts and then the arguments of its namesake in patsy.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import patsy
from scipy.interpolate import BSpline

from qreg._typing import Floats
from qreg.design.columns import refuse_extreme
from qreg.design.memory import check_fits
from qreg.design.table import index_of, take

_MOST_REPEATED_ROWS = 10_000_000


@dataclass(frozen=True, eq=False)
class Affine:
    """What ``center`` and ``standardize`` learn."""

    shift: Floats | float
    scale: Floats | float

    def __call__(self, x: Any, *_: Any, **__: Any) -> Floats:
        return (np.asarray(x, dtype=float) - self.shift) / self.scale


@dataclass(frozen=True, eq=False)
class Spline:
    """What ``bs`` learns. Beyond the bounds the outermost polynomials continue, as in R."""

    knots: Floats
    lower: float
    upper: float
    degree: int
    include_intercept: bool

    def __call__(self, x: Any, *_: Any, **__: Any) -> Floats:
        # A knot that ties with a bound adds a basis function that is zero everywhere.
        ties = np.sum(self.knots == self.lower), np.sum(self.knots == self.upper)
        inner = self.knots[(self.lower < self.knots) & (self.knots < self.upper)]
        order = self.degree + 1
        knots = np.r_[[self.lower] * order, inner, [self.upper] * order]
        width = len(self.knots) + order
        check_fits(len(x), width, "Lower its df.", overhead=len(x) * width)
        basis = BSpline(knots, np.eye(len(inner) + order), self.degree)(_univariate(x))
        return np.pad(basis, ((0, 0), ties))[:, 0 if self.include_intercept else 1 :]

    def n_beyond(self, x: Any, *_: Any, **__: Any) -> int:
        """Count the values that are extrapolated."""
        return int(np.sum((_univariate(x) < self.lower) | (_univariate(x) > self.upper)))


@dataclass(frozen=True, eq=False)
class Memorized:
    """The attributes of any other patsy stateful transform: ``cr``, ``cc``, ``te`` or a user's."""

    kind: type
    attributes: dict[str, Any]

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        transform = self.kind()
        vars(transform).update(self.attributes)
        return transform.transform(*args, **kwargs)


Learnt = Affine | Spline | Memorized


def center(counts: Floats | None, x: Any) -> Affine:
    return standardize(counts, x, rescale=False)


def standardize(
    counts: Floats | None, x: Any, center: bool = True, rescale: bool = True, ddof: int = 0
) -> Affine:
    x = np.asarray(x, dtype=float)
    mean = np.average(x, axis=0, weights=counts)
    if not rescale:
        return Affine(mean if center else 0.0, 1.0)
    refuse_extreme(x, ["its argument"] * x[0].size)
    if np.any(np.ptp(x, axis=0) == 0):
        raise ValueError("a constant cannot be standardized")
    n = len(x) if counts is None else counts.sum()
    variance = np.average((x - mean) ** 2, axis=0, weights=counts) * n / (n - ddof)
    return Affine(mean if center else 0.0, np.sqrt(variance))


def bs(
    counts: Floats | None,
    x: Any,
    df: int | None = None,
    knots: Any = None,
    degree: int = 3,
    include_intercept: bool = False,
    lower_bound: float | None = None,
    upper_bound: float | None = None,
) -> Spline:
    x = _univariate(x)
    lower = float(x.min() if lower_bound is None else lower_bound)
    upper = float(x.max() if upper_bound is None else upper_bound)
    if degree < 0 or degree != int(degree):
        raise ValueError(f"degree must be a whole number, not {degree}")
    if lower >= upper:
        raise ValueError(f"a spline needs a range of values, not {lower:g} to {upper:g}")
    fewest = int(degree) + include_intercept
    if knots is None:
        if df is None or df < fewest:
            raise ValueError(f"give knots, or a df of at least {fewest}")
        inside = (lower <= x) & (x <= upper)
        levels = np.linspace(0, 1, df - fewest + 2)[1:-1]
        knots = _quantiles(x[inside], None if counts is None else counts[inside], levels)
    knots = np.sort(np.ravel(knots).astype(float))
    if df is not None and df != fewest + len(knots):
        raise ValueError(f"df={df} implies {df - fewest} knots, but {len(knots)} were given")
    if not np.all((lower <= knots) & (knots <= upper)):
        raise ValueError(f"the knots must lie between {lower:g} and {upper:g}")
    return Spline(knots, lower, upper, int(degree), bool(include_intercept))


def _univariate(x: Any) -> Floats:
    if np.size(x) != len(x):
        raise ValueError("a spline takes a single column")
    return np.asarray(x, dtype=float).ravel()


def _quantiles(x: Floats, counts: Floats | None, levels: Floats) -> Floats:
    """Return the usual interpolated quantiles of x with each value repeated ``counts`` times."""
    if counts is None:
        return np.quantile(x, levels)
    order = np.argsort(x)
    ends = np.cumsum(counts[order])
    rank, fraction = np.divmod(max(ends[-1] - 1, 0) * levels, 1)
    below, above = x[order].take(np.searchsorted(ends, [rank, rank + 1], "right"), mode="clip")
    return below + fraction * (above - below)


def _memorize(kind: type, counts: Floats | None, *args: Any, **kwargs: Any) -> Memorized:
    if counts is not None and counts.sum() <= _MOST_REPEATED_ROWS and not np.any(counts % 1):
        rows = np.repeat(np.arange(len(counts)), counts.astype(np.intp))
        args = tuple(each if index_of(each) is None else take(each, rows) for each in args)
    transform = kind()
    transform.memorize_chunk(*args, **kwargs)
    transform.memorize_finish()
    return Memorized(kind, vars(transform))


def stateful_class(function: object) -> type | None:
    """Return the class behind a function that ``patsy.stateful_transform`` made."""
    return getattr(function, "__patsy_stateful_transform__", None)


_LEARNERS: dict[type | None, Callable[..., Learnt]] = {
    stateful_class(patsy.bs): bs,
    stateful_class(patsy.center): center,
    stateful_class(patsy.standardize): standardize,
}


def learner(kind: type) -> Callable[..., Learnt]:
    """Return the function that learns a stateful transform."""
    return _LEARNERS.get(kind) or partial(_memorize, kind)
