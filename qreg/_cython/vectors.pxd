"""Vector loops, and the few BLAS and LAPACK calls that the kernels need."""

from scipy.linalg.cython_blas cimport dsyrk, dtrsv
from scipy.linalg.cython_lapack cimport dpotrf


cdef extern from "vectors.h" nogil:
    double dot "qreg_dot"(Py_ssize_t n, const double *x, const double *y)
    void axpy "qreg_axpy"(Py_ssize_t n, double a, const double *x, double *y)
    void axpy4 "qreg_axpy4"(Py_ssize_t n, const double *a, const double **x, double *y)
    void crossings "qreg_crossings"(
        Py_ssize_t n, const double *side, const double *r, const double *z,
        double least_gap, double least_speed, double *t,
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


cdef inline void add_gram(
    int n, int length, double sign, double *vectors, int stride, double keep, double *out,
) noexcept nogil:
    """out = keep out + sign V V', lower triangle by columns, for n vectors `stride` apart."""
    dsyrk("L", "T", &n, &length, &sign, vectors, &stride, &keep, out, &n)


cdef inline bint cholesky(int n, double *matrix) noexcept nogil:
    """Factor the lower triangle in place. Returns whether it was positive definite."""
    cdef int info
    dpotrf("L", &n, matrix, &n, &info)
    return info == 0


cdef inline void cholesky_solve(int n, double *factor, int stride, double *b) noexcept nogil:
    """Solve in place with the leading n rows and columns of a factor."""
    cdef int one = 1
    dtrsv("L", "N", "N", &n, factor, &stride, b, &one)
    dtrsv("L", "T", "N", &n, factor, &stride, b, &one)
