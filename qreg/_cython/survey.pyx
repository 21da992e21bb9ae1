"""Passes over a hinge loss that keep only its gradient and the rows nearest to the fit."""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int32_t, uint32_t
from libc.string cimport memcpy, memset

from qreg._cython.order cimport select
from qreg._cython.predictors cimport Predictors
from qreg._cython.vectors cimport add_columns, axpy, dot, wide

import numpy as np

cdef enum:
    BAND = 1024  # rows at a time, which stay in cache from their residuals to their gradient


@cython.final
cdef class Survey:
    """Row k n + i is hinge k of the data's row i. Its response is moved by about `jitter` sizes.

    A row's size is `scale` plus that of its response. It is near if its residual is within
    `reach` times its length. `pull` is X'a for the duals a of the last pass.
    """

    cdef Predictors x
    cdef const Py_ssize_t[::1] params
    cdef const double[::1] y, weights, lengths, response, low, high
    cdef const double[:, ::1] mixing
    cdef double scale, jitter, reach, covered
    cdef readonly object pull
    cdef double[::1] _pull, resid, dual, own, shares
    cdef double[:, ::1] eta, mixed
    cdef unsigned char[::1] above
    cdef Py_ssize_t[::1] near, hinge  # each near row's i and k, in the order of the pass
    cdef double[::1] near_resid, distance, scratch
    cdef Py_ssize_t n, n_near

    def __init__(self, Predictors x, y, weights, hinges, double scale, double jitter):
        self.x, self.params, self.y, self.weights = x, x.everything, y, weights
        self.mixing, self.response, self.low, self.high = hinges
        self.n, self.scale, self.jitter, self.reach = x.n_rows, scale, jitter, INFINITY
        cdef Py_ssize_t count = x.n_predictors
        cdef double[:, ::1] work = np.empty((2 * count + 4, max(min(BAND, self.n), count)))
        self.resid, self.dual, self.own, self.shares = work[0], work[1], work[2], work[3]
        self.eta, self.mixed = work[4 : 4 + count], work[4 + count :]
        self.lengths, self.above = x.lengths, np.empty(self.n * self.low.shape[0], dtype=np.uint8)
        self._pull = self.pull = np.empty(x.n_params)

    def measure(self, const double[::1] theta, Py_ssize_t count, Py_ssize_t stride=1):
        """Find the gradient at theta and about `count` near rows, in every stride-th band."""
        cdef Py_ssize_t room = min(2 * count, self.above.shape[0]) + BAND
        cdef double[:, ::1] work = np.empty((3, room))
        self.near_resid, self.distance, self.scratch = work[0], work[1], work[2]
        cdef Py_ssize_t[:, ::1] lists = np.empty((2, room), dtype=np.intp)
        self.near, self.hinge = lists[0], lists[1]
        with nogil:
            self.reach *= 1.2
            self.scan(&theta[0], count, stride)
            if self.n_near < count and self.reach < INFINITY:
                self.reach = INFINITY
                self.scan(&theta[0], count, stride)
            self.thin(count)

    def curvature(self):
        """Powell's estimate of the Hessian, as a matrix R with R'R, and of the mean density."""
        cdef double[::1] roots = np.empty(self.n_near)
        cdef Py_ssize_t a, i, k
        cdef double density = 0, share
        for a in range(self.n_near):
            k, i = self.hinge[a], self.near[a]
            share = (self.high[k] - self.low[k]) * self.weights[i] / self.covered
            share /= 2 * self.reach * self.lengths[i]
            roots[a], density = sqrt(share), density + share
        return self.matrix(roots), density

    def nearest(self, Py_ssize_t count):
        """Keep the `count` nearest rows. Return their x, y, low, high, residual and dual."""
        self.thin(count)
        cdef double[:, ::1] out = np.empty((6, self.n_near))
        cdef Py_ssize_t a, i, k
        for a in range(self.n_near):
            k, i = self.hinge[a], self.near[a]
            out[0, a], out[3, a], out[5, a] = self.response[k] * self.y[i], self.near_resid[a], 1
            out[1, a], out[2, a] = self.low[k] * self.weights[i], self.high[k] * self.weights[i]
            out[4, a] = out[2, a] if out[3, a] > 0 else out[1, a]
        y, low, high, resid, dual, _ = out.base
        return self.matrix(out[5]), y, low, high, resid, dual

    def certify(self, const double[::1] theta, const double[::1] near_dual):
        """The true loss at theta, the rows' share of the duality gap, and if far rows have crossed.

        The near rows get the duals given, and the others keep those of the last `measure`.
        """
        cdef Py_ssize_t band, first, size, i, k, a = 0
        cdef double loss = 0, gap = 0
        cdef bint crossed = False
        with nogil:
            self._pull[:] = 0
            for band in range((self.n + BAND - 1) // BAND):
                first, size = band * BAND, min(BAND, self.n - band * BAND)
                self.open_band(&theta[0], first, size)
                for k in range(self.low.shape[0]):
                    self.fill_resid(k, first, size, 0)
                    duals(self, k, first, size)
                    loss += dot(size, &self.own[0], &self.resid[0])
                    while a < self.n_near and self.hinge[a] == k and self.near[a] < first + size:
                        i = self.near[a] - first
                        gap += (self.own[i] - near_dual[a]) * self.resid[i]
                        self.dual[i] = self.own[i] = near_dual[a]
                        a += 1
                    for i in range(size):
                        if self.own[i] != self.dual[i]:
                            gap += (self.own[i] - self.dual[i]) * self.resid[i]
                            crossed |= fabs(self.resid[i]) > 10 * self.jitter * (
                                self.scale + fabs(self.response[k] * self.y[first + i])
                            )
                    self.mix(k, size)
                self.close_band(first, size)
        return loss, gap, crossed

    cdef void scan(self, const double *theta, Py_ssize_t count, Py_ssize_t stride) noexcept nogil:
        cdef Py_ssize_t band, first, size, i, k
        self._pull[:] = 0
        self.n_near, self.covered = 0, 0 if stride > 1 else 1
        for band in range((self.n + stride * BAND - 1) // (stride * BAND)):
            first = band * stride * BAND
            size = min(BAND, self.n - first)
            self.open_band(theta, first, size)
            for k in range(self.low.shape[0]):
                self.fill_resid(k, first, size, self.jitter)
                take_sides(self, k, first, size)
                self.collect(k, first, size)
                if self.n_near >= 2 * count:
                    self.thin(count)
                self.mix(k, size)
            self.close_band(first, size)
            for i in range(size if stride > 1 else 0):
                self.covered += self.weights[first + i]
        for i in range(self.x.n_params):
            self._pull[i] /= self.covered

    cdef void open_band(self, const double *theta, Py_ssize_t first, Py_ssize_t size) noexcept nogil:
        cdef Py_ssize_t stride = self.eta.shape[1]
        memset(&self.eta[0, 0], 0, 2 * self.eta.shape[0] * stride * sizeof(double))  # and mixed
        self.x.apply_band(first, size, self.x.n_params, &self.params[0], theta, &self.eta[0, 0], stride)

    cdef void fill_resid(
        self, Py_ssize_t k, Py_ssize_t first, Py_ssize_t size, double jitter
    ) noexcept nogil:
        cdef Py_ssize_t h, count = self.eta.shape[0]
        jittered(
            size, self.response[k], &self.y[first], k * self.n + first, jitter, self.scale,
            &self.resid[0],
        )
        for h in range(count):
            self.shares[h] = -self.mixing[k, h]
        add_columns(
            size, &self.eta[0, 0], self.eta.shape[1], count, NULL, &self.shares[0], &self.resid[0]
        )

    cdef void collect(self, Py_ssize_t k, Py_ssize_t first, Py_ssize_t size) noexcept nogil:
        """Append the band's near rows, whose distances are in `own`."""
        cdef Py_ssize_t *near = &self.near[0]
        cdef const double *distance = &self.own[0]
        cdef double reach = self.reach
        cdef Py_ssize_t a, i, count = self.n_near
        for i in range(size):
            near[count] = i
            count += distance[i] <= reach
        for a in range(self.n_near, count):
            self.near_resid[a], self.distance[a] = self.resid[near[a]], distance[near[a]]
            near[a], self.hinge[a] = near[a] + first, k
        self.n_near = count

    cdef void mix(self, Py_ssize_t k, Py_ssize_t size) noexcept nogil:
        cdef Py_ssize_t h
        for h in range(self.mixed.shape[0]):
            if self.mixing[k, h] != 0:
                axpy(size, self.mixing[k, h], &self.dual[0], &self.mixed[h, 0])

    cdef void close_band(self, Py_ssize_t first, Py_ssize_t size) noexcept nogil:
        self.x.adjoint_band(
            first, size, self.x.n_params, &self.params[0],
            &self.mixed[0, 0], self.mixed.shape[1], &self._pull[0],
        )

    cdef void thin(self, Py_ssize_t count) noexcept nogil:
        """Shorten the reach until only `count` rows are near."""
        cdef Py_ssize_t a, kept = 0
        if self.n_near <= count:
            return
        memcpy(&self.scratch[0], &self.distance[0], self.n_near * sizeof(double))
        self.reach = select(self.n_near, &self.scratch[0], count - 1)
        for a in range(self.n_near):
            self.near[kept], self.near_resid[kept] = self.near[a], self.near_resid[a]
            self.hinge[kept], self.distance[kept] = self.hinge[a], self.distance[a]
            kept += self.distance[a] <= self.reach
        self.n_near = min(kept, count)

    cdef matrix(self, const double[::1] factors):
        """The near rows of X, each times its factor, stored by columns."""
        cdef double[::1, :] out = np.empty((self.n_near, self.x.n_params), order="F")
        cdef const Py_ssize_t *rows = &self.near[0]
        cdef const double *column
        cdef Py_ssize_t a, j, h = -1
        with nogil:
            for j in range(self.x.n_params):
                if self.x._predictor[j] != h:
                    h = self.x._predictor[j]
                    for a in range(self.n_near):
                        self.scratch[a] = factors[a] * self.mixing[self.hinge[a], h]
                column = self.x.data[j]
                for a in range(self.n_near):
                    out[a, j] = self.scratch[a] * column[rows[a]]
        return out.base


cdef wide jittered(
    Py_ssize_t n, double response, const double *y, uint32_t first, double jitter, double scale,
    double *out,
) noexcept nogil:
    """Write the response of some rows, each moved by a hash of its number."""
    cdef uint32_t bits
    cdef Py_ssize_t i
    for i in range(n):
        bits = (first + <uint32_t> i + 1) * <uint32_t> 0x2C1B3C6D
        bits = (bits ^ (bits >> 15)) * <uint32_t> 0x297A2D39
        bits = (bits ^ (bits >> 13)) * <uint32_t> 0x1B873593
        out[i] = response * y[i]
        out[i] += jitter / 2147483648.0 * <int32_t> bits * (scale + fabs(out[i]))


cdef wide take_sides(Survey at, Py_ssize_t k, Py_ssize_t first, Py_ssize_t size) noexcept nogil:
    """Note each residual's side, and write its dual and, in `own`, its distance."""
    cdef const double *resid = &at.resid[0]
    cdef const double *weights = &at.weights[first]
    cdef const double *lengths = &at.lengths[first]
    cdef unsigned char *above = &at.above[k * at.n + first]
    cdef double *dual = &at.dual[0]
    cdef double *distance = &at.own[0]
    cdef double low = at.low[k], high = at.high[k]
    cdef Py_ssize_t i
    for i in range(size):
        above[i] = resid[i] > 0
    for i in range(size):
        dual[i] = weights[i] * (high if resid[i] > 0 else low)
        distance[i] = fabs(resid[i]) / lengths[i]


cdef wide duals(Survey at, Py_ssize_t k, Py_ssize_t first, Py_ssize_t size) noexcept nogil:
    """Write the dual of each row's noted side and, in `own`, that of its present one."""
    cdef const double *resid = &at.resid[0]
    cdef const double *weights = &at.weights[first]
    cdef const unsigned char *above = &at.above[k * at.n + first]
    cdef double *dual = &at.dual[0]
    cdef double *own = &at.own[0]
    cdef double low = at.low[k], high = at.high[k]
    cdef Py_ssize_t i
    for i in range(size):
        dual[i] = weights[i] * (high if above[i] else low)
        own[i] = weights[i] * (high if resid[i] > 0 else low)
