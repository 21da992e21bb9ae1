"""Tables 1-4 of Ouhourane, Yang, Benedet and Oualkacha, "Group penalized quantile regression".

Cells that are illegible there are quoted from Tables 2.1-2.3 of Ouhourane's thesis (UQAM, 2023).
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import norm

import qreg

from ..problems import _ar1
from .grouped import (
    DIRECT,
    LLA,
    N_ALPHAS,
    PENALTIES,
    cross_validated,
    cubics,
    dense_cubics,
    figures,
    violations,
    with_constant,
)
from .replicate import Figures, Row, Table

TEST_ROWS = 300
LEVELS = ("0.5", "0.75", "0.95")
MEASURES = {"FP": 1, "P1": 0, "P2": 0, "AE": 2, "RMSE": 2, "QPE": 3}
ONE_SE = {"FP, 1 SE": 1}  # the false groups if the one-standard-error rule chooses alpha
SETTINGS: dict[str, dict[str, Any]] = {
    "Ψ1": {"smoothing": "huber", "delta": 1, "standardize": "columns"},
    "Ψ2": {"smoothing": "moreau", "delta": 1, "standardize": "columns"},
    "defaults": {},
}


class Scenario(NamedTuple):
    """y = x β + spread · N(0, 1). The last TEST_ROWS rows are held out."""

    x: np.ndarray
    groups: np.ndarray
    beta: np.ndarray
    spread: np.ndarray
    spread_group: int


def near_copies(rng: np.random.Generator) -> Scenario:
    """Scenario 1, as the thesis's §4.3 draws it: three groups of four almost equal columns."""
    z = _ar1(rng, 100 + TEST_ROWS, 11)
    groups = np.repeat(np.arange(11), [4] * 3 + [1] * 8)
    x = z[:, groups]
    x[:, :12] += 0.1 * rng.standard_normal((len(x), 12))
    beta = np.repeat([3.0, 2, -1, 0], [4, 4, 4, 8])
    return Scenario(x, groups, beta, 3 * norm.cdf(x[:, -1]), 10)


def cubics_and_factors(rng: np.random.Generator) -> Scenario:
    """Scenario 2: ten cubics and ten factors of three levels."""
    z = rng.standard_normal((300 + TEST_ROWS, 20))
    z[:, 1:] = (z[:, 1:] + rng.standard_normal((len(z), 1))) / np.sqrt(2)
    dummies = np.stack([z[:, 10:] < norm.ppf(1 / 3), z[:, 10:] > norm.ppf(2 / 3)], axis=2)
    x = np.column_stack([cubics(z[:, :10]), dummies.reshape(len(z), -1)])
    groups = np.repeat(np.arange(20), [3] * 10 + [2] * 10)
    beta = np.zeros(50)
    beta[np.isin(groups, [2, 5, 10])] = [1, 1, 3, 2 / 3, -1, 1 / 3, 2, 1]
    return Scenario(x, groups, beta, norm.cdf(z[:, 0]), 0)


def many_cubics(rng: np.random.Generator) -> Scenario:
    """Scenario 3: the design of `problems.cubic_groups`, in its own units and with its truth."""
    z = _ar1(rng, 300 + TEST_ROWS, 1000)
    z[:, 0] = norm.cdf(z[:, 0])
    beta = np.zeros((1000, 3))
    beta[[5, 11, 14, 19]] = [[1, 1, 1], [1 / 3, -1, 2 / 3], [0.5, -1, 0.5], [1, 1, 1]]
    return Scenario(cubics(z), np.repeat(np.arange(1000), 3), beta.ravel(), z[:, 0], 0)


def measures(data: Scenario, y: np.ndarray, params: np.ndarray, q: float) -> dict[str, float]:
    """The paper's statistics. The group that sets the spread is never a false positive."""
    slopes, true, test = params[1:], data.beta != 0, slice(-TEST_ROWS, None)
    selected = set(data.groups[slopes != 0])
    fitted = params[0] + data.x[test] @ slopes
    quantile = data.x[test] @ data.beta + data.spread[test] * norm.ppf(q)
    resid = y[test] - fitted
    return {
        "FP": len(selected - {*data.groups[true], data.spread_group}),
        "P1": 100 * np.mean(slopes[true] != 0),
        "P2": 100 * (data.spread_group in selected),
        "AE": np.abs(slopes - data.beta).sum(),
        "RMSE": np.sqrt(np.mean((fitted - quantile) ** 2)),
        "QPE": np.mean(resid * (q - (resid < 0))),
    }


