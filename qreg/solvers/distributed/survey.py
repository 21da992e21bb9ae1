"""One pass for the check loss: the rows near a fit, a sample of the others, and their sums.

A row's chance of being sent falls with its rank in distance from the fit, and rises with its
leverage, so that a rare level is never missed. A *near* row is sure to be sent. A *far* one is
summed with the others on its side of the fit, whether or not it is drawn as well.
"""

from typing import NamedTuple

import numpy as np

from qreg._typing import Bools, Floats
from qreg.design.distributed.partitions import Rows
from qreg.solvers.distributed.coordinates import Coordinates, leverages

_THINNING = 3.0  # by which the chance falls each time the rank doubles
_JITTER_SEED = 1 << 32


class Points(NamedTuple):
    """Rows in working coordinates."""

    z: Floats
    y: Floats
    weights: Floats
    noise: Floats  # between -1 and 1: it breaks ties, and is the same in every round
    leverage: Floats

    @classmethod
    def merge(cls, parts: "list[Points]") -> "Points":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, rows: Bools) -> "Points":
        return self._make(each[rows] for each in self)


class Plan(NamedTuple):
    """Which rows a round asks for."""

    theta: Floats
    jitter: float
    size: float  # about the number of near rows
    seed: int
    edges: Floats = np.empty(0)  # the distances at which the rank has reached size, 2 size, ...

    def resid(self, points: Points) -> Floats:
        return points.y + self.jitter * points.noise - points.z @ self.theta

    def place(self, points: Points) -> tuple[Bools, Floats]:
        """Return whether each row is above the fit, and its chance of being sent."""
        resid, chances = self.resid(points), _THINNING ** -np.arange(len(self.edges))
        by_rank = np.append(chances, 0)[self.edges.searchsorted(_distances(resid, points))]
        by_leverage = self.size / len(self.theta) * points.weights * points.leverage
        return resid > 0, np.minimum(np.maximum(by_rank, by_leverage), 1)

    def ranked(self, sample: Points, chances: Floats) -> "Plan":
        """Return the plan with its edges, as estimated from an earlier round's sample."""
        distances = _distances(self.resid(sample), sample)
        order = np.argsort(distances)
        ranks = np.cumsum(1 / chances[order])
        count = int(np.log(max(ranks[-1] / self.size, 1)) / np.log(_THINNING)) + 1
        at = ranks.searchsorted(self.size * 2.0 ** np.arange(count))
        return self._replace(edges=np.append(distances[order], np.inf)[at])


def _distances(resid: Floats, points: Points) -> Floats:
    """How far the fit must move to reach each row."""
    return np.abs(resid) / np.sqrt(points.leverage)


class Claim(NamedTuple):
    """Parameters that are optimal if the far rows of an earlier round have kept their sides."""

    plan: Plan
    theta: Floats
    rounding: float  # a residual's, for each unit of the response's scale and size
    scale: float


class Verdict(NamedTuple):
    """What all the rows say to a claim."""

    loss: float
    slack: float  # the far rows' share of the duality gap
    strays: int  # far rows on the wrong side
    jittered_strays: int  # the same for the jittered response, at this round's parameters


class Survey(NamedTuple):
    """The answer to a plan."""

    sample: Points
    chances: list[Floats]
    sums: Floats  # of the far rows below and above: their weights times z, y and 1
    verdict: Verdict | None


class Surveyor(NamedTuple):
    """What a worker needs to answer a plan."""

    coordinates: Coordinates
    whitener: Floats
    q: float

    def __call__(self, plan: Plan, claim: Claim | None, rows: Rows) -> Survey:
        x, y, weights = self.coordinates.apply(rows)
        z, noise = x.matrices[0], 2 * rows.uniform(_JITTER_SEED) - 1
        points = Points(z, y, weights, noise, leverages(z, self.whitener) + 1e-300)
        above, chances = plan.place(points)
        far = np.array([~above, above]) * (weights * (chances < 1))
        sums = np.column_stack([far @ z, far @ y, far.sum(axis=1)])
        drawn = rows.uniform(plan.seed) < chances
        verdict = None if claim is None else self._judge(claim, plan, points)
        return Survey(points.take(drawn), [chances[drawn]], sums, verdict)

    def _judge(self, claim: Claim, plan: Plan, points: Points) -> Verdict:
        above, chances = claim.plan.place(points)
        sides, resid = np.where(above, 1.0, -1.0) * (chances < 1), points.y - points.z @ claim.theta
        overshoot = np.maximum(-sides * resid, 0)
        return Verdict(
            float(points.weights @ (resid * (self.q - (resid < 0)))),
            float(points.weights @ overshoot),
            int(np.sum(overshoot > claim.rounding * (claim.scale + np.abs(points.y)))),
            int(np.sum(sides * plan.resid(points) < 0)),
        )
