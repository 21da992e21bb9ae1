"""Newton directions on a curved face of the simplex method."""

cimport cython
from libc.math cimport copysign, fabs, sqrt
from libc.string cimport memcpy, memset

from qreg._cython.vectors cimport add_squares, axpy, cholesky, dot, invert_factor

import numpy as np

cdef enum:
    SMALL = 12  # free variables up to which a new factor costs no more than updating one

cdef double DAMPING = 1e-13  # the relative curvature given to directions that have none


@cython.final
cdef class Face:
    """Directions z over the free slots with Σ z z' close to the inverse of the penalty's Hessian.

    Finding them takes cubic time. When the face gains or loses a dimension they are updated in
    quadratic time instead, and a BFGS update at every step follows the changing Hessian.
    """

    def __init__(self, Tableau tableau, BlockPenalty penalty, theta):
        cdef Py_ssize_t k, p = penalty.n_params
        cdef Py_ssize_t[:, ::1] lists = np.empty((3, p + 1), dtype=np.intp)
        cdef bint curved = penalty.n_blocks < p
        lists[:, :] = -1
        self.slots, self.index, self.wanted = lists[0], lists[1], lists[2]
        self.tableau, self.penalty = tableau, penalty
        for k in range(penalty.n_blocks):
            curved |= penalty._ridge[k] > 0
        if curved:
            (
                self.unit, self.across, self.along, self.bend,
                self.step, self.trial, self.image, self.weights, self.full, self.gathered,
            ) = np.empty((10, p + 1))
            self.theta, self.directions = theta, np.empty((p + 1, p + 1))
            self.root, self.radial, self.hessian, self.factor = np.empty((4, p * (p + 1)))

    cdef void forget(self) noexcept nogil:
        while self.size:
            self.size -= 1
            self.index[self.slots[self.size]] = -1
        self.rank = 0

    cdef void prepare(self, Py_ssize_t count, const Py_ssize_t *free, bint refresh) noexcept nogil:
        """Move to the face with these free slots."""
        cdef Py_ssize_t a, known = 0
        self._measure()
        for a in range(count):
            known += self.index[free[a]] >= 0
        if refresh or count <= SMALL or known < count:
            self.forget()
            for a in range(count):
                self._add_slot(free[a])
            if count:
                self._factorize()
            return
        for a in range(self.size):
            self.wanted[a] = False
        for a in range(count):
            self.wanted[self.index[free[a]]] = True
        for a in range(self.size - 1, -1, -1):
            if not self.wanted[a]:
                self._remove(a)

    cdef double aim(
        self, const double *reduced,
        Py_ssize_t count, const Py_ssize_t *slots, const double *amounts, double slope,
    ) noexcept nogil:
        """Put Newton's step in `step`, and return the objective's slope along it.

        The face is first widened by a sum of `count` edges with the given slope, unless the step
        would then go backwards along them.
        """
        cdef Py_ssize_t a, old = self.size
        if count:
            memset(&self.trial[0], 0, old * sizeof(double))
            for a in range(count):
                self._add_slot(slots[a])
                self.trial[old + a] = amounts[a]
            self._add_direction()
        for a in range(self.size):
            self.gathered[a] = -reduced[self.slots[a]] if a < old else 0
        if count:
            self.gathered[old] = -slope / amounts[0]
            if not dot(self.size, &self.directions[self.rank - 1, 0], &self.gathered[0]) > 0:
                for a in range(count):
                    self.index[slots[a]] = -1
                self.size, self.rank = old, self.rank - 1
        self._apply(&self.gathered[0], &self.step[0])
        slope = -dot(self.rank, &self.weights[0], &self.weights[0])
        if self.size > SMALL and self.size == old:
            self._learn()
        return slope

    cdef void complete(self) noexcept nogil:
        """After a group has left zero along one direction, add those that turn it."""
        cdef Py_ssize_t a, first = self.rank - 1, largest = first
        if self.rank == self.size:
            return
        self._measure()
        for a in range(first, self.size):
            if fabs(self.step[a]) > fabs(self.step[largest]):
                largest = a
        for a in range(first, self.size):
            if a != largest:
                memset(&self.trial[0], 0, self.size * sizeof(double))
                self.trial[a] = 1
                self._add_direction()

    cdef void exchange(self, Py_ssize_t s, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        """The tableau's exchange, which changes what slot s measures of each direction."""
        cdef Py_ssize_t a
        if self.index[s] < 0:
            self.forget()
        for a in range(self.size):
            self.gathered[a] = self.tableau.rate(self.slots[a], i, j)
        for a in range(self.rank):
            self.directions[a, self.index[s]] = dot(
                self.size, &self.directions[a, 0], &self.gathered[0]
            )
        self.tableau.exchange(s, i, j)

    cdef void _measure(self) noexcept nogil:
        """Each block's curvature across and along its unit vector, and the bend of SCAD or MCP."""
        cdef Py_ssize_t j, k, first, last
        cdef double t
        for k in range(self.penalty.n_blocks):
            first, last = self.penalty.start[k], self.penalty.start[k + 1]
            t = self.penalty.norm(k, &self.theta[0])
            self.across[k] = self.along[k] = self.penalty._ridge[k]
            self.bend[k] = self.penalty.bend(k, t)
            if t > 0 and last - first > 1:
                self.across[k] += self.penalty.slope(k, t) / t
            for j in range(first, last):
                self.unit[j] = self.theta[j] / t if t > 0 else 0

    cdef double _curvature(self, const double *amounts, double *image) noexcept nogil:
        """Return v'Hv for a sum v of the slots' edges, and write Hv along each unless to NULL."""
        cdef Py_ssize_t a, j, k, s, e = self.tableau.n_basic
        cdef double outward, sideways, total = 0
        cdef double *v = &self.full[0]
        self.tableau.combine(self.size, &self.slots[0], amounts, v)
        for k in range(self.penalty.n_blocks):
            outward = 0
            for j in range(self.penalty.start[k], self.penalty.start[k + 1]):
                outward += v[j] * self.unit[j]
            total += self.along[k] * outward * outward
            for j in range(self.penalty.start[k], self.penalty.start[k + 1]):
                sideways = v[j] - outward * self.unit[j]
                total += self.across[k] * sideways * sideways
                v[j] = self.across[k] * sideways + self.along[k] * outward * self.unit[j]
        if image != NULL:
            for a in range(e):
                self.root[a] = v[self.tableau.basic[a]]
            for a in range(self.size):
                s = self.slots[a]
                image[a] = dot(e, &self.tableau.edges[s, 0], &self.root[0])
                image[a] += v[self.tableau.variable[s]] if self.tableau.variable[s] >= 0 else 0
        return total

    cdef void _apply(self, const double *gradient, double *out) noexcept nogil:
        """Multiply by the inverse Hessian, leaving each direction's share in `weights`."""
        cdef Py_ssize_t a
        memset(out, 0, self.size * sizeof(double))
        for a in range(self.rank):
            self.weights[a] = dot(self.size, &self.directions[a, 0], gradient)
            axpy(self.size, self.weights[a], &self.directions[a, 0], out)

    cdef void _learn(self) noexcept nogil:
        """The BFGS update that makes the curvature along `step` exact."""
        cdef Py_ssize_t a
        cdef double length = dot(self.rank, &self.weights[0], &self.weights[0]), share
        cdef double curvature = self._curvature(&self.step[0], &self.image[0])
        if not curvature > 1e-4 * length:
            return
        for a in range(self.rank):
            share = self.weights[a] / sqrt(length * curvature)
            share -= dot(self.size, &self.directions[a, 0], &self.image[0]) / curvature
            axpy(self.size, share, &self.step[0], &self.directions[a, 0])

    cdef void _add_slot(self, Py_ssize_t s) noexcept nogil:
        cdef Py_ssize_t a
        for a in range(self.rank):
            self.directions[a, self.size] = 0
        self.slots[self.size], self.index[s] = s, self.size
        self.size += 1

    cdef void _add_direction(self) noexcept nogil:
        """Add `trial`, made conjugate to the other directions and scaled to a curvature of 1."""
        cdef Py_ssize_t a
        cdef double *z = &self.directions[self.rank, 0]
        cdef double before = self._curvature(&self.trial[0], &self.image[0])
        self._apply(&self.image[0], z)
        for a in range(self.size):
            z[a] = self.trial[a] - z[a]
        cdef double scale = 1 / sqrt(self._curvature(z, NULL) + DAMPING * (before or 1))
        for a in range(self.size):
            z[a] *= scale
        self.rank += 1

    cdef void _remove(self, Py_ssize_t a) noexcept nogil:
        """Hold a slot still: reflect the directions until only one moves it, and drop that one."""
        cdef Py_ssize_t b, top = 0, n = self.size, last = self.size - 1
        cdef double *v = &self.weights[0]
        for b in range(n):
            v[b] = self.directions[b, a]
            if fabs(v[b]) > fabs(v[top]):
                top = b
        v[top] += copysign(sqrt(dot(n, v, v)), v[top])
        cdef double scale = -2 / dot(n, v, v)
        memset(&self.image[0], 0, n * sizeof(double))
        for b in range(n):
            axpy(n, v[b], &self.directions[b, 0], &self.image[0])
        for b in range(n):
            axpy(n, scale * v[b], &self.image[0], &self.directions[b, 0])
            self.directions[b, a] = self.directions[b, last]
        if top < last:
            memcpy(&self.directions[top, 0], &self.directions[last, 0], n * sizeof(double))
        self.index[self.slots[last]] = a
        self.index[self.slots[a]] = -1
        self.slots[a] = self.slots[last]
        self.size = self.rank = last

    cdef void _factorize(self) noexcept nogil:
        """Find the directions afresh, with the bend of SCAD or MCP if that leaves a minimum."""
        cdef Py_ssize_t a, n = self.size, bent = self._assemble()
        cdef double damping = DAMPING, least = 0, diagonal
        for a in range(n):
            diagonal = self.hessian[a * (n + 1)]
            least = diagonal if diagonal > 0 and (least == 0 or diagonal < least) else least
        while damping < 100:
            memcpy(&self.factor[0], &self.hessian[0], n * n * sizeof(double))
            for a in range(n):
                self.factor[a * (n + 1)] += damping * (self.hessian[a * (n + 1)] + (least or 1))
            add_squares(n, bent, -1, &self.radial[0], &self.factor[0])
            if cholesky(n, &self.factor[0], n):
                break
            damping, bent = damping if bent else 100 * damping, 0
        invert_factor(n, &self.factor[0], &self.directions[0, 0], self.directions.shape[1])
        self.rank = n

    cdef Py_ssize_t _assemble(self) noexcept nogil:
        """Write the convex part of the Hessian, and in `radial` the vectors whose squares are the
        concave part. Returns their number."""
        cdef Py_ssize_t a, b, i, j, k, first, last, n = self.size, width = 0, bent = 0
        cdef double *outward = &self.image[0]
        cdef double *column
        cdef bint bound
        memset(&self.hessian[0], 0, n * n * sizeof(double))
        for k in range(self.penalty.n_blocks):
            if self.across[k] == 0 and self.bend[k] == 0:
                continue
            first, last, bound = self.penalty.start[k], self.penalty.start[k + 1], False
            for j in range(first, last):
                bound |= self.tableau.slot[j] < 0
            if not bound and self.bend[k] == 0:  # then only its own edges move it
                for i in range(first, last):
                    for j in range(first, last):
                        a, b = self.index[self.tableau.slot[i]], self.index[self.tableau.slot[j]]
                        if a >= 0 and b >= 0:
                            self.hessian[a * n + b] = (i == j) * self.across[k] + (
                                (self.along[k] - self.across[k]) * self.unit[i] * self.unit[j]
                            )
                continue
            memset(outward, 0, n * sizeof(double))
            for j in range(first, last):
                column = &self.root[(width + j - first) * n]
                for a in range(n):
                    if self.tableau.slot[j] < 0:
                        column[a] = self.tableau.edges[self.slots[a], self.tableau.position[j]]
                    else:
                        column[a] = self.slots[a] == self.tableau.slot[j]
                axpy(n, self.unit[j], column, outward)
            for j in range(first, last):
                column = &self.root[(width + j - first) * n]
                for a in range(n):
                    column[a] = sqrt(self.across[k]) * (column[a] - self.unit[j] * outward[a])
                axpy(n, sqrt(self.along[k]) * self.unit[j], outward, column)
            width += last - first
            if self.bend[k] < 0:
                for a in range(n):
                    self.radial[bent * n + a] = sqrt(-self.bend[k]) * outward[a]
                bent += 1
        add_squares(n, width, 1, &self.root[0], &self.hessian[0])
        return bent
