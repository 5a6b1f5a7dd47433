/* Any square kernel matrix, real or complex, and exact products with it. Vectors have ld = n, and
   are arrays of doubles in which the two parts of a complex value lie side by side. */
#ifndef TEST_GENERAL_H
#define TEST_GENERAL_H

#include <complex.h>

#include "exact.h"

typedef struct {
    int64_t n, dim;
    const double *x;
    h2_kernel_fn kernel;   /* for a real matrix */
    h2_zkernel_fn zkernel; /* for a complex one */
    void *user;
} General;

static inline General general_of(Problem *problem) {
    return (General){problem->n, problem->dim, problem->x, problem_entries, NULL, problem};
}

/* The doubles in an entry, and in a vector. */
static inline int parts_of(General a) { return a.zkernel ? 2 : 1; }
static inline int64_t length_of(General a) { return parts_of(a) * a.n; }

static inline void general_block(General a, int64_t m, const int64_t *rows, int64_t n,
                                 const int64_t *cols, double *block, int64_t ld) {
    if (a.zkernel ? a.zkernel(m, rows, n, cols, (h2_complex_t *)block, ld, a.user)
                  : a.kernel(m, rows, n, cols, block, ld, a.user))
        fail("the exact kernel failed");
}

/* With NaN in the padding. The caller frees it. */
static inline double *general_array(General a, int64_t lda) {
    double *array = constant_vector(lda * length_of(a), NAN);
    int64_t *indices = all_indices(a.n);
    general_block(a, a.n, indices, a.n, indices, array, lda);
    free(indices);
    return array;
}

/* Adds the product of one column of a tile, or for 'T' and 'C' that of its transpose. */
static inline void add_column(General a, char trans, int64_t m, const double *column,
                              const double *restrict x, double *restrict b) {
    if (!a.zkernel && trans == 'N') add_multiple(m, *x, column, b);
    else if (!a.zkernel) *b += dot_product(m, column, x);
    else if (trans == 'N')
        for (int64_t i = 0; i < 2 * m; i += 2) {
            b[i] += column[i] * x[0] - column[i + 1] * x[1];
            b[i + 1] += column[i] * x[1] + column[i + 1] * x[0];
        }
    else {
        double real = 0, imaginary = 0, sign = trans == 'C' ? -1 : 1;
        for (int64_t i = 0; i < 2 * m; i += 2) {
            real += column[i] * x[i] - sign * column[i + 1] * x[i + 1];
            imaginary += column[i] * x[i + 1] + sign * column[i + 1] * x[i];
        }
        b[0] += real, b[1] += imaginary;
    }
}

/* A x, A' x or its conjugate form, from n^2 entries. The caller frees it. */
static inline double *general_product(General a, char trans, int64_t nrhs, const double *x) {
    const int64_t parts = parts_of(a), length = length_of(a);
    double *b = constant_vector(length * nrhs, 0);
    double *tile = constant_vector(parts * EXACT_TILE * EXACT_TILE, 0);
    int64_t *indices = all_indices(a.n);
    for (int64_t left = 0; left < a.n; left += EXACT_TILE)
        for (int64_t top = 0; top < a.n; top += EXACT_TILE) {
            int64_t m = smaller(a.n - top, EXACT_TILE), n = smaller(a.n - left, EXACT_TILE);
            general_block(a, m, indices + top, n, indices + left, tile, m);
            for (int64_t j = 0; j < n; j++) {
                int64_t from = trans == 'N' ? left + j : top, to = trans == 'N' ? top : left + j;
                for (int64_t at = 0; at < nrhs * length; at += length)
                    add_column(a, trans, m, tile + parts * j * m, x + at + parts * from,
                               b + at + parts * to);
            }
        }
    free(tile);
    free(indices);
    return b;
}

static inline h2_status_t factor_general(h2_handle_t handle, General a, int64_t *info) {
    return a.zkernel ? h2_zgetrf(handle, a.n, a.dim, a.x, a.dim, a.zkernel, a.user, info)
                     : h2_getrf(handle, a.n, a.dim, a.x, a.dim, a.kernel, a.user, info);
}

/* With dim = 0, the array comes without its coordinates. */
static inline h2_status_t factor_general_array(h2_handle_t handle, General a, const double *array,
                                               int64_t lda, int64_t dim, int64_t *info) {
    const double *x = dim ? a.x : NULL;
    return a.zkernel
               ? h2_zgetrf_dense(handle, a.n, (const h2_complex_t *)array, lda, dim, x, dim, info)
               : h2_getrf_dense(handle, a.n, array, lda, dim, x, dim, info);
}

static inline h2_status_t solve_general(h2_handle_t handle, General a, char trans, int64_t nrhs,
                                        double *b) {
    const int64_t ld = a.n ? a.n : 1;
    return a.zkernel ? h2_zgetrs(handle, trans, a.n, nrhs, (h2_complex_t *)b, ld, NULL)
                     : h2_getrs(handle, trans, a.n, nrhs, b, ld, NULL);
}

/* The logarithm of the determinant, whose imaginary part is its phase; NaN on failure. */
static inline double complex general_logdet(h2_handle_t handle, General a) {
    double complex sign = NAN;
    double real_sign = NAN, logdet = NAN;
    if (a.zkernel) h2_zslogdet(handle, &sign, &logdet);
    else h2_slogdet(handle, &real_sign, &logdet), sign = real_sign;
    return logdet + clog(sign);
}

typedef struct {
    double residual, error; /* relative, over all the vectors together */
} SolveErrors;

/* Multiplies each unknown of some vectors by its scale, or by the inverse. NULL scales nothing. */
static inline void rescale(General a, int64_t nrhs, const double *scales, int power, double *x) {
    for (int64_t i = 0; scales && i < nrhs * length_of(a); i++)
        x[i] *= pow(scales[i / parts_of(a) % a.n], power);
}

/* Of the handle's solutions for b = A x with random x; infinite if the solve fails. They are those
   of the matrix before its rows and columns were multiplied by the two `scales`. */
static inline SolveErrors scaled_errors(h2_handle_t handle, General a, char trans, int64_t nrhs,
                                        double *const scales[2]) {
    const int64_t count = nrhs * length_of(a);
    const double *of_rows = scales[trans != 'N'], *of_cols = scales[trans == 'N'];
    double *truth = normal_vector(count, 2);
    rescale(a, nrhs, of_cols, -1, truth);
    double *b = general_product(a, trans, nrhs, truth), *x = copy_vector(count, b);
    SolveErrors errors = {HUGE_VAL, HUGE_VAL};
    if (solve_general(handle, a, trans, nrhs, x) == H2_SUCCESS) {
        double *product = general_product(a, trans, nrhs, x);
        rescale(a, nrhs, of_rows, -1, product), rescale(a, nrhs, of_rows, -1, b);
        rescale(a, nrhs, of_cols, 1, x), rescale(a, nrhs, of_cols, 1, truth);
        errors = (SolveErrors){relative_difference(count, product, b),
                               relative_difference(count, x, truth)};
        free(product);
    }
    free(truth), free(b), free(x);
    return errors;
}

static inline double general_residual(h2_handle_t handle, General a, char trans) {
    return scaled_errors(handle, a, trans, 2, (double *[]){NULL, NULL}).residual;
}

#endif
