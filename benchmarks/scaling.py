"""The targets that need no peer: memory, growth, two cores, and the everyday call."""

import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np
import statsmodels.api as sm

import qreg
import qreg.formula.api as qrf
from qreg.parallel import run_all, serial_blas

from .problems import PROBLEMS, cubic_groups, quantile_function, sparse, tall

Call = Callable[[], Any]


def _with_constant(problem: tuple[np.ndarray, ...]) -> tuple[np.ndarray, np.ndarray]:
    y, x, _ = problem
    return y, np.column_stack([np.ones(len(y)), x])


def _seconds(call: Call) -> float:
    """The best of three, or one run if that takes more than five seconds."""
    best = np.inf
    for _ in range(3):
        start = perf_counter()
        call()
        if (best := min(best, perf_counter() - start)) > 5:
            break
    return best


def _peak(call: Call) -> int:
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def _verdict(met: bool) -> str:
    return "met" if met else "**missed**"


def _fit(model: type, y: np.ndarray, x: np.ndarray, **options: Any) -> Call:
    return lambda: model(y, x, **options).fit().bse


def _path(model: type, y: np.ndarray, x: np.ndarray, ratio: float, **options: Any) -> Call:
    return lambda: model(y, x).fit_path(alpha_min_ratio=ratio, **options)


def _memory_calls(y: np.ndarray, x: np.ndarray) -> dict[str, Call]:
    thirds = np.digitize(y, np.quantile(y, [1 / 3, 2 / 3]))
    return {
        "QuantReg": _fit(qreg.QuantReg, y, x),
        "QuantReg, lasso path": _path(qreg.QuantReg, y, x, 0.1, n_alphas=10),
        "ExpectileReg": _fit(qreg.ExpectileReg, y, x),
        "CoupledExpectileReg": _fit(qreg.CoupledExpectileReg, y, x),
        "CompositeQuantReg": _fit(qreg.CompositeQuantReg, y, x),
        "QRCM": _fit(qreg.QRCM, y, x),
        "GLM, binomial": _fit(qreg.GLM, 1.0 * (thirds > 0), x, family=sm.families.Binomial()),
        "MNLogit": _fit(qreg.MNLogit, thirds, x),
    }


def memory(seed: int) -> Iterator[str]:
    """Peak memory beyond the input, over the design's size. Fits include their `bse`."""
    yield "| Peak memory, in designs | tall_medium | tall_large | Target: 1.5 |\n|---|--:|--:|---|"
    shares: dict[str, list[float]] = {}
    for name in ("tall_medium", "tall_large"):
        y, x = _with_constant(PROBLEMS[name](seed=seed))
        for label, call in _memory_calls(y, x).items():
            shares.setdefault(label, []).append(_peak(call) / x.nbytes)
    for label, (medium, large) in shares.items():
        yield f"| {label} | {medium:.2f} | {large:.2f} | {_verdict(max(medium, large) <= 1.5)} |"


def growth(seed: int) -> Iterator[str]:
    """The cost of ten times the rows, or ten times the columns of a sparse path."""
    yield "| Ten times the size | Seconds | Seconds | Ratio | Target: 12 |\n|---|--:|--:|--:|---|"
    quantile, expectile = qreg.QuantReg, qreg.ExpectileReg
    rows, shapes, longer, wider = (
        [_with_constant(draw(k)) for k in (1, 10)]
        for draw in (
            lambda k: tall(100_000 * k, 20, seed),
            lambda k: quantile_function(10_000 * k, 9, seed),
            lambda k: sparse(10_000 * k, 200, seed),
            lambda k: sparse(500, 1_500 * k, seed),
        )
    )
    pairs = {
        "QuantReg, 100,000 rows × 20": [_fit(quantile, *each) for each in rows],
        "ExpectileReg, the same": [_fit(expectile, *each) for each in rows],
        "QRCM, 10,000 rows × 9": [_fit(qreg.QRCM, *each) for each in shapes],
        "Lasso path, 10,000 rows × 200": [_path(quantile, *each, 0.01) for each in longer],
        "Lasso path, 500 × 1,500 columns": [_path(quantile, *each, 0.05) for each in wider],
        "Expectile lasso path, the same": [_path(expectile, *each, 0.05) for each in wider],
    }
    for label, pair in pairs.items():
        small, large = map(_seconds, pair)
        ratio = large / small
        yield f"| {label} | {small:.3g} | {large:.3g} | {ratio:.1f}× | {_verdict(ratio <= 12)} |"


