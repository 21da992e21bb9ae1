"""Coverage of COGPER: `python -m benchmarks.studies.coupled [DRAWS]`."""

import sys

import numpy as np
import pandas as pd
from scipy import stats

import qreg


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
    print(coverage(int(sys.argv[1]) if len(sys.argv) > 1 else 1000).round(3).to_string())
