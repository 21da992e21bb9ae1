/* Loops over contiguous doubles, compiled for several CPUs where the toolchain can choose at run
   time. A Cython function that returns `wide`, which is void, is compiled in the same way. */
#ifndef QREG_VECTORS_H
#define QREG_VECTORS_H

#include <math.h>
#include <stddef.h>

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12
#define QREG_CLONES \
    __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default"), unused))
#elif defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 6
#define QREG_CLONES __attribute__((target_clones("avx2", "default"), unused))
#endif

#ifdef QREG_CLONES
#define QREG_LOOP QREG_CLONES static
#define qreg_wide QREG_CLONES void
#else
#define QREG_LOOP static inline
#define qreg_wide void
#endif

#ifdef __GNUC__
#define QREG_EACH_LANE _Pragma("omp simd") for (int l = 0; l < 8; l++)
#else
#define QREG_EACH_LANE for (int l = 0; l < 8; l++)
#endif

/* Sums are kept in lanes, so that no addition waits for the one before. */
#define QREG_SUM8(s) (((s[0] + s[4]) + (s[2] + s[6])) + ((s[1] + s[5]) + (s[3] + s[7])))

/* x'y */
QREG_LOOP double qreg_dot(ptrdiff_t n, const double *x, const double *y)
{
    double a[8] = {0}, b[8] = {0}, rest = 0;
    ptrdiff_t i = 0;
    for (; i + 16 <= n; i += 16)
        QREG_EACH_LANE {
            a[l] += x[i + l] * y[i + l];
            b[l] += x[i + 8 + l] * y[i + 8 + l];
        }
    for (; i < n; i++)
        rest += x[i] * y[i];
    QREG_EACH_LANE a[l] += b[l];
    return QREG_SUM8(a) + rest;
}

/* out[k] += x[k]'y, for four vectors x[k] */
QREG_LOOP void qreg_dot4(ptrdiff_t n, const double **x, const double *y, double *out)
{
    const double *x0 = x[0], *x1 = x[1], *x2 = x[2], *x3 = x[3];
    double a[8] = {0}, b[8] = {0}, c[8] = {0}, d[8] = {0};
    ptrdiff_t i = 0;
    for (; i + 8 <= n; i += 8)
        QREG_EACH_LANE {
            a[l] += x0[i + l] * y[i + l];
            b[l] += x1[i + l] * y[i + l];
            c[l] += x2[i + l] * y[i + l];
            d[l] += x3[i + l] * y[i + l];
        }
    double sums[4] = {QREG_SUM8(a), QREG_SUM8(b), QREG_SUM8(c), QREG_SUM8(d)};
    for (int k = 0; k < 4; k++) {
        for (ptrdiff_t j = i; j < n; j++)
            sums[k] += x[k][j] * y[j];
        out[k] += sums[k];
    }
}

/* y += a x, and then out = (y'g, y'y) */
QREG_LOOP void qreg_axpy_dots(ptrdiff_t n, double a, const double *__restrict x, double *__restrict y,
                              const double *__restrict g, double *out)
{
    double s[8] = {0}, t[8] = {0}, inner = 0, square = 0;
    ptrdiff_t i = 0;
    for (; i + 8 <= n; i += 8)
        QREG_EACH_LANE {
            const double value = y[i + l] + a * x[i + l];
            y[i + l] = value;
            s[l] += value * g[i + l];
            t[l] += value * value;
        }
    for (; i < n; i++) {
        y[i] += a * x[i];
        inner += y[i] * g[i];
        square += y[i] * y[i];
    }
    out[0] = QREG_SUM8(s) + inner;
    out[1] = QREG_SUM8(t) + square;
}

/* y += a x */
QREG_LOOP void qreg_axpy(ptrdiff_t n, double a, const double *__restrict x, double *__restrict y)
{
    for (ptrdiff_t i = 0; i < n; i++)
        y[i] += a * x[i];
}

/* out += x y, entry by entry */
QREG_LOOP void qreg_add_product(ptrdiff_t n, const double *x, const double *y, double *__restrict out)
{
    for (ptrdiff_t i = 0; i < n; i++)
        out[i] += x[i] * y[i];
}

/* y += a[0] x[0] + ... + a[3] x[3] */
QREG_LOOP void qreg_axpy4(ptrdiff_t n, const double *a, const double **x, double *__restrict y)
{
    const double a0 = a[0], a1 = a[1], a2 = a[2], a3 = a[3];
    const double *x0 = x[0], *x1 = x[1], *x2 = x[2], *x3 = x[3];
    for (ptrdiff_t i = 0; i < n; i++)
        y[i] += (a0 * x0[i] + a1 * x1[i]) + (a2 * x2[i] + a3 * x3[i]);
}

#endif
