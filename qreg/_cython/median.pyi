from qreg._typing import Floats, Ints

def sweep(
    x: Floats,
    columns: Ints,
    loading: Floats,
    low: Floats,
    high: Floats,
    lasso: Floats,
    theta: Floats,
    resid: Floats,
) -> None: ...