def accuracy(
    scenario: Callable[[np.random.Generator], Scenario], rows: Sequence[Row], seed: int
) -> Figures:
    """Fit each row's level, penalty and setting to the same draw."""
    rng = np.random.default_rng(seed)
    data = scenario(rng)
    y = data.x @ data.beta + data.spread * rng.standard_normal(len(data.x))
    x, groups = with_constant(data.x[:-TEST_ROWS], data.groups)
    found = {}
    for level, name, setting in rows:
        penalty = PENALTIES[name](groups=groups) if name in PENALTIES else name.lower()
        if setting == "least squares":
            fit = cross_validated(qreg.GLM(y[: len(x)], x), penalty=penalty)
        else:
            model = qreg.QuantReg(y[: len(x)], x)
            # A finer grid is the faster one here: it stops before the fits come to interpolate.
            count = 100 if x.shape[1] > len(x) and name != "group lasso" else N_ALPHAS
            fit = cross_validated(
                model, count, q=float(level), penalty=penalty, **SETTINGS[setting]
            )
        best, sparser = (
            measures(data, y, each.params, float(level)) for each in (fit, fit.path.select("cv1se"))
        )
        found[level, name, setting] = best | {"FP, 1 SE": sparser["FP"]}
    return found


def kkt(seed: int) -> Figures:
    """Scenario 4. The check loss has no gradient, so the defaults count uncertified fits."""
    found: dict[Row, dict[str, float]] = {}
    for k, level in product((1000, 3000), LEVELS):
        y, x, groups = dense_cubics(seed, k)
        model, q = qreg.QuantReg(y, x), float(level)
        for name, setting in [*TABLE_4, *product(DIRECT, ["defaults"])]:
            # The columns are standardized already.
            options = {} if setting == "defaults" else SETTINGS[setting] | {"standardize": False}
            penalty = PENALTIES[name](groups=groups)
            path = model.fit_path(q, penalty=penalty, progress=False, **options)
            if setting == "defaults":
                count = np.sum(path.optimality > 1e-8)
            else:
                u = y - path.params @ x.T
                score = np.clip(u * np.abs(q - (u < 0)) if setting == "Ψ1" else u, q - 1, q)
                count = violations(name, path.alphas, path.params, -score @ x / len(y))
            found.setdefault((name, setting), {})[f"p = {3 * k}, {level}"] = count
    return found


