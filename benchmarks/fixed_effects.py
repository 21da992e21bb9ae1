"""Fits with thousands of fixed effects: `python -m benchmarks.fixed_effects [ROWS [LEVELS]]`.

The seconds include building the design from a formula and the standard errors. The peak is that
of the whole process so far, with its data and imports.
"""

import resource
import sys
import time

import numpy as np
import pandas as pd

import qreg

COVARIATES = [f"x{j}" for j in range(10)]


def panel(rows: int, levels: int) -> pd.DataFrame:
    """An unbalanced panel whose covariates are correlated with the effects."""
    rng = np.random.default_rng(0)
    level, effects = rng.integers(levels, size=rows), rng.standard_normal(levels)
    x = rng.standard_normal((rows, len(COVARIATES))) + effects[level, None] / 2
    errors = (1 + 0.3 * np.abs(x[:, 0])) * rng.standard_t(5, rows)
    y = x @ np.linspace(1, 0, len(COVARIATES)) + effects[level] + errors
    return pd.DataFrame(x, columns=COVARIATES).assign(id=level, y=y)


def peak_gigabytes() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def main(rows: int = 200_000, levels: int = 5000) -> None:
    data, formula = panel(rows, levels), f"y ~ {' + '.join(COVARIATES)} + C(id)"
    print(f"{rows:,} rows, {levels:,} fixed effects, {len(COVARIATES)} covariates")
    print(f"{'model':<14}{'q':>5}{'seconds':>9}{'CPU':>7}{'peak GB':>9}{'optimality':>12}{'se':>9}")
    for model in (qreg.QuantReg, qreg.ExpectileReg):
        for q in (0.5, 0.9):
            wall, cpu = time.perf_counter(), time.process_time()
            fit = model.from_formula(formula, data).fit(q, progress=False)
            se = fit.bse[COVARIATES].mean(skipna=False)
            wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
            print(
                f"{model.__name__:<14}{q:>5}{wall:>9.1f}{cpu:>7.1f}{peak_gigabytes():>9.2f}"
                f"{fit.optimality:>12.1e}{se:>9.4f}"
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
