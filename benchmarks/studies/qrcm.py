"""Simulations of QRCM's intervals, test of fit and selection: python -m benchmarks.studies.qrcm"""

import argparse

import numpy as np
import pandas as pd
from scipy.special import ndtri

from qreg import QRCM

ROWS = 500
LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95]
TAILS = "log(p) + log(1 - p)"
# Simulation 1 of Sottile, "Penalized regression and clustering in high-dimensional data", §4.5.
THETA = pd.DataFrame(
    [[1, 1, -0.5, 0], [1, 0, 0, 0], [1, 0, 0, 1.5], [1, 0, 0, 0]],
    ["Intercept", "x1", "x2", "x3"],
    ["1", "log(p)", "log(1 - p)", "p"],
)


def beta(p: np.ndarray) -> np.ndarray:
    """The true coefficients, as (levels, columns)."""
    return np.column_stack([np.ones_like(p), np.log(p), np.log1p(-p), p]) @ THETA.to_numpy().T


def sample(rng: np.random.Generator, n: int = ROWS) -> pd.DataFrame:
    data = pd.DataFrame(rng.uniform(0, 5, (n, 3)), columns=THETA.index[1:])
    effects = beta(rng.random(n))
    return data.assign(y=effects[:, 0] + (data * effects[:, 1:]).sum(axis=1))


def coverage(draws: int = 1500) -> pd.DataFrame:
    """How often 95% intervals cover the entries of θ, and β(p)."""
    rng, hits = np.random.default_rng(1), []
    for _ in range(draws):
        fit = QRCM.from_formula("y ~ .", sample(rng), basis={"Intercept": TAILS, "*": "p"}).fit()
        truth = pd.Series([THETA.loc[tuple(name.split(":"))] for name in fit.params.index])
        cases = {"theta": (fit, truth.to_numpy())}
        cases |= {f"beta({q})": (fit.at(q), beta(np.array([q]))[0]) for q in LEVELS}
        hits.append({name: _covers(*case) for name, case in cases.items()})
    shares = {name: np.mean([each[name] for each in hits], axis=0) for name in hits[0]}
    rows = {name: (each.min(), each.mean(), each.max()) for name, each in shares.items()}
    return pd.DataFrame(rows, ["lowest", "mean", "highest"]).T


def _covers(fit, truth: np.ndarray) -> np.ndarray:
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


def selection(draws: int = 100) -> pd.DataFrame:
    """How many of Simulation 1's 15 parameters the lasso keeps. Seven are not zero."""
    rng, rows = np.random.default_rng(3), []
    basis = {"Intercept": TAILS, "*": "p + I(p**2) + I(p**3)"}
    for _ in range(draws):
        path = QRCM.from_formula("y ~ .", sample(rng), basis=basis).fit_path()
        for rule in ("aic", "bic"):
            fit = path.select(rule)
            kept = fit.theta != 0
            true = np.count_nonzero(kept[THETA.columns] & (THETA != 0))
            rows.append((rule, np.count_nonzero(kept), true, fit.df))
    found = pd.DataFrame(rows, columns=["rule", "kept", "true kept", "df"])
    return found.groupby("rule").agg(["median", "mean"])


if __name__ == "__main__":
    studies = {study.__name__: study for study in (coverage, rejection, selection)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", nargs="?", choices=list(studies), help="the default is all")
    chosen = parser.parse_args().study
    for name in [chosen] if chosen else studies:
        print(f"{name}, n = {ROWS}", studies[name]().round(3), "", sep="\n")