# The published FP, P1, P2, AE, RMSE and QPE.
TABLE_1 = {
    ("0.5", "group lasso", "least squares"): (5.14, 100, 70, 16.4, 0.44, 0.68),
    ("0.5", "group MCP", "least squares"): (1.18, 100, 4, 15.6, 0.36, 0.66),
    ("0.5", "group SCAD", "least squares"): (1.21, 100, 15, 15.9, 1.04, 0.76),
    ("0.5", "group lasso", "Ψ1"): (4.18, 100, 55, 1.61, 0.31, 0.65),
    ("0.5", "group MCP", "Ψ1"): (1.12, 100, 12, 3.84, 0.24, 0.64),
    ("0.5", "group SCAD", "Ψ1"): (1.28, 100, 14, 3.8, 0.22, 0.64),
    ("0.5", "lasso", "Ψ1"): (4.68, 98, 56, 10, 0.76, 0.72),
    ("0.5", "MCP", "Ψ1"): (2.1, 81, 28, 10.1, 0.51, 0.69),
    ("0.5", "SCAD", "Ψ1"): (4.8, 73, 66, 23.1, 0.55, 0.69),
    ("0.95", "group lasso", "Ψ1"): (5.05, 100, 94, 2.82, 6.64, 0.28),
    ("0.95", "group MCP", "Ψ1"): (1.67, 96, 67, 3.41, 30.57, 0.33),
    ("0.95", "group SCAD", "Ψ1"): (1.94, 98, 79, 2.89, 18.29, 0.29),
    ("0.95", "lasso", "Ψ1"): (5.35, 99, 91, 14.5, 7.02, 0.28),
    ("0.95", "MCP", "Ψ1"): (1.8, 63, 60, 16.76, 55.45, 0.37),
    ("0.95", "SCAD", "Ψ1"): (2.57, 52, 66, 24.31, 61.54, 0.39),
}
TABLE_2 = {
    ("0.5", "group lasso", "Ψ1"): (3.39, 100, 45, 15.73, 0.03, 0.29),
    ("0.5", "group lasso", "Ψ2"): (2.96, 100, 39, 15.16, 0.031, 0.3),
    ("0.5", "group MCP", "Ψ1"): (1.21, 100, 5, 16, 0.042, 0.22),
    ("0.5", "group MCP", "Ψ2"): (0.93, 100, 0, 15.24, 0.04, 0.21),
    ("0.5", "group SCAD", "Ψ1"): (0.74, 100, 0, 15.93, 0.027, 0.21),
    ("0.5", "group SCAD", "Ψ2"): (0.81, 100, 0, 15.23, 0.028, 0.21),
    ("0.5", "LLA MCP", "Ψ1"): (1.06, 100, 5, 15.25, 0.041, 0.22),
    ("0.5", "LLA MCP", "Ψ2"): (1.22, 100, 0, 15.24, 0.041, 0.21),
    ("0.5", "LLA SCAD", "Ψ1"): (0.92, 100, 0, 15.25, 0.028, 0.21),
    ("0.5", "LLA SCAD", "Ψ2"): (1.16, 100, 0, 15.24, 0.028, 0.22),
    ("0.75", "group lasso", "Ψ1"): (2.6, 100, 76, 15.24, 0.099, 0.184),
    ("0.75", "group lasso", "Ψ2"): (2.64, 100, 81, 15.48, 0.1, 0.181),
    ("0.75", "group MCP", "Ψ1"): (1.61, 98, 43, 15.9, 0.114, 0.185),
    ("0.75", "group MCP", "Ψ2"): (2, 98, 31, 15.76, 0.113, 0.186),
    ("0.75", "group SCAD", "Ψ1"): (1.71, 100, 42, 15.33, 0.111, 0.185),
    ("0.75", "group SCAD", "Ψ2"): (1.7, 100, 39, 15.52, 0.109, 0.186),
    ("0.75", "LLA MCP", "Ψ1"): (2.08, 100, 50, 15.55, 0.115, 0.187),
    ("0.75", "LLA MCP", "Ψ2"): (2.01, 100, 47, 15.81, 0.114, 0.185),
    ("0.75", "LLA SCAD", "Ψ1"): (2.02, 100, 38, 15.23, 0.113, 0.184),
    ("0.75", "LLA SCAD", "Ψ2"): (1.83, 100, 46, 15.44, 0.111, 0.183),
    ("0.95", "group lasso", "Ψ1"): (2.42, 100, 100, 15.3, 0.564, 0.082),
    ("0.95", "group lasso", "Ψ2"): (2.22, 100, 100, 15.11, 0.566, 0.085),
    ("0.95", "group MCP", "Ψ1"): (1.23, 100, 100, 15.64, 0.641, 0.092),
    ("0.95", "group MCP", "Ψ2"): (1.12, 100, 100, 15.53, 0.638, 0.093),
    ("0.95", "group SCAD", "Ψ1"): (1.1, 100, 100, 15.63, 0.62, 0.089),
    ("0.95", "group SCAD", "Ψ2"): (1.28, 100, 100, 15.52, 0.621, 0.09),
    ("0.95", "LLA MCP", "Ψ1"): (1.13, 100, 100, 15.65, 0.644, 0.088),
    ("0.95", "LLA MCP", "Ψ2"): (1.2, 100, 100, 15.53, 0.643, 0.09),
    ("0.95", "LLA SCAD", "Ψ1"): (1.27, 100, 100, 15.64, 0.617, 0.091),
    ("0.95", "LLA SCAD", "Ψ2"): (1.14, 100, 100, 15.51, 0.623, 0.088),
}
TABLE_3 = {
    ("0.5", "group lasso", "Ψ1"): (4.64, 100, 58, 14.96, 0.404, 0.604),
    ("0.5", "group lasso", "Ψ2"): (3.92, 100, 67, 14.77, 0.41, 0.625),
    ("0.5", "group MCP", "Ψ1"): (0.79, 100, 0, 15.22, 0.43, 0.542),
    ("0.5", "group MCP", "Ψ2"): (0.74, 100, 0, 14.33, 0.428, 0.549),
    ("0.5", "group SCAD", "Ψ1"): (0.88, 100, 0, 15.21, 0.535, 0.562),
    ("0.5", "group SCAD", "Ψ2"): (0.63, 100, 0, 14.3, 0.541, 0.566),
    ("0.5", "LLA MCP", "Ψ1"): (0.72, 100, 0, 14.35, 0.439, 0.55),
    ("0.5", "LLA MCP", "Ψ2"): (0.69, 100, 0, 14.33, 0.435, 0.545),
    ("0.5", "LLA SCAD", "Ψ1"): (0.75, 100, 0, 14.32, 0.529, 0.571),
    ("0.5", "LLA SCAD", "Ψ2"): (0.71, 100, 0, 14.32, 0.53, 0.569),
    ("0.75", "group lasso", "Ψ1"): (14.6, 100, 70, 22.9, 1.121, 0.509),
    ("0.75", "group lasso", "Ψ2"): (16.1, 100, 73, 23.1, 1.117, 0.512),
    ("0.75", "group MCP", "Ψ1"): (2.05, 100, 17, 24.1, 0.723, 0.454),
    ("0.75", "group MCP", "Ψ2"): (2.12, 100, 38, 24, 0.727, 0.451),
    ("0.75", "group SCAD", "Ψ1"): (1.41, 100, 30, 24.1, 0.681, 0.46),
    ("0.75", "group SCAD", "Ψ2"): (1.37, 100, 57, 24.1, 0.687, 0.465),
    ("0.75", "LLA MCP", "Ψ1"): (1.99, 100, 20, 24.1, 0.724, 0.517),
    ("0.75", "LLA MCP", "Ψ2"): (1.87, 100, 53, 24, 0.732, 0.522),
    ("0.75", "LLA SCAD", "Ψ1"): (1.44, 100, 27, 24, 0.684, 0.466),
    ("0.75", "LLA SCAD", "Ψ2"): (1.67, 100, 63, 24.1, 0.678, 0.461),
    ("0.95", "group lasso", "Ψ1"): (12.23, 100, 93, 22.3, 10.95, 0.247),
    ("0.95", "group lasso", "Ψ2"): (11.65, 100, 90, 22, 11.17, 0.251),
    ("0.95", "group MCP", "Ψ1"): (2.27, 100, 91, 24.2, 4.342, 0.199),
    ("0.95", "group MCP", "Ψ2"): (2.32, 100, 97, 24.3, 4.523, 0.209),
    ("0.95", "group SCAD", "Ψ1"): (1.43, 100, 93, 24.3, 4.721, 0.202),
    ("0.95", "group SCAD", "Ψ2"): (1.51, 100, 94, 24.3, 4.635, 0.207),
    ("0.95", "LLA MCP", "Ψ1"): (2.36, 100, 83, 24.2, 4.882, 0.197),
    ("0.95", "LLA MCP", "Ψ2"): (2.52, 100, 97, 24.3, 4.404, 0.2),
    ("0.95", "LLA SCAD", "Ψ1"): (1.37, 100, 94, 24.3, 5.14, 0.203),
    ("0.95", "LLA SCAD", "Ψ2"): (1.41, 100, 93, 24.2, 5.22, 0.201),
}
TABLE_4 = {
    (name, setting): counts
    for name, counts in {
        "group lasso": (0, 0, 0, 0, 0, 0),
        "group MCP": (0, 0, 0, 0, 0, 0),
        "group SCAD": (0, 0, 1, 0, 0, 0),
        "LLA MCP": (8, 4, 2, 10, 5, 3),
        "LLA SCAD": (3, 1, 1, 3, 2, 1),
    }.items()
    for setting in ("Ψ1", "Ψ2")
}

