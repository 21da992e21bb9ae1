"""Tables 1-4 of Pietrosanu, Gao, Kong, Jiang and Niu, "Advanced algorithms for penalized quantile
and composite quantile regression": the error, selection and time of four algorithms.

The paper does not give the law of x, nor for Tables 3 and 4 the slopes or the penalty's size. Here
x is standard normal, four slopes are 1, and EBIC chooses alpha.
"""

from collections.abc import Callable
from functools import partial
from time import process_time
from typing import Any, NamedTuple

import numpy as np

from benchmarks.papers.replicate import Figures, Row, Table
from qreg import AdaptiveLasso, CompositeQuantReg, QuantReg

METHODS = {"IP": "interior_point", "ADMM": "admm", "MM": "mm", "CD": "cd", "auto": "auto"}

# By rows: the errors of IP, ADMM, MM and CD, and then their seconds.
TABLE_1 = {
    200: ((0.08, 0.063, 0.060, 0.036), (0.002, 0.002, 0.0002, 0.002)),
    400: ((0.052, 0.055, 0.051, 0.046), (0.0022, 0.0038, 0.0004, 0.003)),
    600: ((0.043, 0.042, 0.033, 0.043), (0.0029, 0.005, 0.0005, 0.0416)),
    800: ((0.037, 0.035, 0.031, 0.034), (0.0048, 0.006, 0.0005, 0.0046)),
    1000: ((0.0336, 0.031, 0.026, 0.031), (0.0053, 0.008, 0.0006, 0.0064)),
    2000: ((0.0213, 0.022, 0.018, 0.022), (0.01, 0.013, 0.001, 0.0096)),
}
TABLE_2 = {
    200: ((0.058, 0.057, 0.057, 0.058), (0.009, 0.029, 0.0008, 0.008)),
    400: ((0.043, 0.043, 0.047, 0.040), (0.021, 0.057, 0.001, 0.011)),
    600: ((0.035, 0.034, 0.034, 0.039), (0.03, 0.088, 0.0012, 0.017)),
    800: ((0.029, 0.029, 0.029, 0.031), (0.047, 0.122, 0.0014, 0.018)),
    1000: ((0.025, 0.024, 0.028, 0.024), (0.064, 0.16, 0.0015, 0.025)),
    2000: ((0.077, 0.017, 0.017, 0.018), (0.14, 0.36, 0.0026, 0.044)),
}
# By rows and columns: the seconds of IP (in Table 3 only), ADMM, MM and CD. All but MM select the
# four true columns and no others.
TABLE_3 = {
    (100, 200): (0.074, 0.017, 0.1, 0.014),
    (100, 300): (0.024, 0.041, 0.25, 0.02),
    (100, 500): (0.98, 0.152, 0.812, 0.035),
    (200, 400): (0.627, 0.088, 0.58, 0.048),
    (200, 600): (1.96, 0.161, 1.64, 0.054),
    (200, 1000): (8.85, 0.791, 6.23, 0.11),
    (500, 750): (5.1, 0.522, 4.09, 0.18),
    (500, 1000): (11, 0.852, 10.3, 0.24),
    (500, 1500): (38, 2.41, 24, 0.36),
}
TABLE_4 = {
    (100, 200): (0.043, 0.11, 0.13),
    (100, 300): (0.089, 0.29, 0.18),
    (100, 500): (0.21, 1.01, 0.32),
    (200, 400): (0.22, 0.75, 0.47),
    (200, 600): (0.452, 1.9, 0.676),
    (200, 1000): (1.41, 7.4, 0.615),
    (500, 750): (1.52, 5.4, 2.4),
    (500, 1000): (2.43, 10.3, 2.6),
    (500, 1500): (5.86, 28.5, 3.7),
}


class Kind(NamedTuple):
    """A model, its quantiles, and the variance of a row's slope of the loss at the true fit."""

    model: type[QuantReg] | type[CompositeQuantReg]
    q: Any
    variance: float


DECILES = np.arange(1, 10) / 10
SINGLE = Kind(QuantReg, 0.3, 0.3 * 0.7)
COMPOSITE = Kind(CompositeQuantReg, DECILES, np.minimum.outer(DECILES, DECILES).mean() - 0.25)


