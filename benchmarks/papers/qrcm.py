"""Table 4.2 of Sottile, "Penalized regression and clustering in high-dimensional data": the bias
and size of the quantile functions that the lasso selects."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks.papers.replicate import Figures, Row, Table, replicate
from qreg import QRCM

ROWS = 500  # the thesis does not say
LEVELS = np.arange(1, 100) / 100  # where the largest bias is sought
GRID = np.r_[1e-6, LEVELS, 1 - 1e-6]  # on which a fitted quantile function is inverted
TAILS = "log(p) + log(1 - p)"
CUBIC = "p + I(p**2) + I(p**3)"
COLUMNS = {"Bias in F": 3, "Bias in Q": 3, "df": 2, "Entries": 1}
PUBLISHED = {
    ("1", "true model"): (0.001, 0.021, None, 7),
    ("1", "AIC"): (0.007, 0.084, 2.336, 8),
    ("1", "BIC"): (0.012, 0.156, 2.082, 7),
    ("2", "true model"): (0.002, 0.039, None, 9),  # the biases are printed the other way round
    ("2", "AIC"): (0.014, 0.389, 5.832, 27),
    ("2", "BIC"): (0.028, 0.692, 3.525, 16),
    ("3", "true model"): (0.002, 0.054, None, 10),
    ("3", "AIC"): (0.016, 0.893, 8.093, 31),
    ("3", "BIC"): (0.038, 1.247, 4.231, 13),
}


class Simulation(NamedTuple):
    """Covariates uniform on (0, 5), of which three have effects."""

    columns: int
    effects: tuple[dict[float, float], ...]  # each is 1 + Σ weight p^power, by power
    offered: str  # the basis from which the lasso selects

    def beta(self, p: np.ndarray) -> np.ndarray:
        """The true coefficients of the intercept and those three, as (levels, 4)."""
        slopes = [sum((w * p**power for power, w in each.items()), 0 * p) for each in self.effects]
        return 1 + np.column_stack([np.log(p) - np.log1p(-p) / 2, *slopes])

    def design(self, rng: np.random.Generator) -> pd.DataFrame:
        names = [f"x{j + 1}" for j in range(self.columns)]
        return pd.DataFrame(rng.uniform(0, 5, (ROWS, self.columns)), columns=names)

    def sample(self, x: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
        beta = self.beta(rng.random(len(x)))
        return x.assign(y=beta[:, 0] + (x.to_numpy()[:, :3] * beta[:, 1:]).sum(axis=1))

    def true_model(self, data: pd.DataFrame) -> QRCM:
        basis = {
            f"x{j + 1}": " + ".join(["1", *(f"I(p**{power})" for power in each)])
            for j, each in enumerate(self.effects)
        }
        return QRCM.from_formula("y ~ x1 + x2 + x3", data, basis={"Intercept": TAILS, **basis})

    def full_model(self, data: pd.DataFrame) -> QRCM:
        return QRCM.from_formula("y ~ .", data, basis={"Intercept": TAILS, "*": self.offered})


SIMULATIONS = {
    "1": Simulation(3, ({}, {1: 1.5}, {}), CUBIC),
    "2": Simulation(15, ({1 / 2: 1}, {1: 1.5, 2: 1}, {}), f"{CUBIC} + sqrt(p)"),
    "3": Simulation(15, ({1 / 2: 1.5, 1 / 3: 1}, {1 / 2: 1}, {1 / 4: 2}), "slp(p, 3)"),
}
DESIGNS = {name: each.design(np.random.default_rng([0, 1])) for name, each in SIMULATIONS.items()}


def draw(seed: int) -> dict[Row, dict[str, Any]]:
    """Each fit's size, and its quantiles at `GRID`. All seeds share a simulation's design."""
    rng = np.random.default_rng(seed)
    found: dict[Row, dict[str, Any]] = {}
    for name, simulation in SIMULATIONS.items():
        data = simulation.sample(DESIGNS[name], rng)
        path = simulation.full_model(data).fit_path()
        fits: dict[str, Any] = {"true model": simulation.true_model(data).fit()}
        fits |= {rule: path.select(rule.lower()) for rule in ("AIC", "BIC")}
        for label, fit in fits.items():
            found[name, label] = {
                "quantiles": np.asarray(fit.predict(data, q=GRID), np.float32),
                "df": np.nan if label == "true model" else fit.df,
                "Entries": np.count_nonzero(fit.params),
            }
    return found


def biases(name: str, quantiles: np.ndarray) -> np.ndarray:
    """The thesis's (4.7) and (4.8): each row's largest bias in F and in Q, averaged."""
    beta = SIMULATIONS[name].beta(LEVELS)
    truth = beta[:, 0] + DESIGNS[name].to_numpy()[:, :3] @ beta[:, 1:].T
    cdf = np.array([np.interp(*pair, GRID) for pair in zip(truth, np.sort(quantiles), strict=True)])
    gaps = np.abs([cdf - LEVELS, quantiles[:, 1:-1] - truth])
    return gaps.max(axis=2).mean(axis=1)


def table(reps: int, minutes: float) -> str:
    """Bias belongs to the mean fit, so its error comes from the jackknife.

    Each draw is given a share of the bias, such that the shares have that mean and that error.
    """
    draws: list[Any] = replicate(draw, reps, minutes)
    for row in PUBLISHED:
        each = np.array([found[row].pop("quantiles") for found in draws])
        mean, others = each.mean(axis=0, dtype=float), len(each) - 1
        without = np.array([biases(row[0], mean + (mean - one) / max(others, 1)) for one in each])
        shares = biases(row[0], mean) + others * (without.mean(axis=0) - without)
        for found, share in zip(draws, shares, strict=True):
            found[row].update(zip(COLUMNS, share, strict=False))
    published: Figures = {
        row: {name: value for name, value in zip(COLUMNS, values, strict=True) if value}
        for row, values in PUBLISHED.items()
    }
    return Table("Sottile, Table 4.2", ["Simulation", "Fit"], COLUMNS, draw, published).report(
        draws
    )


TABLES = {"sottile-4.2": table}
