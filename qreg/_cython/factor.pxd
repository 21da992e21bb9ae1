cdef class Factor:
    cdef double[:, ::1] columns
    cdef Py_ssize_t size

    cdef bint factorize(self, Py_ssize_t size) noexcept nogil
    cdef bint extend(self, double *row) noexcept nogil
    cdef void remove(self, Py_ssize_t a, double *scratch) noexcept nogil
    cdef void solve(self, double *b) noexcept nogil
