"""Finds every root of Q(p) = η·b(p) = y, and from them the integrated check loss.

The set C = {p: Q(p) ≤ y} ends where Q rises through y and starts where it falls, so an integral
over C is a signed sum over the roots, in any order. Rows go down the tree of qreg.basis.table a
block at a time and level by level, which leaves the processor few branches to guess.
"""

from libc.math cimport NAN, copysign, fabs, isnan, sqrt
from libc.string cimport memset

import numpy as np

cdef extern from *:
    """
    #if defined(__GNUC__) && !defined(__clang__) && defined(__x86_64__) && defined(__GLIBC__)
    #define FLATTENED __attribute__((flatten, target_clones("avx2", "default")))
    #elif defined(__GNUC__)
    #define FLATTENED __attribute__((flatten))
    #else
    #define FLATTENED
    #endif

    /* How far y is inside the bounds on Q of each of a node's children. */
    static inline void find_margins(
        const double *bounds, const double *eta, Py_ssize_t k, double y, double *margins)
    {
        double centre[4] = {0}, axis[4] = {0}, radius[4] = {0};
        for (Py_ssize_t j = 0; j < k; j++, bounds += 12) {
            #pragma omp simd
            for (int child = 0; child < 4; child++) {
                centre[child] += eta[j] * bounds[child];
                axis[child] += eta[j] * bounds[4 + child];
                radius[child] += fabs(eta[j]) * bounds[8 + child];
            }
        }
        #pragma omp simd
        for (int child = 0; child < 4; child++)
            margins[child] = fabs(axis[child]) + radius[child] - fabs(centre[child] - y);
    }
    """
    # A function with this return type has all its calls inlined, and a copy for newer processors.
    ctypedef void flattened "FLATTENED void"
    void find_margins(const double*, const double*, Py_ssize_t, double, double*) noexcept nogil

cdef enum:
    BLOCK = 64
    CHILDREN = 4
    MOST_STEPS = 60

# |Q′| counts as at least these shares of the size of Q's terms and of y, and is never 0.
cdef double LEAST_SLOPE = 1e-8, ROUNDING = 1e-15, TINY = 1e-150
# After a Newton step this short, the error is about its square.
cdef double LAST_STEP = 1e-8


cdef struct Table:
    Py_ssize_t k, cells, nodes
    const double* edges
    const double* cubics
    const double* integrals
    const double* bounds
    const double* moment
    const double* spread


cdef struct Visit:
    int row, node


cdef struct Block:
    Py_ssize_t size, stride
    # The block's part of the caller's arrays. Matrices have ``stride`` columns.
    const double* y
    const double* eta
    double* loss
    double* cdf
    double* pdf
    double* gradient  # or NULL, with hessian
    double* hessian
    # Working space.
    double* etas  # (BLOCK, k)
    double* gradients  # (BLOCK, k)
    double* b  # (k, BLOCK): at each row's latest root
    double* density  # (BLOCK,): 1 / |Q′| there, or 0 before the first
    Visit* visits
    Visit* spare


cdef struct Cubic:
    double c0, c1, c2, c3


def integrate(
    const double[::1] edges,
    const double[:, :, ::1] cubics,
    const double[:, ::1] integrals,
    const double[:, :, :, ::1] bounds,
    const double[::1] moment,
    const double[::1] spread,
    const double[::1] y,
    const double[:, ::1] eta,
    double[::1] loss,
    double[::1] cdf,
    double[::1] pdf,
    double[:, ::1] gradient,
    double[:, :, ::1] hessian,
):
    """Fill ``loss``, ``cdf`` and ``pdf``, and the two derivatives unless they are None."""
    cdef:
        Py_ssize_t k = moment.shape[0], cells = edges.shape[0] - 1, rows = y.shape[0], i = 0
        Table table = Table(
            k, cells, bounds.shape[0], &edges[0], &cubics[0, 0, 0], &integrals[0, 0],
            &bounds[0, 0, 0, 0], &moment[0], &spread[0],
        )
        double[:, ::1] work = np.zeros((4, BLOCK * k))
        int[:, :, ::1] queues = np.empty((2, BLOCK * cells + 1, 2), dtype=np.intc)
        Block block
    block.etas, block.gradients = &work[0, 0], &work[1, 0]
    block.b, block.density = &work[2, 0], &work[3, 0]
    block.visits, block.spare = <Visit*> &queues[0, 0, 0], <Visit*> &queues[1, 0, 0]
    block.stride, block.gradient, block.hessian = rows, NULL, NULL
    with nogil:
        while i < rows:
            block.size, block.y, block.eta = min(<Py_ssize_t> BLOCK, rows - i), &y[i], &eta[0, i]
            block.loss, block.cdf, block.pdf = &loss[i], &cdf[i], &pdf[i]
            if gradient is not None and hessian is not None:
                block.gradient, block.hessian = &gradient[0, i], &hessian[0, 0, i]
            specialize(table, block)
            i += BLOCK


