"""A problem on partitions, and the few rows in memory that are standardized in its place."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from qreg._typing import Floats
from qreg.design.distributed.partitions import Partitions, Rows
from qreg.design.distributed.refusal import Remote, refuse
from qreg.losses.base import Loss, SmoothLoss
from qreg.robust import NORMAL_MAD, robust_scale
from qreg.solvers.base import Solution, Solver
from qreg.solvers.distributed.newton import partitioned_newton
from qreg.solvers.distributed.simplex import PartitionedSimplex
from qreg.solvers.fitting import fit_plain, solver_for
from qreg.solvers.path import Path
from qreg.solvers.problem import Fit, Grouping, Layout, Problem, Settings
from qreg.solvers.working import Working


@dataclass(frozen=True, eq=False)
class PartitionedProblem(Problem):
    """A problem whose ``rows`` are partitions, and whose other arrays are `Remote`."""

    rows: Partitions  # type: ignore[assignment]

    @classmethod
    def of(
        cls, rows: Partitions, layout: Layout, loss: Loss, df_shares: Floats | None = None
    ) -> "PartitionedProblem":
        summary = rows.summary
        x: Any = Remote((summary.n, len(summary.x.mean)))
        y: Any = Remote((summary.n,))
        return cls(x, rows, y, y, y, summary.constant, layout, loss, df_shares)

    @cached_property
    def nobs(self) -> float:
        return self.rows.summary.nobs

    @property
    def effective_rows(self) -> float:
        return self.rows.summary.x.mass**2 / self.rows.summary.squares

    def take(self, rows: Any) -> "PartitionedProblem":
        """Return the problem on other partitions of the same columns, such as a fold's."""
        if not isinstance(rows, Partitions):
            refuse()
        return replace(
            self.of(rows, self.layout, self.loss, self.df_shares), constant=self.constant
        )

    def mean(self, values: Callable[[Rows], Floats]) -> Any:
        """Return the weighted mean over all rows of some values, with the rows as last axis."""
        return self.rows.total(lambda rows: values(rows) @ rows.weights) / self.rows.summary.x.mass

    def sketch(self, response_scale: float | None = None) -> "Sketch":
        """Return the stand-in, whose response has this robust scale, or roughly the true one."""
        summary = self.rows.summary
        if response_scale is None:
            response_scale = robust_scale(summary.y.values, summary.y.weights)
        x = np.tile(summary.x.points(), (2, 1))
        n, spread = len(x), response_scale * NORMAL_MAD
        y = summary.y.rough_median() + np.repeat([-spread, 0, 0, spread], n // 4)
        rows = np.arange(n), y, np.ones(n), np.full(n, self.nobs / n)
        return Sketch(x, *rows, self.constant, self.layout, self.loss, self.df_shares, self.rows)


@dataclass(frozen=True, eq=False)
class Sketch(Problem):
    """Four rows a column, with the means and covariances of all the rows.

    Centring, scaling, redundant columns and a penalty's weights depend on nothing else, so
    `Working` finds them as it would in memory. The loss is never taken over these rows.
    """

    partitions: Any = None
    is_sketch = True


@solver_for.register
def _(problem: Sketch, working: Working, settings: Settings, start: Floats | None) -> Solver:
    kind = partitioned_newton if isinstance(working.loss, SmoothLoss) else PartitionedSimplex
    return kind(working, settings, problem.partitions, start)


@fit_plain.register
def _(problem: PartitionedProblem, settings: Settings, start: Floats | None = None) -> Fit:
    return fit_plain(problem.sketch(), settings, start)


class PartitionedPath(Path):
    """The same walk, in the coordinates of a problem's sketch."""

    def __init__(self, problem: Problem, grouping: Grouping, settings: Settings) -> None:
        sketch = problem  # as it is already for the pilot of an adaptive penalty
        if isinstance(problem, PartitionedProblem):
            if problem.x.shape[1] > len(problem.y):
                refuse("A fit with more columns than rows")
            sketch = problem.sketch(problem.rows.response_scale)
        super().__init__(sketch, grouping, settings)
        self.problem = problem

    def _gain(self, solution: Solution) -> float:
        return self.null.loss - solution.loss


def open_path(problem: Problem, grouping: Grouping, settings: Settings) -> Path:
    """Return the path of a problem, wherever its rows are."""
    if isinstance(problem, PartitionedProblem):
        return PartitionedPath(problem, grouping, settings)
    return Path(problem, grouping, settings)
