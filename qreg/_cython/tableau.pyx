"""The simplex basis, kept as the edges that leave the current point."""

cimport cython
from libc.math cimport fabs, sqrt
from libc.string cimport memset

from qreg._cython.vectors cimport add_columns, axpy_dots, dot

import numpy as np


@cython.final
cdef class Tableau:
    """As many constraints as variables, each in a slot.

    A slot either interpolates a row (`row[s]`) or holds a variable still (`variable[s]`); the
    other of the two is -1. Variables that no slot holds are basic: the interpolated rows
    determine them. Slot s has an edge, the direction that raises its own constraint by 1 and
    keeps all others. Only the entries for basic variables are stored, in `edges[s]`.

    The rows of `x` are reordered in place, so that the `n_open` that are not interpolated come
    first: no edge moves the others. Row i is at `place[i]`, and `placed` is the inverse of that.
    """

    def __init__(self, x, const Py_ssize_t[::1] rows, const Py_ssize_t[::1] basic, inverse):
        """`inverse` is that of x[rows][:, basic]. It is quickest if these rows come last."""
        self.x = x
        cdef Py_ssize_t n = self.x.shape[0], p = self.x.shape[1], e = rows.shape[0], i, j, s = e
        cdef Py_ssize_t[:, ::1] by_slot = np.empty((5, p + 1), dtype=np.intp)
        cdef Py_ssize_t[:, ::1] by_row = np.empty((2, n), dtype=np.intp)
        cdef double[:, ::1] vectors = np.zeros((3, p + 1))
        by_slot[:, :] = -1
        self.row, self.variable, self.slot = by_slot[0], by_slot[1], by_slot[2]
        self.basic, self.position = by_slot[3], by_slot[4]
        self.place, self.placed = by_row[0], by_row[1]
        self.normal, self.pivot, self.packed = vectors[0], vectors[1], vectors[2]
        self.edges = edges = np.empty((p, min(n, p) + 1))
        self.n_slots, self.n_basic, self.n_open, self.pending.slot = p, e, n, -1
        for i in range(n):
            self.place[i] = self.placed[i] = i
        for i in reversed(range(e)):
            self.row[i], self.basic[i], self.position[basic[i]] = rows[i], basic[i], i
            self.set_open(rows[i], False)
        for j in range(p):
            if self.position[j] < 0:
                self.variable[s], self.slot[j] = j, s
                s += 1
        if e:
            edges[:e, :e] = inverse.T
            np.matmul(-x.T[self.variable[e:p], n - e :], edges[:e, :e], out=edges[e:, :e])

    def basis(self):
        """The rows, basic variables and inverse from which to rebuild this tableau."""
        self._flush()
        row = np.asarray(self.row)
        slots = np.flatnonzero(row >= 0)
        inverse = self.edges.base[slots, : self.n_basic].T
        return row[slots], np.array(self.basic[: self.n_basic]), inverse

    cdef void set_open(self, Py_ssize_t i, bint is_open) noexcept nogil:
        """Move row i in among the open rows, or out."""
        cdef Py_ssize_t j, old = self.place[i], new = self.n_open - (not is_open)
        self.n_open += 1 if is_open else -1
        if old != new:
            for j in range(self.n_slots):
                self.x[old, j], self.x[new, j] = self.x[new, j], self.x[old, j]
            self.placed[old], self.placed[new] = self.placed[new], i
            self.place[self.placed[old]], self.place[i] = old, new

    cdef void face_row(self, Py_ssize_t i) noexcept nogil:
        """Prepare `rate` and `exchange` for row i."""
        cdef Py_ssize_t c
        self._flush()
        for c in range(self.n_basic):
            self.normal[c] = self.x[self.place[i], self.basic[c]]

    cdef double rate(self, Py_ssize_t s, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        """How fast edge s moves the fit of row i or, if i is -1, the basic variable j."""
        self._flush()
        return self.edges[s, self.position[j]] if i < 0 else self._rate(s, i, self.n_basic)

    cdef void exchange(self, Py_ssize_t s, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        """Give slot s to row i or, if i is -1, to the basic variable j.

        The other edges are updated when next read, which saves a pass over them.
        """
        cdef Py_ssize_t c, freed = self.variable[s], e = self.n_basic
        cdef double rate = self.rate(s, i, j)
        self.pending = Exchange(s, i, self.position[j] if i < 0 else -1, e, e + (freed >= 0))
        self.edges[s, e] = 1
        for c in range(self.pending.width):
            self.pivot[c] = self.edges[s, c] = self.edges[s, c] / rate
        if freed >= 0:
            self.basic[e], self.position[freed], self.slot[freed] = freed, e, -1
            self.n_basic += 1
        self.row[s], self.variable[s] = i, j if i < 0 else -1
        if i < 0:
            self.n_basic -= 1
            c = self.position[j]
            self.basic[c] = self.basic[self.n_basic]
            self.position[self.basic[c]] = c
            self.position[j], self.slot[j] = -1, s
            self.pivot[c] = self.pivot[self.n_basic]

    cdef void slopes(self, const double *gradient, double *reduced, double *length) noexcept nogil:
        """Write the slope of a function along each edge, and each edge's length."""
        cdef Py_ssize_t s, c, j, e = self.n_basic
        cdef double products[2]
        for c in range(e):
            self.packed[c] = gradient[self.basic[c]]
        for s in range(self.n_slots):
            self._update(s, products)
            j = self.variable[s]
            reduced[s] = products[0] + (gradient[j] if j >= 0 else 0)
            length[s] = sqrt(products[1] + (j >= 0))
        self.pending.slot = -1

    cdef void _flush(self) noexcept nogil:
        cdef double products[2]
        cdef Py_ssize_t s
        for s in range(self.n_slots if self.pending.slot >= 0 else 0):
            self._update(s, products)
        self.pending.slot = -1

    cdef void _update(self, Py_ssize_t s, double *products) noexcept nogil:
        """Apply any pending exchange to edge s, and write its products with `packed` and itself."""
        cdef Exchange *made = &self.pending
        cdef double *edge = &self.edges[s, 0]
        cdef double rate = 0
        if made.slot >= 0:
            if s != made.slot:
                rate = self._rate(s, made.row, made.n_basic) if made.row >= 0 else edge[made.position]
                edge[made.n_basic] = 0
            if made.row < 0:
                edge[made.position] = edge[made.width - 1]
        axpy_dots(self.n_basic, -rate, &self.pivot[0], edge, &self.packed[0], products)

    cdef double _rate(self, Py_ssize_t s, Py_ssize_t i, Py_ssize_t n_basic) noexcept nogil:
        cdef double own = self.x[self.place[i], self.variable[s]] if self.variable[s] >= 0 else 0
        return own + dot(n_basic, &self.edges[s, 0], &self.normal[0])

    cdef Py_ssize_t most_moved(self, Py_ssize_t s) noexcept nogil:
        """The basic variable that edge s moves most: the best to hold instead of its row."""
        cdef Py_ssize_t c, best = 0
        self._flush()
        for c in range(self.n_basic):
            if fabs(self.edges[s, c]) > fabs(self.edges[s, best]):
                best = c
        return self.basic[best]

    cdef void combine(
        self, Py_ssize_t count, const Py_ssize_t *slots, const double *amounts, double *out
    ) noexcept nogil:
        """Write a weighted sum of edges, with one entry for each variable."""
        cdef Py_ssize_t c
        self._flush()
        memset(out, 0, self.n_slots * sizeof(double))
        memset(&self.packed[0], 0, self.n_basic * sizeof(double))
        add_columns(
            self.n_basic, &self.edges[0, 0], self.edges.shape[1],
            count, slots, amounts, &self.packed[0],
        )
        for c in range(self.n_basic):
            out[self.basic[c]] = self.packed[c]
        for c in range(count):
            if self.variable[slots[c]] >= 0:
                out[self.variable[slots[c]]] = amounts[c]
