/* What the inference calls should give, by dense algebra: link with -lopenblas. */
#ifndef TEST_POSTERIOR_H
#define TEST_POSTERIOR_H

#include "dense.h"

void dtrsm_(const char *side, const char *uplo, const char *trans, const char *diag, const int *m,
            const int *n, const double *alpha, const double *a, const int *lda, double *b,
            const int *ldb, size_t, size_t, size_t, size_t);
void dtrmm_(const char *side, const char *uplo, const char *trans, const char *diag, const int *m,
            const int *n, const double *alpha, const double *a, const int *lda, double *b,
            const int *ldb, size_t, size_t, size_t, size_t);
void dtrtri_(const char *uplo, const char *diag, const int *n, double *a, const int *lda, int *info,
             size_t, size_t);
void dsygst_(const int *kind, const char *uplo, const int *n, double *a, const int *lda,
             const double *b, const int *ldb, int *info, size_t);

static inline void dense_whiten(const DenseCholesky *dense, int nrhs, double *b) {
    dtrsm_("L", "L", "N", "N", &dense->n, &nrhs, &(double){1}, dense->lower, &dense->ld, b,
           &dense->ld, 1, 1, 1, 1);
}

/* Observations with the matrix as their covariance. The caller frees them. */
static inline double *dense_sample(const DenseCholesky *dense, uint64_t seed) {
    double *y = normal_vector(dense->n, seed);
    dtrmm_("L", "L", "N", "N", &dense->n, &(int){1}, &(double){1}, dense->lower, &dense->ld, y,
           &dense->ld, 1, 1, 1, 1);
    return y;
}

/* `joint` covers the dense factor's points and then the new ones. The caller frees the result: the
   means, then the variances, then the prior variances. */
static inline double *dense_posterior(const DenseCholesky *dense, ExactMatrix joint,
                                      const double *y) {
    const int64_t n = dense->n, m = joint.n - n;
    int64_t *indices = all_indices(joint.n);
    double *columns = constant_vector(n * m, 0), *white = copy_vector(n, y);
    double *result = constant_vector(3 * m, 0);
    exact_block(joint, n, indices, m, indices + n, columns, n);
    dense_whiten(dense, (int)m, columns);
    dense_whiten(dense, 1, white);
    for (int64_t j = 0; j < m; j++) {
        long double explained = 0;
        for (int64_t i = 0; i < n; i++) explained += square(columns[i + j * n]);
        exact_block(joint, 1, indices + n + j, 1, indices + n + j, result + 2 * m + j, 1);
        result[j] = dot_product(n, columns + j * n, white);
        result[m + j] = (double)(result[2 * m + j] - explained);
    }
    free(indices), free(columns), free(white);
    return result;
}

/* The caller frees it. */
static inline double *dense_inverse_diagonal(const DenseCholesky *dense) {
    const int64_t n = dense->n;
    double *inverse = copy_vector(n * n, dense->lower), *diagonal = constant_vector(n, 0);
    int info;
    dtrtri_("L", "N", &dense->n, inverse, &dense->ld, &info, 1, 1);
    for (int64_t j = 0; j < n; j++)
        diagonal[j] = dot_product(n - j, inverse + j * (n + 1), inverse + j * (n + 1));
    free(inverse);
    return diagonal;
}

typedef struct {
    double logdet, quadratic;
    double norm; /* of inv(L) D inv(L') */
} DenseDerivatives;

static inline DenseDerivatives dense_derivatives(const DenseCholesky *dense, ExactMatrix derivative,
                                                 const double *y) {
    const int64_t n = dense->n;
    double *whitened = dense_array(derivative, dense->ld), *weights = copy_vector(n, y);
    DenseDerivatives result = {0, 0, 0};
    int info;
    dense_solve(dense, 1, weights);
    for (int64_t j = 0; j < n; j++)
        result.quadratic -= weights[j] * dot_product(n, whitened + j * n, weights);
    dsygst_(&(int){1}, "L", &dense->n, whitened, &dense->ld, dense->lower, &dense->ld, &info, 1);
    for (int64_t j = 0; j < n; j++) {
        const double *column = whitened + j * (n + 1);
        result.logdet += *column;
        result.norm += 2 * dot_product(n - j, column, column) - square(*column);
    }
    result.norm = sqrt(result.norm);
    free(whitened), free(weights);
    return result;
}

#endif
