"""Order statistics without a sort."""


cdef inline double select(Py_ssize_t n, double *values, Py_ssize_t rank) noexcept nogil:
    """Return the value of this rank, from 0, in linear time. The values are reordered."""
    cdef Py_ssize_t i, count
    cdef double a, b, pivot, value
    while n > 1:
        a, b = values[n // 4], values[n // 2]
        pivot, count = max(min(a, b), min(max(a, b), values[3 * n // 4])), 0
        for i in range(n):  # swapping every value spares a branch that cannot be predicted
            value = values[i]
            values[i] = values[count]
            values[count] = value
            count += value < pivot
        if rank < count:
            n = count
            continue
        if count == 0:  # the pivot is the least, so set its ties apart
            for i in range(n):
                if not values[i] > pivot:
                    values[i], values[count] = values[count], values[i]
                    count += 1
            if rank < count:
                return pivot
        values, n, rank = values + count, n - count, rank - count
    return values[0]
