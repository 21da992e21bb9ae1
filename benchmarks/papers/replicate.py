"""Seeded replications of a simulation, and their means beside the published figures."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

Row = tuple[str, ...]
Figures = Mapping[Row, Mapping[str, float]]
"""A table's numbers, by row and then by column. A row may lack some columns."""


def replicate(draw: Callable[[int], Figures], reps: int, minutes: float) -> list[Figures]:
    """Call `draw` with seeds 0, 1, ... until there are `reps` results or the CPU time is spent."""
    deadline = time.process_time() + 60 * minutes
    draws = []
    for seed in range(reps):
        draws.append(draw(seed))
        if time.process_time() > deadline:
            break
    return draws


def estimate(values: Sequence[float]) -> tuple[float, float]:
    """The mean and its Monte Carlo standard error, leaving out NaN."""
    known = np.array([value for value in values if not np.isnan(value)], dtype=float)
    mean = known.mean() if len(known) else np.nan
    return mean, known.std(ddof=1) / np.sqrt(len(known)) if len(known) > 1 else np.nan


def markdown(header: Sequence[str], rows: Sequence[Sequence[str]], labels: int) -> str:
    """A table whose first `labels` columns are text, and the others numbers."""
    rule = "|" + "---|" * labels + "--:|" * (len(header) - labels)
    head, *body = ("| " + " | ".join(cells) + " |" for cells in (header, *rows))
    return "\n".join([head, rule, *body])


@dataclass(frozen=True)
class Table:
    """A published table, and the simulation behind it.

    `labels` heads the parts of a row's key. `columns` maps each measure to its number of decimals.
    `draw` runs one replication from a seed.
    """

    title: str
    labels: Sequence[str]
    columns: Mapping[str, int]
    draw: Callable[[int], Figures]
    published: Figures = field(default_factory=dict)

    def __call__(self, reps: int, minutes: float) -> str:
        return self.report(replicate(self.draw, reps, minutes))

    def report(self, draws: Sequence[Figures]) -> str:
        """Markdown, in which a cell reads `our mean ± its standard error (published)`."""
        lines, above = [], ()
        for row in dict.fromkeys(row for draw in draws for row in draw):
            labels = ["" if row[: i + 1] == above[: i + 1] else row[i] for i in range(len(row))]
            lines.append([*labels, *(self._cell(draws, row, column) for column in self.columns)])
            above = row
        table = markdown([*self.labels, *self.columns], lines, len(self.labels))
        return f"{self.title}, {len(draws)} replications.\n\n{table}"

    def _cell(self, draws: Sequence[Figures], row: Row, column: str) -> str:
        decimals = self.columns[column]
        mean, error = estimate([draw.get(row, {}).get(column, np.nan) for draw in draws])
        parts = [] if np.isnan(mean) else [f"{mean:.{decimals}f}"]
        if error > 0:
            parts.append(f"± {error:.{decimals}f}")
        if column in self.published.get(row, {}):
            parts.append(f"({self.published[row][column]:g})")
        return " ".join(parts)