def simulate(kind: Kind, n: int, slopes: np.ndarray, rng: np.random.Generator) -> Any:
    x = rng.standard_normal((n, len(slopes)))
    return kind.model(1 + x @ slopes + rng.standard_normal(n), np.column_stack([np.ones(n), x]))


def timed(fit: Callable[..., Any], **options: Any) -> tuple[Any, float]:
    """The results of a call, and its CPU seconds."""
    start = process_time()
    return fit(**options), process_time() - start


def race(fit: Callable[..., Any]) -> tuple[dict[str, Any], dict[str, float]]:
    """Each method's results and seconds. All must reach the same objective."""
    results, seconds = {}, {}
    for name, method in METHODS.items():
        results[name], seconds[name] = timed(fit, method=method)
    objectives = [each.objective for each in results.values()]
    np.testing.assert_allclose(objectives, min(objectives), rtol=1e-9)
    return results, seconds


def draw_tall(kind: Kind, seed: int) -> Figures:
    """The mean absolute error of five slopes, without a penalty."""
    rng = np.random.default_rng(seed)
    errors: dict[Row, dict[str, float]] = {}
    times: dict[Row, dict[str, float]] = {}
    for n in TABLE_1:
        slopes = rng.uniform(-1, 1, 5)
        results, times["seconds", str(n)] = race(
            partial(simulate(kind, n, slopes, rng).fit, kind.q)
        )
        errors["error", str(n)] = {
            name: np.abs(each.params[-5:] - slopes).mean() for name, each in results.items()
        }
    return errors | times


def draw_wide(kind: Kind, seed: int) -> Figures:
    """The true and false columns that the adaptive lasso keeps.

    The paper's weights come from the unpenalized fit, which is not unique here. Ours come from a
    lasso at half the level of the noise in its gradient.
    """
    rng = np.random.default_rng(seed)
    figures: dict[Row, dict[str, float]] = {}
    for n, p in TABLE_3:
        fit = partial(simulate(kind, n, 1.0 * (np.arange(p) < 4), rng).fit_regularized, kind.q)
        pilot, first = timed(fit, alpha=np.sqrt(2 * kind.variance * np.log(p) / n) / 2)
        fit = partial(fit, penalty=AdaptiveLasso(power=2, initial=pilot.params))
        tuned, second = timed(fit, alpha="ebic", n_alphas=20)
        kept = tuned.params[-p:] != 0
        counts = {"True": kept[:4].sum(), "False": kept[4:].sum(), "Tuning": first + second}
        figures[(f"{n} × {p}",)] = counts | race(partial(fit, alpha=tuned.alpha))[1]
    return figures


def _tall(number: int, kind: Kind, rows: dict[int, Any]) -> Table:
    published: Figures = {
        (measure, str(n)): dict(zip(METHODS, values, strict=False))
        for n, row in rows.items()
        for measure, values in zip(("error", "seconds"), row, strict=True)
    }
    title, columns = f"Pietrosanu et al., Table {number}", dict.fromkeys(METHODS, 4)
    return Table(title, ["Measure", "Rows"], columns, partial(draw_tall, kind), published)


def _wide(number: int, kind: Kind, rows: dict[tuple[int, int], Any]) -> Table:
    published: Figures = {
        (f"{n} × {p}",): {"True": 4, "False": 0}
        | dict(zip(["IP", "ADMM", "MM", "CD"][-len(row) :], row, strict=True))
        for (n, p), row in rows.items()
    }
    columns = {"True": 2, "False": 2} | dict.fromkeys([*METHODS, "Tuning"], 3)
    title = f"Pietrosanu et al., Table {number}"
    return Table(title, ["Size"], columns, partial(draw_wide, kind), published)


TABLES = {
    "pietrosanu-1": _tall(1, SINGLE, TABLE_1),
    "pietrosanu-2": _tall(2, COMPOSITE, TABLE_2),
    "pietrosanu-3": _wide(3, SINGLE, TABLE_3),
    "pietrosanu-4": _wide(4, COMPOSITE, TABLE_4),
}