BOTH = ("Ψ1", "defaults")
ROWS_1 = [
    *product(["0.5"], DIRECT, ["least squares"]),
    *product(["0.5", "0.95"], DIRECT, BOTH),
    *product(["0.5", "0.95"], ["lasso", "MCP", "SCAD"], ["Ψ1"]),
]
MAIN = list(product(LEVELS, DIRECT, BOTH))
VARIANTS = [row for row in TABLE_2 if row[1] in LLA or row[2] == "Ψ2"]
# An exact group lasso on 3,000 columns takes as long as all the other rows together.
SLOW = list(product(LEVELS, ["group lasso"], ["defaults"]))
MAIN_3 = [row for row in MAIN if row not in SLOW]
KKT_COLUMNS = {f"p = {p}, {level}": 2 for p in (3000, 9000) for level in LEVELS}


def _table(title: str, scenario: Any, rows: Sequence[Row], published: Any) -> Table:
    draw = partial(accuracy, scenario, sorted(rows, key=lambda row: row[0]))
    labels = ["q", "Penalty", "Setting"]
    return Table(title, labels, MEASURES | ONE_SE, draw, figures(MEASURES, published))


TABLES = {
    "gpqr-1": _table("Table 1", near_copies, ROWS_1, TABLE_1),
    "gpqr-2": _table("Table 2", cubics_and_factors, MAIN, TABLE_2),
    "gpqr-2-variants": _table("Table 2, Ψ2 and LLA", cubics_and_factors, VARIANTS, TABLE_2),
    "gpqr-3": _table("Table 3", many_cubics, MAIN_3, TABLE_3),
    "gpqr-3-exact": _table("Table 3, the exact group lasso", many_cubics, SLOW, TABLE_3),
    "gpqr-3-variants": _table("Table 3, Ψ2 and LLA", many_cubics, VARIANTS, TABLE_3),
    "gpqr-4": Table(
        "Table 4", ["Penalty", "Setting"], KKT_COLUMNS, kkt, figures(KKT_COLUMNS, TABLE_4)
    ),
}
