"""Simulations of QRCM's intervals and test of fit: python -m benchmarks.studies.qrcm"""

import argparse
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from benchmarks.papers.qrcm import ROWS, SIMULATIONS, TAILS
from qreg import QRCM

LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95]
# Simulation 1 of Sottile, "Penalized regression and clustering in high-dimensional data", §4.5.
SIMULATION = SIMULATIONS["1"]
THETA = pd.DataFrame(
    [[1, 1, -0.5, 0], [1, 0, 0, 0], [1, 0, 0, 1.5], [1, 0, 0, 0]],
    ["Intercept", "x1", "x2", "x3"],
    ["1", "log(p)", "log(1 - p)", "p"],
)


def coverage(draws: int = 1500) -> pd.DataFrame:
    """How often 95% intervals cover the entries of θ, and β(p)."""
    rng, hits = np.random.default_rng(1), []
    for _ in range(draws):
        data = SIMULATION.sample(SIMULATION.design(rng), rng)
        fit: Any = QRCM.from_formula("y ~ .", data, basis={"Intercept": TAILS, "*": "p"}).fit()
        truth = pd.Series([THETA.loc[tuple(name.split(":"))] for name in fit.params.index])
        cases = {"theta": (fit, truth.to_numpy())}
        cases |= {f"beta({q})": (fit.at(q), SIMULATION.beta(np.array([q]))[0]) for q in LEVELS}
        hits.append({name: _covers(*case) for name, case in cases.items()})
    shares = {name: np.mean([each[name] for each in hits], axis=0) for name in hits[0]}
    rows = {name: (each.min(), each.mean(), each.max()) for name, each in shares.items()}
    return pd.DataFrame(rows, ["lowest", "mean", "highest"]).T


def _covers(fit: Any, truth: np.ndarray) -> np.ndarray:
    lower, upper = fit.conf_int().to_numpy().T
    return (lower <= truth) & (truth <= upper)


def rejection(draws: int = 400, reps: int = 19) -> pd.DataFrame:
    """How often gof rejects a normal basis at the 5% level.

    With 19 refits, a p-value of exactly 0.05 is attainable.
    """
    errors = {
        "normal (true)": (draws, ndtri),
        "skewed: the errors of Simulation 1": (draws // 4, lambda p: np.log(p) - np.log1p(-p) / 2),
        "skewed: exponential": (draws // 4, lambda p: -np.log1p(-p)),
    }
    rng, rows = np.random.default_rng(2), {}
    for name, (count, quantile) in errors.items():
        tests = []
        for _ in range(count):
            x = np.column_stack([np.ones(ROWS), rng.uniform(0, 5, ROWS)])
            y = x.sum(axis=1) + (1 + 0.3 * x[:, 1]) * quantile(rng.random(ROWS))
            tests.append(QRCM(y, x, basis="qnorm(p)").fit().gof(reps, rng))
        rows[name] = count, *np.mean([(t.pvalue <= 0.05, t.cvm_pvalue <= 0.05) for t in tests], 0)
    return pd.DataFrame(rows, ["draws", "KS", "CvM"]).T


if __name__ == "__main__":
    studies = {study.__name__: study for study in (coverage, rejection)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", nargs="?", choices=list(studies), help="the default is all")
    chosen = parser.parse_args().study
    for name in [chosen] if chosen else studies:
        print(f"{name}, n = {ROWS}", studies[name]().round(3), "", sep="\n")
