"""The non-smooth terms of an objective, each with its own variables in an interior point method.

A term pulls on the parameters through its dual variables, and the pulls cancel at the optimum. On
the central path each complementary product is ``blur`` times the width of its dual's range, so
``blur`` is the distance, in the response's units, over which the kinks are rounded off.
"""

from abc import ABC, abstractmethod

import numpy as np

from qreg._typing import Floats, Ints
from qreg.design.sparse import Sparse, indicators
from qreg.solvers.sparse.groups import norm_curvature
from qreg.solvers.sparse.matrix import SplitMatrix

_SIDES = np.array([[1.0], [-1.0]])


class Term(ABC):
    """One iteration calls `linearize`, then `pull` and `aim` for each direction, then `move`."""

    mass: float  # the gap on the central path, at a blur of 1

    @abstractmethod
    def linearize(self, theta: Floats) -> Sparse:
        """Return how fast the pull falls as the parameters move from here."""

    @abstractmethod
    def pull(self, blur: float) -> Floats:
        """Return the pull after a step towards this blur, if the parameters stayed.

        A positive blur also corrects for the curvature that the last direction met.
        """

    @abstractmethod
    def aim(self, change: Floats) -> Floats:
        """Complete the direction, and return the inverses of the longest primal and dual steps."""

    @abstractmethod
    def gap(self, steps: Floats) -> float:
        """Return the complementary products' sum after a primal and a dual step."""

    @abstractmethod
    def move(self, steps: Floats) -> None:
        """Take a primal and a dual step."""


class Hinges(Term):
    """Σ max(low r, high r) with r = y − Zθ: the rows of a check loss, or a lasso.

    ``slack`` is the dual's distance from low and from high. Its multipliers, ``parts``, are the
    negative and positive parts of r.
    """

    def __init__(
        self, z: SplitMatrix, y: Floats, low: Floats, high: Floats, theta: Floats, blur: float
    ) -> None:
        self.z, self.y, self.low, self.width = z, y, low, high - low
        self.mass = 2 * self.width.sum()
        self.resid = y - z @ theta
        ratio = self.resid / (2 * blur)
        near = 1 / (1 + np.hypot(1, ratio) + np.abs(ratio))
        shares = np.where(_SIDES * ratio > 0, 1 - near, near)
        self.slack, self.parts = shares * self.width, blur / shares
        self.d_slack, self.d_parts = np.zeros((2, *shares.shape))

    @property
    def dual(self) -> Floats:
        return self.low + self.slack[0]

    def value(self, resid: Floats) -> float:
        """Return the term at some residuals."""
        return float(self.low @ resid + self.width @ np.maximum(resid, 0))

    def linearize(self, theta: Floats) -> Sparse:
        # Fresh residuals mend those that were carried along, until their own rounding would tell.
        fresh, self.ratios = self.y - self.z @ theta, self.parts / self.slack
        small = np.abs(fresh - self.resid) < 1e-3 * (self.parts[0] + self.parts[1])
        self.resid = np.where(small, fresh, self.resid)
        self.weights = 1 / (self.ratios[0] + self.ratios[1])
        return self.z.gram(self.weights)

    def pull(self, blur: float) -> Floats:
        self.centring, self.target = -self.parts, self.resid
        if blur:
            shift = (blur * self.width - self.d_slack * self.d_parts) / self.slack
            self.centring, self.target = shift - self.parts, self.resid + shift[0] - shift[1]
        return (self.dual + self.weights * self.target) @ self.z

    def aim(self, change: Floats) -> Floats:
        self.d_fit = self.z @ change
        self.d_slack = _SIDES * (self.weights * (self.target - self.d_fit))
        self.d_parts = self.centring - self.ratios * self.d_slack
        return -np.array([(self.d_parts / self.parts).min(), (self.d_slack / self.slack).min()])

    def gap(self, steps: Floats) -> float:
        primal, dual = (self.parts, self.d_parts), (self.slack, self.d_slack)
        products = [[np.vdot(a, b) for b in dual] for a in primal]
        return float(np.array([1, steps[0]]) @ products @ np.array([1, steps[1]]))

    def move(self, steps: Floats) -> None:
        self.resid = self.resid - steps[0] * self.d_fit
        self.parts += steps[0] * self.d_parts
        self.slack += steps[1] * self.d_slack


