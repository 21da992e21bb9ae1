from qreg._cython.blocks import BlockPenalty
from qreg._cython.tableau import Tableau
from qreg._typing import Floats

class Face:
    def __init__(self, tableau: Tableau, penalty: BlockPenalty, theta: Floats) -> None: ...
