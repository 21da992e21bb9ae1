import numpy as np
from numpy.typing import NDArray

from qreg._typing import Floats

def centred_pulls(
    sizes: Floats, shares: Floats, centre: float, bound: float, used: NDArray[np.uint8]
) -> tuple[Floats, float]: ...
def blended_kernel(
    scaled: Floats,
    scale: Floats,
    weights: Floats,
    used: NDArray[np.uint8],
    leverages: Floats,
    width: float,
    level: float,
    pull: float,
) -> Floats: ...
