"""What all solvers share: their state along a path, and the choice of a working set."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from qreg._cython.blocks import BlockPenalty
from qreg._typing import Floats, Ints
from qreg.solvers.problem import Settings
from qreg.solvers.working import Working

_LEAST_INTAKE = 30


class Solution(NamedTuple):
    """Working parameters, with their mean loss and their distance from optimality."""

    theta: Floats
    loss: float
    optimality: float
    n_iter: int


class Solver(ABC):
    """Minimises one loss under a sequence of penalties, each from where the last one ended."""

    theta: Floats
    gradient: Floats  # of the mean loss at theta; a subgradient where it has a kink
    noise: float  # the root mean square of the rows' gradients

    def __init__(self, working: Working, settings: Settings) -> None:
        self.working, self.settings = working, settings
        self.x, self.weights = working.x, working.weights

    @abstractmethod
    def start_at(self, theta: Floats) -> None:
        """Make the next solve start here."""

    @abstractmethod
    def solve(self, penalty: BlockPenalty, margin: float = 0.0) -> Solution:
        """Return a stationary point. ``margin`` is the share by which alpha has just fallen."""

    @abstractmethod
    def optimality(self, penalty: BlockPenalty) -> float:
        """Return how far the last solution is from stationary under this penalty."""

    @abstractmethod
    def ridge_df(self, penalty: BlockPenalty) -> float:
        """Return the last solution's degrees of freedom, under a penalty with a ridge term."""

    @property
    def has_ties(self) -> bool:
        """Whether ``gradient`` is one subgradient of many that certify the last solution."""
        return False

    def candidates(self, penalty: BlockPenalty, margin: float, held: Ints | None = None) -> Ints:
        """Return the blocks worth solving for, other than those ``held`` already.

        They are the non-zero and the unpenalized ones, and those that pass the strong rule of
        Tibshirani and others, "Strong rules for discarding predictors in lasso-type problems".
        Of the last, only the strongest are taken at a time.
        """
        pressure = penalty.pressure(self.gradient)
        if held is None and pressure.min(initial=np.inf) == np.inf:
            return np.arange(len(pressure))
        pressure[penalty.norms(self.theta) > 0] = np.inf
        intake = max(_LEAST_INTAKE, int(np.count_nonzero(pressure == np.inf)))
        if held is not None:
            pressure[held], intake = -np.inf, max(intake, len(held))
        blocks = np.flatnonzero(pressure > 1 - margin)
        intake += int(np.count_nonzero(pressure == np.inf))
        if len(blocks) > intake:
            blocks = np.sort(blocks[np.argpartition(-pressure[blocks], intake)[:intake]])
        return blocks
