"""The functions that a basis formula may use without defining them."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import BSpline
from scipy.special import ndtri

from qreg._typing import Floats


def vocabulary(kinks: set[float]) -> dict[str, Any]:
    """Return the functions by name. They add any knots that they are given to ``kinks``."""
    return {
        "slp": slp,
        "plf": partial(plf, kinks),
        "bs": partial(bs, kinks),
        "qnorm": ndtri,
        "log": np.log,
        "sqrt": np.sqrt,
        "exp": np.exp,
        "I": np.asarray,
        "np": np,
    }


def slp(p: Floats, k: int = 3) -> Floats:
    """Shifted Legendre polynomials of degrees 1 to k, less their values at 0."""
    k = _whole("k", k, least=1)
    legendre: NDArray[Any] = np.polynomial.legendre.legvander(2 * p - 1, k)
    return (legendre - (-1) ** np.arange(k + 1))[:, 1:]


def plf(kinks: set[float], p: Floats, knots: ArrayLike) -> Floats:
    """Piecewise linear functions, each with slope 1 between two knots and flat elsewhere."""
    edges = _edges(knots)
    kinks.update(edges)
    return np.clip(p[:, None], edges[:-1], edges[1:]) - edges[:-1]


def bs(
    kinks: set[float],
    p: Floats,
    df: int | None = None,
    knots: ArrayLike | None = None,
    degree: int = 3,
    include_intercept: bool = False,
) -> Floats:
    """B-splines on (0, 1), as in patsy. Given ``df`` alone, the knots are evenly spaced."""
    degree = _whole("degree", degree, least=0)
    fewest = degree + include_intercept
    if knots is None:
        if df is None:
            raise ValueError("give df or knots")
        knots = np.linspace(0, 1, _whole("df", df, least=fewest) - fewest + 2)[1:-1]
    edges = _edges(knots)
    size = fewest + len(edges) - 2
    if df not in (None, size):
        raise ValueError(f"these knots imply df={size}, not {df}")
    kinks.update(edges)
    identity = np.eye(len(edges) + degree - 1)
    splines = BSpline(np.pad(edges, degree, mode="edge"), identity, degree, extrapolate=False)(p)
    return splines if include_intercept else splines[:, 1:]


def _edges(knots: ArrayLike) -> Floats:
    edges = np.concatenate([[0.0], np.sort(knots, axis=None), [1.0]])
    if not (np.diff(edges) > 0).all():
        raise ValueError("knots must be distinct and lie inside (0, 1)")
    return edges


def _whole(name: str, value: float, least: int) -> int:
    if value != int(value) or value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value}")
    return int(value)
