"""Blockwise descent on a quadratic plus a block penalty.

A sweep majorizes each block by a multiple of the identity and shrinks it, as in Ouhourane, Yang,
Benedet and Oualkacha, "Group penalized quantile regression". Sweeps find the zeros quickly but
converge slowly on correlated columns, so Anderson extrapolation and Newton steps on the non-zero
parameters run between them. Each is kept only if it lowers the objective.
"""

cimport cython
from libc.math cimport INFINITY, copysign, fabs, pow, sqrt
from libc.string cimport memcpy, memmove

from qreg._cython.blocks cimport LINEAR, BlockPenalty
from qreg._cython.factor cimport Factor
from qreg._cython.vectors cimport add_columns, axpy, cholesky, cholesky_solve, dot

import numpy as np

cdef enum:
    SMALL = 30  # parameters up to which a new factor costs no more than revising one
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
    cdef double[::1] curvature, trial, move, response, step
    cdef double[:, ::1] past_theta, differences
    cdef Py_ssize_t[::1] block

    # The last Newton step's factor, on the `active` parameters, which `held` marks. It stays exact
    # if the penalty is `flat` between its kinks, and otherwise serves for a few steps.
    cdef Factor factor
    cdef Py_ssize_t[::1] active, held
    cdef Py_ssize_t reuses
    cdef bint factored, concave, flat

    def __init__(self, hessian, double damping, theta, gradient, BlockPenalty penalty):
        self.hessian, self.damping, self.penalty = hessian, damping, penalty
        self.theta, self.gradient, self.p = theta, gradient, penalty.n_params
        cdef double[:, ::1] work = np.empty((7 + 2 * MEMORY, self.p))
        cdef Py_ssize_t[:, ::1] lists = np.empty((3, self.p + 1), dtype=np.intp)
        cdef Py_ssize_t j, k
        self.curvature, self.trial, self.move = work[0], work[1], work[2]
        self.response, self.step = work[3], work[4]
        self.past_theta, self.differences = work[5 : 6 + MEMORY], work[6 + MEMORY :]
        self.block, self.active, self.held = lists[0], lists[1], lists[2]
        self.factor = Factor(self.p)
        self.flat = penalty.shape == LINEAR and penalty.n_blocks == self.p
        for k in range(penalty.n_blocks):
            self.curvature[k] = max(self.largest_eigenvalue(k), 1.05 * penalty.concavity(k))
            for j in range(penalty.start[k], penalty.start[k + 1]):
                self.block[j] = k

    def run(self, double tol, Py_ssize_t max_sweeps):
        """Descend until no block violates its optimality condition by more than `tol`."""
        cdef Py_ssize_t sweeps = 0, waited = 0, changed
        cdef double before, worst = INFINITY, price
        with nogil:
            while sweeps < max_sweeps:
                sweeps, waited = sweeps + 1, waited + 1
                changed = self.sweep()
                before, worst = worst, self.worst_violation()
                if worst <= tol:
                    break
                price = 2 + self.n_active / 60.0  # of a Newton step, in sweeps
                if self.factored:
                    price = 2 + changed
                if waited >= 3 * price or (
                    (self.factored or waited > 1)
                    and changed <= self.n_active // 50
                    and worst * pow(worst / before, price) > tol
                ):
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

    cdef Py_ssize_t sweep(self) noexcept nogil:
        """Update each block in turn. Returns how many parameters left or reached zero."""
        cdef Py_ssize_t j, k, first, last, changed = 0
        self.n_active = 0
        for k in range(self.penalty.n_blocks):
            first, last = self.penalty.start[k], self.penalty.start[k + 1]
            for j in range(first, last):
                self.trial[j] = self.theta[j] - self.gradient[j] / self.curvature[k]
            self.penalty.shrink(k, self.curvature[k], &self.trial[0])
            for j in range(first, last):
                changed += (self.trial[j] == 0) != (self.theta[j] == 0)
                self.n_active += self.trial[j] != 0
                self.move[j], self.theta[j] = self.trial[j] - self.theta[j], self.trial[j]
                self.gradient[j] += self.damping * self.move[j]
            add_columns(
                self.p, &self.hessian[first, 0], self.hessian.shape[1],
                last - first, NULL, &self.move[first], &self.gradient[0],
            )
        return changed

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
        if not cholesky(MEMORY, gram, MEMORY):
            return
        cholesky_solve(MEMORY, gram, MEMORY, weights)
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
        for _ in range(8):
            if not (self.revise() or self.factorize(True) or self.factorize(False)):
                return
            for a in range(self.factor.size):
                self.move[a] = -self.slope(self.active[a])
            self.factor.solve(&self.move[0])
            self.step[:] = 0
            for a in range(self.factor.size):
                self.step[self.active[a]] = self.move[a]
            first_zero, t = self.first_zero(), 1
            while not self.attempt(t):
                if t < 1e-6 * min(first_zero, 1.0):
                    self.factored = False
                    return
                t = max(t / 4, first_zero) if t > first_zero else t / 4
            if first_zero > t:
                self.reuses += 1
                self.factored &= self.flat or (t == 1 and self.reuses < 3)
                return

    cdef bint factorize(self, bint concave) noexcept nogil:
        """Factor the Hessian on the non-zero parameters, unless it is not positive definite.

        `concave` includes the downward bend of SCAD and MCP.
        """
        cdef Py_ssize_t a, j, n = 0
        for j in range(self.p):
            self.active[n] = j
            self.held[j] = self.theta[j] != 0
            n += self.held[j]
        self.concave, self.reuses = concave, 0
        for a in range(n):
            self.write_row(a, a, n, &self.factor.columns[a, 0])
        self.factored = n > 0 and self.factor.factorize(n)
        return self.factored

    cdef bint revise(self) noexcept nogil:
        """Bring the last factor to the present non-zero parameters, if that costs less."""
        cdef Py_ssize_t a, j, changes = 0
        if not self.factored:
            return False
        for j in range(self.p):
            changes += self.held[j] != (self.theta[j] != 0)
        if changes > self.factor.size // 20 or self.factor.size < SMALL:
            return False
        for a in reversed(range(self.factor.size)):
            if self.theta[self.active[a]] == 0:
                self.held[self.active[a]] = False
                self.factor.remove(a, &self.step[0])
                memmove(&self.active[a], &self.active[a + 1], (self.factor.size - a) * sizeof(Py_ssize_t))
        for j in range(self.p):
            if self.theta[j] != 0 and not self.held[j]:
                a = self.factor.size
                self.active[a], self.held[j] = j, True
                self.write_row(a, 0, a + 1, &self.step[0])
                if not self.factor.extend(&self.step[0]):
                    return False
        return True

    cdef void write_row(
        self, Py_ssize_t a, Py_ssize_t first, Py_ssize_t last, double *out
    ) noexcept nogil:
        """The objective's second derivatives in active parameter a and those from first to last."""
        cdef Py_ssize_t b, j = self.active[a], k = self.block[j]
        cdef Py_ssize_t size = self.penalty.start[k + 1] - self.penalty.start[k]
        cdef const double *row = &self.hessian[j, 0]
        cdef const Py_ssize_t *active = &self.active[0]
        cdef double t = self.penalty.norm(k, &self.theta[0]), rate = self.penalty.slope(k, t) / t
        cdef double radial = (self.penalty.bend(k, t) if self.concave else 0) - rate
        for b in range(first, last):
            out[b] = row[active[b]]
        for b in range(max(first, a - size + 1), min(last, a + size)):
            if self.block[active[b]] == k:
                out[b] += (a == b) * rate + radial * ((self.theta[j] / t) * (self.theta[active[b]] / t))
        out[a] += self.penalty._ridge[k] + self.damping

    cdef double slope(self, Py_ssize_t j) noexcept nogil:
        """The objective's derivative in a non-zero parameter."""
        cdef Py_ssize_t k = self.block[j]
        cdef double t = self.penalty.norm(k, &self.theta[0])
        cdef double rate = self.penalty.slope(k, t) / t + self.penalty._ridge[k]
        return self.gradient[j] + rate * self.theta[j] + copysign(self.penalty._l1[k], self.theta[j])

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
        cdef Py_ssize_t j, k, p = self.p
        cdef double change = 0
        for k in range(self.penalty.n_blocks):
            self.penalty.advance(k, &self.theta[0], t, &self.step[0], &self.trial[0])
            for j in range(self.penalty.start[k], self.penalty.start[k + 1]):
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
