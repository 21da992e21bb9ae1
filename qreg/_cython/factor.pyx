"""A Cholesky factor that can gain and lose a row in quadratic time."""

cimport cython
from libc.math cimport sqrt
from libc.string cimport memcpy, memmove

from qreg._cython.vectors cimport cholesky, cholesky_solve, dot, solve_lower, wide

import numpy as np


@cython.final
cdef class Factor:
    """The lower triangle L, by `columns`, with L L' equal to a matrix of at most `room` rows."""

    def __init__(self, Py_ssize_t room):
        self.columns = np.empty((room + 1, (room + 8) // 8 * 8 | 8))

    cdef bint factorize(self, Py_ssize_t size) noexcept nogil:
        """Factor the matrix written in `columns`. Returns whether it was positive definite."""
        self.size = size
        return cholesky(size, &self.columns[0, 0], self.columns.shape[1])

    cdef bint extend(self, double *row) noexcept nogil:
        """Add a row, which is overwritten. Returns whether the matrix is still positive definite."""
        cdef Py_ssize_t j, n = self.size
        solve_lower(n, &self.columns[0, 0], self.columns.shape[1], row)
        row[n] = sqrt(row[n] - dot(n, row, row))
        for j in range(n + 1):
            self.columns[j, n] = row[j]
        self.size += 1
        return row[n] > 0

    cdef void remove(self, Py_ssize_t a, double *scratch) noexcept nogil:
        """Drop a row and its column, rotating that column into the later ones."""
        cdef Py_ssize_t j, n = self.size - 1
        self.size = n
        memcpy(scratch + a, &self.columns[a, a + 1], (n - a) * sizeof(double))
        for j in range(a):
            memmove(&self.columns[j, a], &self.columns[j, a + 1], (n - a) * sizeof(double))
        for j in range(a, n):
            rotate(n - j, &self.columns[j + 1, j + 1], scratch + j, &self.columns[j, j])

    cdef void solve(self, double *b) noexcept nogil:
        """Solve in place."""
        cholesky_solve(self.size, &self.columns[0, 0], self.columns.shape[1], b)


cdef wide rotate(Py_ssize_t n, const double *x, double *y, double *out) noexcept nogil:
    """Rotate x and y so that y starts with zero, and write the new x to `out`."""
    cdef double length = sqrt(x[0] * x[0] + y[0] * y[0]), cosine = x[0] / length, sine = y[0] / length
    cdef Py_ssize_t i
    for i in range(n):
        out[i], y[i] = cosine * x[i] + sine * y[i], cosine * y[i] - sine * x[i]
