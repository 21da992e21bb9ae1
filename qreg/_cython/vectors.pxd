"""Vector loops, and the few BLAS and LAPACK calls that the kernels need."""

from scipy.linalg.cython_blas cimport dsyrk, dtrsv
from scipy.linalg.cython_lapack cimport dpotrf, dtrtri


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


cdef inline void add_squares(
    int n, int count, double sign, double *vectors, double *out
) noexcept nogil:
    """out += sign Σ v v', in the lower triangle by columns, for consecutive vectors of length n."""
    cdef double one = 1
    dsyrk("L", "N", &n, &count, &sign, vectors, &n, &one, out, &n)


cdef inline bint cholesky(int n, double *matrix) noexcept nogil:
    """Factor the lower triangle in place. Returns whether it was positive definite."""
    cdef int info
    dpotrf("L", &n, matrix, &n, &info)
    return info == 0


cdef inline void cholesky_solve(int n, double *factor, double *b) noexcept nogil:
    """Solve in place."""
    cdef int one = 1
    dtrsv("L", "N", "N", &n, factor, &n, b, &one)
    dtrsv("L", "T", "N", &n, factor, &n, b, &one)


cdef inline void invert_factor(int n, double *factor) noexcept nogil:
    """Invert the lower triangle in place."""
    cdef int info
    dtrtri("L", "N", &n, factor, &n, &info)
