/* The inference calls and operators at their edges: small sizes, failures, threads and settings. */
#include "study.h"
#include "watched.h"

typedef enum { PREDICT, DIAGONAL, DERIVATIVES, OPERATOR, CALLS } Call;

static h2_handle_t handle;
static int64_t info;

#define REFUSED_AT(position, call)                            \
    (info = 99, CHECK_STATUS(handle, call, H2_INVALID_VALUE), \
     CHECK_THAT(info == -(position), "info is %ld after %s", (long)info, #call))

/* `out` takes up to n + 2 m values. */
static h2_status_t run(const Study *study, Call call, h2_kernel_fn kernel, void *user,
                       double *out) {
    const int64_t n = study->n, m = study->m, dim = study->dim;
    const double *x = study->x;
    h2_operator_t op = NULL;
    h2_status_t status;
    switch (call) {
    case PREDICT:
        return h2_predict(study->handle, n, m, dim, x, dim, kernel, user, study->y, 1e-2, out,
                          out + m, &info);
    case DIAGONAL: return h2_potri_diagonal(study->handle, n, kernel, user, 1e-3, out, &info);
    case DERIVATIVES:
        return h2_derivatives(study->handle, n, dim, x, dim, kernel, user, kernel, user, study->y,
                              out, out + 1, &info);
    default:
        status =
            h2_operator_create(study->handle, n, n, dim, x, dim, x, dim, kernel, user, &op, &info);
        CHECK(!status == !!op);
        if (op) status = h2_operator_apply(study->handle, op, 'N', 1, study->y, n, out, n, &info);
        h2_operator_destroy(op);
        return status;
    }
}

static void test_bad_arguments(const Study *study) {
    begin_case("bad arguments");
    const int64_t n = study->n, m = study->m;
    const double *x = study->x, *y = study->y;
    const h2_kernel_fn f = problem_entries;
    void *user = study->joint.user;
    double *out = constant_vector(n + 2 * m, 0);
    handle = study->handle;
    REFUSED_AT(1, h2_predict(handle, n - 1, m, 2, x, 2, f, user, y, 0.1, out, NULL, &info));
    REFUSED_AT(2, h2_predict(handle, n, -1, 2, x, 2, f, user, y, 0.1, out, NULL, &info));
    REFUSED_AT(2, h2_predict(handle, n, INT64_MAX, 2, x, 2, f, user, y, 0.1, out, NULL, &info));
    REFUSED_AT(3, h2_predict(handle, n, m, 0, x, 2, f, user, y, 0.1, out, NULL, &info));
    REFUSED_AT(4, h2_predict(handle, n, m, 2, NULL, 2, f, user, y, 0.1, out, NULL, &info));
    REFUSED_AT(5, h2_predict(handle, n, m, 2, x, 1, f, user, y, 0.1, out, NULL, &info));
    REFUSED_AT(6, h2_predict(handle, n, m, 2, x, 2, NULL, user, y, 0.1, out, NULL, &info));
    REFUSED_AT(8, h2_predict(handle, n, m, 2, x, 2, f, user, NULL, 0.1, out, NULL, &info));
    REFUSED_AT(9, h2_predict(handle, n, m, 2, x, 2, f, user, y, -0.1, out, NULL, &info));
    REFUSED_AT(9, h2_predict(handle, n, m, 2, x, 2, f, user, y, NAN, out, NULL, &info));
    REFUSED_AT(11, h2_predict(handle, n, m, 2, x, 2, f, user, y, 0.1, out, out, &info));
    CHECK_OK(handle, h2_predict(handle, n, m, 2, x, 2, f, user, NULL, 0.1, NULL, NULL, &info));
    CHECK_OK(handle, h2_predict(handle, n, 0, 2, x, 2, f, user, y, 0.1, out, out, &info));
    REFUSED_AT(1, h2_potri_diagonal(handle, n + 1, f, user, 0.1, out, &info));
    REFUSED_AT(2, h2_potri_diagonal(handle, n, NULL, user, 0.1, out, &info));
    REFUSED_AT(4, h2_potri_diagonal(handle, n, f, user, 1, out, &info));
    REFUSED_AT(5, h2_potri_diagonal(handle, n, f, user, 0.1, NULL, &info));
    REFUSED_AT(1, h2_derivatives(handle, -1, 2, x, 2, f, user, f, user, y, out, out + 1, &info));
    REFUSED_AT(3, h2_derivatives(handle, n, 2, NULL, 2, f, user, f, user, y, out, out + 1, &info));
    REFUSED_AT(5, h2_derivatives(handle, n, 2, x, 2, NULL, user, f, user, y, out, out + 1, &info));
    REFUSED_AT(7, h2_derivatives(handle, n, 2, x, 2, f, user, NULL, user, y, out, out + 1, &info));
    REFUSED_AT(9, h2_derivatives(handle, n, 2, x, 2, f, user, f, user, NULL, out, out + 1, &info));
    REFUSED_AT(1, h2_potri(handle, 'A', n, out, n, &info));
    REFUSED_AT(2, h2_potri(handle, 'L', 1, out, n, &info));
    REFUSED_AT(3, h2_potri(handle, 'L', n, NULL, n, &info));
    REFUSED_AT(4, h2_potri(handle, 'L', n, out, n - 1, &info));

    h2_operator_t op;
    REFUSED_AT(1, h2_operator_create(handle, -1, 3, 2, x, 2, x, 2, f, user, &op, &info));
    REFUSED_AT(2, h2_operator_create(handle, 5, INT64_MAX, 2, x, 2, x, 2, f, user, &op, &info));
    REFUSED_AT(3, h2_operator_create(handle, 5, 3, 0, x, 2, x, 2, f, user, &op, &info));
    REFUSED_AT(4, h2_operator_create(handle, 5, 3, 2, NULL, 2, x, 2, f, user, &op, &info));
    REFUSED_AT(7, h2_operator_create(handle, 5, 3, 2, x, 2, x, 1, f, user, &op, &info));
    REFUSED_AT(8, h2_operator_create(handle, 5, 3, 2, x, 2, x, 2, NULL, user, &op, &info));
    REFUSED_AT(10, h2_operator_create(handle, 5, 3, 2, x, 2, x, 2, f, user, NULL, &info));
    CHECK(!op);
    CHECK_OK(handle, h2_operator_destroy(NULL));
    CHECK_OK(handle, h2_operator_create(handle, 5, 3, 2, x, 2, x, 2, f, user, &op, &info));
    REFUSED_AT(1, h2_operator_apply(handle, NULL, 'N', 1, y, 3, out, 5, &info));
    REFUSED_AT(2, h2_operator_apply(handle, op, 'X', 1, y, 3, out, 5, &info));
    REFUSED_AT(3, h2_operator_apply(handle, op, 'N', -1, y, 3, out, 5, &info));
    REFUSED_AT(5, h2_operator_apply(handle, op, 'T', 1, y, 3, out, 5, &info));
    REFUSED_AT(6, h2_operator_apply(handle, op, 'N', 1, out, 3, out, 5, &info));
    REFUSED_AT(7, h2_operator_apply(handle, op, 'N', 1, y, 3, out, 4, &info));
    CHECK_OK(handle, h2_operator_apply(handle, op, 'N', 0, NULL, 3, NULL, 5, &info));
    CHECK_STATUS(handle,
                 h2_operator_apply(handle, op, 'N', 1, (double[]){1, NAN, 1}, 3, out, 5, &info),
                 H2_NOT_FINITE);
    REFUSED_AT(3, h2_porfs_operator(handle, n, 1, op, y, n, out, n, 0, NULL, NULL, &info));
    h2_operator_destroy(op);

    Study without = *study;
    without.handle = new_handle();
    for (Call call = PREDICT; call < OPERATOR; call++)
        CHECK_STATUS(without.handle, run(&without, call, f, user, out), H2_NOT_FACTORED);
    h2_destroy(without.handle);
    free(out);
}

/* Each call repeats its bits on other threads, and leaves its output alone if the kernel fails. */
static void test_repeats_and_failures(const Study *study, Problem *problem, Call call) {
    begin_case("call %d", call);
    const int64_t count = study->n + 2 * study->m;
    double *first = constant_vector(count, 7), *again = constant_vector(count, 7);
    handle = study->handle;
    Watched watched = watch(problem, 0);
    CHECK(!h2_set_num_threads(handle, 3) && !h2_set_serial_callback(handle, 1));
    CHECK_OK(handle, run(study, call, watched_entries, &watched, first));
    CHECK_EQUAL(watched.foreign_calls + watched.malformed_calls, 0);
    CHECK(!h2_set_num_threads(handle, 1) && !h2_set_serial_callback(handle, 0));
    const int64_t failing[] = {1, watched.calls / 20 + 1, watched.calls * 2 / 3 + 1};
    for (int k = 0; k < COUNT_OF(failing); k++) {
        Watched fails = watch(problem, failing[k]);
        CHECK_STATUS(handle, run(study, call, watched_entries, &fails, again), H2_CALLBACK_FAILED);
        CHECK_MESSAGE_NUMBER(handle, KERNEL_FAILURE, 0);
        CHECK(info == study->n + 1 && again[0] == 7);
    }
    CHECK_OK(handle, run(study, call, problem_entries, problem, again));
    CHECK(same_bits(count, first, again));
    free(first), free(again);
}

static void test_bad_values(Study *study, Problem *problem) {
    begin_case("bad values");
    const int64_t n = study->n;
    double *out = constant_vector(n + 2 * study->m, 0), kept = study->y[3];
    handle = study->handle;
    study->y[3] = NAN;
    CHECK_STATUS(handle, run(study, PREDICT, problem_entries, problem, out), H2_NOT_FINITE);
    CHECK_STATUS(handle, run(study, DERIVATIVES, problem_entries, problem, out), H2_NOT_FINITE);
    study->y[3] = 1e308;
    CHECK_STATUS(handle, run(study, PREDICT, problem_entries, problem, out), H2_NOT_FINITE);
    study->y[3] = 1e200;
    CHECK_STATUS(handle, run(study, DERIVATIVES, problem_entries, problem, out), H2_NOT_FINITE);
    study->y[3] = kept;

    Problem other = gp2d_problem(problem->n);
    other.x[2 * (n + 5)] = NAN;
    CHECK_STATUS(handle, run(study, PREDICT, problem_entries, &other, out), H2_NOT_FINITE);
    other.x[2 * (n + 5)] = 0.5;
    other.diagonal[n + 5] = 0.5;
    CHECK_STATUS(handle, run(study, PREDICT, problem_entries, &other, out),
                 H2_NOT_POSITIVE_DEFINITE);
    CHECK_MESSAGE(handle, "new point 5");
    other.diagonal[9] = INFINITY;
    CHECK_STATUS(handle, run(study, OPERATOR, problem_entries, &other, out), H2_NOT_FINITE);
    CHECK_STATUS(handle, differentiate(study, matrix_of(&other), out, out + 1), H2_NOT_FINITE);

    for (int64_t i = 0; i < other.n; i++) other.diagonal[i] = 1;
    for (Call call = PREDICT; call < OPERATOR; call++) {
        CHECK_STATUS(handle, run(study, call, problem_entries, &other, out), H2_INVALID_VALUE);
        CHECK_MESSAGE(handle, "nugget");
    }
    CHECK_AT_MOST(solve_residual(handle, (ExactMatrix){n, problem_entries, problem}), 1e-6);
    free_problem(&other);
    free(out);
}

static void check_inverse(const Study *study, char uplo, double bound) {
    const int64_t n = study->n, lda = n + 2;
    double *found = constant_vector(lda * n, 7), *expected = constant_vector(lda * n, 7);
    double *exact = constant_vector(n * n, 0);
    for (int64_t j = 0; j < n; j++) exact[j * (n + 1)] = 1;
    dense_solve(&study->dense, (int)n, exact);
    CHECK_OK(study->handle, h2_potri(study->handle, uplo, n, found, lda, NULL));
    int64_t touched = 0;
    for (int64_t j = 0; j < n; j++)
        for (int64_t i = 0; i < lda; i++) {
            const int is_within = i < n && (uplo == 'L' ? i >= j : i <= j);
            touched += !is_within && found[i + j * lda] != 7;
            expected[i + j * lda] = is_within ? exact[i + j * n] : 0;
            if (!is_within) found[i + j * lda] = 0;
        }
    CHECK_EQUAL(touched, 0);
    CHECK_AT_MOST(relative_difference(lda * n, found, expected), bound);
    free(found), free(expected), free(exact);
}

/* Unequal variances, of which only the lower triangle is given. */
static double uneven_entry(int64_t i, int64_t j, void *problem) {
    double entry;
    problem_entries(1, &i, 1, &j, &entry, 1, problem);
    return entry * pow(10, (double)(i % 9 + j % 9));
}

static double lower_entry(int64_t i, int64_t j, void *problem) {
    return i < j ? NAN : uneven_entry(i, j, problem);
}

static void test_size(int64_t n, int64_t m) {
    begin_case("n = %ld, m = %ld", (long)n, (long)m);
    Problem problem = gp2d_problem(n + m);
    h2_entrywise_t whole = {uneven_entry, &problem}, lower = {lower_entry, &problem};
    Study study = begin_study(handle_at(1e-9), (ExactMatrix){n + m, h2_entrywise, &whole}, n, 2,
                              problem.x, 2);
    check_prediction(&study, 1e-3);
    check_inverse_diagonal(&study, 1e-3);
    check_derivatives(&study, study.joint);
    check_inverse(&study, n % 2 ? 'L' : 'U', 1e-6);
    double *first = constant_vector(n + 2 * m + 2, 0), *again = constant_vector(n + 2 * m + 2, 0);
    CHECK_OK(study.handle, h2_set_triangle(study.handle, 'L'));
    for (Call call = PREDICT; call < OPERATOR; call++) {
        CHECK_OK(study.handle, run(&study, call, h2_entrywise, &whole, first));
        CHECK_OK(study.handle, run(&study, call, h2_entrywise, &lower, again));
        CHECK(same_bits(n + 2 * m + 2, first, again));
    }
    end_study(&study);
    free(first), free(again);
    free_problem(&problem);
}

static void test_capped_factor(Problem *problem, int64_t n) {
    begin_case("a factor whose ranks are capped");
    Study study = study_of_problem(handle_with(1e-6, H2_METHOD_AUTO, forcing_leaf()), problem, n);
    CHECK_OK(study.handle, h2_set_max_rank(study.handle, 2));
    CHECK_STATUS(study.handle,
                 h2_potrf(study.handle, n, 2, problem->x, 2, problem_entries, problem, NULL),
                 H2_TOLERANCE_NOT_MET);
    check_prediction(&study, 1e-2);
    check_length_derivative(&study, problem);
    end_study(&study);
}

int main(void) {
    const int64_t n = sized(1800, 100);
    Problem problem = gp2d_problem(n + n / 2);
    Study study = study_of_problem(handle_with(1e-6, H2_METHOD_AUTO, forcing_leaf()), &problem, n);
    test_bad_arguments(&study);
    for (Call call = PREDICT; call < CALLS; call++)
        test_repeats_and_failures(&study, &problem, call);
    test_bad_values(&study, &problem);
    check_inverse(&study, 'L', 1e-3);
    end_study(&study);
    test_capped_factor(&problem, n);
    free_problem(&problem);
    test_size(0, 3);
    test_size(1, 1);
    test_size(2, sized(700, 9));
    test_size(sized(801, 61), sized(300, 20));
    return finish_checks("inference_calls");
}
