from qreg._cython.blocks import BlockPenalty
from qreg._typing import Floats

class BlockDescent:
    def __init__(
        self,
        hessian: Floats,
        damping: float,
        theta: Floats,
        gradient: Floats,
        penalty: BlockPenalty,
    ) -> None: ...
    def run(self, tol: float, max_sweeps: int) -> int: ...
