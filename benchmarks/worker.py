"""Time one Python side: `python -m benchmarks.worker SIDE TASK FOLDER`.

Reads the job in FOLDER, and writes the seconds and then the coefficients to FOLDER/result.
"""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from math import inf
from pathlib import Path
from time import perf_counter
from types import ModuleType
from typing import Any

import numpy as np

from .job import NOT_INSTALLED, Job
from .objectives import MCP_GAMMA
from .problems import TINY_ROWS

Calls = dict[str, Callable[[], Any]]


def _quantreg_calls(package: ModuleType, job: Job) -> Calls:
    """The tasks of any package with statsmodels' `QuantReg` interface."""
    q = job.levels[0].item()

    def with_bse(y: np.ndarray, x: np.ndarray) -> np.ndarray:
        results = package.QuantReg(y, x).fit(q)
        _ = results.bse
        return results.params

    def many() -> list[np.ndarray]:
        blocks = (slice(i, i + TINY_ROWS) for i in range(0, len(job.y), TINY_ROWS))
        return [with_bse(job.y[rows], job.x[rows]) for rows in blocks]

    return {
        "many fits": many,
        "fit with bse": lambda: with_bse(job.y, job.x),
        "fit": lambda: package.QuantReg(job.y, job.x).fit(q).params,
    }


def _qreg_calls(qreg: ModuleType, job: Job) -> Calls:
    y, x, labels = job.y, job.x, np.r_[-1, job.groups]
    huber = {"smoothing": "huber", "delta": 1}

    def path(model: type, penalty: Any, **options: Any) -> np.ndarray:
        options |= {"penalty": penalty, "alphas": job.alphas, "standardize": False}
        return model(y, x).fit_path(job.q, **options).params

    def group_lasso(model: type, **options: Any) -> np.ndarray:
        return path(model, qreg.GroupLasso(groups=labels), **options)

    def qrcm(inference: Callable[[Any], Any]) -> np.ndarray:
        results = qreg.QRCM(y, x, basis="slp(p, 3)").fit()
        inference(results)
        return results.theta

    return _quantreg_calls(qreg, job) | {
        "99 quantiles": lambda: qreg.QuantReg(y, x).fit(job.levels).params.T,
        "lasso": lambda: path(qreg.QuantReg, "lasso"),
        "smoothed lasso": lambda: path(qreg.QuantReg, "lasso", smoothing="huber"),
        "group lasso": lambda: group_lasso(qreg.QuantReg),
        "Huber group lasso": lambda: group_lasso(qreg.QuantReg, **huber),
        "Huber group MCP": lambda: path(
            qreg.QuantReg, qreg.GroupMCP(groups=labels, gamma=MCP_GAMMA), **huber
        ),
        "expectile group lasso": lambda: group_lasso(qreg.ExpectileReg),
        "coupled group lasso": lambda: group_lasso(qreg.CoupledExpectileReg),
        "composite": lambda: qreg.CompositeQuantReg(y, x).fit(job.levels).params,
        "QRCM with bse": lambda: qrcm(lambda results: results.bse),
        "QRCM gof": lambda: qrcm(lambda results: results.gof(reps=100, rng=0).pvalue),
        "QRCM lasso": lambda: (
            qreg.QRCM(y, x, basis="slp(p, 3)").fit_path(n_alphas=70, alpha_min_ratio=1e-4)
        ).params[-1],
        "multinomial lasso": lambda: (
            qreg.MNLogit(y, x).fit_path(alphas=job.alphas, standardize=False).params
        ),
    }


def _pinball_calls(pinball: ModuleType, job: Job) -> Calls:
    def fit(method: str) -> np.ndarray:
        return pinball.QuantileRegressor(job.q, method, fit_intercept=False).fit(job.x, job.y).coef_

    return {
        "fit with bse": lambda: pinball.summary(job.x, job.y, fit("fn"), job.q, "ker").coefficients,
        "fit": lambda: fit("pfn"),
    }


def _lstsq_calls(linalg: ModuleType, job: Job) -> Calls:
    return {"fit": lambda: linalg.lstsq(job.x, job.y, rcond=None)[0]}


SIDES = {
    "qreg": ("qreg", _qreg_calls),
    "pyqreg2": ("pyqreg", _quantreg_calls),
    "statsmodels": ("statsmodels.api", _quantreg_calls),
    "pinball-qr": ("pinball", _pinball_calls),
    "numpy lstsq": ("numpy.linalg", _lstsq_calls),
}


def main(side: str, task: str, folder: str) -> None:
    module, calls = SIDES[side]
    if find_spec(module.partition(".")[0]) is None:
        sys.exit(NOT_INSTALLED)
    call = calls(import_module(module), Job.load(Path(folder)))[task]
    best = inf
    for _ in range(3):
        start = perf_counter()
        params = call()
        best = min(best, perf_counter() - start)
        if best > 5:
            break
    np.append(best, params).tofile(Path(folder, "result"))


if __name__ == "__main__":
    main(*sys.argv[1:])
