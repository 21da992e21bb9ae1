cdef class Predictors:
    cdef readonly object matrices, column, predictor, everything
    cdef readonly Py_ssize_t n_rows, n_params
    cdef Py_ssize_t n_predictors
    cdef object _lengths
    cdef const Py_ssize_t[::1] _predictor
    cdef const double **data  # each parameter's column

    cdef void apply_band(
        self, Py_ssize_t first, Py_ssize_t size, Py_ssize_t count, const Py_ssize_t *params,
        const double *theta, double *out, Py_ssize_t stride,
    ) noexcept nogil
    cdef void adjoint_band(
        self, Py_ssize_t first, Py_ssize_t size, Py_ssize_t count, const Py_ssize_t *params,
        const double *values, Py_ssize_t stride, double *out,
    ) noexcept nogil
    cdef Py_ssize_t[::1] _by_predictor(self, const Py_ssize_t[::1] params)
