from qreg._cython.predictors import Predictors
from qreg._typing import Floats

class Survey:
    pull: Floats
    def __init__(
        self,
        x: Predictors,
        y: Floats,
        weights: Floats,
        hinges: tuple[Floats, Floats, Floats, Floats],
        scale: float,
        jitter: float,
    ) -> None: ...
    def measure(self, theta: Floats, count: int, stride: int = 1) -> None: ...
    def curvature(self) -> tuple[Floats, float]: ...
    def nearest(self, count: int) -> tuple[Floats, Floats, Floats, Floats, Floats, Floats]: ...
    def certify(self, theta: Floats, near_dual: Floats) -> tuple[float, float, bool]: ...
