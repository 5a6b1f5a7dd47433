/* Callbacks whose two triangles differ. */
#ifndef TEST_ONE_TRIANGLE_H
#define TEST_ONE_TRIANGLE_H

#include "exact.h"

/* The triangle `uplo` of `whole`, with `filler` in the other. With 'A' there is no other. */
typedef struct {
    ExactMatrix whole;
    char uplo;
    double filler;
} OneTriangle;

static inline int is_in_triangle(char uplo, int64_t i, int64_t j) {
    return uplo == 'L' ? i >= j : uplo != 'U' || i <= j;
}

static inline int triangle_entries(int64_t m, const int64_t *rows, int64_t n, const int64_t *cols,
                                   double *block, int64_t ld, void *user) {
    const OneTriangle *matrix = user;
    exact_block(matrix->whole, m, rows, n, cols, block, ld);
    for (int64_t j = 0; matrix->uplo != 'A' && j < n; j++)
        for (int64_t i = 0; i < m; i++)
            if (!is_in_triangle(matrix->uplo, rows[i], cols[j])) block[i + j * ld] = matrix->filler;
    return 0;
}

#endif
