/* A general matrix held in an array, so that tests read it quickly and may spoil it. */
#ifndef TEST_STORED_H
#define TEST_STORED_H

#include "../support/dense_lu.h"
#include "harness.h"

/* Owns `entries`. */
typedef struct {
    General of;
    double *entries;
    int code; /* that the callback returns */
} Stored;

static inline double *stored_entry(const Stored *a, int64_t i, int64_t j) {
    return a->entries + parts_of(a->of) * (i + j * a->of.n);
}

static inline int stored_entries(int64_t m, const int64_t *rows, int64_t n, const int64_t *cols,
                                 double *block, int64_t ld, void *user) {
    const Stored *a = user;
    const int parts = parts_of(a->of);
    for (int64_t j = 0; j < n; j++)
        for (int part = 0; part < parts; part++) {
            const double *column = stored_entry(a, 0, cols[j]) + part;
            for (int64_t i = 0; i < m; i++)
                block[parts * (i + j * ld) + part] = column[parts * rows[i]];
        }
    return a->code;
}

static inline int stored_zentries(int64_t m, const int64_t *rows, int64_t n, const int64_t *cols,
                                  h2_complex_t *block, int64_t ld, void *user) {
    return stored_entries(m, rows, n, cols, (double *)block, ld, user);
}

static inline Stored store(General a) { return (Stored){a, general_array(a, a.n), 0}; }

static inline General general_of_stored(Stored *a) {
    return (General){a->of.n,
                     a->of.dim,
                     a->of.x,
                     a->of.zkernel ? NULL : stored_entries,
                     a->of.zkernel ? stored_zentries : NULL,
                     a};
}

/* Finds the factors by which rows and columns of norm 1 give the matrix, starting from `scales`.
   Beside a border of large entries, the norms take many sweeps to come within a factor of 2. */
static inline void find_norms(const Stored *a, double *const scales[2]) {
    const int64_t n = a->of.n, parts = parts_of(a->of);
    int is_settled = 0;
    for (int sweep = 0; sweep < 6 || (!is_settled && sweep < 60); sweep++) {
        double *squares = constant_vector(2 * n, 0);
        for (int64_t j = 0; j < n; j++)
            for (int64_t i = 0; i < n; i++) {
                const double *entry = stored_entry(a, i, j),
                             scale = 1 / (scales[0][i] * scales[1][j]);
                const double size =
                    square(entry[0] * scale) + (parts == 2 ? square(entry[1] * scale) : 0);
                squares[i] += size, squares[n + j] += size;
            }
        is_settled = 1;
        for (int64_t i = 0; i < 2 * n; i++)
            if (squares[i] > 0) {
                scales[i / n][i % n] *= sqrt(sqrt(squares[i]));
                is_settled &= squares[i] > 0.25 && squares[i] < 4;
            }
        free(squares);
    }
}

static inline h2_handle_t lu_handle(double tol) {
    return handle_with(tol, H2_METHOD_AUTO, default_leaf());
}

static inline void trace_lu(h2_handle_t handle, int64_t n, double ratio) {
    if (flag_is_set("H2ULV_TEST_TRACE"))
        fprintf(stderr, "  residual %.2f of the tolerance, %g levels, root %.2f, %g retries\n",
                ratio, stat_of(handle, H2_STAT_LEVELS),
                stat_of(handle, H2_STAT_ROOT_SIZE) / (double)n, stat_of(handle, H2_STAT_RETRIES));
}

#endif
