cdef struct Exchange:
    # the slot, its new row or else the position of its variable, and the edges' old and full width
    Py_ssize_t slot, row, position, n_basic, width


cdef class Tableau:
    cdef double[::1, :] x
    cdef double[:, ::1] edges
    cdef Py_ssize_t[::1] row, variable, slot, basic, position, place, placed
    cdef double[::1] normal, pivot, packed
    cdef Exchange pending
    cdef Py_ssize_t n_slots, n_basic, n_open

    cdef void set_open(self, Py_ssize_t i, bint is_open) noexcept nogil
    cdef void face_row(self, Py_ssize_t i) noexcept nogil
    cdef double rate(self, Py_ssize_t s, Py_ssize_t i, Py_ssize_t j) noexcept nogil
    cdef void exchange(self, Py_ssize_t s, Py_ssize_t i, Py_ssize_t j) noexcept nogil
    cdef void slopes(self, const double *gradient, double *reduced, double *length) noexcept nogil
    cdef void _flush(self) noexcept nogil
    cdef void _update(self, Py_ssize_t s, double *products) noexcept nogil
    cdef double _rate(self, Py_ssize_t s, Py_ssize_t i, Py_ssize_t n_basic) noexcept nogil
    cdef Py_ssize_t most_moved(self, Py_ssize_t s) noexcept nogil
    cdef void combine(
        self, Py_ssize_t count, const Py_ssize_t *slots, const double *amounts, double *out
    ) noexcept nogil