def cores(seed: int) -> Iterator[str]:
    """The gain from a second thread, beside that for plain arithmetic on the same machine."""
    yield "| Two cores | One, s | Two, s | Ratio | Target: 1.7 |\n|---|--:|--:|--:|---|"
    wide, long, process = (
        qreg.QuantReg(*_with_constant(PROBLEMS[name](seed=seed)))
        for name in ("sparse_wide", "sparse_tall", "process")
    )
    values = np.linspace(1, 2, 20_000)
    calls: dict[str, Callable[[int], Any]] = {
        "Cross-validation, sparse_wide": lambda jobs: wide.fit_regularized(n_jobs=jobs),
        "Cross-validation, sparse_tall": lambda jobs: long.fit_regularized(n_jobs=jobs),
        "Bootstrap, process": lambda jobs: process.fit(cov_type="bootstrap", n_jobs=jobs).bse,
        "Bootstrap, sparse_tall": lambda jobs: (
            long.fit(cov_type="bootstrap", cov_kwds={"reps": 20}, n_jobs=jobs).bse
        ),
        "99 quantiles, process": lambda jobs: process.fit(np.arange(1, 100) / 100, n_jobs=jobs),
        "NumPy alone, for comparison": lambda jobs: run_all(
            lambda _: np.sin(np.tile(values, 50)), range(40), jobs, 0
        ),
    }
    for label, call in calls.items():
        one, two = (_seconds(partial(call, jobs)) for jobs in (1, 2))
        verdict = _verdict(one >= 1.7 * two) if label.startswith(("Cross", "Boot")) else ""
        yield f"| {label} | {one:.3g} | {two:.3g} | {one / two:.2f}× | {verdict} |"


def everyday(seed: int) -> Iterator[str]:
    """Group SCAD with its cross-validation, on one thread."""
    yield '| `fit_regularized(penalty="group_scad")` | Seconds | Target |\n|---|--:|---|'
    problem = PROBLEMS["groups_wide"](seed=seed)
    model, groups = qreg.QuantReg(*_with_constant(problem)), np.append(-1, problem[2])
    path = _seconds(lambda: model.fit_path(0.75, penalty=qreg.GroupLasso(groups=groups)))
    scad = qreg.GroupSCAD(groups=groups)
    wide = _seconds(lambda: model.fit_regularized(0.75, penalty=scad, n_jobs=1))
    verdict = f"8 group lasso paths: {wide / path:.1f}, {_verdict(wide <= 8 * path)}"
    yield f"| groups_wide | {wide:.3g} | {verdict} |"
    y, x, _ = cubic_groups(300, 20, seed)
    data = {"y": y} | {f"z{k}": x[:, 3 * k] for k in range(12)}
    formula = "y ~ " + " + ".join(f"bs(z{k}, 3)" if k % 2 else f"z{k}" for k in range(12))
    small = _seconds(lambda: qrf.quantreg(formula, data).fit_regularized(penalty="group_scad"))
    yield f"| 300 rows, 12 terms, half of them splines | {small:.3g} | |"


TABLES = {table.__name__: table for table in (memory, growth, cores, everyday)}


def show(names: list[str], seed: int) -> None:
    """Print some of the tables."""
    with serial_blas():
        for name in names:
            print()
            for line in TABLES[name](seed):
                print(line, flush=True)
