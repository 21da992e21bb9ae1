from enum import IntEnum

from qreg._cython.blocks import BlockPenalty
from qreg._typing import Floats, Ints

class Outcome(IntEnum):
    OPTIMAL = 0
    UNFINISHED = 1
    UNBOUNDED = 2

class Simplex:
    n_iter: int

    def __init__(
        self,
        x: Floats,
        low: Floats,
        high: Floats,
        theta: Floats,
        resid: Floats,
        dual: Floats,
        pull: Floats,
        penalty: BlockPenalty,
        basis: tuple[Ints, Ints, Floats],
        least_gap: float,
    ) -> None: ...
    def run(self, tol: float, max_iter: int) -> Outcome: ...
    def interpolate(self, y: Floats) -> None: ...
    def basis(self) -> tuple[Ints, Ints, Floats]: ...
