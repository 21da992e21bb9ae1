"""The exact solver for the check loss on partitions: the simplex method on the rows of a survey.

Each round solves two small problems in memory.

- The *estimate* stands each drawn row for the far rows like it, and has a linear term that makes
  its gradient the true one. Its solution is many times closer than the last, and centres the next
  survey. The response is jittered here, so that tied rows spread out and only some are near.
- The *relaxation* has the near rows as they are, and the far ones on each side as a single row
  (Portnoy and Koenker, "The Gaussian hare and the Laplacian tortoise"). Its loss is nowhere above
  the true one, so its solution is exact if no far row has changed sides. The next pass checks
  every one.
"""

import copy
import math
from functools import partial

import numpy as np

from qreg._cython.blocks import BlockPenalty
from qreg._cython.predictors import Predictors
from qreg._typing import Floats
from qreg.design.distributed.partitions import Partitions
from qreg.losses.quantile import CheckLoss
from qreg.progress import check_stop
from qreg.robust import quantiles
from qreg.solvers.base import Solution, Solver
from qreg.solvers.distributed.coordinates import Coordinates, whitener
from qreg.solvers.distributed.survey import Claim, Plan, Verdict, answer
from qreg.solvers.fitting import make_solver
from qreg.solvers.problem import Layout, Problem, Settings
from qreg.solvers.working import Working

_MAX_ROUNDS = 40
_USUAL_ROUNDS = 6  # after which surveys grow, by a half each time
_MOST_GROWTH = 8
_JITTER = 3e-6  # of the residuals' scale
_GAP = 1e-10


class PartitionedSimplex(Solver):
    """Minimises the check loss plus any block penalty. An iteration is one pass over the rows."""

    def __init__(
        self, working: Working, settings: Settings, rows: Partitions, start: Floats | None
    ) -> None:
        super().__init__(working, settings)
        assert isinstance(working.loss, CheckLoss)
        self.rows, self.q, summary = rows, working.loss.q, rows.summary
        self.task = partial(answer, Coordinates.of(working, summary), self.q)
        self.noise = math.sqrt(self.q * (1 - self.q))
        # A sample of m rows leaves about n √(p / m) in doubt, and the next about n p / m.
        p = self.x.n_params
        self.size = max(2 * math.sqrt(summary.n * p), 10 * p / self.noise) + 50
        if start is None:
            level = quantiles(summary.y.values, summary.y.weights, [self.q])
            start = working.constant_fit(level - working.shift)
        self.start_at(start)

    def start_at(self, theta: Floats) -> None:
        self.theta, white = theta.copy(), whitener(self.working)
        jitter = _JITTER * self.working.scale
        self._survey(Plan(self.theta, jitter, self.size, 0, white, np.eye(white.shape[1])))

    def solve(self, penalty: BlockPenalty, margin: float = 0.0) -> Solution:
        limit, share = self.settings.max_iter or _MAX_ROUNDS, _JITTER
        for n_iter in range(1, limit + 1):
            late = max(n_iter - _USUAL_ROUNDS, 0)
            plan = self._estimate(penalty, self._jitter(share), min(1.5**late, _MOST_GROWTH))
            crossed = (plan.resid(self.sample) > 0) != self.above
            hopeless = crossed[self.chances < 1].any() and not late and n_iter < limit
            verdict = self._survey(plan, None if hopeless else self._relax(penalty, plan.theta))
            if verdict is None:
                continue
            self.verdict = verdict
            # Among ties, the jitter may put a row that is all but tied on the wrong side.
            settled = not (verdict.strays and verdict.jittered_strays)
            if settled and self._gap(penalty) <= min(self.settings.tol, _GAP):
                break
            if not verdict.jittered_strays:
                share /= 30
        return Solution(self.theta.copy(), self.verdict.loss, self.optimality(penalty), n_iter)

    def optimality(self, penalty: BlockPenalty) -> float:
        return self.relaxation.optimality(penalty) + self._gap(penalty)

    def ridge_df(self, penalty: BlockPenalty) -> float:
        return self.relaxation.ridge_df(penalty)

    @property
    def has_ties(self) -> bool:
        return self.relaxation.has_ties

    def _gap(self, penalty: BlockPenalty) -> float:
        """What the far rows add to the relative duality gap."""
        rounding = 1e-14 * (self.working.scale + np.abs(self.theta).sum())
        objective = self.verdict.loss + penalty.value(self.theta)
        return float(max(self.verdict.slack - rounding, 0) / max(objective, rounding))

    def _survey(self, plan: Plan, claim: Claim | None = None) -> Verdict | None:
        check_stop()
        survey = self.rows.total(partial(self.task, plan, claim))
        self.plan, self.sums = plan, survey.sums
        self.sample, self.chances = survey.sample, np.concatenate(survey.chances)
        self.above = plan.resid(self.sample) > 0
        return survey.verdict

    def _jitter(self, share: float) -> float:
        """A share of the residuals' size. A change unsettles any ties, so only large ones count."""
        mean = (self.sample.weights / self.chances) @ np.abs(self.plan.resid(self.sample))
        wanted = share * float(np.clip(mean, 1e-4 * self.working.scale, self.working.scale))
        return self.plan.jitter if 1 / 20 < self.plan.jitter / wanted < 20 else wanted

    def _estimate(self, penalty: BlockPenalty, jitter: float, growth: float) -> Plan:
        """The next plan, around the solution of the estimate."""
        sample, theta, q = self.sample, self.plan.theta, self.q
        weights = sample.weights / self.chances
        drawn = (weights * (q - ~self.above) * (self.chances < 1)) @ sample.z
        # The linear term is a row far above the fit, whose pull is what the drawn rows lack.
        row = (np.array([q - 1, q]) @ self.sums[:, :-2] - drawn) / q
        height = (self.working.scale + weights @ np.abs(self.plan.resid(sample))) / q
        y = np.append(sample.y + jitter * sample.noise, row @ theta + height)
        solver = self._solver(np.vstack([sample.z, row]), y, np.append(weights, 1.0), theta)
        theta, seed = solver.solve(penalty).theta, self.plan.seed + 1
        plan = self.plan._replace(theta=theta, jitter=jitter, size=growth * self.size, seed=seed)
        return plan.ranked(sample, self.chances)

    def _relax(self, penalty: BlockPenalty, start: Floats) -> Claim:
        """Take the solution of the relaxation, which is yet to be checked."""
        near, sums = self.sample.take(self.chances == 1), self.sums[self.sums[:, -1] > 0]
        means = sums[:, :-1] / sums[:, -1:]
        z, y = np.vstack([near.z, means[:, :-1]]), np.append(near.y, means[:, -1])
        self.relaxation = self._solver(z, y, np.append(near.weights, sums[:, -1]), start)
        self.theta, self.gradient = self.relaxation.solve(penalty).theta, self.relaxation.gradient
        return Claim(self.plan, self.theta, self.working.scale + np.abs(self.theta).sum())

    def _solver(self, z: Floats, y: Floats, weights: Floats, start: Floats) -> Solver:
        """The solver in memory for some rows that are in working coordinates already."""
        working, (n, p) = copy.copy(self.working), z.shape
        z, layout = np.asfortranarray(z), Layout.full(p)
        working.problem = Problem(
            z, np.arange(n), y, weights, np.ones(n), None, layout, working.loss
        )
        working.x, working.y = Predictors([z], layout.column, layout.predictor), y
        working.weights = weights
        return make_solver(working, Settings(tol=self.settings.tol), start)
