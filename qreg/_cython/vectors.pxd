"""Vector loops, and the little linear algebra that the kernels need."""

from libc.math cimport sqrt
from libc.string cimport memset
from scipy.linalg.cython_blas cimport dgemm, dsyrk

cdef enum:
    PANEL_WIDTH = 24  # columns of a triangle that one matrix product serves


cdef extern from "vectors.h" nogil:
    ctypedef void wide "qreg_wide"
    double dot "qreg_dot"(Py_ssize_t n, const double *x, const double *y)
    void dot4 "qreg_dot4"(Py_ssize_t n, const double **x, const double *y, double *out)
    void axpy "qreg_axpy"(Py_ssize_t n, double a, const double *x, double *y)
    void add_product "qreg_add_product"(Py_ssize_t n, const double *x, const double *y, double *out)
    void axpy4 "qreg_axpy4"(Py_ssize_t n, const double *a, const double **x, double *y)
    void axpy_dots "qreg_axpy_dots"(
        Py_ssize_t n, double a, const double *x, double *y, const double *g, double *out
    )


cdef inline void add_columns(
    Py_ssize_t n, const double *x, Py_ssize_t stride,
    Py_ssize_t count, const Py_ssize_t *columns, const double *weights, double *out,
) noexcept nogil:
    """out += Σ weights[j] x[columns[j]], skipping zeros. NULL columns means 0, 1, 2 and so on."""
    cdef double a[4]
    cdef const double *vectors[4]
    cdef Py_ssize_t j, held = 0
    for j in range(count):
        if weights[j] != 0:
            a[held] = weights[j]
            vectors[held] = x + stride * (j if columns == NULL else columns[j])
            held += 1
            if held == 4:
                axpy4(n, a, vectors, out)
                held = 0
    for j in range(held):
        axpy(n, a[j], vectors[j], out)


cdef inline void add_squares(
    int n, int count, double sign, double *vectors, double *out
) noexcept nogil:
    """out += sign Σ v v', in the lower triangle by columns, for consecutive vectors of length n."""
    cdef double one = 1
    dsyrk("L", "N", &n, &count, &sign, vectors, &n, &one, out, &n)


cdef inline bint cholesky(int n, double *matrix, int stride) noexcept nogil:
    """Factor the lower triangle, stored by columns. Returns whether it was positive definite.

    At a few hundred rows, this is twice as fast as OpenBLAS's own. It spoils the upper triangle.
    """
    cdef double weights[PANEL_WIDTH]
    cdef double one = 1, minus = -1, scale
    cdef double *column
    cdef int first = 0, width, height, c, i, j
    while first < n:
        width, height, column = min(PANEL_WIDTH, n - first), n - first, matrix + first
        if first:
            dgemm(
                "N", "T", &height, &width, &first, &minus, column, &stride, column, &stride,
                &one, column + <Py_ssize_t> first * stride, &stride,
            )
        for j in range(first, first + width):
            column = matrix + j + <Py_ssize_t> first * stride
            for c in range(j - first):
                weights[c] = -column[c * stride]
            add_columns(n - j, column, stride, j - first, NULL, weights, column + (j - first) * stride)
            column += (j - first) * stride
            if not column[0] > 0:
                return False
            scale = 1 / sqrt(column[0])
            for i in range(n - j):
                column[i] *= scale
        first += width
    return True


cdef inline void solve_lower(
    Py_ssize_t n, const double *factor, Py_ssize_t stride, double *b
) noexcept nogil:
    """Divide by a Cholesky factor, in place."""
    cdef Py_ssize_t j
    for j in range(n):
        b[j] /= factor[j * (stride + 1)]
        axpy(n - j - 1, -b[j], factor + j * (stride + 1) + 1, b + j + 1)


cdef inline void cholesky_solve(
    Py_ssize_t n, const double *factor, Py_ssize_t stride, double *b
) noexcept nogil:
    """Divide by the matrix that was factored, in place."""
    cdef Py_ssize_t j
    solve_lower(n, factor, stride, b)
    for j in reversed(range(n)):
        b[j] -= dot(n - j - 1, factor + j * (stride + 1) + 1, b + j + 1)
        b[j] /= factor[j * (stride + 1)]


cdef inline void invert_factor(int n, double *factor, double *out, int stride) noexcept nogil:
    """Write the rows of a factor's inverse, `stride` apart. The factor's columns are n apart."""
    cdef double weights[PANEL_WIDTH]
    cdef double zero = 0, minus = -1, scale
    cdef double *panel
    cdef double *row
    cdef int first = 0, width, c, i, j
    while first < n:
        width, panel = min(PANEL_WIDTH, n - first), out + <Py_ssize_t> first * stride
        if first:
            dgemm(
                "N", "T", &first, &width, &first, &minus, out, &stride, factor + first, &n,
                &zero, panel, &stride,
            )
        for j in range(first, first + width):
            row = panel + (j - first) * stride
            memset(row + first, 0, (n - first) * sizeof(double))
            for c in range(first, j):
                weights[c - first] = -factor[j + <Py_ssize_t> c * n]
            add_columns(j, panel, stride, j - first, NULL, weights, row)
            row[j], scale = 1, 1 / factor[<Py_ssize_t> j * (n + 1)]
            for i in range(j + 1):
                row[i] *= scale
        first += width
