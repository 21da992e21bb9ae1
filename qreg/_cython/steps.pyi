from qreg._typing import Floats, Ints

_Derivatives = tuple[Floats, Floats, Floats]

def loss_change(
    weights: Floats, old: _Derivatives, new: _Derivatives, movement: Floats
) -> tuple[float, float]: ...
def curvature_changes(new: Floats, old: Floats | None = None) -> tuple[Ints, Ints]: ...
