/* The matrices of the benchmark. */
#ifndef BENCH_MATRICES_H
#define BENCH_MATRICES_H

#include "exact.h"

typedef struct {
    ExactMatrix entries;
    Problem *points;   /* NULL where there are none */
    int is_integrated; /* if so, `points` gives the points and not the entries */
} TestMatrix;

/* A standard problem, "shuffled-bem", "structureless" or "galerkin", whose integrals have the given
   accuracy. It lasts as long as the process. */
TestMatrix named_matrix(const char *name, int64_t n, double accuracy);

/* A new n by n array, of which little but the lower triangle is touched. The caller frees it. */
double *lower_triangle(ExactMatrix a);

static inline double triangle_bytes(ExactMatrix a) {
    return sizeof(double) * (double)a.n * (double)(a.n + 1) / 2;
}

#endif
