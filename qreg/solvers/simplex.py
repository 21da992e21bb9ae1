"""The exact solver for the check loss: the simplex kernel on the rows and columns that matter.

Columns are screened by the strong rule. Rows far from the fit keep their side, and so add only a
linear term (Portnoy and Koenker, "The Gaussian hare and the Laplacian tortoise"). After each
pass both guesses are checked on all the data, and the method goes on from where it stopped.

Ties would let the simplex method cycle, so it solves for a response that is jittered in about the
tenth digit. The dual solution is feasible whatever the response, and the primal one is moved back
to interpolate the true values. The duality gap is then measured on the true data.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from qreg._cython.blocks import BlockPenalty, Shape
from qreg._cython.predictors import Predictors
from qreg._cython.rows import check_sides, hinge_sums, within
from qreg._cython.simplex import Outcome, Simplex
from qreg._cython.survey import Survey
from qreg._typing import Bools, Floats, Ints
from qreg.losses.base import HingeLoss
from qreg.solvers.approach import approach
from qreg.solvers.base import Solution, Solver
from qreg.solvers.problem import Settings
from qreg.solvers.program import Program, constant_fit
from qreg.solvers.working import Working

JITTER = 1e-10
SLOPE_TOL = 1e-12
_TALL = 15_000  # rows
_NONE = np.empty(0, dtype=np.intp)
_NOISE = np.random.default_rng(0).uniform(-1, 1, 1 << 16)


class Basis(NamedTuple):
    """The interpolated rows, the parameters that they determine, and that matrix's inverse."""

    rows: Ints = _NONE
    params: Ints = _NONE
    inverse: Floats = np.empty((0, 0))


def duality_gap(
    working: Working, penalty: BlockPenalty, theta: Floats, pull: Floats, loss: float, slack: float
) -> float:
    """Return the relative duality gap or, if it is larger, the dual point's infeasibility.

    ``pull`` is X'a for the dual point a, and ``slack`` the rows' share of the gap.
    """
    assert isinstance(working.loss, HingeLoss)
    gap, infeasibility = penalty.duality(theta, pull)
    rounding = 1e-15 * (working.scale + float(np.abs(theta).sum()))
    gap = max(abs(gap + slack) - 10 * rounding, 0)
    objective = loss + penalty.value(theta)
    return max(gap / max(objective, rounding), infeasibility / working.loss.hinges.noise)


