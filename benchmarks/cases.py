"""What is timed, on which problem, against whom, and how much faster qreg should be."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from . import objectives as obj
from .job import Job
from .problems import PROBLEMS


class Task(NamedTuple):
    objective: Callable[[Job, np.ndarray], np.ndarray]
    levels: float | np.ndarray = 0.5
    null_scores: Callable[[np.ndarray, float], np.ndarray] | None = None


TASKS = {
    "many fits": Task(obj.tiny_fits),
    "fit with bse": Task(obj.quantiles),
    "fit": Task(obj.quantiles),
    "99 quantiles": Task(obj.quantiles, np.arange(1, 100) / 100),
    "lasso": Task(obj.path(obj.check), 0.5, obj.check_scores),
    # Each side smooths in its own way, so both are scored on the check loss they stand in for.
    "smoothed lasso": Task(obj.path(obj.check), 0.5, obj.check_scores),
    "group lasso": Task(obj.path(obj.check), 0.75, obj.check_scores),
    "Huber group lasso": Task(obj.path(obj.huber), 0.75, obj.huber_scores),
    "Huber group MCP": Task(obj.path(obj.huber, obj.mcp), 0.75, obj.huber_scores),
    "expectile group lasso": Task(obj.path(obj.expectile), 0.85, obj.expectile_scores),
    "coupled group lasso": Task(obj.coupled_path, 0.85, obj.coupled_scores),
    "composite": Task(obj.composite, np.arange(1, 10) / 10),
    "QRCM with bse": Task(obj.integrated),
    "QRCM gof": Task(obj.integrated),
    # qrcmNP penalizes on an internal scale that cannot be turned off. So each side standardizes,
    # walks its own 70 alphas down to 1e-4 of the largest, and is scored on its last fit's loss.
    "QRCM lasso": Task(obj.integrated),
    "multinomial lasso": Task(obj.multinomial_path, 0.5, obj.multinomial_scores),
}


class Case(NamedTuple):
    number: int
    task: str
    problem: str
    target: float  # the speed-up wanted over the fastest of the rivals
    rivals: list[str]
    others: tuple[str, ...] = ()  # timed for context only
    alpha_min_ratio: float = 0.01

    def job(self, seed: int, q: float | None, ties: bool) -> Job:
        """Draw the problem; `q` replaces the level of a task that has just one."""
        task = TASKS[self.task]
        y, x, groups = PROBLEMS[self.problem](seed=seed)
        y = y.round() if ties else y
        levels = np.atleast_1d(q if q and np.isscalar(task.levels) else task.levels)
        job = Job(y, np.column_stack([np.ones(len(y)), x]), groups, levels, np.empty(0))
        if task.null_scores is None:
            return job
        largest = obj.alpha_max(job, task.null_scores(y, job.q))
        return job._replace(alphas=largest * np.geomspace(1, self.alpha_min_ratio, 100))


_EXACT = ["pyqreg2", "pinball-qr", "quantreg"]
CASES = [
    Case(1, "many fits", "tiny", 2, ["pyqreg2"], ("statsmodels",)),
    Case(2, "fit with bse", "tall_small", 3, _EXACT, ("statsmodels",)),
    Case(3, "fit", "tall_medium", 5, _EXACT, ("statsmodels",)),
    Case(4, "fit", "tall_large", 5, _EXACT, ("statsmodels", "numpy lstsq")),
    Case(5, "99 quantiles", "process", 5, ["quantreg"]),
    Case(6, "lasso", "sparse_wide", 3, ["hdqr"], ("hqreg",), 0.05),
    Case(7, "lasso", "sparse_tall", 1.5, ["hdqr", "hqreg"]),
    Case(8, "smoothed lasso", "sparse_wide", 3, ["conquer"], (), 0.05),
    Case(8, "smoothed lasso", "sparse_tall", 3, ["conquer"]),
    Case(9, "group lasso", "groups_wide", 1, ["conquer"], ("hrqglas",), 0.05),
    Case(9, "group lasso", "groups_tall", 1, ["conquer"], ("hrqglas",)),
    Case(10, "Huber group lasso", "groups_wide", 10, ["GPQR"], (), 0.05),
    Case(10, "Huber group lasso", "groups_tall", 10, ["GPQR"]),
    Case(10, "Huber group MCP", "groups_wide", 10, ["GPQR"], (), 0.05),
    Case(10, "Huber group MCP", "groups_tall", 10, ["GPQR"]),
    Case(11, "expectile group lasso", "groups_wide", 2, ["GPER"]),
    Case(11, "expectile group lasso", "groups_tall", 2, ["GPER"]),
    Case(12, "coupled group lasso", "groups_wide", 20, ["GPER"]),
    Case(12, "coupled group lasso", "groups_tall", 20, ["GPER"]),
    Case(13, "composite", "tall_small", 1, ["cqrReg mm"], ("cqrReg ip", "cqrReg admm")),
    Case(14, "QRCM with bse", "qrcm_small", 10, ["qrcm"]),
    Case(14, "QRCM with bse", "qrcm_large", 20, ["qrcm"]),
    Case(15, "QRCM gof", "qrcm_small", 20, ["qrcm"]),
    Case(16, "QRCM lasso", "qrcm_small", 50, ["qrcmNP"]),
    Case(17, "multinomial lasso", "snps", 1, ["glmnet"], (), 0.05),
]
