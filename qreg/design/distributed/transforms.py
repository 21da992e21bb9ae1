"""Teaching ``center``, ``standardize`` and ``bs`` what they would learn from all the rows."""

import inspect
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qreg._typing import Floats
from qreg.design.columns import numbers, refuse_infinite, unlabelled
from qreg.design.distributed.digests import Digest, Moments, Scan, order_statistics
from qreg.design.distributed.refusal import refuse
from qreg.design.transforms import Learnt, Spline, bs, center, learner, standardize


class Unlearnt(BaseException):
    """Stops an expression at a transform that has yet to learn. It is no error, and never shows."""

    def __init__(self, code: str, kind: type, args: tuple, kwargs: dict[str, Any]) -> None:
        self.code, self.learner, self.call = code, learner(kind), (args, kwargs)

    @property
    def options(self) -> dict[str, Any]:
        """The arguments other than the rows."""
        return {name: each for name, each in self._arguments.items() if name not in ("counts", "x")}

    @property
    def values(self) -> Floats:
        values = numbers(unlabelled(self._arguments["x"]), self.code)
        refuse_infinite(values, self.code)
        return values

    def in_range(self, counts: Floats) -> tuple[Floats, Floats]:
        """Return the values and counts of the rows within a spline's bounds."""
        x, (lower, upper) = (
            self.values.ravel(),
            map(self.options.get, ("lower_bound", "upper_bound")),
        )
        inside = x == x.clip(-np.inf if lower is None else lower, upper)
        return x[inside], counts[inside]

    @property
    def _arguments(self) -> dict[str, Any]:
        if self.learner not in (center, standardize, bs):
            refuse(repr(self.code), "Only center(), standardize() and bs() learn from partitions.")
        try:
            return (
                inspect.signature(self.learner).bind(None, *self.call[0], **self.call[1]).arguments
            )
        except TypeError as error:
            raise ValueError(f"Cannot evaluate {self.code!r}: {error}") from None


@dataclass(frozen=True, eq=False)
class Lesson:
    """A call of a transform, with the moments of its rows or, for a spline, their digest."""

    code: str
    learner: Any
    options: dict[str, Any]
    summary: Any

    @classmethod
    def of(cls, call: Unlearnt, counts: Floats) -> "Lesson":
        if call.learner is not bs:
            summary: Any = Moments.of(call.values.reshape(len(counts), -1), counts)
        elif call.values.size > len(counts):
            raise ValueError(f"Cannot evaluate {call.code!r}: a spline takes a single column")
        else:
            summary = Digest.of(*call.in_range(counts))
        return cls(call.code, call.learner, call.options, summary)

    @classmethod
    def merge(cls, parts: Sequence["Lesson"]) -> "Lesson":
        first = parts[0]
        for name, value in first.options.items():
            if not all(np.array_equal(each.options[name], value) for each in parts):
                refuse(repr(first.code), f"Its {name} differs between partitions. Give numbers.")
        return replace(first, summary=first.summary.merge([each.summary for each in parts]))

    def learn(self, scan: Scan) -> Learnt:
        """Return what the transform learns. A spline's knots take further passes."""
        try:
            return self._spline(scan) if self.learner is bs else self._affine()
        except ValueError as error:
            raise ValueError(f"Cannot evaluate {self.code!r}: {error}") from error

    def _affine(self) -> Learnt:
        points = self.summary.points()
        counts = np.full(len(points), self.summary.mass / len(points))
        return self.learner(
            counts, points[:, 0] if points.shape[1] == 1 else points, **self.options
        )

    def _spline(self, scan: Scan) -> Spline:
        digest = self.summary
        spline = bs(digest.weights, digest.values, **self.options)
        if self.options.get("knots") is not None or not len(spline.knots):
            return spline
        levels = np.linspace(0, 1, len(spline.knots) + 2)[1:-1]
        rank, fraction = np.divmod(max(digest.mass - 1, 0) * levels, 1)
        masses = np.nextafter([*rank, *rank + 1], np.inf).tolist()
        below, above = order_statistics(scan, masses, digest).reshape(2, -1)
        return replace(spline, knots=below + fraction * (above - below))
