"""Tables 3.1-3.4 of Ouhourane's thesis (UQAM, 2023): GPER and COGPER."""

from collections.abc import Sequence
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from patsy import bs
from scipy.stats import expectile, norm

import qreg

from ..problems import _ar1
from .grouped import (
    DIRECT,
    LLA,
    PENALTIES,
    cross_validated,
    dense_cubics,
    figures,
    violations,
    with_constant,
)
from .replicate import Figures, Row, Table

# The thesis penalizes the mean and the scale alike. "balanced" adds the factor of our defaults.
WEIGHTS = {"thesis": None, "balanced": {"scale": 0.39}, "defaults": None}


class Scenario(NamedTuple):
    """Cubic splines of k variables, of which some add to the mean and some to the spread."""

    k: int
    mean: list[int]
    scale: list[int]
    alpha_min_ratio: float

    def options(self, setting: str) -> dict[str, Any]:
        thesis = {"standardize": "columns", "alpha_min_ratio": self.alpha_min_ratio}
        return {} if setting == "defaults" else thesis

    def draw(self, seed: int, n: int = 300) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        rng = np.random.default_rng(seed)
        z = _ar1(rng, n, self.k)
        splines = [np.asarray(bs(column, df=3)) for column in z.T]
        splines[0] = norm.cdf(splines[0])
        spread = norm.cdf(z[:, self.scale]).sum(axis=1)
        y = z[:, self.mean].sum(axis=1) + spread * rng.standard_normal(n)
        return y, *with_constant(np.hstack(splines), np.repeat(np.arange(self.k), 3))


APART = Scenario(50, mean=[5, 11, 14, 19], scale=[0], alpha_min_ratio=0.01)
OVERLAPPING = Scenario(400, mean=[1, 4, 9, 14], scale=[0, 4], alpha_min_ratio=0.05)
TOP = {"First": 1, "Among 3": 3, "Among 5": 5}
SINGLE = {"Groups": 1, "Mean found": 0, "Scale found": 0}
COUPLED = {"Mean groups": 1, "Scale groups": 1, "Mean found": 0, "Scale found": 0}
# Not in the thesis: the size by the one-standard-error rule, and finding any true scale group.
SINGLE_AND_OURS = SINGLE | {"Groups, 1 SE": 1}
COUPLED_AND_OURS = COUPLED | {"Any scale": 0}


def gper(rows: Sequence[Row], seed: int) -> Figures:
    """How many groups one expectile keeps, and whether the true ones are among them."""
    y, x, groups = APART.draw(seed)
    model, found = qreg.ExpectileReg(y, x), {}
    for level, name, setting in rows:
        penalty = PENALTIES[name](groups=groups)
        fit = cross_validated(model, q=float(level), penalty=penalty, **APART.options(setting))
        kept = set(fit.selected)
        hits = (100 * kept.issuperset(true) for true in (APART.mean, APART.scale))
        found[level, name, setting] = len(kept), *hits, len(fit.path.select("cv1se").selected)
    return figures(SINGLE_AND_OURS, found)


def cogper(scenario: Scenario, rows: Sequence[Row], seed: int) -> Figures:
    """The same for each part of the coupled model."""
    y, x, groups = scenario.draw(seed)
    model, found = qreg.CoupledExpectileReg(y, x), {}
    for name, setting in rows:
        penalty = PENALTIES[name](groups=groups, weights=WEIGHTS[setting])
        fit = cross_validated(model, q=0.85, penalty=penalty, **scenario.options(setting))
        mean, scale = set(fit.selected_mean), set(fit.selected_scale)
        hits = 100 * mean.issuperset(scenario.mean), 100 * scale.issuperset(scenario.scale)
        some = 100 * (not scale.isdisjoint(scenario.scale))
        found[name, setting] = len(mean), len(scale), *hits, some
    return figures(COUPLED_AND_OURS, found)


def scale_ranks(seed: int) -> Figures:
    """What selection is up against: do the true scale groups lead, when the true mean is known?

    Groups are ranked by the gradient at a constant scale, which decides the first to enter.
    """
    found = {}
    for table, scenario in (("3.2", APART), ("3.3", OVERLAPPING)):
        y, x, _ = scenario.draw(seed)
        u = y - _ar1(np.random.default_rng(seed), len(y), scenario.k)[:, scenario.mean].sum(axis=1)
        u -= expectile(u, 0.85)
        raw = (x - x.mean(0))[:, 1:].reshape(len(y), -1, 3).transpose(1, 0, 2)
        scaled = raw / raw.std(axis=1, keepdims=True)
        for name, blocks in (("False", raw), ("columns", scaled), ("True", np.linalg.qr(raw)[0])):
            score = np.linalg.norm((np.abs(0.85 - (u < 0)) * u) @ blocks, axis=1)
            rank = np.sum(score >= score[scenario.scale].min())
            found[table, name] = [100 * (rank <= top) for top in TOP.values()]
    return figures(TOP, found)


