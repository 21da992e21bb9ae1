"""Table 3.1 of Sottile, "Penalized regression and clustering in high-dimensional data": what four
rules for alpha select in a linear model's lasso.

The thesis keeps one design for all of a cell's draws. That design is not known, so every draw here
has its own. `sottile-3.1-designs` shows how much the choice of one design moves a figure.
"""

import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from benchmarks.papers.replicate import Figures, Table
from qreg import GLM, TuningWarning

SLOPES = np.array([3, -3.1, 4, 3.5, -5])
RULES = ("ASNR", "EBIC", "GIC", "CV")
MEASURES = {"FPR": 3, "TPR": 3, "kept": 2}

# By rows, columns and σ: each of the measures, for each of the rules.
TABLE = {
    (50, 25, 1): ((0.124, 0.201, 0.299, 0.463), (1, 1, 1, 1), (5.86, 6.49, 7.53, 10.37)),
    (50, 40, 1): ((0.054, 0.169, 0.246, 0.524), (1, 1, 1, 1), (5.34, 6.2, 6.98, 12.02)),
    (50, 100, 1): ((0.111, 0.169, 0.243, 0.607), (1, 1, 1, 1), (5.78, 6.23, 6.98, 14.36)),
    (100, 50, 1): ((0.036, 0.195, 0.26, 0.667), (1, 1, 1, 1), (5.23, 6.46, 7.16, 16.95)),
    (100, 120, 1): ((0.108, 0.241, 0.287, 0.749), (1, 1, 1, 1), (5.71, 6.84, 7.39, 22.94)),
    (100, 200, 1): ((0.068, 0.219, 0.267, 0.806), (1, 1, 1, 1), (5.45, 6.68, 7.2, 29.16)),
    (200, 100, 1): ((0.003, 0.116, 0.153, 0.701), (1, 1, 1, 1), (5.02, 5.79, 6.1, 19.61)),
    (200, 240, 1): ((0.005, 0.105, 0.126, 0.755), (1, 1, 1, 1), (5.03, 5.72, 5.88, 25.74)),
    (200, 400, 1): ((0.003, 0.092, 0.106, 0.769), (1, 1, 1, 1), (5.02, 5.6, 5.71, 28.76)),
    (50, 25, 3): ((0.209, 0.189, 0.296, 0.581), (0.99, 0.993, 0.999, 1), (6.76, 6.34, 7.5, 12.89)),
    (50, 40, 3): ((0.255, 0.167, 0.244, 0.651), (0.998, 0.993, 1, 1), (9.3, 6.15, 6.97, 16.56)),
    (50, 100, 3): ((0.413, 0.161, 0.239, 0.719), (1, 0.984, 0.999, 1), (16.75, 6.07, 6.94, 20.32)),
    (100, 50, 3): ((0.096, 0.196, 0.257, 0.673), (1, 1, 1, 1), (5.64, 6.46, 7.12, 17.3)),
    (100, 120, 3): ((0.178, 0.239, 0.291, 0.755), (1, 1, 1, 1), (6.32, 6.83, 7.43, 23.8)),
    (100, 200, 3): ((0.182, 0.216, 0.259, 0.812), (0.999, 0.999, 1, 1), (6.57, 6.66, 7.11, 30.77)),
    (200, 100, 3): ((0.01, 0.113, 0.149, 0.7), (1, 1, 1, 1), (5.06, 5.77, 6.07, 19.55)),
    (200, 240, 3): ((0.016, 0.108, 0.13, 0.755), (1, 1, 1, 1), (5.1, 5.74, 5.91, 25.89)),
    (200, 400, 3): ((0.01, 0.093, 0.107, 0.771), (1, 1, 1, 1), (5.06, 5.61, 5.71, 29.09)),
}


def design(n: int, p: int, rng: np.random.Generator) -> np.ndarray:
    return np.column_stack([np.ones(n), rng.standard_normal((n, p))])


def select(
    x: np.ndarray, sigma: float, rules: Sequence[str], rng: np.random.Generator
) -> dict[str, float]:
    """Draw a response and measure what each rule keeps. FPR is the false share of that."""
    model = GLM(x[:, 1:6] @ SLOPES + sigma * rng.standard_normal(len(x)), x)
    # The thesis gives no grid. Our default for wide data ends above the best alpha when σ is 1.
    grid: dict[str, Any] = {"alpha_min_ratio": 0.01 if x.shape[1] > len(x) else None}
    if rules == ["CV"]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", TuningWarning)
            fits = [model.fit_regularized(alpha="cv", rng=rng, n_jobs=1, **grid)]
    else:
        path = model.fit_path(**grid)
        fits = [path.select(rule.lower()) for rule in rules]
    figures = {}
    for rule, fit in zip(rules, fits, strict=True):
        kept = fit.params[1:] != 0
        values = kept[5:].sum() / max(kept.sum(), 1), kept[:5].mean(), kept.sum()
        figures |= {f"{rule} {name}": value for name, value in zip(MEASURES, values, strict=True)}
    return figures


def draw(rules: Sequence[str], seed: int) -> Figures:
    rng = np.random.default_rng(seed)
    return {
        (str(sigma), f"{n} × {p}"): select(design(n, p, rng), sigma, rules, rng)
        for n, p, sigma in TABLE
    }


def draw_on_fixed_designs(seed: int) -> Figures:
    """Two cells with σ = 1, each on five designs that all seeds share."""
    rng = np.random.default_rng(seed)
    return {
        (f"{n} × {p}", str(k)): select(
            design(n, p, np.random.default_rng([0, k])), 1, RULES[:3], rng
        )
        for n, p in [(50, 100), (200, 400)]
        for k in range(1, 6)
    }


def _table(rules: Sequence[str]) -> Table:
    columns = {f"{rule} {name}": digits for rule in rules for name, digits in MEASURES.items()}
    published: Figures = {
        (str(sigma), f"{n} × {p}"): {
            f"{rule} {name}": value
            for name, values in zip(MEASURES, cell, strict=True)
            for rule, value in zip(RULES, values, strict=True)
        }
        for (n, p, sigma), cell in TABLE.items()
    }
    return Table("Sottile, Table 3.1", ["σ", "Size"], columns, partial(draw, rules), published)


TABLES = {
    "sottile-3.1": _table(RULES[:3]),
    "sottile-3.1-cv": _table(["CV"]),
    "sottile-3.1-designs": Table(
        "Sottile, Table 3.1 on fixed designs",
        ["Size", "Design"],
        {f"{rule} FPR": 3 for rule in RULES[:3]},
        draw_on_fixed_designs,
    ),
}
