from qreg._cython.blocks cimport BlockPenalty
from qreg._cython.tableau cimport Tableau


cdef class Face:
    cdef Tableau tableau
    cdef BlockPenalty penalty
    cdef const double[::1] theta
    cdef Py_ssize_t size, rank
    cdef Py_ssize_t[::1] slots, index, wanted
    cdef double[:, ::1] directions
    cdef double[::1] unit, across, along, bend
    cdef double[::1] step, trial, image, weights, full, gathered
    cdef double[::1] root, radial, hessian, factor

    cdef void forget(self) noexcept nogil
    cdef void prepare(self, Py_ssize_t count, const Py_ssize_t *free, bint refresh) noexcept nogil
    cdef double aim(
        self, const double *reduced,
        Py_ssize_t count, const Py_ssize_t *slots, const double *amounts, double slope,
    ) noexcept nogil
    cdef void complete(self) noexcept nogil
    cdef void exchange(self, Py_ssize_t s, Py_ssize_t i, Py_ssize_t j) noexcept nogil

    cdef void _measure(self) noexcept nogil
    cdef double _curvature(self, const double *amounts, double *image) noexcept nogil
    cdef void _apply(self, const double *gradient, double *out) noexcept nogil
    cdef void _learn(self) noexcept nogil
    cdef void _add_slot(self, Py_ssize_t s) noexcept nogil
    cdef void _add_direction(self) noexcept nogil
    cdef void _remove(self, Py_ssize_t a) noexcept nogil
    cdef void _factorize(self) noexcept nogil
    cdef Py_ssize_t _assemble(self) noexcept nogil
