import numpy as np
from numpy.typing import NDArray

from qreg._typing import Floats, Ints

def check_sides(
    resid: Floats,
    low: Floats,
    high: Floats,
    sizes: Floats,
    rounding: float,
    old: Floats,
    proposed: Floats | None,
    interpolated: Ints,
) -> tuple[Floats, Floats, Ints]: ...
def within(resid: Floats, lengths: Floats, reach: float, near: NDArray[np.uint8]) -> Ints: ...
def hinge_sums(
    y: Floats, fitted: Floats, low: Floats, high: Floats, dual: Floats
) -> tuple[float, float]: ...
