"""The linear map from parameters to each row's predictors, as the solvers use it."""

cimport cython
from libc.math cimport sqrt
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy
from scipy.linalg.cython_blas cimport dgemm

from qreg._cython.vectors cimport add_product, axpy, axpy4, dot, dot4, wide

import numpy as np

cdef enum:
    BAND = 2048  # rows at a time, so that the vector being built or read stays in cache
    TILE = 256  # rows at a time in a Gram matrix
    FEW = 24  # rows up to which mirroring a triangle costs more than computing both
    PANEL = 64  # columns at a time in a symmetric one, of which only a triangle is computed


@cython.final
cdef class Predictors:
    """Parameter i multiplies column `column[i]` of the matrix of predictor `predictor[i]`.

    The matrices are stored by columns, and predictors may share one. Every method takes the
    positions of the parameters to use, so that a working set costs no copy.
    """

    def __cinit__(self, matrices, column, predictor, lengths=None):
        cdef const Py_ssize_t[::1] _column = column
        cdef const double[::1, :] x
        cdef Py_ssize_t h, i
        self.matrices, self.column, self.predictor = matrices, column, predictor
        self.n_rows, self.n_params = len(matrices[0]), len(column)
        self.n_predictors, self._predictor = len(matrices), predictor
        self._lengths = lengths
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
        if self._lengths is not None:
            return self._lengths
        cdef const double[::1, :] x = self.matrices[0]
        cdef double[::1] out = np.empty(self.n_rows)
        cdef Py_ssize_t band, first
        with nogil:
            for band in range((self.n_rows + BAND - 1) // BAND):
                first = band * BAND
                row_lengths(x, first, min(BAND, self.n_rows - first), &out[first])
        self._lengths = out.base
        return self._lengths

    def column_lengths(self):
        """The length of each parameter's column."""
        cdef double[::1] out = np.empty(self.n_params)
        cdef Py_ssize_t j
        with nogil:
            for j in range(self.n_params):
                out[j] = sqrt(dot(self.n_rows, self.data[j], self.data[j]))
        return out.base

    def apply(self, const double[::1] theta, const Py_ssize_t[::1] params):
        """The predictors, (predictors, rows), where `params` have the values `theta`."""
        cdef double[:, ::1] out = np.zeros((self.n_predictors, self.n_rows))
        cdef Py_ssize_t band, first, n = self.n_rows, count = params.shape[0]
        with nogil:
            for band in range((n + BAND - 1) // BAND if count else 0):
                first = band * BAND
                self.apply_band(
                    first, min(BAND, n - first), count, &params[0], &theta[0], &out[0, first], n
                )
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
                for band in range((n + BAND - 1) // BAND if params.shape[0] else 0):
                    first = band * BAND
                    self.adjoint_band(
                        first, min(BAND, n - first), params.shape[0], &params[0],
                        &values[0, first], n, &out[0],
                    )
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

    def gram(self, hessian, rows, left, right):
        """A block of the Hessian in the parameters, given that in the predictors.

        `hessian` is (predictors, predictors, all rows), and only `rows` are summed.
        """
        out = np.zeros((len(left), len(right)))
        self.add_gram(hessian, rows, left, right, out)
        return out

    def add_gram(
        self, const double[:, :, :] hessian, const Py_ssize_t[::1] rows, left, right,
        double[:, :] out,
    ):
        """Add that block to `out`, which must be symmetric if `left` is `right`."""
        cdef bint symmetric = left is right and rows.shape[0] > FEW, direct = self.n_predictors == 1
        cdef const Py_ssize_t[::1] _left = left, _right = right
        cdef const Py_ssize_t[::1] a = self._by_predictor(_left)
        cdef const Py_ssize_t[::1] b = a if left is right else self._by_predictor(_right)
        cdef int p = a.shape[0], q = b.shape[0], size, width, rest
        cdef int tile = min(TILE, (rows.shape[0] + 7) // 8 * 8)
        cdef double[:, :] total = out if direct else np.zeros((p, q))
        cdef double[:, ::1] x = np.empty((p, tile)), weighted = np.empty((q, tile))
        cdef bint shared = left is right
        cdef double[:, ::1] z = x if shared else weighted
        cdef int leading = max(total.strides[0] // sizeof(double), q)
        cdef double weights[TILE]
        cdef double one = 1
        cdef Py_ssize_t band, first, start, h, g, i, j, last_h, last_g
        cdef const Py_ssize_t *at
        with nogil:
            for band in range((rows.shape[0] + TILE - 1) // TILE if q else 0):
                at, size = &rows[band * TILE], min(TILE, rows.shape[0] - band * TILE)
                for j in range(p):
                    gather(size, self.data[_left[a[j]]], at, &x[j, 0])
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
                        if not shared:
                            gather(size, self.data[_right[b[j]]], at, &z[j, 0])
                        multiply(size, &z[j, 0], weights, &weighted[j, 0])
                        last_g = g
                    rest = q - start
                    dgemm(
                        "T", "N", &rest, &width, &size, &one, &weighted[start, 0], &tile,
                        &x[first, 0], &tile, &one, &total[first, start], &leading,
                    )
                    first, last_h = first + width, h
            for band in range((p + 7) // 8 if symmetric else 0):
                for i in range(8 * band + 1, p):
                    for j in range(8 * band, min(8 * band + 8, i)):
                        total[i, j] = total[j, i]
            for i in range(0 if direct else p):
                for j in range(q):
                    out[a[i], b[j]] += total[i, j]

    def squared_lengths(self, const double[:, :] transform):
        """The squared length of each row, once its parameters' columns are mixed by `transform`."""
        cdef double[:, ::1] mixes = np.ascontiguousarray(transform)
        cdef int size, p = self.n_params, q = transform.shape[1], tile = TILE
        cdef double[:, ::1] work = np.empty((p + q, TILE))
        cdef double[::1] out = np.zeros(self.n_rows)
        cdef double one = 1, zero = 0
        cdef Py_ssize_t band, j
        with nogil:
            for band in range((self.n_rows + TILE - 1) // TILE if p and q else 0):
                size = min(TILE, self.n_rows - band * TILE)
                for j in range(p):
                    memcpy(&work[j, 0], self.data[j] + band * TILE, size * sizeof(double))
                dgemm(
                    "N", "T", &size, &q, &p, &one, &work[0, 0], &tile, &mixes[0, 0], &q,
                    &zero, &work[p, 0], &tile,
                )
                for j in range(p, p + q):
                    add_product(size, &work[j, 0], &work[j, 0], &out[band * TILE])
        return out.base

    @staticmethod
    def bands(rows, Py_ssize_t width):
        """Split rows so that a copy of `width` columns of each band stays small."""
        size = max((1 << 17) // max(width, 1), 256)
        return [rows[first : first + size] for first in range(0, len(rows), size)]

    cdef void apply_band(
        self, Py_ssize_t first, Py_ssize_t size, Py_ssize_t count, const Py_ssize_t *params,
        const double *theta, double *out, Py_ssize_t stride,
    ) noexcept nogil:
        """Add the predictors of `size` rows from `first` on to `out`, each `stride` apart."""
        cdef double a[4]
        cdef const double *vectors[4]
        cdef Py_ssize_t h, j, held
        for h in range(self.n_predictors):
            held = 0
            for j in range(count):
                if theta[j] != 0 and self._predictor[params[j]] == h:
                    a[held], vectors[held] = theta[j], self.data[params[j]] + first
                    held = (held + 1) % 4
                    if held == 0:
                        axpy4(size, a, vectors, out + h * stride)
            for j in range(held):
                axpy(size, a[j], vectors[j], out + h * stride)

    cdef void adjoint_band(
        self, Py_ssize_t first, Py_ssize_t size, Py_ssize_t count, const Py_ssize_t *params,
        const double *values, Py_ssize_t stride, double *out,
    ) noexcept nogil:
        """Add to `out` the gradient from those rows, whose `values` are `stride` apart."""
        cdef const double *vectors[4]
        cdef Py_ssize_t h, held, k, j = 0
        while j < count:
            h, held = self._predictor[params[j]], 0
            while held < 4 and j + held < count and self._predictor[params[j + held]] == h:
                vectors[held] = self.data[params[j + held]] + first
                held += 1
            if held == 4:
                dot4(size, vectors, values + h * stride, out + j)
            else:
                for k in range(held):
                    out[j + k] += dot(size, vectors[k], values + h * stride)
            j += held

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


cdef wide row_lengths(
    const double[::1, :] x, Py_ssize_t first, Py_ssize_t size, double *out
) noexcept nogil:
    cdef Py_ssize_t i, j
    for i in range(size):
        out[i] = 1e-6
    for j in range(x.shape[1]):
        add_product(size, &x[first, j], &x[first, j], out)
    for i in range(size):
        out[i] = sqrt(out[i])


cdef inline void gather(
    Py_ssize_t n, const double *column, const Py_ssize_t *rows, double *out
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        out[i] = column[rows[i]]


cdef wide multiply(Py_ssize_t n, const double *x, const double *y, double *out) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        out[i] = x[i] * y[i]
