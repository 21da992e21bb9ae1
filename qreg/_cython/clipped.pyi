from qreg._typing import Floats

def clipped_loss(
    y: Floats, eta: Floats, below: float, above: float, low: float, high: float
) -> Floats: ...
