from qreg._typing import Floats

def integrate(
    edges: Floats,
    cubics: Floats,
    integrals: Floats,
    bounds: Floats,
    moment: Floats,
    spread: Floats,
    y: Floats,
    eta: Floats,
    loss: Floats,
    cdf: Floats,
    pdf: Floats,
    gradient: Floats | None,
    hessian: Floats | None,
) -> None: ...