class Norms(Term):
    """Σ level_k ‖θ_k‖, as second-order cones with the scaling of Nesterov and Todd.

    The primal point of cone k is (bound_k, θ_k), and the dual one (level_k, dual_k).
    """

    def __init__(
        self, params: Ints, owner: Ints, level: Floats, theta: Floats, blur: float
    ) -> None:
        self.params, self.owner, self.level = params, owner, level
        self.selection, self.mass = indicators(params, len(theta)), 2 * level.sum()
        self.theta, self.firsts = theta[params], np.flatnonzero(np.diff(owner, prepend=-1))
        self.bound = blur + np.sqrt(blur**2 + self._dot(self.theta, self.theta))
        self.dual = -(level / self.bound)[owner] * self.theta
        self.d_bound, (self.d_theta, self.d_dual) = np.zeros(len(level)), np.zeros((2, len(params)))

    def linearize(self, theta: Floats) -> Sparse:
        owner = self.owner
        self.depth, dual_depth = (
            self._depth(self.bound, self.theta),
            self._depth(self.level, self.dual),
        )
        primal, dual = np.sqrt(self.depth), np.sqrt(dual_depth)
        closeness = (self.bound * self.level + self._dot(self.theta, self.dual)) / (primal * dual)
        axis = self.dual / dual[owner] - self.theta / primal[owner]
        axis /= np.sqrt(2 + 2 * np.maximum(closeness, 1))[owner]
        square, rates = self._dot(axis, axis), dual / primal
        # The bound is eliminated, with these entries of the scaling's matrix.
        self.corner = rates * (1 + 2 * square)
        self.edge = (2 * rates * np.sqrt(1 + square))[owner] * axis
        self.curvature = norm_curvature(owner, axis / np.sqrt(0.5 + square)[owner], rates)
        return Sparse(self.selection.T @ self.curvature @ self.selection)

    def pull(self, blur: float) -> Floats:
        centring = 2 * blur * self.level / self.depth
        self.rise = (centring * self.bound - self.level) / self.corner
        self.target = -centring[self.owner] * self.theta - self.edge * self.rise[self.owner]
        return self.selection.T @ self.target

    def aim(self, change: Floats) -> Floats:
        self.d_theta = change[self.params]
        self.d_bound = self.rise - self._dot(self.edge, self.d_theta) / self.corner
        self.d_dual = self.target - self.dual - self.curvature @ self.d_theta
        primal = self._haste(self.bound, self.theta, self.d_bound, self.d_theta)
        return np.array([primal, self._haste(self.level, self.dual, 0 * self.level, self.d_dual)])

    def gap(self, steps: Floats) -> float:
        bound, theta = self.bound + steps[0] * self.d_bound, self.theta + steps[0] * self.d_theta
        return float(bound @ self.level + theta @ (self.dual + steps[1] * self.d_dual))

    def move(self, steps: Floats) -> None:
        self.bound = self.bound + steps[0] * self.d_bound
        self.theta = self.theta + steps[0] * self.d_theta
        self.dual = self.dual + steps[1] * self.d_dual

    def _dot(self, left: Floats, right: Floats) -> Floats:
        return np.add.reduceat(left * right, self.firsts)

    def _depth(self, height: Floats, vector: Floats) -> Floats:
        """How far inside its cone each point lies, as a difference of squares."""
        return np.maximum(height**2 - self._dot(vector, vector), 1e-16 * height**2)

    def _haste(self, height: Floats, vector: Floats, d_height: Floats, d_vector: Floats) -> float:
        """The inverse of the step at which the first point leaves its cone."""
        depth = self._depth(height, vector)
        linear = height * d_height - self._dot(vector, d_vector)
        square = d_height**2 - self._dot(d_vector, d_vector)
        return float(((np.sqrt(np.maximum(linear**2 - depth * square, 0)) - linear) / depth).max())
