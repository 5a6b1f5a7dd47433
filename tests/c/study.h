/* A factored matrix with new points and observations, and checks of what is inferred from them. */
#ifndef TEST_STUDY_H
#define TEST_STUDY_H

#include "../support/field_cases.h"
#include "../support/posterior.h"
#include "harness.h"

/* As the header says, no variance can be asked for to less than this share of its prior. */
static const double VARIANCE_FLOOR = 1.5e-14;

typedef struct {
    h2_handle_t handle;
    int64_t n, m, dim, ldx;
    const double *x;
    ExactMatrix joint;
    DenseCholesky dense;
    double *y;
} Study;

/* Takes over the handle, and factors the first n points. */
static inline Study begin_study(h2_handle_t handle, ExactMatrix joint, int64_t n, int64_t dim,
                                const double *x, int64_t ldx) {
    DenseCholesky dense = dense_cholesky((ExactMatrix){n, joint.kernel, joint.user});
    if (dense.info) fail("LAPACK finds the matrix not positive definite");
    CHECK_OK(handle, h2_potrf(handle, n, dim, x, ldx, joint.kernel, joint.user, NULL));
    return (Study){handle, n, joint.n - n, dim, ldx, x, joint, dense, dense_sample(&dense, 11)};
}

static inline Study study_of_problem(h2_handle_t handle, Problem *problem, int64_t n) {
    return begin_study(handle, matrix_of(problem), n, problem->dim, problem->x, problem->dim);
}

static inline Study study_of_field(h2_handle_t handle, Field *field, int64_t n) {
    return begin_study(handle, field_matrix(field), n, field->dim, field->x, FIELD_DIM);
}

static inline void end_study(Study *study) {
    h2_destroy(study->handle);
    free(study->dense.lower);
    free(study->y);
}

static inline h2_handle_t handle_at(double tol) {
    return handle_with(tol, H2_METHOD_AUTO, default_leaf());
}

static inline h2_status_t predict(const Study *study, double accuracy, double *mean,
                                  double *variance) {
    return h2_predict(study->handle, study->n, study->m, study->dim, study->x, study->ldx,
                      study->joint.kernel, study->joint.user, study->y, accuracy, mean, variance,
                      NULL);
}

static inline h2_status_t differentiate(const Study *study, ExactMatrix derivative, double *logdet,
                                        double *quadratic) {
    return h2_derivatives(study->handle, study->n, study->dim, study->x, study->ldx,
                          study->joint.kernel, study->joint.user, derivative.kernel,
                          derivative.user, study->y, logdet, quadratic, NULL);
}

/* NaN is the worst of all. */
static inline double worse(double a, double b) { return a > b || isnan(a) ? a : b; }

static inline void trace_shares(const char *what, double first, double second) {
    if (flag_is_set("H2ULV_TEST_TRACE"))
        fprintf(stderr, "  %s: %.3f and %.3f of the bound\n", what, first, second);
}

/* Asks for `accuracy`, and holds the results to `bound`. */
static inline void check_prediction_to(const Study *study, double accuracy, double bound) {
    const int64_t m = study->m;
    double *mean = constant_vector(m, NAN), *variance = constant_vector(m, NAN);
    double *exact = dense_posterior(&study->dense, study->joint, study->y);
    double of_means = 0, of_variances = 0, least = 0;
    CHECK_OK(study->handle, predict(study, accuracy, mean, variance));
    for (int64_t j = 0; j < m; j++) {
        double floor = VARIANCE_FLOOR * exact[2 * m + j] + 1e-300;
        double deviation = sqrt(fmax(exact[m + j], floor));
        of_means = worse(of_means, fabs(mean[j] - exact[j]) / (bound * deviation));
        of_variances = worse(of_variances,
                             fabs(variance[j] - exact[m + j]) / fmax(bound * exact[m + j], floor));
        least = fmin(least, variance[j]);
    }
    trace_shares("means and variances", of_means, of_variances);
    CHECK_AT_MOST(of_means, 1);
    CHECK_AT_MOST(of_variances, 1);
    CHECK_AT_LEAST(least, 0);
    free(mean), free(variance), free(exact);
}

static inline void check_prediction(const Study *study, double accuracy) {
    check_prediction_to(study, accuracy, accuracy);
}

static inline void check_inverse_diagonal_to(const Study *study, double accuracy, double bound) {
    double *found = constant_vector(study->n, NAN), *exact = dense_inverse_diagonal(&study->dense);
    double worst = 0;
    CHECK_OK(study->handle, h2_potri_diagonal(study->handle, study->n, study->joint.kernel,
                                              study->joint.user, accuracy, found, NULL));
    for (int64_t i = 0; i < study->n; i++) worst = worse(worst, fabs(found[i] / exact[i] - 1));
    trace_shares("the diagonal", worst / bound, 0);
    CHECK_AT_MOST(worst, bound);
    free(found), free(exact);
}

static inline void check_inverse_diagonal(const Study *study, double accuracy) {
    check_inverse_diagonal_to(study, accuracy, accuracy);
}

static inline void check_derivatives(const Study *study, ExactMatrix derivative) {
    derivative.n = study->n;
    DenseDerivatives exact = dense_derivatives(&study->dense, derivative, study->y);
    double logdet = NAN, quadratic = NAN, bound = 0.005 * exact.norm;
    CHECK_OK(study->handle, differentiate(study, derivative, &logdet, &quadratic));
    trace_shares("derivatives", (logdet - exact.logdet) / bound,
                 (quadratic - exact.quadratic) / bound);
    CHECK_AT_MOST(fabs(logdet - exact.logdet), bound);
    CHECK_AT_MOST(fabs(quadratic - exact.quadratic), bound);
}

/* The difference of two matrices, which is as good a direction as any. */
typedef struct {
    ExactMatrix to, from;
} Change;

static inline int change_entries(int64_t m, const int64_t *rows, int64_t n, const int64_t *cols,
                                 double *block, int64_t ld, void *user) {
    const Change *change = user;
    double *from = constant_vector(m * n, 0);
    exact_block(change->to, m, rows, n, cols, block, ld);
    exact_block(change->from, m, rows, n, cols, from, m);
    for (int64_t j = 0; j < n; j++) add_multiple(m, -1, from + j * m, block + j * ld);
    free(from);
    return 0;
}

static inline void check_length_derivative(const Study *study, Problem *problem) {
    Problem longer = *problem;
    longer.length *= 1.2;
    Change change = {matrix_of(&longer), matrix_of(problem)};
    check_derivatives(study, (ExactMatrix){study->n, change_entries, &change});
}

#endif