def kkt(seed: int) -> Figures:
    """§3.5.2, less COGPER at q = 0.5, where the scale is not identified."""
    found: dict[Row, dict[str, float]] = {row: {} for row in TABLE_4}
    for (method, level, k), counts in found.items():
        y, x, groups = dense_cubics(seed, int(k))
        model = (qreg.ExpectileReg if method == "GPER" else qreg.CoupledExpectileReg)(y, x)
        for name in PENALTIES:
            q, penalty = float(level), PENALTIES[name](groups=groups)
            path = model.fit_path(q, penalty=penalty, standardize=False, progress=False)
            count = partial(violations, name, path.alphas)
            if method == "GPER":
                counts[name] = count(path.params, _gradient(y, x, path.params, q))
            else:
                beta, phi = np.hsplit(path.params, 2)
                tail = _gradient(y, x, beta + phi, q)
                counts[name] = count(beta, _gradient(y, x, beta, 0.5) + tail) + count(phi, tail)
    return found


def _gradient(y: np.ndarray, x: np.ndarray, params: np.ndarray, q: float) -> np.ndarray:
    """That of the mean expectile loss, at each row of params."""
    u = y - params @ x.T
    return -2 * (np.abs(q - (u < 0)) * u) @ x / len(y)


TABLE_1 = {
    ("0.5", "group lasso", "thesis"): (11.02, 100, 22),
    ("0.5", "group MCP", "thesis"): (6.38, 100, 18),
    ("0.5", "group SCAD", "thesis"): (4.86, 100, 8),
    ("0.5", "LLA MCP", "thesis"): (6.24, 100, 15),
    ("0.5", "LLA SCAD", "thesis"): (4.89, 100, 11),
    ("0.85", "group lasso", "thesis"): (15.34, 100, 94),
    ("0.85", "group MCP", "thesis"): (6.26, 100, 86),
    ("0.85", "group SCAD", "thesis"): (6.36, 100, 84),
    ("0.85", "LLA MCP", "thesis"): (6.31, 100, 87),
    ("0.85", "LLA SCAD", "thesis"): (5.01, 100, 89),
}
TABLE_2 = {
    "group lasso": (19.22, 14.66, 100, 98),
    "group MCP": (4.34, 3.21, 100, 90),
    "group SCAD": (4.04, 2.96, 100, 94),
    "LLA MCP": (4.39, 3.13, 100, 92),
    "LLA SCAD": (4.41, 2.89, 100, 95),
}
TABLE_3 = {
    "group lasso": (8.50, 8.10, 100, 95),
    "group MCP": (4.44, 2.21, 100, 87),
    "group SCAD": (6.13, 5.32, 100, 93),
    "LLA MCP": (4.52, 3.07, 100, 94),
    "LLA SCAD": (5.96, 2.99, 100, 95),
}
TABLE_4 = {
    ("GPER", "0.5", "1000"): (0, 0.01, 0.01, 0.01, 0.01),
    ("GPER", "0.5", "3000"): (0.04, 0.03, 0.05, 0.04, 0.04),
    ("GPER", "0.85", "1000"): (0, 0, 0, 0, 0),
    ("GPER", "0.85", "3000"): (0.10, 0.07, 0.05, 0.11, 0.09),
    ("COGPER", "0.85", "1000"): (2.34, 2.09, 2.13, 3.01, 2.06),
    ("COGPER", "0.85", "3000"): (3.01, 2.91, 3.23, 3.31, 2.93),
}


def _gper_table(title: str, penalties: Sequence[str], settings: Sequence[str]) -> Table:
    draw = partial(gper, list(product(["0.5", "0.85"], penalties, settings)))
    labels = ["q", "Penalty", "Setting"]
    return Table(title, labels, SINGLE_AND_OURS, draw, figures(SINGLE, TABLE_1))


def _cogper_table(title: str, scenario: Scenario, rows: Sequence[Row], published: Any) -> Table:
    """The published figures go beside each penalty's first row."""
    first = dict(reversed(rows))
    quoted = figures(COUPLED, {row: published[row[0]] for row in first.items()})
    draw = partial(cogper, scenario, rows)
    return Table(title, ["Penalty", "Setting"], COUPLED_AND_OURS, draw, quoted)


MAIN, VARIANTS = list(product(DIRECT, WEIGHTS)), list(product(LLA, ["balanced"]))
TABLES = {
    "gper-3.1": _gper_table("Table 3.1", DIRECT, ["thesis", "defaults"]),
    "gper-3.1-variants": _gper_table("Table 3.1, LLA", LLA, ["thesis"]),
    "gper-3.2": _cogper_table("Table 3.2", APART, MAIN, TABLE_2),
    "gper-3.2-variants": _cogper_table("Table 3.2, LLA", APART, VARIANTS, TABLE_2),
    "gper-3.3": _cogper_table("Table 3.3", OVERLAPPING, MAIN, TABLE_3),
    "gper-3.3-variants": _cogper_table("Table 3.3, LLA", OVERLAPPING, VARIANTS, TABLE_3),
    "gper-ranks": Table(
        "Ranks of the scale groups", ["Table", "standardize"], dict.fromkeys(TOP, 0), scale_ranks
    ),
    "gper-3.4": Table(
        "Table 3.4",
        ["Model", "q", "Groups"],
        dict.fromkeys(PENALTIES, 2),
        kkt,
        figures(PENALTIES, TABLE_4),
    ),
}
