"""What the studies of group penalized quantiles and expectiles share."""

import warnings
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

import qreg

from .replicate import Figures, Row

PENALTIES: dict[str, Any] = {
    "group lasso": qreg.GroupLasso,
    "group MCP": qreg.GroupMCP,
    "group SCAD": qreg.GroupSCAD,
    "LLA MCP": partial(qreg.GroupMCP, lla=True),
    "LLA SCAD": partial(qreg.GroupSCAD, lla=True),
}
DIRECT, LLA = list(PENALTIES)[:3], list(PENALTIES)[3:]
N_ALPHAS = 34  # every third of the papers' 100, which halves the time
KKT_TOLERANCE = 1e-4  # the thesis's, in §2.7.7


def figures(columns: Collection[str], rows: Mapping[Row, Sequence[float]]) -> Figures:
    return {row: dict(zip(columns, values, strict=True)) for row, values in rows.items()}


def with_constant(x: np.ndarray, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Put a constant first, in group -1."""
    return np.column_stack([np.ones(len(x)), x]), np.append(-1, groups)


def cubics(z: np.ndarray) -> np.ndarray:
    """Replace each column by its first three powers."""
    return np.stack([z, z**2, z**3], axis=2).reshape(len(z), -1)


def cross_validated(model: Any, n_alphas: int = N_ALPHAS, **options: Any) -> Any:
    """The fit that five folds choose, even if that is the last one on the path."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", qreg.TuningWarning)
        return model.fit_regularized(cv=5, n_alphas=n_alphas, n_jobs=1, progress=False, **options)


def dense_cubics(seed: int, k: int, n: int = 100) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The data of both KKT checks: k equally correlated cubics, with effects that die away."""
    rng = np.random.default_rng(seed)
    x = cubics((rng.standard_normal((n, k)) + rng.standard_normal((n, 1))) / np.sqrt(2))
    j = np.arange(1, k + 1)
    signal = x @ np.kron((-1) ** j * np.exp(-(2 * j - 1) / 20), [2 / 3, -1, 1 / 3])
    y = signal + np.sqrt(np.mean(signal**2)) / 3 * rng.standard_normal(n)
    return y, *with_constant((x - x.mean(0)) / x.std(0), np.repeat(np.arange(k), 3))


def violations(penalty: str, alphas: np.ndarray, params: np.ndarray, gradient: np.ndarray) -> float:
    """The mean number of groups that miss their KKT condition, worked out without qreg.

    `params` and the loss's `gradient` have a row for each alpha: a constant, then groups of three.
    """
    theta, gradient = (a[:, 1:].reshape(len(alphas), -1, 3) for a in (params, gradient))
    size, alpha = np.linalg.norm(theta, axis=2), alphas[:, None]
    if "MCP" in penalty:
        slope = np.maximum(alpha - size / 3, 0)
    elif "SCAD" in penalty:
        slope = np.clip((4 * alpha - size) / 3, 0, alpha)
    else:
        slope = alpha
    pull = np.sqrt(3) * slope
    direction = theta / np.where(size > 0, size, 1)[..., None]
    miss = np.linalg.norm(gradient + pull[..., None] * direction, axis=2) - pull * (size == 0)
    return float((miss > KKT_TOLERANCE).sum(axis=1).mean())
