"""The aligned partitions of some Dask collections, and the graphs that pass over them.

This is all the contact with Dask that a fit has. Tasks are pure and are merged in a fixed order,
so neither the scheduler nor a task that had to be run again changes more than the last digit.
"""

import uuid
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from operator import itemgetter
from typing import Any, TypeVar

import numpy as np

from qreg.design.distributed.refusal import is_dask
from qreg.design.table import index_of

Result = TypeVar("Result")
Block = dict[str, Any]  # one partition of each collection, by its role
Task = Callable[[int, Block], Result]  # of a partition's number and its block
Merge = Callable[[Sequence[Result]], Result]

_FAN_IN = 8


def add_up(parts: Sequence[Any]) -> Any:
    """Merge results: add numbers, join lists, and go through tuples entry by entry.

    A class with a ``merge`` of its own is left to that. None stands for a partition without rows.
    """
    parts = [each for each in parts if each is not None]
    if len(parts) < 2:
        return parts[0] if parts else None
    first = parts[0]
    if hasattr(first, "merge"):
        return first.merge(parts)
    if isinstance(first, tuple):
        return getattr(first, "_make", tuple)(map(add_up, zip(*parts, strict=True)))
    return sum(parts[1:], first)


@dataclass(frozen=True, eq=False)
class Blocks:
    """A graph, and for each role the keys of its partitions."""

    graph: dict[Hashable, Any]
    keys: dict[str, list[Hashable]]

    @classmethod
    def of(cls, collections: Mapping[str, Any]) -> "Blocks":
        """Cut some collections, of which the first must be Dask's, at the same rows."""
        leader, keys = next(iter(collections)), {}
        graph: dict[Hashable, Any] = {}
        for role, values in collections.items():
            values = _cut_like(values, collections[leader], role)
            # Optimizing several one by one would fuse their partitions differently.
            parts = list(np.ravel(values.to_delayed(optimize_graph=len(collections) == 1)))
            # An alias is written as its target, since Dask cannot fuse those of from_delayed.
            graph |= {key: getattr(task, "target", task) for key, task in parts[0].dask.items()}
            keys[role] = [part.key for part in parts]
            if len(parts) != len(keys[leader]):
                raise ValueError(
                    f"{role!r} has {len(parts)} partitions, but {leader!r} has "
                    f"{len(keys[leader])}. Take them from one frame, or partition them alike."
                )
        return cls(graph, keys)

    def reduce(self, task: Task[Result], merge: Merge[Result] = add_up) -> Result:
        """Make one pass over the data, and return the merged results of a task."""
        graph = _Graph(self.graph)
        return graph.compute(graph.tree(merge, self._add_tasks(graph, task)))

    def reduce_by_share(self, task: Task[tuple], shares: int, finish: Callable[[Any], Any]) -> Any:
        """Make a pass whose task returns some shares, each merged and finished on a worker."""
        graph = _Graph(self.graph)
        keys = self._add_tasks(graph, task)
        split = ([graph.add(itemgetter(k), key) for key in keys] for k in range(shares))
        finished = [graph.add(finish, graph.tree(add_up, each)) for each in split]
        return graph.compute(graph.tree(add_up, finished))

    def lazy_array(self, task: Task[np.ndarray], sizes: Sequence[int], tail: tuple) -> Any:
        """Return the Dask array of a task's results, which have these numbers of rows."""
        import dask.array

        graph = _Graph(self.graph)
        for number, key in enumerate(self._add_tasks(graph, task)):
            graph.tasks[(graph.name, number, *(0 for _ in tail))] = (np.asarray, key)
        chunks = (tuple(sizes), *((each,) for each in tail))
        return dask.array.Array(graph.tasks, graph.name, chunks, dtype=np.float64)

    def _add_tasks(self, graph: "_Graph", task: Task) -> list[Hashable]:
        by_partition = enumerate(zip(*self.keys.values(), strict=True))
        return [graph.add(partial(_run, task, k, [*self.keys]), list(at)) for k, at in by_partition]


class _Graph:
    """The data's graph, with the tasks of one pass on top."""

    def __init__(self, data: Mapping[Hashable, Any]) -> None:
        self.tasks, self.name = dict(data), f"qreg-{uuid.uuid4().hex}"

    def add(self, function: Callable[[Any], Any], argument: Any) -> Hashable:
        key = f"{self.name}-pass", len(self.tasks)
        self.tasks[key] = function, argument
        return key

    def tree(self, merge: Merge, keys: list[Hashable]) -> Hashable:
        while len(keys) > 1:
            keys = [self.add(merge, keys[k : k + _FAN_IN]) for k in range(0, len(keys), _FAN_IN)]
        return keys[0]

    def compute(self, key: Any) -> Any:
        from dask.delayed import Delayed

        return Delayed(key, self.tasks).compute(optimize_graph=False)


def _run(task: Task[Result], number: int, roles: list[str], chunks: list[Any]) -> Result:
    labels = [each for each in map(index_of, chunks) if each is not None]
    if len(set(map(len, chunks))) > 1 or not all(each.equals(labels[0]) for each in labels):
        raise ValueError(
            f"The rows of {' and '.join(map(repr, roles))} differ in partition {number}. Take "
            "them from one frame, or partition them alike."
        )
    return task(number, dict(zip(roles, chunks, strict=True)))


def _cut_like(values: Any, leader: Any, role: str) -> Any:
    """An array with whole rows in each chunk, and the leader's chunks of rows if they are known."""
    import dask.array

    if is_dask(values) and not isinstance(values, dask.array.Array):
        if not hasattr(values, "columns") and not hasattr(values, "dtype"):
            raise TypeError(f"{role!r} must be a Dask array or frame, not {type(values).__name__}.")
        return values
    known = isinstance(leader, dask.array.Array) and not np.isnan(leader.shape[0])
    if not (known or is_dask(values)):
        raise ValueError(
            f"{role!r} is in memory, so its rows cannot be matched to partitions of unknown size. "
            "Pass it as a Dask collection, or as the name of a column."
        )
    values = dask.array.asarray(values if is_dask(values) else np.asarray(values))
    if values.ndim not in (1, 2):
        raise ValueError(f"{role!r} must be a vector or a matrix, not of shape {values.shape}.")
    if known and not np.isnan(values.shape[0]):
        if len(values) != len(leader):
            raise ValueError(f"{role!r} has {len(values):,} rows, not {len(leader):,}.")
        values = values.rechunk({0: leader.chunks[0]})
    return values.rechunk({1: -1}) if values.ndim == 2 else values
