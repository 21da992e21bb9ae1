"""One pass for the check loss: the rows near a fit, a sample of the others, and their sums.

A row's chance of being sent falls with its rank in distance from the fit, and rises with its
leverage, so that a rare level is never missed. A *near* row is sure to be sent. A *far* one is
summed with the others on its side of the fit, whether or not it is drawn as well.
"""

from typing import NamedTuple

import numpy as np

from qreg._typing import Bools, Floats
from qreg.design.distributed.partitions import Rows
from qreg.solvers.distributed.coordinates import Coordinates

_THINNING = 3.0  # by which the chance falls each time the rank doubles
_JITTER_SEED = 1 << 32
_ADJUSTMENTS = 4
_ROWS_FOR_HESSIAN = 60  # for each parameter
_ROUNDING = 1e-12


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
        return Points._make(each[rows] for each in self)


class Plan(NamedTuple):
    """Which rows a round asks for.

    A row's distance is its residual over the length of z @ whitener @ spread. With the inverse
    Hessian as ``spread``, that length follows the error in its fitted value. So rows that are tied,
    or have little noise, do not crowd out those that decide the other parameters.
    """

    theta: Floats
    jitter: float
    size: float  # about the number of near rows
    seed: int
    whitener: Floats
    spread: Floats
    edges: Floats = np.empty(0)  # the distances at which the rank has reached size, 2 size, ...

    def resid(self, points: Points) -> Floats:
        return points.y - points.z @ self.theta + self.jitter * points.noise

    def chances(self, points: Points, resid: Floats) -> Floats:
        """Return each row's chance of being sent."""
        by_rank = np.append(_THINNING ** -np.arange(len(self.edges)), 0)
        by_rank = by_rank[self.edges.searchsorted(np.abs(resid) / self._lengths(points))]
        by_leverage = self.size / max(len(self.theta), 1) * points.weights * points.leverage
        return np.minimum(np.maximum(by_rank, by_leverage), 1)

    def ranked(self, sample: Points, chances: Floats) -> "Plan":
        """Return the plan with its spread and edges, as estimated from an earlier sample."""
        plan, sizes = self, np.abs(self.resid(sample))
        for _ in range(_ADJUSTMENTS):
            plan = plan._adjusted(sample, chances, sizes)
        distances = sizes / plan._lengths(sample)
        order = np.argsort(distances)
        ranks = np.cumsum(1 / chances[order])
        count = int(np.log(max(ranks[-1] / self.size, 1)) / np.log(_THINNING)) + 1
        at = ranks.searchsorted(self.size * 2.0 ** np.arange(count))
        return plan._replace(edges=np.append(distances[order], np.inf)[at])

    def _lengths(self, points: Points) -> Floats:
        mixed = (self.whitener @ self.spread).T @ points.z.T
        return np.sqrt(np.einsum("ji,ji->i", mixed, mixed)) + 1e-100

    def _adjusted(self, sample: Points, chances: Floats, sizes: Floats) -> "Plan":
        """Estimate the Hessian from the nearest rows, but for those that the fit interpolates.

        A direction that they all miss is stretched a hundredfold, which brings its rows nearer.
        """
        lengths, p = self._lengths(sample), len(self.spread)
        rows = np.argsort(sizes / lengths)[p : _ROWS_FOR_HESSIAN * p]
        white = sample.z[rows] @ self.whitener
        hessian = (white.T * (sample.weights / chances / lengths)[rows]) @ white
        if not hessian.any():
            return self
        hessian += 0.01 * np.vdot(hessian, self.spread) / p * np.linalg.inv(self.spread)
        values, vectors = np.linalg.eigh(hessian)
        return self._replace(spread=(vectors / np.maximum(values / values[-1], 1e-10)) @ vectors.T)


class Claim(NamedTuple):
    """Parameters that are optimal if the far rows of an earlier round have kept their sides."""

    plan: Plan
    theta: Floats
    scale: float  # of the terms in a residual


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


def answer(
    coordinates: Coordinates, q: float, plan: Plan, claim: Claim | None, rows: Rows
) -> Survey:
    """Return some rows' part of a survey."""
    x, y, weights = coordinates.apply(rows)
    z, noise = x.matrices[0], 2 * rows.uniform(_JITTER_SEED) - 1
    points = Points(z, y, weights, noise, x.squared_lengths(plan.whitener))
    resid = plan.resid(points)
    above, chances = resid > 0, plan.chances(points, resid)
    far = np.array([~above, above]) * (weights * (chances < 1))
    sums = np.column_stack([far @ z, far @ y, far.sum(axis=1)])
    drawn = rows.uniform(plan.seed) < chances
    verdict = None if claim is None else _judge(claim, q, points, above)
    return Survey(points.take(drawn), [chances[drawn]], sums, verdict)


def _judge(claim: Claim, q: float, points: Points, above_now: Bools) -> Verdict:
    before, resid = claim.plan.resid(points), points.y - points.z @ claim.theta
    loss = float(points.weights @ (resid * (q - (resid < 0))))
    wrong, moved = (resid > 0) != (before > 0), above_now != (before > 0)
    far = wrong | moved
    far[far] = claim.plan.chances(points.take(far), before[far]) < 1
    overshoot = np.abs(resid) * (wrong & far)
    strays = overshoot > _ROUNDING * (claim.scale + np.abs(points.y))
    return Verdict(loss, float(points.weights @ overshoot), strays.sum(), (moved & far).sum())
