"""Selection and coverage of COGPER: `python -m benchmarks.studies.coupled [DRAWS]`."""

import sys
import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import qreg

from ..papers.group_expectile import APART

# The thesis's groups are not orthonormalised, and its path runs further down.
THESIS = {"scale_weight": 0.39, "standardize": "columns", "alpha_min_ratio": 0.01, "n_alphas": 50}


def selection(draws: int, scale_weight: float = 1.0, **options: Any) -> pd.DataFrame:
    """How many groups cross-validation keeps, and how often the true ones are among them."""
    rows = []
    for seed in range(draws):
        y, x, groups = APART.draw(seed)
        for penalty in (qreg.GroupSCAD, qreg.GroupMCP):
            fit = qreg.CoupledExpectileReg(y, x).fit_regularized(
                penalty=penalty(groups=groups, weights={"scale": scale_weight}),
                **options,
            )
            mean, scale = set(fit.selected_mean), set(fit.selected_scale)
            found = mean.issuperset(APART.mean), scale.issuperset(APART.scale)
            rows.append((penalty.__name__, len(mean), len(scale), *found))
    columns = ["penalty", "mean groups", "scale groups", "all four found", "scale found"]
    return pd.DataFrame(rows, columns=columns).groupby("penalty").mean()


def coverage(draws: int, n: int = 500, q: float = 0.85) -> pd.Series:
    """The share of 95% intervals that cover, with a spread that grows with x1."""
    shift = stats.expectile(stats.norm.ppf(np.arange(0.5, 100_000) / 100_000), q)
    beta, gamma = np.array([1.0, 2.0, -1.0]), np.array([0.5, 1.0, 0.0])
    truth, rng, covered = np.append(beta, shift * gamma), np.random.default_rng(0), []
    for _ in range(draws):
        x = np.column_stack([np.ones(n), rng.uniform(0, 2, n), rng.standard_normal(n)])
        fit = qreg.CoupledExpectileReg(x @ beta + x @ gamma * rng.standard_normal(n), x).fit(q)
        lower, upper = fit.conf_int().T
        covered.append((lower < truth) & (truth < upper))
    return pd.Series(np.mean(covered, axis=0), fit.summary_frame().index)


if __name__ == "__main__":
    warnings.simplefilter("ignore", qreg.TuningWarning)
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 100
    print(coverage(10 * count).round(3).to_string(), end="\n\n", flush=True)
    for options in ({}, THESIS):
        print(options or "defaults", selection(count, **options).round(2).to_string(), sep="\n")
