"""Coverage and efficiency of composite fits: `python -m benchmarks.studies.composite [DRAWS]`."""

import sys

import numpy as np
import pandas as pd
from scipy import stats

import qreg

SLOPES = np.array([1.0, -0.5, 0.0])


def study(errors: stats.rv_continuous, draws: int, n: int = 500) -> dict[str, float]:
    """The coverage of 95% intervals, and the slopes' variance over that of least squares."""
    truth = np.append(errors.ppf(np.arange(1, 10) / 10), SLOPES)
    rng, covered, misses = np.random.default_rng(0), [], []
    for _ in range(draws):
        x = np.column_stack([np.ones(n), rng.standard_normal((n, 3))])
        y = x[:, 1:] @ SLOPES + errors.rvs(n, random_state=rng)
        fit = qreg.CompositeQuantReg(y, x).fit()
        lower, upper = fit.conf_int().T
        covered.append((lower < truth) & (truth < upper))
        misses.append([fit.params[9:], np.linalg.lstsq(x, y, rcond=None)[0][1:]] - SLOPES)
    coverage, variance = np.mean(covered, axis=0), np.mean(np.square(misses), axis=(0, 2))
    return {
        "slopes, least": coverage[9:].min(),
        "slopes, most": coverage[9:].max(),
        "intercepts, least": coverage[:9].min(),
        "intercepts, most": coverage[:9].max(),
        "variance ratio": variance[0] / variance[1],
    }


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    laws = {"normal": stats.norm(), "t3": stats.t(3)}
    print(pd.DataFrame({name: study(law, count) for name, law in laws.items()}).round(3))
