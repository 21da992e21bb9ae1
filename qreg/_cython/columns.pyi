import numpy as np
from numpy.typing import NDArray

from qreg._typing import Floats, Ints

def standardized(
    x: Floats, rows: Ints, columns: Ints, weights: Floats, centre: NDArray[np.uint8]
) -> tuple[Floats, Floats, Floats]: ...
