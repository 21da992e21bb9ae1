"""The arrays that every side of a case is given, and their form on disk."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

NOT_INSTALLED = 3  # exit status of a worker whose package is absent; worker.R has it too


class Job(NamedTuple):
    y: np.ndarray
    x: np.ndarray  # the constant comes first
    groups: np.ndarray  # 0, 1, ... for the columns after the constant
    levels: np.ndarray
    alphas: np.ndarray

    @property
    def q(self) -> float:
        return self.levels.item()

    def save(self, folder: Path) -> None:
        """Write one file of raw row-major doubles per field, which R can read too."""
        for name, values in self._asdict().items():
            values.astype(float).tofile(folder / name)

    @classmethod
    def load(cls, folder: Path) -> "Job":
        y, x, groups, levels, alphas = (np.fromfile(folder / name) for name in cls._fields)
        return cls(y, x.reshape(len(y), -1), groups.astype(int), levels, alphas)
