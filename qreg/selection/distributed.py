"""Folds of rows on Dask, and their held-out losses."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from qreg._typing import Floats, Seed
from qreg.design.distributed.digests import Digest
from qreg.design.distributed.partitions import Partitions, Rows
from qreg.design.distributed.refusal import refuse
from qreg.options import check_count, generator
from qreg.selection.criteria import target_losses
from qreg.selection.folds import make_folds
from qreg.solvers.distributed.problem import PartitionedProblem
from qreg.solvers.problem import Fit

_MOST_FOLDS = 100


@make_folds.register
def _(problem: PartitionedProblem, cv: Any, rng: Seed) -> list[Any]:
    """Return pairs of partitions. ``cv`` is a number, or the rows with their folds as labels."""
    if isinstance(cv, Partitions):
        rows, fold = cv, _label
    elif hasattr(cv, "split"):
        refuse("A splitter for cv", "Give a number of folds, or a column of their labels.")
    else:
        seed = int(generator(rng).integers(2**62, 2**63))
        rows, fold = problem.rows, partial(_drawn, check_count(cv, "cv", 2), seed)
    found = rows.total(lambda each: Digest.of(fold(each), each.counts)).values
    if not 2 <= len(found) <= _MOST_FOLDS:
        raise ValueError(f"On Dask data, cv must give 2 to {_MOST_FOLDS} folds.")
    return [
        tuple(rows.then(partial(_part, fold, label, held_out)) for held_out in (False, True))
        for label in found
    ]


@target_losses.register
def _(problem: PartitionedProblem, fits: Sequence[Fit]) -> Floats:
    layout, loss = problem.layout, problem.loss.target
    every = [fit.params for fit in fits]

    def total(rows: Rows) -> Floats:
        return np.array([rows.weights @ loss.value(rows.y, layout.eta(rows.x, b)) for b in every])

    return problem.rows.total(total) / problem.rows.summary.x.mass


def _label(rows: Rows) -> Floats:
    return (rows.labels[:, -1] >> 11).astype(np.float64)


def _drawn(count: int, seed: int, rows: Rows) -> Floats:
    return np.floor(count * rows.uniform(seed))


def _part(fold: Any, label: float, held_out: bool, rows: Rows) -> Rows:
    return rows.take((fold(rows) == label) == held_out)
