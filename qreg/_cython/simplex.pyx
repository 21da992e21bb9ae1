"""The convex simplex method for a check loss plus a block penalty.

The objective is smooth on each face: a choice of interpolated rows, of variables held at zero,
and of signs for the rest. An iteration picks a direction, minimises exactly along it across any
number of kinks, and makes the kink where it stopped a constraint.

With a lasso every face is flat, and this is the simplex method of Barrodale and Roberts with
steepest-edge pricing. Group norms and ridge terms curve the faces. The optimum then lies inside
one, and the variables that no row determines, the free ones, take Newton steps. SCAD and MCP are
replaced by their tangents at every iteration.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, copysign, fabs, sqrt
from libc.string cimport memcpy, memset

from qreg._cython.blocks cimport BlockPenalty, soft
from qreg._cython.face cimport Face
from qreg._cython.ray cimport Ray
from qreg._cython.tableau cimport Tableau
from qreg._cython.vectors cimport add_columns, axpy, dot, wide

import numpy as np


cdef double WORK = 2e8  # entries of x to visit between looks for Ctrl-C


cpdef enum Outcome:
    OPTIMAL
    UNFINISHED
    UNBOUNDED


@cython.final
cdef class Simplex:
    """Minimise Σ max(low_i r_i, high_i r_i) + penalty(θ) + a linear term, with r = y - xθ.

    `theta`, `resid` and `dual` are updated in place. `dual` is `low` or `high` by the side that a
    row lies on, and anything on interpolated rows. `pull` is x'dual plus the pull of any rows
    left out of x, which is the linear term. Residuals count as at least `least_gap` from zero,
    so that every step has a positive length. The rows of `x` are reordered.
    """

    cdef const double[::1] low, high
    cdef double[::1] theta, resid, dual, pull
    cdef BlockPenalty penalty
    cdef Tableau tableau
    cdef readonly Py_ssize_t n_iter
    cdef Ray ray
    cdef Face face
    cdef Py_ssize_t n, p
    cdef double least_gap

    cdef double[::1] side, change  # by row: the residual's sign (0 if interpolated), x direction
    cdef double[::1] placed_change
    cdef double[::1] gradient, kink, direction  # by variable
    cdef double[::1] norm, slope  # by block
    cdef double[::1] reduced, length  # by slot: the slope along its edge, and the edge's length
    cdef Py_ssize_t[::1] block

    # The next direction is a sum of edges: first the free variables', then those being relaxed.
    cdef Py_ssize_t[::1] slots
    cdef double[::1] amounts
    cdef Py_ssize_t n_free, n_moving, fading
    cdef bint curved, blocked
    cdef double descent, face_error, steepest

    def __init__(
        self, x, low, high, theta, resid, dual, pull, BlockPenalty penalty, basis, least_gap
    ):
        self.tableau = Tableau(x, *basis)
        cdef Py_ssize_t i, j, k, n = self.tableau.x.shape[0], p = self.tableau.n_slots
        cdef double[:, ::1] by_row = np.zeros((3, n)), vectors = np.zeros((8, p + 1))
        cdef Py_ssize_t[:, ::1] lists = np.empty((2, p + 1), dtype=np.intp)
        self.n, self.p, self.low, self.high = n, p, low, high
        self.theta, self.resid, self.dual, self.pull = theta, resid, dual, pull
        self.penalty, self.least_gap, self.fading = penalty, least_gap, -1
        self.face = Face(self.tableau, penalty, theta)
        self.ray = Ray(n + p, penalty.n_blocks)
        self.side, self.change, self.placed_change = by_row[0], by_row[1], by_row[2]
        self.gradient, self.kink, self.direction = vectors[0], vectors[1], vectors[2]
        self.norm, self.slope, self.reduced = vectors[3], vectors[4], vectors[5]
        self.length, self.amounts = vectors[6], vectors[7]
        self.block, self.slots = lists[0], lists[1]

        for k in range(penalty.n_blocks):
            for j in range(penalty.start[k], penalty.start[k + 1]):
                self.block[j] = k
        cdef Py_ssize_t first = self.tableau.n_open
        for i in range(n):
            self.side[i] = 1 if self.dual[i] > 0 else -1
        for k in range(first, n):
            i = self.tableau.placed[k]
            self.placed_change[k], self.side[i], self.dual[i] = self.dual[i], 0, 0
        for j in range(p if first < n else 0):
            self.pull[j] -= dot(n - first, &self.tableau.x[first, j], &self.placed_change[first])
        for k in range(penalty.n_blocks):
            if self.size(k) > 1 and penalty._level[k] > 0 and penalty.norm(k, &self.theta[0]) == 0:
                self.close(k)

    def run(self, double tol, Py_ssize_t max_iter):
        """Iterate until no slope exceeds `tol`, and leave the multipliers in `dual`."""
        cdef Outcome outcome = UNFINISHED
        cdef Py_ssize_t s, i, stride = <Py_ssize_t> (WORK / (self.p * (self.n + 10.0 * self.p))) + 1
        while outcome == UNFINISHED and self.n_iter < max_iter:
            with nogil:
                outcome = self.iterate(tol, min(self.n_iter + stride, max_iter))
            PyErr_CheckSignals()
        for s in range(self.p):
            i = self.tableau.row[s]
            if i >= 0:
                self.dual[i] = max(min(self.reduced[s], self.high[i]), self.low[i])
        return outcome

    def interpolate(self, const double[::1] y):
        """Move theta to fit `y` in the interpolated rows, and again to mend the rounding."""
        cdef Py_ssize_t s, i, j
        for _ in range(2):
            self.n_moving = 0
            for s in range(self.p):
                i = self.tableau.row[s]
                if i >= 0:
                    for j in range(self.p):
                        self.direction[j] = self.tableau.x[self.tableau.place[i], j]
                    self.add_edge(s, y[i] - dot(self.p, &self.direction[0], &self.theta[0]))
            self.tableau.combine(self.n_moving, &self.slots[0], &self.amounts[0], &self.direction[0])
            axpy(self.p, 1, &self.direction[0], &self.theta[0])

    def basis(self):
        """The interpolated rows, the basic variables and the inverse, to start another run."""
        return self.tableau.basis()

    cdef Outcome iterate(self, double tol, Py_ssize_t max_iter) noexcept nogil:
        cdef double best_error = INFINITY
        cdef Py_ssize_t leaving, idle = 0
        while True:
            leaving = self.fading if self.fading >= 0 and self.unbind(self.fading) else -1
            self.fading = -1
            self.differentiate()
            self.price(tol)
            if not self.curved:
                self.face.forget()
            if self.n_iter >= max_iter and max(self.steepest, self.face_error - tol) > 0:
                return UNFINISHED
            if leaving >= 0 and not self.aim_at_zero(leaving):
                leaving = -1
                self.price(tol)
            if leaving < 0:
                # Newton steps that stop gaining close to the tolerance have met rounding error.
                idle = 0 if self.face_error < best_error / 2 else idle + 1
                best_error = min(best_error, self.face_error)
                if self.face_error <= (tol if idle < 5 else 1e3 * tol):
                    self.face_error = 0
                    if self.steepest == 0:
                        return OPTIMAL
                if self.curved:
                    self.aim_by_newton(refresh=idle > 1)
            self.n_iter += 1
            if not self.advance(leaving):
                return UNBOUNDED
            if self.ray.stop >= 0 or self.n_moving > self.n_free:
                best_error = INFINITY

    # Choosing a direction

    cdef void differentiate(self) noexcept nogil:
        """The objective's gradient on this face, and its slope along every edge."""
        cdef Py_ssize_t j, k
        cdef double t, rate, kink
        self.curved = False
        for k in range(self.penalty.n_blocks):
            t = self.norm[k] = self.penalty.norm(k, &self.theta[0])
            self.slope[k] = self.penalty.slope(k, t)
            rate, kink = self.penalty._ridge[k], self.penalty._l1[k]
            if self.size(k) == 1:
                kink += self.slope[k]
            elif t > 0:
                rate += self.slope[k] / t
            self.curved |= rate > 0
            for j in range(self.penalty.start[k], self.penalty.start[k + 1]):
                self.kink[j] = kink
                self.gradient[j] = rate * self.theta[j] - self.pull[j]
                if self.theta[j] != 0 or self.tableau.slot[j] < 0:
                    self.gradient[j] += kink if self.theta[j] >= 0 else -kink
        self.tableau.slopes(&self.gradient[0], &self.reduced[0], &self.length[0])

    cdef void price(self, double tol) noexcept nogil:
        """List the free variables, and after them the constraint most worth relaxing.

        On a flat face a free variable is one more edge, and competes with the constraints.
        """
        cdef Py_ssize_t s, i, j, k, best_slot = -1, best_block = -1
        cdef double excess, square, length, sign = 0
        self.n_free, self.face_error, self.steepest = 0, 0, 0
        for s in range(self.p):
            i, j = self.tableau.row[s], self.tableau.variable[s]
            if i >= 0:
                excess = self.reduced[s] - max(min(self.reduced[s], self.high[i]), self.low[i])
            elif self.is_closed(self.block[j]):
                continue
            elif self.theta[j] == 0 and self.kink[j] > 0:
                excess = soft(self.reduced[s], self.kink[j])
            elif self.curved:
                self.slots[self.n_free] = s
                self.n_free += 1
                self.face_error = max(self.face_error, fabs(self.reduced[s]) / self.length[s])
                continue
            else:
                excess = self.reduced[s]
            if self.is_steeper(fabs(excess), self.length[s], tol):
                best_slot, sign = s, -copysign(1, excess)

        for k in range(self.penalty.n_blocks):
            if self.is_closed(k):
                square = length = 0
                for j in range(self.penalty.start[k], self.penalty.start[k + 1]):
                    s = self.tableau.slot[j]
                    excess = soft(self.reduced[s], self.kink[j]) ** 2
                    square, length = square + excess, length + excess * self.length[s] ** 2
                if self.is_steeper(sqrt(square) - self.slope[k], sqrt(length / square), tol):
                    best_block = k

        self.n_moving = self.n_free
        if best_block >= 0:
            for j in range(self.penalty.start[best_block], self.penalty.start[best_block + 1]):
                s = self.tableau.slot[j]
                excess = soft(self.reduced[s], self.kink[j])
                self.add_edge(s, -excess / (self.slope[best_block] - self.descent))
        elif best_slot >= 0:
            self.add_edge(best_slot, sign)

    cdef inline bint is_steeper(self, double excess, double length, double tol) noexcept nogil:
        """Whether this is the steepest edge so far. If so, remember its slope."""
        if excess > tol * (1 + 1e-2 * length) and excess > self.steepest * length:
            self.steepest, self.descent = excess / length, -excess
            return True
        return False

    cdef void aim_by_newton(self, bint refresh) noexcept nogil:
        """Take Newton's direction for the free variables and, if it agrees, the relaxed edge.

        After a step that a kink cut very short, nothing is relaxed until one gets further.
        Otherwise two constraints could take turns for ever.
        """
        cdef Py_ssize_t relaxed = self.n_moving - self.n_free
        if self.steepest <= self.face_error or (self.blocked and self.face_error > 0):
            relaxed = 0
        self.face.prepare(self.n_free, &self.slots[0], refresh)
        self.descent = self.face.aim(
            &self.reduced[0], relaxed,
            &self.slots[self.n_free], &self.amounts[self.n_free], self.descent,
        )
        self.n_moving = self.face.size
        memcpy(&self.slots[0], &self.face.slots[0], self.n_moving * sizeof(Py_ssize_t))
        memcpy(&self.amounts[0], &self.face.step[0], self.n_moving * sizeof(double))

    cdef bint unbind(self, Py_ssize_t k) noexcept nogil:
        """Swap block k's basic variables for free ones outside it. Returns whether all went."""
        cdef Py_ssize_t j, s, other, best
        cdef double rate, largest
        for j in range(self.penalty.start[k], self.penalty.start[k + 1]):
            if self.tableau.slot[j] < 0:
                best, largest = -1, 1e-5
                for s in range(self.p):
                    other = self.tableau.variable[s]
                    if other >= 0 and self.block[other] != k and self.theta[other] != 0:
                        rate = fabs(self.tableau.rate(s, -1, j))
                        if rate > largest:
                            best, largest = s, rate
                if best < 0:
                    return False
                self.face.exchange(best, -1, j)
        return True

    cdef bint aim_at_zero(self, Py_ssize_t k) noexcept nogil:
        """Head straight for θ_k = 0, which Newton steps only approach. False if that is uphill."""
        cdef Py_ssize_t j
        self.n_free = self.n_moving = 0
        self.descent = 0
        for j in range(self.penalty.start[k], self.penalty.start[k + 1]):
            self.add_edge(self.tableau.slot[j], -self.theta[j])
            self.descent -= self.theta[j] * self.reduced[self.tableau.slot[j]]
        return self.descent < 0

    # Moving along it

    cdef bint advance(self, Py_ssize_t leaving) noexcept nogil:
        """Minimise along the chosen direction and change face. False if there is no minimum."""
        cdef Py_ssize_t a, j, k, last = self.slots[self.n_moving - 1]
        cdef Py_ssize_t released = self.tableau.row[last], stop
        self.tableau.combine(self.n_moving, &self.slots[0], &self.amounts[0], &self.direction[0])
        self.trace(leaving)
        cdef double t = self.ray.minimise(self.descent, 1 if leaving >= 0 else INFINITY)
        if t == INFINITY:
            return False

        axpy(self.p, t, &self.direction[0], &self.theta[0])
        axpy(self.n, -t, &self.change[0], &self.resid[0])
        for a in range(self.ray.n_passed):
            if self.ray.passed[a] < self.n:
                self.set_side(self.ray.passed[a], -self.side[self.ray.passed[a]])
        stop = self.ray.stop
        self.blocked = stop >= 0 and t < 1e-3
        if self.curved and leaving < 0:
            self.face.complete()
        if released >= 0:
            self.set_side(released, -copysign(1, self.amounts[self.n_moving - 1]))
            self.resid[released] = -t * self.amounts[self.n_moving - 1]
            if self.n_moving > 1 or stop < 0:
                self.face.exchange(last, -1, self.tableau.most_moved(last))
        if stop >= self.n:
            self.theta[stop - self.n] = 0
            if self.tableau.slot[stop - self.n] < 0:
                self.constrain(-1, stop - self.n)
        elif stop >= 0:
            self.set_side(stop, 0)
            self.resid[stop] = 0
            self.tableau.face_row(stop)
            self.constrain(stop, -1)

        for k in range(self.penalty.n_blocks):
            if self.size(k) > 1 and self.norm[k] > 0 and self.penalty._level[k] > 0:
                t = self.penalty.norm(k, &self.theta[0]) / self.norm[k]
                if t < 1e-13:
                    self.close(k)
                elif t < 0.25:
                    self.fading = k
        return True

    cdef void trace(self, Py_ssize_t leaving) noexcept nogil:
        """Describe the objective along `direction` to the line search."""
        cdef Py_ssize_t i, j, k, first, n = self.n
        cdef double *d = &self.direction[0]
        cdef double *steps = &self.ray.steps[0]
        cdef double *jumps = &self.ray.jumps[0]
        cdef double least_speed = 1e-11 * sqrt(dot(self.p, d, d)), speed
        cdef bint near = True
        memset(&self.placed_change[0], 0, n * sizeof(double))
        add_columns(
            self.tableau.n_open, &self.tableau.x[0, 0], n, self.p, NULL, d, &self.placed_change[0]
        )
        for i in range(n):
            self.change[i] = self.placed_change[self.tableau.place[i]]
        crossings(self, least_speed, steps, jumps)

        self.ray.n_arcs, self.ray.curvature, self.ray.bend = 0, 0, 0
        for j in range(self.p):
            speed = -d[j] if self.theta[j] >= 0 else d[j]
            steps[n + j] = INFINITY
            if self.kink[j] > 0 and speed > least_speed and self.block[j] != leaving:
                if self.theta[j] != 0 or self.tableau.slot[j] < 0:
                    steps[n + j] = max(fabs(self.theta[j]), self.least_gap) / speed
                    jumps[n + j] = 2 * self.kink[j] * speed
        if not self.curved:
            return
        for k in range(self.penalty.n_blocks):
            first, speed = self.penalty.start[k], 0
            for j in range(first, self.penalty.start[k + 1]):
                speed += d[j] * d[j]
            self.ray.curvature += self.penalty._ridge[k] * speed
            if self.norm[k] == 0 or self.slope[k] == 0 or k == leaving:
                continue
            if self.size(k) > 1:
                self.ray.add_arc(self.slope[k], self.size(k), &self.theta[first], d + first)
            if self.penalty.bend(k, self.norm[k]):
                near &= speed < (0.1 * self.norm[k]) ** 2
                speed = dot(self.size(k), &self.theta[first], d + first) / self.norm[k]
                self.ray.bend += self.penalty.bend(k, self.norm[k]) * speed * speed
        if not near:  # the bend is trusted for short steps only; longer ones descend on the tangent
            self.ray.bend = 0

    cdef void constrain(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        """Give row i, or else variable j, the moving slot that makes the most stable pivot."""
        cdef Py_ssize_t a, best = self.slots[0]
        cdef double rate, largest = 0
        for a in range(self.n_moving):
            rate = fabs(self.tableau.rate(self.slots[a], i, j))
            if rate > largest:
                best, largest = self.slots[a], rate
        self.face.exchange(best, i, j)

    cdef void close(self, Py_ssize_t k) noexcept nogil:
        """Hold at zero a block that has reached it, releasing rows where no variable can swap."""
        cdef Py_ssize_t j, s, best
        cdef double rate, largest
        self.unbind(k)
        for j in range(self.penalty.start[k], self.penalty.start[k + 1]):
            self.theta[j] = 0
            if self.tableau.slot[j] < 0:
                best, largest = -1, -1
                for s in range(self.p):
                    rate = fabs(self.tableau.rate(s, -1, j))
                    if self.tableau.row[s] >= 0 and rate > largest:
                        best, largest = s, rate
                self.set_side(self.tableau.row[best], 1)
                self.face.exchange(best, -1, j)

    cdef void set_side(self, Py_ssize_t i, double side) noexcept nogil:
        """Put row i above the fit (1), below it (-1) or on it (0)."""
        cdef double dual = self.high[i] if side > 0 else self.low[i] if side < 0 else 0
        cdef double shift = dual - self.dual[i] * fabs(self.side[i])
        cdef Py_ssize_t j
        for j in range(self.p):
            self.pull[j] += shift * self.tableau.x[self.tableau.place[i], j]
        if (side == 0) != (self.side[i] == 0):
            self.tableau.set_open(i, side != 0)
        self.side[i], self.dual[i] = side, dual

    cdef inline void add_edge(self, Py_ssize_t s, double amount) noexcept nogil:
        if amount != 0:
            self.slots[self.n_moving], self.amounts[self.n_moving] = s, amount
            self.n_moving += 1

    cdef inline Py_ssize_t size(self, Py_ssize_t k) noexcept nogil:
        return self.penalty.start[k + 1] - self.penalty.start[k]

    cdef inline bint is_closed(self, Py_ssize_t k) noexcept nogil:
        """Whether block k is a group at the kink of its norm, which it can only leave whole."""
        return self.norm[k] == 0 and self.slope[k] > 0 and self.size(k) > 1


cdef wide crossings(Simplex at, double least_speed, double *steps, double *jumps) noexcept nogil:
    """Write the step at which each row changes side, or infinity, and how the slope jumps there."""
    cdef const double *side = &at.side[0]
    cdef const double *resid = &at.resid[0]
    cdef const double *change = &at.change[0]
    cdef const double *low = &at.low[0]
    cdef const double *high = &at.high[0]
    cdef double speed, step, least_gap = at.least_gap
    cdef Py_ssize_t i, n = at.n
    for i in range(n):
        speed = side[i] * change[i]
        step = max(side[i] * resid[i], least_gap) / speed
        steps[i] = step if speed > least_speed else INFINITY
    for i in range(n):
        jumps[i] = (high[i] - low[i]) * fabs(change[i])
