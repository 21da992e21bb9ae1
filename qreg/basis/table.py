"""Lays out piecewise cubics so that the roots of η·b(p) = y are found without scanning the grid.

The cells are the leaves of a tree in which node i has the children 4i + 1, ..., 4i + 4. Each child
encloses its stretch of the curve b(p) in a line segment, thickened by a box. So for any η,

    |η·b(p) − η·centre| < |η·axis| + |η|·radius,

and most stretches are seen at once to lie above or below y. For smooth functions the radius falls
with the square of the width.
"""

from typing import NamedTuple

import numpy as np

from qreg._typing import Floats
from qreg.basis.piecewise import Piecewise

_CHILDREN = 4
_ROUNDING = 1e-13
# From the coefficients of a cubic to its Bézier points, whose convex hull contains it.
_BEZIER = np.array([[3, 0, 0, 0], [3, 1, 0, 0], [3, 2, 1, 0], [3, 3, 3, 3]]) / 3


class Table(NamedTuple):
    """All that the kernel knows of k functions."""

    edges: Floats  # (cells + 1,)
    cubics: Floats  # (cells + 1, 4, k): the last holds only b(1)
    integrals: Floats  # (cells + 1, k): of b, from 0 to each edge
    bounds: Floats  # (nodes, k, 3, children): centre, axis, radius; NaN where there is no child
    moment: Floats  # (k,): the integral of (1 − p) b(p)
    spread: Floats  # (k,): the size of each function's variation


def tabulate(cubic: Piecewise, spread: Floats) -> Table:
    """Return the table of piecewise cubics, which may jump between cells."""
    cubics = np.concatenate([cubic.coefficients, np.zeros_like(cubic.coefficients[:1])])
    cubics[-1, 0] = cubics[-2].sum(axis=0)
    areas = cubic.widths[:, None] * (1 / np.arange(1, 5) @ cubic.coefficients)
    integrals = np.concatenate([np.zeros_like(areas[:1]), areas.cumsum(axis=0)])
    p, weights, values = cubic.quadrature()
    hulls = np.concatenate([_BEZIER @ cubic.coefficients, cubics[1:, :1]], axis=1)
    moment = (weights * (1 - p)) @ values
    return Table(cubic.edges, cubics, integrals, _tree(hulls, spread), moment, spread)


def _tree(hulls: Floats, spread: Floats) -> Floats:
    """Enclose ever longer runs of cells, given (cells, points, k) whose hulls contain them."""
    cells, run, k = hulls.shape
    points = np.ascontiguousarray(hulls.reshape(-1, k).T)
    scale = np.divide(1, spread, out=np.zeros(k), where=spread > 0)[:, None]
    nodes = 1
    while nodes * _CHILDREN < cells:
        nodes *= _CHILDREN
    levels = []
    while nodes:
        found = _enclose(points, run, scale)
        level = np.full((3, k, nodes * _CHILDREN), np.nan)
        level[..., : found.shape[-1]] = found
        levels.append(level.reshape(3, k, nodes, _CHILDREN).transpose(2, 1, 0, 3))
        nodes, run = nodes // _CHILDREN, run * _CHILDREN
    return np.ascontiguousarray(np.concatenate(levels[::-1]))


def _enclose(points: Floats, run: int, scale: Floats) -> Floats:
    """Return the centre, axis and radius of each run of points, around the chord of its ends."""
    starts = np.arange(0, points.shape[1], run)
    sizes = np.diff(starts, append=points.shape[1])
    first, last = points[:, starts], points[:, starts + sizes - 1]
    centre, axis = (first + last) / 2, (last - first) / 2
    offsets, axes = points - centre.repeat(sizes, axis=1), axis.repeat(sizes, axis=1)
    dual = axis * scale * scale / (np.square(axis * scale).sum(axis=0) + 1e-100)
    along = np.clip((offsets * dual.repeat(sizes, axis=1)).sum(axis=0), -1, 1)
    offsets -= along * axes
    low, high = (extreme.reduceat(offsets, starts, axis=1) for extreme in (np.minimum, np.maximum))
    slack = _ROUNDING * (np.abs(centre) + np.abs(axis) + high - low)
    return np.stack([centre + (low + high) / 2, axis, (high - low) / 2 + slack])
