cdef struct Kink:
    double step  # where it lies along the ray
    Py_ssize_t index  # a row, or the number of rows plus a variable


cdef struct Arc:
    # weight * sqrt(miss + speed * (t - nearest)²): a group's norm along the ray
    double weight, miss, speed, nearest


cdef class Ray:
    cdef double[::1] steps, jumps
    cdef Kink *heap
    cdef Arc *arcs
    cdef Py_ssize_t[::1] passed
    cdef Py_ssize_t size, n_arcs, n_passed, stop
    cdef double curvature, bend

    cdef void add_arc(
        self, double weight, Py_ssize_t size, const double *origin, const double *direction
    ) noexcept nogil
    cdef double minimise(self, double slope, double limit) noexcept nogil
    cdef double _curve(self, double t, double *second) noexcept nogil
    cdef double _root(self, double slope, double enough, double low, double high) noexcept nogil
    cdef Py_ssize_t _collect(self, double after, double until) noexcept nogil
