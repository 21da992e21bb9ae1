/* Loops over contiguous doubles, compiled twice where the toolchain can choose at run time. */
#ifndef QREG_VECTORS_H
#define QREG_VECTORS_H

#include <math.h>
#include <stddef.h>

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12
#define QREG_LOOP __attribute__((target_clones("arch=x86-64-v3", "default"), unused)) static
#elif defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 6
#define QREG_LOOP __attribute__((target_clones("avx2", "default"), unused)) static
#else
#define QREG_LOOP static inline
#endif

#ifdef _MSC_VER
#define restrict __restrict
#endif

/* x'y. The four quarters are summed apart so that no addition waits for the one before. */
QREG_LOOP double qreg_dot(ptrdiff_t n, const double *x, const double *y)
{
    const ptrdiff_t m = n / 16 * 4;
    double a = 0, b = 0, c = 0, d = 0;
#pragma omp simd reduction(+ : a, b, c, d)
    for (ptrdiff_t i = 0; i < m; i++) {
        a += x[i] * y[i];
        b += x[i + m] * y[i + m];
        c += x[i + 2 * m] * y[i + 2 * m];
        d += x[i + 3 * m] * y[i + 3 * m];
    }
    for (ptrdiff_t i = 4 * m; i < n; i++)
        a += x[i] * y[i];
    return (a + b) + (c + d);
}

/* y += a x */
QREG_LOOP void qreg_axpy(ptrdiff_t n, double a, const double *restrict x, double *restrict y)
{
    for (ptrdiff_t i = 0; i < n; i++)
        y[i] += a * x[i];
}

/* y += a[0] x[0] + ... + a[3] x[3] */
QREG_LOOP void qreg_axpy4(ptrdiff_t n, const double *a, const double **x, double *restrict y)
{
    const double a0 = a[0], a1 = a[1], a2 = a[2], a3 = a[3];
    const double *x0 = x[0], *x1 = x[1], *x2 = x[2], *x3 = x[3];
    for (ptrdiff_t i = 0; i < n; i++)
        y[i] += (a0 * x0[i] + a1 * x1[i]) + (a2 * x2[i] + a3 * x3[i]);
}

/* The step t at which each residual r - t z changes side, or infinity. */
QREG_LOOP void qreg_crossings(ptrdiff_t n, const double *side, const double *r, const double *z,
                              double least_gap, double least_speed, double *restrict t)
{
    for (ptrdiff_t i = 0; i < n; i++) {
        const double gap = side[i] * r[i], speed = side[i] * z[i];
        const double step = (gap > least_gap ? gap : least_gap) / speed;
        t[i] = speed > least_speed ? step : INFINITY;
    }
}

#endif
