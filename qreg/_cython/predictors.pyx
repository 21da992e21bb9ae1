"""The linear map from parameters to each row's predictors, as the solvers use it."""

from libc.stdlib cimport free, malloc
from scipy.linalg.cython_blas cimport dgemm

from qreg._cython.vectors cimport axpy, axpy4, dot

import numpy as np

cdef enum:
    BAND = 2048  # rows at a time, so that the vector being built or read stays in cache
    TILE = 256  # rows at a time in a Gram matrix
    PANEL = 64  # columns at a time in a symmetric one, of which only a triangle is computed


cdef class Predictors:
    """Parameter i multiplies column `column[i]` of the matrix of predictor `predictor[i]`.

    The matrices are stored by columns, and predictors may share one. Every method takes the
    positions of the parameters to use, so that a working set costs no copy.
    """

    cdef readonly object matrices, column, predictor, everything
    cdef readonly Py_ssize_t n_rows, n_params
    cdef Py_ssize_t n_predictors
    cdef object _lengths
    cdef const Py_ssize_t[::1] _predictor
    cdef const double **data  # each parameter's column

    def __cinit__(self, matrices, column, predictor):
        cdef const Py_ssize_t[::1] _column = column
        cdef const double[::1, :] x
        cdef Py_ssize_t h, i
        self.matrices, self.column, self.predictor = matrices, column, predictor
        self.n_rows, self.n_params = len(matrices[0]), len(column)
        self.n_predictors, self._predictor = len(matrices), predictor
        self.everything = np.arange(self.n_params, dtype=np.intp)
        self.data = <const double **> malloc((self.n_params + 1) * sizeof(double *))
        if self.data == NULL:
            raise MemoryError()
        for h in range(self.n_predictors):
            x = matrices[h]
            for i in range(self.n_params):
                if self._predictor[i] == h:
                    self.data[i] = &x[0, _column[i]]

    def __dealloc__(self):
        free(self.data)

    def __reduce__(self):
        return Predictors, (self.matrices, self.column, self.predictor)

    @property
    def lengths(self):
        """Each row's length in the first matrix, which bounds how far a small step moves it."""
        if self._lengths is None:
            self._lengths = np.sqrt(np.einsum("ij,ij->i", self.matrices[0], self.matrices[0]) + 1e-6)
        return self._lengths

    def apply(self, const double[::1] theta, const Py_ssize_t[::1] params):
        """The predictors, (predictors, rows), where `params` have the values `theta`."""
        cdef double[:, ::1] out = np.zeros((self.n_predictors, self.n_rows))
        cdef double a[4]
        cdef const double *vectors[4]
        cdef Py_ssize_t band, first, size, h, j, held
        with nogil:
            for band in range((self.n_rows + BAND - 1) // BAND):
                first = band * BAND
                size = min(BAND, self.n_rows - first)
                for h in range(self.n_predictors):
                    held = 0
                    for j in range(params.shape[0]):
                        if theta[j] != 0 and self._predictor[params[j]] == h:
                            a[held], vectors[held] = theta[j], self.data[params[j]] + first
                            held = (held + 1) % 4
                            if held == 0:
                                axpy4(size, a, vectors, &out[h, first])
                    for j in range(held):
                        axpy(size, a[j], vectors[j], &out[h, first])
        return out.base

    def adjoint(self, const double[:, ::1] values, const Py_ssize_t[::1] params):
        """The gradient in `params`, given that in the predictors. Sparse values cost less."""
        cdef Py_ssize_t n = self.n_rows, count = 0, band, first, h, i, j
        cdef double[::1] out = np.zeros(params.shape[0])
        cdef Py_ssize_t[::1] rows = np.empty(n // 16 + 1, dtype=np.intp)
        cdef const double *column
        cdef const double *v
        cdef bint used
        cdef double total
        with nogil:
            for i in range(n):
                used = False
                for h in range(self.n_predictors):
                    used |= values[h, i] != 0
                rows[count] = i
                count += used
                if count == rows.shape[0]:
                    break
            if count < rows.shape[0]:
                for j in range(params.shape[0]):
                    column, v, total = self.data[params[j]], &values[self._predictor[params[j]], 0], 0
                    for i in range(count):
                        total += column[rows[i]] * v[rows[i]]
                    out[j] = total
            else:
                for band in range((n + BAND - 1) // BAND):
                    first = band * BAND
                    for j in range(params.shape[0]):
                        v = &values[self._predictor[params[j]], first]
                        out[j] += dot(min(BAND, n - first), self.data[params[j]] + first, v)
        return out.base

    def submatrix(
        self, const Py_ssize_t[::1] rows, const Py_ssize_t[::1] params,
        const double[:, ::1] loading=None,
    ):
        """Each parameter's column at some rows, stored by columns.

        With `loading`, entry (i, j) is multiplied by loading[predictor of j, i].
        """
        cdef double[::1, :] out = np.empty((rows.shape[0], params.shape[0]), order="F")
        cdef Py_ssize_t j, n = rows.shape[0]
        with nogil:
            for j in range(params.shape[0] if n else 0):
                gather(n, self.data[params[j]], &rows[0], &out[0, j])
                if loading is not None:
                    multiply(n, &out[0, j], &loading[self._predictor[params[j]], 0], &out[0, j])
        return out.base

    def gram(self, const double[:, :, :] hessian, const Py_ssize_t[::1] rows, left, right):
        """A block of the Hessian in the parameters, given that in the predictors.

        `hessian` is (predictors, predictors, all rows), and only `rows` are summed.
        """
        cdef bint symmetric = left is right
        cdef const Py_ssize_t[::1] _left = left, _right = right
        cdef const Py_ssize_t[::1] a = self._by_predictor(_left)
        cdef const Py_ssize_t[::1] b = a if symmetric else self._by_predictor(_right)
        cdef int p = a.shape[0], q = b.shape[0], size, width, rest, tile = TILE
        cdef double[:, ::1] total = np.zeros((p, q)), out = np.empty((p, q))
        cdef double[:, ::1] x = np.empty((p, TILE)), weighted = np.empty((q, TILE))
        cdef double[:, ::1] z = x if symmetric else np.empty((q, TILE))
        cdef double weights[TILE]
        cdef double one = 1
        cdef Py_ssize_t band, first, start, h, g, i, j, last_h, last_g
        cdef const Py_ssize_t *at
        with nogil:
            for band in range((rows.shape[0] + TILE - 1) // TILE if q else 0):
                at, size = &rows[band * TILE], min(TILE, rows.shape[0] - band * TILE)
                for j in range(p):
                    gather(size, self.data[_left[a[j]]], at, &x[j, 0])
                for j in range(0 if symmetric else q):
                    gather(size, self.data[_right[b[j]]], at, &z[j, 0])
                first, last_h = 0, -1
                while first < p:
                    h, width = self._predictor[_left[a[first]]], 1
                    while first + width < p and (width < PANEL or not symmetric):
                        if self._predictor[_left[a[first + width]]] != h:
                            break
                        width += 1
                    start, last_g = first if symmetric else 0, -1
                    for j in range(start, q if h != last_h else 0):
                        g = self._predictor[_right[b[j]]]
                        for i in range(size if g != last_g else 0):
                            weights[i] = hessian[h, g, at[i]]
                        multiply(size, &z[j, 0], weights, &weighted[j, 0])
                        last_g = g
                    rest = q - start
                    dgemm(
                        "T", "N", &rest, &width, &size, &one, &weighted[start, 0], &tile,
                        &x[first, 0], &tile, &one, &total[first, start], &q,
                    )
                    first, last_h = first + width, h
            for i in range(p):
                for j in range(q):
                    out[a[i], b[j]] = total[j, i] if symmetric and j < i else total[i, j]
        return out.base

    @staticmethod
    def bands(rows, Py_ssize_t width):
        """Split rows so that a copy of `width` columns of each band stays small."""
        size = max((1 << 17) // max(width, 1), 256)
        return [rows[first : first + size] for first in range(0, len(rows), size)]

    cdef Py_ssize_t[::1] _by_predictor(self, const Py_ssize_t[::1] params):
        """The order that brings each predictor's parameters together."""
        cdef Py_ssize_t[::1] order = np.empty(params.shape[0], dtype=np.intp)
        cdef Py_ssize_t h, j, count = 0
        for h in range(self.n_predictors):
            for j in range(params.shape[0]):
                if self._predictor[params[j]] == h:
                    order[count] = j
                    count += 1
        return order


cdef inline void gather(
    Py_ssize_t n, const double *column, const Py_ssize_t *rows, double *out
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        out[i] = column[rows[i]]


cdef inline void multiply(Py_ssize_t n, const double *x, const double *y, double *out) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        out[i] = x[i] * y[i]
