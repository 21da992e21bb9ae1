"""The exact line search of the simplex method: a convex function with kinks, along a ray."""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdlib cimport free, malloc

import numpy as np

cdef enum:
    LANES = 8


cdef inline void sift(Kink *heap, Py_ssize_t size, Py_ssize_t parent) noexcept nogil:
    cdef Kink moved = heap[parent]
    cdef Py_ssize_t child = 2 * parent + 1
    while child < size:
        child += child + 1 < size and heap[child + 1].step < heap[child].step
        if moved.step <= heap[child].step:
            break
        heap[parent] = heap[child]
        parent, child = child, 2 * child + 1
    heap[parent] = moved


@cython.final
cdef class Ray:
    """A function of t ≥ 0 whose slope rises by `jumps[i]` at `steps[i]`, and smoothly besides.

    The smooth part is made of arcs, a quadratic with the given `curvature`, and one with
    curvature `bend` that ends at t = 1. The caller fills these in and calls `minimise`.
    """

    def __cinit__(self, Py_ssize_t n_kinks, Py_ssize_t n_arcs):
        self.size = n_kinks
        self.steps, self.jumps = np.empty(n_kinks), np.empty(n_kinks)
        self.passed = np.empty(n_kinks, dtype=np.intp)
        self.heap = <Kink *> malloc((n_kinks + 1) * sizeof(Kink))
        self.arcs = <Arc *> malloc((n_arcs + 1) * sizeof(Arc))
        if self.heap == NULL or self.arcs == NULL:
            raise MemoryError()

    def __dealloc__(self):
        free(self.heap)
        free(self.arcs)

    cdef void add_arc(
        self, double weight, Py_ssize_t size, const double *origin, const double *direction
    ) noexcept nogil:
        """Add weight ‖origin + t direction‖."""
        cdef double speed = 0, inner = 0, miss = 0
        cdef Py_ssize_t j
        for j in range(size):
            speed += direction[j] * direction[j]
            inner += origin[j] * direction[j]
        if speed > 0:
            for j in range(size):
                miss += (origin[j] - inner / speed * direction[j]) ** 2
            self.arcs[self.n_arcs] = Arc(weight, miss, speed, -inner / speed)
            self.n_arcs += 1

    cdef double minimise(self, double slope, double limit) noexcept nogil:
        """The minimiser up to `limit`, given the slope at 0; infinite if there is none.

        Afterwards `stop` is the kink that it lies on, or -1, and `passed` lists those before it.
        """
        cdef double lowest[LANES]
        cdef double second, smooth, here = 0, after = -1, until = 0, enough = -1e-3 * slope
        cdef Py_ssize_t i, lane, count, batch
        cdef Kink kink
        self.n_passed, self.stop = 0, -1
        slope -= self._curve(0, &second)

        # Most searches end within a few kinks, so order the nearest ones first.
        for lane in range(LANES):
            lowest[lane] = INFINITY
        for i in range(self.size // LANES):
            for lane in range(LANES):
                lowest[lane] = min(lowest[lane], self.steps[i * LANES + lane])
        for lane in range(LANES):
            until = max(until, lowest[lane])

        for batch in range(3):
            count = self._collect(after, min(until, limit))
            while count > 0:
                kink = self.heap[0]
                smooth = self._curve(kink.step, &second)
                if slope + smooth >= 0:
                    return self._root(slope, enough, here, kink.step)
                here, slope = kink.step, slope + self.jumps[kink.index]
                if slope + smooth >= -1e-10 * enough:
                    self.stop = kink.index
                    return here
                self.passed[self.n_passed] = kink.index
                self.n_passed += 1
                count -= 1
                self.heap[0] = self.heap[count]
                sift(self.heap, count, 0)
            after, until = until, 16 * until if batch == 0 else INFINITY

        until = limit if limit < INFINITY else max(2 * here, 1.0)
        while slope + self._curve(until, &second) < 0:
            if until >= limit or until > 1e100:
                return limit
            here, until = until, 4 * until
        return self._root(slope, enough, here, until)

    cdef double _curve(self, double t, double *second) noexcept nogil:
        """The slope of the smooth part at t, up to a constant, and its derivative."""
        cdef double first = self.curvature * t + self.bend * min(t, 1.0), offset, norm
        cdef Arc *arc
        cdef Py_ssize_t k
        second[0] = self.curvature + (self.bend if t <= 1 else 0)
        for k in range(self.n_arcs):
            arc = &self.arcs[k]
            offset = t - arc.nearest
            norm = sqrt(arc.miss + arc.speed * offset * offset)
            if norm > 0:
                first += arc.weight * arc.speed * offset / norm
                second[0] += arc.weight * arc.speed * (arc.miss / norm) / (norm * norm)
        return first

    cdef double _root(self, double slope, double enough, double low, double high) noexcept nogil:
        """Where the slope is within `enough` of zero between two kinks: Newton, or bisection.

        Past the sharp turn of a small group's arc, a slight rise can last long enough to undo the
        whole descent. So a positive slope must also put the root close to t.
        """
        cdef double t = 1 if low < 1 < high else high, value, second, most
        for _ in range(200):
            value = slope + self._curve(t, &second)
            most = min(enough, 1e-3 * t * fabs(second))
            if -enough <= value <= most or high - low <= 1e-15 * high:
                break
            if value < 0:
                low = t
            else:
                high = t
            t -= value / second
            if not low < t < high:
                t = (low + high) / 2
        return t

    cdef Py_ssize_t _collect(self, double after, double until) noexcept nogil:
        """Make a heap of the kinks in (after, until], and return their number."""
        cdef Py_ssize_t i, count = 0
        cdef double step
        until = min(until, 1e300)
        for i in range(self.size):
            step = self.steps[i]
            self.heap[count] = Kink(step, i)
            count += (step > after) & (step <= until)
        for i in range(count // 2 - 1, -1, -1):
            sift(self.heap, count, i)
        return count
