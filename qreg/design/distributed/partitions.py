"""The rows of a design as the workers hold them, and what one pass tells of them all."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from qreg._typing import Floats, Ints
from qreg.design.distributed.blocks import Block, Blocks, add_up
from qreg.design.distributed.digests import Digest, Moments, exact_quantiles
from qreg.robust import MOST, NORMAL_MAD

Result = TypeVar("Result")

_BAND = 1 << 18  # entries of x that a task works on at a time
_SHARE = 1 << 23  # numbers that one worker is given to hold when rows are summed by label


class Rows(NamedTuple):
    """Some rows that are used, with finite values and positive weights."""

    x: Floats
    y: Floats
    importance: Floats
    counts: Floats
    labels: np.ndarray  # (rows, kinds): the hashes of their clusters or folds
    position: Ints  # among all the rows

    @property
    def weights(self) -> Floats:
        return self.importance * self.counts

    def take(self, rows: Any) -> "Rows":
        return Rows._make(each[rows] for each in self)

    def uniform(self, seed: int) -> Floats:
        """Return a random number in [0, 1) for each row, whatever partition it is in."""
        stream = pd.util.hash_array(np.array([seed], dtype=np.uint64))
        return (pd.util.hash_array(self.position.astype(np.uint64) + stream) >> 11) / 2.0**53


Reader = Callable[[Block], tuple[Rows | None, int]]  # and the number dropped for missing values


class Summary(NamedTuple):
    """What the first pass finds."""

    n: int
    nobs: float
    squares: float  # the sum of the squared weights of the rows, each copy apart
    x: Moments
    y: Digest

    @classmethod
    def of(cls, rows: Rows) -> "Summary":
        weights = rows.weights
        totals = len(weights), float(rows.counts.sum()), float(weights @ rows.importance)
        return cls(*totals, Moments.of(rows.x, weights), Digest.of(rows.y, weights))

    @property
    def constant(self) -> int | None:
        """The position of the first non-zero constant column."""
        found = np.flatnonzero(~self.x.root.any(axis=0) & (self.x.mean != 0))
        return int(found[0]) if len(found) else None


@dataclass(frozen=True, eq=False)
class Partitions:
    """Rows that are read afresh from their blocks in every pass, and then go through ``steps``."""

    blocks: Blocks
    read: Reader
    sizes: tuple[int, ...] = ()  # the rows that each partition reads
    steps: tuple[Callable[[Rows], Rows], ...] = ()

    @classmethod
    def counted(cls, blocks: Blocks, read: Reader) -> tuple["Partitions", int]:
        """Make the first pass. Also return the number of rows dropped for missing values."""
        summary, sizes, n_dropped = blocks.reduce(partial(_count, read))
        if summary is None:
            raise no_rows(n_dropped)
        partitions = cls(blocks, read, tuple(sizes))
        vars(partitions)["summary"] = summary
        return partitions, n_dropped

    def then(self, step: Callable[[Rows], Rows]) -> "Partitions":
        """Return the rows as changed or thinned by a function."""
        return replace(self, steps=(*self.steps, step))

    def total(self, task: Callable[[Rows], Result]) -> Result:
        """Make one pass, and return a task's results on all the rows, merged by `add_up`."""
        return self.blocks.reduce(self._on_rows(partial(_by_bands, task)))

    def total_by_label(
        self, task: Callable[[Rows], pd.DataFrame], size: float, finish: Callable[[Any], Any]
    ) -> Any:
        """Sum a task's frames by their hashed index, and return the merged ``finish`` of the sums.

        The sums, of ``size`` numbers in all, are shared out among the workers and stay there.
        """
        shares = int(size // _SHARE) + 1
        by_bands = partial(_by_bands, partial(_shared_out, task, shares))
        split = self._on_rows(by_bands, (None,) * shares)
        return self.blocks.reduce_by_share(split, shares, lambda sums: finish(sums.frame))

    def lazy_array(self, task: Callable[[Rows], Floats], tail: tuple[int, ...] = ()) -> Any:
        """Return the Dask array of a task's result for each row. The steps must keep every row."""
        return self.blocks.lazy_array(self._on_rows(task, np.empty((0, *tail))), self.sizes, tail)

    @cached_property
    def summary(self) -> Summary:
        return self.total(Summary.of)

    @cached_property
    def response_scale(self) -> float:
        """Exactly the `robust_scale` of the response."""

        def median(values: Callable[[Rows], tuple[Floats, Floats]], digest: Digest) -> float:
            def scan(task: Callable[[Floats, Floats], Any]) -> Any:
                return self.total(lambda rows: task(*values(rows)))

            return float(exact_quantiles(scan, [0.5], digest)[0])

        centre = median(lambda rows: (rows.y, rows.weights), self.summary.y)
        moved = partial(_deviations, centre, 0.0)
        digest = self.total(lambda rows: Digest.of(*moved(rows)))
        if not digest.mass:
            return 0.0
        if digest.mass >= MOST * self.summary.y.mass:
            ties = Digest(np.zeros(1), np.array([self.summary.y.mass - digest.mass]), 0.0)
            moved, digest = partial(_deviations, centre, -1.0), Digest.merge([ties, digest])
        return median(moved, digest) / NORMAL_MAD

    def _on_rows(self, task: Callable[[Rows], Any], empty: Any = None) -> Callable[..., Any]:
        return partial(_on_rows, self.read, np.cumsum([0, *self.sizes]), self.steps, task, empty)


def no_rows(n_dropped: int) -> ValueError:
    """Return the error for data of which no partition has a row to use."""
    cause = f"{n_dropped:,} have missing values" if n_dropped else "none is in use"
    return ValueError(f"No rows are left: {cause}.")


def _count(read: Reader, _: Hashable, block: Block) -> tuple[Summary | None, list[int], int]:
    rows, n_dropped = read(block)
    if rows is None:
        return None, [0], n_dropped
    return _by_bands(Summary.of, rows), [len(rows.y)], n_dropped


def _on_rows(
    read: Reader,
    starts: Ints,
    steps: Sequence[Callable[[Rows], Rows]],
    task: Callable[[Rows], Any],
    empty: Any,
    number: int,
    block: Block,
) -> Any:
    rows = read(block)[0]
    if (0 if rows is None else len(rows.y)) != starts[number + 1] - starts[number]:
        raise ValueError(
            f"Partition {number} has changed since it was first read. The data must be the same "
            "in every pass: seed any random numbers, or call .persist()."
        )
    if rows is None:
        return empty
    rows = rows._replace(position=rows.position + starts[number])
    for step in steps:
        rows = step(rows)
    return task(rows) if len(rows.y) else empty


def _by_bands(task: Callable[[Rows], Result], rows: Rows) -> Result:
    size = max(_BAND // rows.x.shape[1], 4 * rows.x.shape[1])
    return add_up([task(rows.take(slice(k, k + size))) for k in range(0, len(rows.y), size)])


def _deviations(centre: float, beyond: float, rows: Rows) -> tuple[Floats, Floats]:
    sizes = np.abs(rows.y - centre)
    return sizes[sizes > beyond], rows.weights[sizes > beyond]


@dataclass(frozen=True, eq=False)
class _Sums:
    """A frame with one row for each label."""

    frame: pd.DataFrame

    @classmethod
    def merge(cls, parts: Sequence["_Sums"]) -> "_Sums":
        return cls(pd.concat([each.frame for each in parts]).groupby(level=0, sort=False).sum())


def _shared_out(task: Callable[[Rows], pd.DataFrame], shares: int, rows: Rows) -> tuple[_Sums, ...]:
    frame = _Sums.merge([_Sums(task(rows))]).frame
    share = frame.index.to_numpy() % shares
    return tuple(_Sums(frame[share == k]) for k in range(shares))