class SimplexSolver(Solver):
    """Minimises a hinge loss plus any block penalty, exactly."""

    def __init__(self, working: Working, settings: Settings, start: Floats | None = None) -> None:
        super().__init__(working, settings)
        self.program = Program(working)
        self.low, self.high = self.program.low, self.program.high
        self.noise = self.program.hinges.noise
        self.sizes = working.scale + np.abs(self.program.y)
        self.dual = self.proposed = np.zeros(self.program.n_rows)
        self.gradient = np.zeros(self.x.n_params)
        self._jitter(JITTER)
        self.start_at(constant_fit(working) if start is None else start)

    def start_at(self, theta: Floats) -> None:
        self.theta, self.basis = theta.copy(), Basis()
        self.rested = False  # whether dual and gradient describe theta

    def solve(self, penalty: BlockPenalty, margin: float = 0.0) -> Solution:
        limit = self.settings.max_iter or 1000 + 50 * sum(self.x.matrices[0].shape)
        if not self.rested:
            self._recompute()
        n_iter = 0
        for attempt in range(3):
            n_iter += self._pivot(penalty, margin, limit - n_iter)
            self._settle(penalty)
            optimality = self.optimality(penalty)
            if optimality <= self.settings.tol or n_iter >= limit:
                break
            if attempt == 0:
                self._jitter(max(self.jitter / 100, 1e-14))
            self._refactor()
            self._recompute()
        return Solution(self.solution, self.loss, optimality, n_iter)

    def optimality(self, penalty: BlockPenalty) -> float:
        return duality_gap(
            self.working, penalty, self.solution, -self.gradient, self.loss, self.slack
        )

    def ridge_df(self, penalty: BlockPenalty) -> float:
        """The number of interpolated rows (Li and Zhu, "L1-norm quantile regression")."""
        return float(len(self.basis.rows))

    @property
    def has_ties(self) -> bool:
        on_fit = np.abs(self.resid) <= 1e3 * self.jitter * self.sizes
        return bool(np.count_nonzero(on_fit) > len(self.basis.rows))

    def _jitter(self, size: float) -> None:
        """Set the response that the kernel sees. The same rows always get the same jitter."""
        n = self.program.n_rows
        noise = _NOISE[:n] if n <= len(_NOISE) else np.random.default_rng(0).uniform(-1, 1, n)
        self.jitter, self.y = size, self.program.y + size * noise * self.sizes

    def _pivot(self, penalty: BlockPenalty, margin: float, limit: int) -> int:
        """Reach the optimum for the jittered response, and return the number of iterations."""
        n, n_iter = self.program.n_rows, 0
        blocks = self.candidates(penalty, min(0.1 + 2 * margin, 0.5))
        if len(self.basis.params) and len(blocks) < penalty.n_blocks:
            basic = np.searchsorted(penalty.starts, self.basis.params, side="right") - 1
            blocks = np.union1d(blocks, basic)
        tall = n > _TALL and isinstance(self.x, Predictors)
        if tall and len(blocks):
            self._approach(*penalty.take(blocks))
        near, count = np.zeros(n, dtype=bool), self._rows_needed()
        while len(blocks):
            rows = self._nearest(near, count)
            outcome, steps = self._run(penalty, blocks, rows, limit - n_iter)
            n_iter += max(steps, 1)
            strays = self._recompute(refit=outcome == Outcome.UNBOUNDED)
            whole = len(blocks) == penalty.n_blocks
            entering = _NONE if whole else self.candidates(penalty, -SLOPE_TOL, blocks)
            done = outcome == Outcome.OPTIMAL and not (len(strays) or len(entering))
            if done or n_iter >= limit or (outcome == Outcome.UNBOUNDED and len(rows) == n):
                break
            if len(entering):
                blocks = np.union1d(blocks, self.candidates(penalty, 0.1, blocks))
                if tall:
                    self._approach(*penalty.take(blocks))
            if outcome == Outcome.UNBOUNDED or len(strays) > count // 8:
                count *= 2
            if len(strays) < count:
                near[strays] = True
        return n_iter

    def _approach(self, penalty: BlockPenalty, params: Ints) -> None:
        """Jump ahead by Newton steps, if pivots would cross many more rows than they look at."""
        working, x, n = self.working, self.x, self.program.n_rows
        violations = penalty.violations(self.theta[params], self.gradient[params])
        distance = violations @ violations * n / self.noise**2  # in standard errors, squared
        if n < 300 * len(params) or (penalty.shape == Shape.LINEAR and distance < 4 * len(params)):
            return
        part = Predictors(x.matrices, x.column[params], x.predictor[params], x.lengths)
        hinges = self.program.hinges
        survey = Survey(part, working.y, working.weights, hinges, working.scale, self.jitter)
        start = self.theta[params]
        if (moved := approach(survey, start, n, self.noise, penalty)) is not start:
            self.theta[params] = moved
            self.start_at(self.theta)
            self._recompute()

    def _rows_needed(self) -> int:
        n, size = self.program.n_rows, np.count_nonzero(self.theta) + 1
        return int(300 + 4 * size + 0.4 * n ** (2 / 3) * np.sqrt(size))

    def _nearest(self, near: Bools, count: int) -> Ints:
        """Add to ``near`` about ``count`` rows that a small move would reach, and list them all."""
        n = self.program.n_rows
        if 2 * count > n:
            return np.arange(n)
        lengths, sample = self.x.lengths, np.arange(0, n, max(count // 200, 1) | 1)
        rank = count * len(sample) // n
        reach = np.partition(np.abs(self.resid[sample]) / lengths[sample % len(lengths)], rank)[
            rank
        ]
        near[self.basis.rows] = True
        return within(self.resid, lengths, reach, near.view(np.uint8))

    def _run(
        self, penalty: BlockPenalty, blocks: Ints, rows: Ints, limit: int
    ) -> tuple[Outcome, int]:
        """Run the kernel on some blocks and rows, and take over its state."""
        part, params = penalty.take(blocks)
        is_open = np.ones(len(rows), dtype=bool)
        is_open[rows.searchsorted(self.basis.rows)] = False
        rows = np.concatenate([rows[is_open], self.basis.rows])
        x = self.program.submatrix(rows, params)
        theta, dual = self.theta[params], self.dual[rows]
        basis = Basis(
            np.arange(len(rows) - len(self.basis.rows), len(rows)),
            params.searchsorted(self.basis.params),
            self.basis.inverse,
        )
        kernel = Simplex(
            x,
            self.low[rows],
            self.high[rows],
            theta,
            self.resid[rows],
            dual,
            -self.gradient[params],
            part,
            basis,
            least_gap=1e-7 * self.jitter * self.working.scale,
        )
        outcome = kernel.run(SLOPE_TOL, min(limit, 1000 + 20 * len(params)))
        local = Basis(*kernel.basis())
        self.basis = Basis(rows[local.rows], params[local.params], local.inverse)
        self.theta[params] = theta
        self.proposed = self.dual.copy()
        self.proposed[rows] = dual
        return outcome, kernel.n_iter

    def _recompute(self, refit: bool = False) -> Ints:
        """Derive residuals and gradient from theta. Return the rows found on the wrong side."""
        rows = self.basis.rows
        self.resid = self.y - self.program.fitted(self.theta)
        rounding = 1e-14 * np.linalg.norm(self.theta)
        if refit or np.any(np.abs(self.resid[rows]) > 100 * rounding + 1e-12 * self.sizes[rows]):
            self._refactor()
            self.resid = self.y - self.program.fitted(self.theta)
        proposed = self.proposed if self.rested else None
        bounds = self.low, self.high, self.sizes, rounding
        self.dual, change, strays = check_sides(
            self.resid, *bounds, self.dual, proposed, self.basis.rows
        )
        self.gradient += self.program.pull(change)
        self.proposed, self.rested = self.dual, True
        return strays

    def _refactor(self) -> None:
        """Invert the basis afresh and interpolate its rows again, or give up a singular one."""
        rows, params, _ = self.basis
        if not len(rows):
            return
        factor, pivots, _ = linalg.lapack.dgetrf(self.program.submatrix(rows, params))
        inverse, singular = linalg.lapack.dgetri(factor, pivots)
        if singular or not np.abs(inverse).max() < 1e10:
            self.basis, self.rested = Basis(), False
            return
        self.basis = Basis(rows, params, inverse)
        self.theta[params] += inverse @ self._misfit(self.theta, self.y)

    def _settle(self, penalty: BlockPenalty) -> None:
        """Take the jitter out of theta, and with it any parameter that only the jitter moved."""
        theta, y = self.theta.copy(), self.program.y
        rows, params, inverse = self.basis
        theta[params] += inverse @ self._misfit(theta, y)
        reach = 1e3 * self.jitter * self.sizes[rows].min(initial=np.inf) if len(rows) else 0
        self._adopt(theta)
        if not ((theta != 0) & (np.abs(theta) < reach)).any():
            return
        norms, sizes = penalty.norms(theta), np.diff(penalty.starts)
        faint = np.repeat((norms < reach) & (penalty.level > 0), sizes)
        faint |= np.repeat(penalty.l1 > 0, sizes) & (np.abs(theta) < reach)
        if theta[faint].any():
            before = self.loss + penalty.value(theta)
            cleaned = np.where(faint, 0.0, theta)
            active = np.flatnonzero(cleaned)
            if len(active):
                matrix = self.program.submatrix(rows, active)
                cleaned[active] += linalg.lstsq(matrix, self._misfit(cleaned, y), cond=1e-9)[0]
            self._adopt(cleaned)
            if self.loss + penalty.value(cleaned) > before * (1 + 0.01 * self.settings.tol):
                self._adopt(theta)

    def _adopt(self, theta: Floats) -> None:
        """Make theta the solution, with its loss and the rows' share of the duality gap."""
        rows = self.program.y, self.program.fitted(theta), self.low, self.high, self.dual
        self.solution, (self.loss, self.slack) = theta, hinge_sums(*rows)

    def _misfit(self, theta: Floats, y: Floats) -> Floats:
        """The residuals of the interpolated rows."""
        active = np.flatnonzero(theta)
        return y[self.basis.rows] - self.program.submatrix(self.basis.rows, active) @ theta[active]
