/* The matrices of the benchmark. */
#ifndef BENCH_MATRICES_H
#define BENCH_MATRICES_H

#include "../record.h"
#include "general.h"

typedef struct {
    ExactMatrix entries; /* only its order, if the matrix is not symmetric */
    Problem *points;   /* NULL where there are none */
    int is_integrated; /* if so, `points` gives the points and not the entries */
    General general;   /* for LU; otherwise of order 0 */
} TestMatrix;

/* A standard problem, "shuffled-bem", "structureless", "galerkin", whose integrals have the case's
   tolerance, "double-layer" or "combined-field". It lasts as long as the process. */
TestMatrix named_matrix(const Case *spec);

/* The doubles in a vector. */
static inline int64_t vector_length(const TestMatrix *matrix) {
    return parts_of(matrix->general) * matrix->entries.n;
}

/* A new n by n array, of which little but the lower triangle is touched. The caller frees it. */
double *lower_triangle(ExactMatrix a);

static inline double triangle_bytes(ExactMatrix a) {
    return sizeof(double) * (double)a.n * (double)(a.n + 1) / 2;
}

#endif