cdef flattened specialize(Table table, Block block) noexcept nogil:
    """Compile ``process`` for each common size of basis, so that its short loops unroll."""
    if table.k == 2: process(table, block, 2)
    elif table.k == 3: process(table, block, 3)
    elif table.k == 4: process(table, block, 4)
    elif table.k == 5: process(table, block, 5)
    elif table.k == 6: process(table, block, 6)
    else: process(table, block, table.k)


cdef inline void process(Table table, Block block, Py_ssize_t k) noexcept nogil:
    cdef Py_ssize_t i
    table.k = k
    begin(&table, &block)
    for i in range(descend(&table, &block)):
        search(&table, &block, block.visits[i].row, block.visits[i].node - table.nodes)
    finish(&block, k)


cdef inline void begin(const Table* table, Block* block) noexcept nogil:
    """Set each row's sums to what they are without roots: C is all of (0, 1), or empty."""
    cdef:
        Py_ssize_t i, j, k = table.k
        const double* total = table.integrals + k * table.cells
        double end, inside
    for i in range(block.size):
        for j in range(k):
            block.etas[k * i + j] = block.eta[block.stride * j + i]
    for i in range(block.size):
        end = dot(block.etas + k * i, table.cubics + 4 * k * table.cells, k) - block.y[i]
        inside = NAN if isnan(end) else <double> (end <= 0)
        block.cdf[i], block.pdf[i], block.density[i] = inside, 0 * inside, 0
        for j in range(k):
            block.gradients[k * i + j] = table.moment[j] - inside * total[j]
    if block.hessian != NULL:
        for j in range(k * k):
            memset(block.hessian + block.stride * j, 0, block.size * sizeof(double))


cdef inline Py_ssize_t descend(const Table* table, Block* block) noexcept nogil:
    """Leave in ``visits`` the leaves where each row may have a root, and count them."""
    cdef:
        Py_ssize_t i, found, count = block.size, k = table.k
        double margins[CHILDREN]
        const double* bounds
        int row, node, child
    for i in range(count):
        block.visits[i] = Visit(<int> i, 0)
    while count and block.visits[0].node < table.nodes:
        found = 0
        for i in range(count):
            row, node = block.visits[i].row, block.visits[i].node
            bounds = table.bounds + 3 * CHILDREN * k * node
            find_margins(bounds, block.etas + k * row, k, block.y[row], margins)
            for child in range(CHILDREN):
                block.spare[found] = Visit(row, CHILDREN * node + 1 + child)
                found += margins[child] > 0
        block.visits, block.spare, count = block.spare, block.visits, found
    return count


cdef inline void search(
    const Table* table, Block* block, Py_ssize_t row, Py_ssize_t cell
) noexcept nogil:
    """Add a row's roots in one cell, cutting it into pieces on which Q is monotone."""
    cdef:
        Py_ssize_t piece, pieces, k = table.k
        const double* eta = block.etas + k * row
        const double* c = table.cubics + 4 * k * cell
        Cubic q = Cubic(
            dot(eta, c, k) - block.y[row],
            dot(eta, c + k, k), dot(eta, c + 2 * k, k), dot(eta, c + 3 * k, k),
        )
        double ends[3]
        double t, left = 0, before = q.c0, after
    pieces = monotone_pieces(q, ends)
    for piece in range(pieces):
        after = height(q, ends[piece])
        if (before > 0) != (after > 0):
            t = root(q, left, ends[piece], before, after)
            add_root(table, block, row, cell, t, slope(q, t), after > 0)
        left, before = ends[piece], after
    # A jump to the next cell, if only by rounding, can pass y too. So signs always alternate.
    after = dot(eta, c + 4 * k, k) - block.y[row]
    if (before > 0) != (after > 0):
        add_root(table, block, row, cell, 1, slope(q, 1), after > 0)


