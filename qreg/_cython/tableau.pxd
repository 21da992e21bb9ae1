cdef class Tableau:
    cdef const double[::1, :] x
    cdef double[:, ::1] edges
    cdef Py_ssize_t[::1] row, variable, slot, basic, position
    cdef double[::1] normal
    cdef Py_ssize_t n_slots, n_basic

    cdef void face_row(self, Py_ssize_t i) noexcept nogil
    cdef double rate(self, Py_ssize_t s, Py_ssize_t i, Py_ssize_t j) noexcept nogil
    cdef void exchange(self, Py_ssize_t s, Py_ssize_t i, Py_ssize_t j) noexcept nogil
    cdef Py_ssize_t most_moved(self, Py_ssize_t s) noexcept nogil
    cdef void combine(
        self, Py_ssize_t count, const Py_ssize_t *slots, const double *amounts, double *out
    ) noexcept nogil
