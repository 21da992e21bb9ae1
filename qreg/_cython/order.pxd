cdef double select(Py_ssize_t n, double *values, Py_ssize_t rank) noexcept nogil