cdef inline void add_root(
    const Table* table, Block* block, Py_ssize_t row, Py_ssize_t cell,
    double t, double rise, bint upward,
) noexcept nogil:
    """Add the root at t in a cell, where dQ/dt is ``rise``."""
    cdef:
        Py_ssize_t j, k = table.k
        const double* c = table.cubics + 4 * k * cell
        double width = table.edges[cell + 1] - table.edges[cell], sign = 2 * upward - 1
        double least = ROUNDING * fabs(block.y[row]) + TINY, size = 0
        double t2 = t * t / 2, t3 = t * t * t * (1.0 / 3), t4 = t2 * t2, density, area
    for j in range(k):
        size += fabs(block.etas[k * row + j]) * table.spread[j]
    density = width / max(fabs(rise), width * (least + LEAST_SLOPE * size))
    block.cdf[row] += sign * (table.edges[cell] + width * t)
    block.pdf[row] += density
    for j in range(k):
        area = c[j] * t + c[k + j] * t2 + c[2 * k + j] * t3 + c[3 * k + j] * t4
        block.gradients[k * row + j] -= sign * (table.integrals[k * cell + j] + width * area)
    if block.hessian != NULL:
        if block.density[row] != 0:
            add_outer_products(block, k, row, row + 1)
        block.density[row] = density
        for j in range(k):
            block.b[BLOCK * j + row] = height(Cubic(c[j], c[k + j], c[2 * k + j], c[3 * k + j]), t)


cdef inline void add_outer_products(
    Block* block, Py_ssize_t k, Py_ssize_t start, Py_ssize_t stop
) noexcept nogil:
    """Add to some rows' Hessians the terms of their latest roots."""
    cdef:
        Py_ssize_t i, j, m
        double* entry
    for j in range(k):
        for m in range(k):
            entry = block.hessian + block.stride * (k * j + m)
            for i in range(start, stop):
                entry[i] += block.b[BLOCK * j + i] * block.b[BLOCK * m + i] * block.density[i]


cdef inline void finish(Block* block, Py_ssize_t k) noexcept nogil:
    cdef:
        Py_ssize_t i, j
        double cdf, linear
    for i in range(block.size):
        cdf, linear = block.cdf[i], dot(block.etas + k * i, block.gradients + k * i, k)
        block.loss[i] = block.y[i] * (cdf - 0.5) + linear
        block.cdf[i] = 0 if cdf < 0 else 1 if cdf > 1 else cdf
    if block.hessian != NULL:
        for j in range(k):
            for i in range(block.size):
                block.gradient[block.stride * j + i] = block.gradients[k * i + j]
        add_outer_products(block, k, 0, block.size)


cdef inline Py_ssize_t monotone_pieces(Cubic q, double* ends) noexcept nogil:
    """List a cubic's turning points inside (0, 1), in order, then 1; and count them all."""
    cdef:
        Py_ssize_t count = 0
        double size = 2 * fabs(q.c2) + 3 * fabs(q.c3), a, b, c, pivot, t
    if fabs(q.c1) < size:
        a, b, c = 3 * q.c3 / size, q.c2 / size, q.c1 / size
        if b * b > a * c:
            pivot = -(b + copysign(sqrt(b * b - a * c), b))
            for t in (min(pivot / a, c / pivot), max(pivot / a, c / pivot)):
                if 0 < t < 1:
                    ends[count] = t
                    count += 1
    ends[count] = 1
    return count + 1


cdef inline double root(
    Cubic q, double left, double right, double before, double after
) noexcept nogil:
    """Solve a cubic between two points by Newton's method, bisecting when that strays."""
    cdef:
        double t = left + (right - left) * before / (before - after), value, step
        double bracket[2]
        int _
    bracket[0], bracket[1] = left, right
    for _ in range(MOST_STEPS):
        value = height(q, t)
        if value == 0:
            break
        bracket[(value > 0) == (after > 0)] = t
        step = value / slope(q, t)
        t -= step
        if not bracket[0] <= t <= bracket[1]:
            t = (bracket[0] + bracket[1]) / 2
        elif fabs(step) < LAST_STEP:
            break
    return t


cdef inline double height(Cubic q, double t) noexcept nogil:
    return (q.c0 + q.c1 * t) + t * t * (q.c2 + q.c3 * t)


cdef inline double slope(Cubic q, double t) noexcept nogil:
    return q.c1 + t * (2 * q.c2 + 3 * q.c3 * t)


cdef inline double dot(const double* a, const double* b, Py_ssize_t k) noexcept nogil:
    cdef:
        double total = 0
        Py_ssize_t j
    for j in range(k):
        total += a[j] * b[j]
    return total
