from libc.math cimport copysign, fabs


cpdef enum Shape:
    LINEAR
    SCAD
    MCP


cdef class BlockPenalty:
    cdef readonly object starts, level, l1, ridge, knot
    cdef readonly Shape shape
    cdef readonly double gamma
    cdef readonly Py_ssize_t n_blocks, n_params
    cdef const Py_ssize_t *start
    cdef const double *_level
    cdef const double *_l1
    cdef const double *_ridge
    cdef const double *_knot

    cdef double norm(self, Py_ssize_t k, const double *theta) noexcept nogil
    cdef double height(self, Py_ssize_t k, double t) noexcept nogil
    cdef double slope(self, Py_ssize_t k, double t) noexcept nogil
    cdef double bend(self, Py_ssize_t k, double t) noexcept nogil
    cdef double concavity(self, Py_ssize_t k) noexcept nogil
    cdef double rise(self, Py_ssize_t k, const double *old, const double *new) noexcept nogil
    cdef double violation(self, Py_ssize_t k, const double *theta, const double *g) noexcept nogil
    cdef void advance(
        self, Py_ssize_t k, const double *theta, double t, const double *step, double *out
    ) noexcept nogil
    cdef void shrink(self, Py_ssize_t k, double curvature, double *theta) noexcept nogil


cdef inline double soft(double value, double threshold) noexcept nogil:
    return copysign(fabs(value) - threshold, value) if fabs(value) > threshold else 0.0
