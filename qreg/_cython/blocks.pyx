"""The penalty as the solvers see it: the one place where its formulas are written."""

cimport cython
from libc.math cimport INFINITY, copysign, fabs, sqrt

import numpy as np


cdef const double *address(const double[::1] values):
    return &values[0] if values.shape[0] else NULL


@cython.final
cdef class BlockPenalty:
    """Σ_k P_k(‖θ_k‖) + l1_k ‖θ_k‖₁ + ridge_k ‖θ_k‖² / 2, over consecutive blocks θ_k.

    P_k leaves zero with slope `level[k]`. A LINEAR penalty keeps that slope. SCAD keeps it up
    to `knot[k]`, and both SCAD and MCP have lost it at `gamma * knot[k]`.
    """

    def __init__(self, starts, level, l1, ridge, knot, Shape shape=LINEAR, double gamma=0):
        cdef const Py_ssize_t[::1] view = starts
        self.starts, self.level, self.l1, self.ridge, self.knot = starts, level, l1, ridge, knot
        self.shape, self.gamma = shape, gamma
        self.start = &view[0]
        self.n_blocks = view.shape[0] - 1
        self.n_params = view[self.n_blocks]
        self._level, self._l1 = address(level), address(l1)
        self._ridge, self._knot = address(ridge), address(knot)

    @staticmethod
    def none(n_params):
        """No penalty."""
        zero = np.zeros(n_params)
        return BlockPenalty(np.arange(n_params + 1, dtype=np.intp), zero, zero, zero, zero)

    def times(self, double alpha):
        """The penalty at alpha, if this is the one at 1."""
        return BlockPenalty(
            self.starts, alpha * self.level, alpha * self.l1, alpha * self.ridge,
            alpha * self.knot, self.shape, self.gamma,
        )

    def take(self, const Py_ssize_t[::1] blocks):
        """The penalty on some blocks, and the positions of their parameters."""
        cdef Py_ssize_t[::1] starts = np.zeros(blocks.shape[0] + 1, dtype=np.intp)
        cdef Py_ssize_t[::1] positions = np.empty(self.n_params, dtype=np.intp)
        cdef double[:, ::1] terms = np.empty((4, blocks.shape[0]))
        cdef Py_ssize_t i, j, k, size = 0
        for i in range(blocks.shape[0]):
            k = blocks[i]
            for j in range(self.start[k], self.start[k + 1]):
                positions[size] = j
                size += 1
            starts[i + 1] = size
            terms[0, i], terms[1, i] = self._level[k], self._l1[k]
            terms[2, i], terms[3, i] = self._ridge[k], self._knot[k]
        part = BlockPenalty(starts.base, *terms.base, self.shape, self.gamma)
        return part, positions.base[:size]

    def tangent(self, const double[::1] theta):
        """The convex penalty that touches this one at theta: its local linear approximation."""
        cdef double[::1] level = np.empty(self.n_blocks)
        cdef Py_ssize_t k
        for k in range(self.n_blocks):
            level[k] = self.slope(k, self.norm(k, &theta[0]))
        return BlockPenalty(self.starts, level.base, self.l1, self.ridge, self.knot)

    def norms(self, const double[::1] theta):
        """Each block's Euclidean norm."""
        cdef double[::1] out = np.empty(self.n_blocks)
        cdef Py_ssize_t k
        for k in range(self.n_blocks):
            out[k] = self.norm(k, &theta[0])
        return out.base

    def value(self, const double[::1] theta):
        """The penalty at theta."""
        cdef double total = 0, t
        cdef Py_ssize_t j, k
        for k in range(self.n_blocks):
            if (t := self.norm(k, &theta[0])) > 0:
                total += self.height(k, t) + self._ridge[k] * t * t / 2
                for j in range(self.start[k], self.start[k + 1]):
                    total += self._l1[k] * fabs(theta[j])
        return total

    def change(self, const double[::1] old, const double[::1] new):
        """The penalty at `new` less that at `old`, accurate however close they are."""
        cdef double total = 0
        cdef Py_ssize_t k
        for k in range(self.n_blocks):
            total += self.rise(k, &old[0], &new[0])
        return total

    def violations(self, const double[::1] theta, const double[::1] gradient):
        """For each block, the distance from minus the loss's gradient to the subdifferential."""
        cdef double[::1] out = np.empty(self.n_blocks)
        cdef Py_ssize_t k
        for k in range(self.n_blocks):
            out[k] = self.violation(k, &theta[0], &gradient[0])
        return out.base

    def extrapolated(self, const double[::1] theta, const double[::1] move):
        """Return theta + move, with a penalized part held at zero if it is there or would pass."""
        cdef double[::1] out = np.empty(self.n_params)
        cdef Py_ssize_t k
        for k in range(self.n_blocks):
            self.advance(k, &theta[0], 1, &move[0], &out[0])
        return out.base

    def duality(self, const double[::1] theta, const double[::1] pull):
        """The tangent penalty's share of the duality gap, and how far `pull` is from feasible.

        `pull` is X'a for a dual point a. Feasible means that the conjugate is finite there.
        """
        cdef double gap = 0, infeasible = 0, t, slope, excess
        cdef Py_ssize_t j, k
        for k in range(self.n_blocks):
            t, excess = self.norm(k, &theta[0]), 0
            slope = self.slope(k, t)
            gap += slope * t + self._ridge[k] * t * t / 2
            for j in range(self.start[k], self.start[k + 1]):
                gap += self._l1[k] * fabs(theta[j]) - pull[j] * theta[j]
                excess += soft(pull[j], self._l1[k]) ** 2
            excess = max(sqrt(excess) - slope, 0)
            if self._ridge[k] > 0 and excess <= 2 * self._ridge[k] * t:
                gap += excess * excess / (2 * self._ridge[k])
            else:
                infeasible = max(infeasible, excess)
        return gap, infeasible

    def pressure(self, const double[::1] gradient):
        """For each block, the least multiple of this penalty that holds it at zero.

        It is infinite for a block that nothing holds there.
        """
        cdef double[::1] out = np.empty(self.n_blocks)
        cdef Py_ssize_t j, k
        cdef double multiple, square, total, step
        for k in range(self.n_blocks):
            multiple, step = 0, INFINITY
            if self._level[k] == 0 and self._l1[k] == 0:
                multiple = INFINITY
            elif self._l1[k] == 0:
                multiple = self.norm(k, &gradient[0]) / self._level[k]
            else:
                # Newton's method on the convex, falling ‖soft(g, m l1)‖ - m level.
                while step > 1e-15 * multiple:
                    square = total = 0
                    for j in range(self.start[k], self.start[k + 1]):
                        square += soft(gradient[j], multiple * self._l1[k]) ** 2
                        total += fabs(soft(gradient[j], multiple * self._l1[k]))
                    if square == 0:
                        break
                    step = sqrt(square) - multiple * self._level[k]
                    step /= self._level[k] + self._l1[k] * total / sqrt(square)
                    multiple += step
            out[k] = multiple
        return out.base

    cdef double norm(self, Py_ssize_t k, const double *theta) noexcept nogil:
        cdef double square = 0
        cdef Py_ssize_t j
        for j in range(self.start[k], self.start[k + 1]):
            square += theta[j] * theta[j]
        return sqrt(square)

    cdef double height(self, Py_ssize_t k, double t) noexcept nogil:
        """P_k(t)."""
        if self.shape == LINEAR or t == 0:
            return self._level[k] * t
        t = min(t, self.gamma * self._knot[k])
        cdef double past = max(t - self._knot[k], 0) if self.shape == SCAD else t
        return self._level[k] * t - self.concavity(k) * past * past / 2

    cdef double slope(self, Py_ssize_t k, double t) noexcept nogil:
        """P_k'(t)."""
        if self.shape == LINEAR or t == 0:
            return self._level[k]
        return min(self._level[k], self.concavity(k) * max(self.gamma * self._knot[k] - t, 0))

    cdef double bend(self, Py_ssize_t k, double t) noexcept nogil:
        """P_k''(t)."""
        return -self.concavity(k) if 0 < self.slope(k, t) < self._level[k] else 0

    cdef double concavity(self, Py_ssize_t k) noexcept nogil:
        """The largest value of -P_k''."""
        if self.shape == LINEAR or self._level[k] == 0:
            return 0
        return self._level[k] / (self._knot[k] * (self.gamma - (self.shape == SCAD)))

    cdef double rise(self, Py_ssize_t k, const double *old, const double *new) noexcept nogil:
        """The change in block k's penalty, without subtracting nearly equal numbers."""
        cdef double squares = 0, absolutes = 0, growth, change
        cdef double before = self.norm(k, old), after = self.norm(k, new)
        cdef Py_ssize_t j
        if before + after == 0:
            return 0
        for j in range(self.start[k], self.start[k + 1]):
            squares += (new[j] - old[j]) * (new[j] + old[j])
            absolutes += fabs(new[j]) - fabs(old[j])
        growth = squares / (before + after)
        if fabs(growth) < 1e-6 * before:
            change = growth * (self.slope(k, before) + self.slope(k, after)) / 2
        else:
            change = self.height(k, after) - self.height(k, before)
        return change + self._l1[k] * absolutes + self._ridge[k] * squares / 2

    cdef double violation(self, Py_ssize_t k, const double *theta, const double *g) noexcept nogil:
        cdef double t = self.norm(k, theta), square = 0
        cdef double rate = self.slope(k, t) / t + self._ridge[k] if t > 0 else 0
        cdef Py_ssize_t j
        for j in range(self.start[k], self.start[k + 1]):
            if theta[j] == 0:
                square += soft(g[j], self._l1[k]) ** 2
            else:
                square += (g[j] + rate * theta[j] + copysign(self._l1[k], theta[j])) ** 2
        return sqrt(square) if t > 0 else max(sqrt(square) - self._level[k], 0)

    cdef void advance(
        self, Py_ssize_t k, const double *theta, double t, const double *step, double *out
    ) noexcept nogil:
        """Write block k of theta + t step, stopping at zero whatever would pass it."""
        cdef double inner = 0
        cdef Py_ssize_t j
        for j in range(self.start[k], self.start[k + 1]):
            out[j] = theta[j] + t * step[j]
            if self._l1[k] > 0 and out[j] * theta[j] <= 0:
                out[j] = 0
            inner += out[j] * theta[j]
        if self._level[k] > 0 and inner <= 0:
            for j in range(self.start[k], self.start[k + 1]):
                out[j] = 0

    cdef void shrink(self, Py_ssize_t k, double curvature, double *theta) noexcept nogil:
        """Replace block k, z, by the minimiser of curvature ‖b - z‖² / 2 + penalty(b).

        The curvature must exceed the concavity, which makes that problem convex.
        """
        cdef Py_ssize_t j
        if self._l1[k] > 0:
            for j in range(self.start[k], self.start[k + 1]):
                theta[j] = soft(theta[j], self._l1[k] / curvature)
        cdef double size = self.norm(k, theta), total = curvature + self._ridge[k]
        cdef double force = curvature * size, concavity = self.concavity(k)
        cdef double t = (force - self._level[k]) / total
        if t > 0 and concavity > 0:
            # The slope is the level, a falling line, or zero: solve for each, keep the median.
            t = max(t, (force - concavity * self.gamma * self._knot[k]) / (total - concavity))
            t = min(t, force / total)
        for j in range(self.start[k], self.start[k + 1]):
            theta[j] = theta[j] * (t / size) if t > 0 else 0
