"""Blockwise descent on a quadratic plus a block penalty.

A sweep majorizes each block by a multiple of the identity and shrinks it, as in Ouhourane, Yang,
Benedet and Oualkacha, "Group penalized quantile regression". Sweeps find the zeros quickly but
converge slowly on correlated columns, so Anderson extrapolation and Newton steps on the non-zero
parameters run between them. Each is kept only if it lowers the objective.
"""

cimport cython
from libc.math cimport copysign, fabs, sqrt
from libc.string cimport memcpy

from qreg._cython.blocks cimport BlockPenalty
from qreg._cython.vectors cimport add_columns, axpy, cholesky, cholesky_solve, dot

import numpy as np

cdef enum:
    MEMORY = 5  # sweeps that one extrapolation combines


@cython.final
cdef class BlockDescent:
    """Minimise g'Δ + Δ'(H + damping I)Δ / 2 + penalty(θ + Δ), from Δ = 0.

    `theta` and `gradient` are updated in place, the latter to the quadratic's gradient there.
    H is the leading square of `hessian`.
    """

    cdef const double[:, ::1] hessian
    cdef double damping
    cdef double[::1] theta, gradient
    cdef BlockPenalty penalty
    cdef Py_ssize_t p, n_saved, n_active
    cdef double[::1] curvature, trial, move, response, step, factor
    cdef double[:, ::1] past_theta, differences
    cdef Py_ssize_t[::1] active

    def __init__(self, hessian, double damping, theta, gradient, BlockPenalty penalty):
        self.hessian, self.damping, self.penalty = hessian, damping, penalty
        self.theta, self.gradient = theta, gradient
        self.p = p = penalty.n_params
        self.curvature, self.trial, self.move, self.response, self.step = np.empty((5, p))
        self.past_theta, self.differences = np.empty((2, MEMORY + 1, p))
        self.active = np.empty(p, dtype=np.intp)
        self.factor = np.empty(p * p)
        cdef Py_ssize_t k
        for k in range(penalty.n_blocks):
            self.curvature[k] = max(self.largest_eigenvalue(k), 1.05 * penalty.concavity(k))

    def run(self, double tol, Py_ssize_t max_sweeps):
        """Descend until no block violates its optimality condition by more than `tol`."""
        cdef Py_ssize_t sweeps = 0, waited = 0, price
        cdef bint settled
        with nogil:
            while sweeps < max_sweeps:
                sweeps, waited = sweeps + 1, waited + 1
                settled = self.sweep()
                if self.worst_violation() <= tol:
                    break
                price = 2 + self.n_active // 40  # a share of a Newton step's cost, in sweeps
                if waited >= (price if settled else 4 * price):
                    self.newton()
                    waited = self.n_saved = 0
                else:
                    self.extrapolate()
        return sweeps

    cdef double largest_eigenvalue(self, Py_ssize_t k) noexcept nogil:
        """An upper bound for block k: the lesser of Gershgorin's and the Frobenius norm."""
        cdef Py_ssize_t i, j
        cdef double total, widest = 0, square = 0
        for i in range(self.penalty.start[k], self.penalty.start[k + 1]):
            total = 0
            for j in range(self.penalty.start[k], self.penalty.start[k + 1]):
                total += fabs(self.hessian[i, j])
                square += self.hessian[i, j] ** 2
            widest = max(widest, total)
        return min(widest, sqrt(square)) + self.damping

    cdef double worst_violation(self) noexcept nogil:
        cdef double worst = 0
        cdef Py_ssize_t k
        for k in range(self.penalty.n_blocks):
            worst = max(worst, self.penalty.violation(k, &self.theta[0], &self.gradient[0]))
        return worst

    cdef bint sweep(self) noexcept nogil:
        """Update each block in turn. Returns whether the same parameters are still zero."""
        cdef Py_ssize_t j, k, first, last
        cdef bint settled = True
        self.n_active = 0
        for k in range(self.penalty.n_blocks):
            first, last = self.penalty.start[k], self.penalty.start[k + 1]
            for j in range(first, last):
                self.trial[j] = self.theta[j] - self.gradient[j] / self.curvature[k]
            self.penalty.shrink(k, self.curvature[k], &self.trial[0])
            for j in range(first, last):
                settled &= (self.trial[j] == 0) == (self.theta[j] == 0)
                self.n_active += self.trial[j] != 0
                self.move[j], self.theta[j] = self.trial[j] - self.theta[j], self.trial[j]
                self.gradient[j] += self.damping * self.move[j]
            add_columns(
                self.p, &self.hessian[first, 0], self.hessian.shape[1],
                last - first, NULL, &self.move[first], &self.gradient[0],
            )
        return settled

    cdef void extrapolate(self) noexcept nogil:
        """Save this iterate, and when enough are saved try Anderson's combination of them."""
        cdef double gram[MEMORY * MEMORY]
        cdef double weights[MEMORY]
        cdef double total = 0
        cdef Py_ssize_t a, j, p = self.p
        memcpy(&self.past_theta[self.n_saved, 0], &self.theta[0], p * sizeof(double))
        self.n_saved += 1
        if self.n_saved <= MEMORY:
            return
        self.n_saved = 0
        for a in range(MEMORY):
            for j in range(p):
                self.differences[a, j] = self.past_theta[a + 1, j] - self.past_theta[a, j]
        for a in range(MEMORY):
            for j in range(a, MEMORY):
                gram[a * MEMORY + j] = dot(p, &self.differences[a, 0], &self.differences[j, 0])
            gram[a * (MEMORY + 1)] *= 1 + 1e-10
            weights[a] = 1
        if not cholesky(MEMORY, gram):
            return
        cholesky_solve(MEMORY, gram, weights)
        for a in range(MEMORY):
            total += weights[a]
        for j in range(p):
            self.step[j] = 0
            for a in range(MEMORY):
                self.step[j] += weights[a] / total * (self.past_theta[a + 1, j] - self.theta[j])
        self.attempt(1)

    cdef void newton(self) noexcept nogil:
        """Newton steps on the non-zero parameters, again after each that makes one zero."""
        cdef Py_ssize_t a
        cdef double t, first_zero
        for _ in range(3):
            if not (self.factorize(True) or self.factorize(False)):
                return
            cholesky_solve(self.n_active, &self.factor[0], &self.move[0])
            self.step[:] = 0
            for a in range(self.n_active):
                self.step[self.active[a]] = self.move[a]
            first_zero, t = self.first_zero(), 1
            while not self.attempt(t):
                if t < 1e-6 * min(first_zero, 1.0):
                    return
                t = max(t / 4, first_zero) if t > first_zero else t / 4
            if first_zero > t:
                return

    cdef bint factorize(self, bint concave) noexcept nogil:
        """Factor the Hessian on the non-zero parameters, and put minus the gradient in `move`.

        `concave` includes the downward bend of SCAD and MCP. False if it is not positive definite.
        """
        cdef Py_ssize_t a, b, j, k, n = 0
        cdef double t, rate, radial
        for j in range(self.p):
            self.active[n] = j
            n += self.theta[j] != 0
        self.n_active = n
        for a in range(n):
            for b in range(a, n):
                self.factor[a * n + b] = self.hessian[self.active[a], self.active[b]]
        a = 0
        for k in range(self.penalty.n_blocks):
            t = self.penalty.norm(k, &self.theta[0])
            if t == 0:
                continue
            rate = self.penalty.slope(k, t) / t
            radial = (self.penalty.bend(k, t) if concave else 0) - rate
            while a < n and self.active[a] < self.penalty.start[k + 1]:
                j, b = self.active[a], a
                self.move[a] = -self.gradient[j] - (rate + self.penalty._ridge[k]) * self.theta[j]
                self.move[a] -= copysign(self.penalty._l1[k], self.theta[j])
                while b < n and self.active[b] < self.penalty.start[k + 1]:
                    self.factor[a * n + b] += (a == b) * rate + radial * (
                        (self.theta[j] / t) * (self.theta[self.active[b]] / t)
                    )
                    b += 1
                self.factor[a * n + a] += self.penalty._ridge[k] + self.damping
                a += 1
        return n > 0 and cholesky(n, &self.factor[0])

    cdef double first_zero(self) noexcept nogil:
        """Just past the least multiple of `step` that takes a penalized part through zero."""
        cdef Py_ssize_t j, k, first, size
        cdef double least = 2, inward
        for k in range(self.penalty.n_blocks):
            first = self.penalty.start[k]
            size = self.penalty.start[k + 1] - first
            inward = -dot(size, &self.theta[first], &self.step[first])
            if self.penalty._level[k] > 0 and inward > 0:
                least = min(least, dot(size, &self.theta[first], &self.theta[first]) / inward)
            if self.penalty._l1[k] > 0:
                for j in range(first, first + size):
                    if self.theta[j] * self.step[j] < 0:
                        least = min(least, -self.theta[j] / self.step[j])
        return least * (1 + 1e-12)

    cdef bint attempt(self, double t) noexcept nogil:
        """Move by t `step`, stopping at zero whatever would pass it, if that is downhill."""
        cdef Py_ssize_t j, k, first, last, p = self.p
        cdef double change = 0, inner
        for k in range(self.penalty.n_blocks):
            first, last, inner = self.penalty.start[k], self.penalty.start[k + 1], 0
            for j in range(first, last):
                self.trial[j] = self.theta[j] + t * self.step[j]
                if self.penalty._l1[k] > 0 and self.trial[j] * self.theta[j] <= 0:
                    self.trial[j] = 0
                inner += self.trial[j] * self.theta[j]
            for j in range(first, last):
                if self.penalty._level[k] > 0 and inner <= 0:
                    self.trial[j] = 0
                self.move[j] = self.trial[j] - self.theta[j]
                self.response[j] = self.damping * self.move[j]
            change += self.penalty.rise(k, &self.theta[0], &self.trial[0])
        add_columns(
            p, &self.hessian[0, 0], self.hessian.shape[1], p, NULL, &self.move[0], &self.response[0]
        )
        change += dot(p, &self.move[0], &self.gradient[0])
        if not change + dot(p, &self.move[0], &self.response[0]) / 2 < 0:
            return False
        memcpy(&self.theta[0], &self.trial[0], p * sizeof(double))
        axpy(p, 1, &self.response[0], &self.gradient[0])
        return True
