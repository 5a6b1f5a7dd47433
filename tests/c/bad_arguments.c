/* Every argument out of range is refused with its position, and changes nothing. */
#include "harness.h"

enum { N = 40 };
static const int64_t HUGE_SIZE = INT64_MAX;
static h2_handle_t handle;
static int64_t info;

#define REFUSED(call) (CHECK_STATUS(handle, call, H2_INVALID_VALUE), CHECK(*h2_last_error(handle)))
#define REFUSED_AT(position, call) \
    (info = 99, REFUSED(call),     \
     CHECK_THAT(info == -(position), "info is %ld after %s", (long)info, #call))

static void test_potrf(Problem *problem) {
    const double *x = problem->x;
    h2_kernel_fn kernel = problem_entries;
    REFUSED_AT(1, h2_potrf(handle, -7, 2, x, 2, kernel, problem, &info));
    CHECK_MESSAGE_NUMBER(handle, -7, 0);
    REFUSED_AT(1, h2_potrf(handle, INT64_MIN, 2, x, 2, kernel, problem, &info));
    REFUSED_AT(1, h2_potrf(handle, HUGE_SIZE, 2, x, 2, kernel, problem, &info));
    REFUSED_AT(1, h2_potrf(handle, INT64_C(1) << 31, 2, x, 2, kernel, problem, &info));
    REFUSED_AT(2, h2_potrf(handle, N, 0, x, 2, kernel, problem, &info));
    REFUSED_AT(2, h2_potrf(handle, N, -1, x, 2, kernel, problem, &info));
    REFUSED_AT(2, h2_potrf(handle, N, 4097, x, 4097, kernel, problem, &info));
    REFUSED_AT(3, h2_potrf(handle, N, 2, NULL, 2, kernel, problem, &info));
    REFUSED_AT(4, h2_potrf(handle, N, 2, x, 1, kernel, problem, &info));
    REFUSED_AT(4, h2_potrf(handle, N, 2, x, HUGE_SIZE, kernel, problem, &info));
    REFUSED_AT(5, h2_potrf(handle, N, 2, x, 2, NULL, problem, &info));
    REFUSED_AT(1, h2_potrf_kernel(handle, NULL, &info));
    check_recovers(handle);
}

static void test_potrf_dense(const double *a, const double *x) {
    REFUSED_AT(1, h2_potrf_dense(handle, 'X', N, a, N, 0, NULL, 0, &info));
    CHECK_MESSAGE(handle, "X");
    REFUSED_AT(1, h2_potrf_dense(handle, 0, N, a, N, 0, NULL, 0, &info));
    REFUSED_AT(1, h2_potrf_dense(handle, '\xcc', N, a, N, 0, NULL, 0, &info));
    REFUSED_AT(2, h2_potrf_dense(handle, 'L', -1, a, N, 0, NULL, 0, &info));
    REFUSED_AT(2, h2_potrf_dense(handle, 'L', HUGE_SIZE, a, HUGE_SIZE, 0, NULL, 0, &info));
    REFUSED_AT(3, h2_potrf_dense(handle, 'L', N, NULL, N, 0, NULL, 0, &info));
    REFUSED_AT(4, h2_potrf_dense(handle, 'L', N, a, N - 1, 0, NULL, 0, &info));
    REFUSED_AT(4, h2_potrf_dense(handle, 'L', N, a, HUGE_SIZE, 0, NULL, 0, &info));
    REFUSED_AT(5, h2_potrf_dense(handle, 'L', N, a, N, -1, x, 2, &info));
    REFUSED_AT(5, h2_potrf_dense(handle, 'L', N, a, N, 0, x, 2, &info));
    REFUSED_AT(6, h2_potrf_dense(handle, 'L', N, a, N, 2, NULL, 2, &info));
    REFUSED_AT(7, h2_potrf_dense(handle, 'L', N, a, N, 2, x, 1, &info));
    check_recovers(handle);
}

static void test_without_factor(Problem *problem, const double *a, double *b, double *x) {
    double value;
    const h2_status_t statuses[] = {
        h2_potrs(handle, N, 1, b, N, &info),
        h2_trmm(handle, 'N', N, 1, b, N, NULL),
        h2_trsm(handle, 'N', N, 1, b, N, NULL),
        h2_logdet(handle, &value),
        h2_pocon(handle, &value),
        h2_porfs(handle, N, 1, problem_entries, problem, b, N, x, N, 0, NULL, NULL, NULL),
        h2_porfs_dense(handle, 'L', N, 1, a, N, b, N, x, N, 0, NULL, NULL, NULL),
        h2_get_stat(handle, H2_STAT_LEVELS, &value),
        h2_get_level_stat(handle, 0, H2_LEVEL_BOXES, &value),
        h2_get_phase_stat(handle, H2_PHASE_CHECK, &value, NULL)};
    for (int k = 0; k < COUNT_OF(statuses); k++)
        CHECK_THAT(statuses[k] == H2_NOT_FACTORED, "call %d gave %d", k, statuses[k]);
    CHECK_EQUAL(info, N + 1);
}

static void test_solves(double *b) {
    REFUSED_AT(1, h2_potrs(handle, N - 1, 1, b, N, &info));
    CHECK_MESSAGE_NUMBER(handle, N - 1, 0);
    CHECK_MESSAGE_NUMBER(handle, N, 0);
    REFUSED_AT(1, h2_potrs(handle, -1, 1, b, N, &info));
    REFUSED_AT(2, h2_potrs(handle, N, -1, b, N, &info));
    REFUSED_AT(2, h2_potrs(handle, N, HUGE_SIZE, b, N, &info));
    REFUSED_AT(3, h2_potrs(handle, N, 1, NULL, N, &info));
    REFUSED_AT(4, h2_potrs(handle, N, 1, b, N - 1, &info));
    REFUSED_AT(4, h2_potrs(handle, N, 2, b, HUGE_SIZE, &info));
    for (int inverse = 0; inverse < 2; inverse++) {
        REFUSED_AT(1, (inverse ? h2_trsm : h2_trmm)(handle, 'Q', N, 1, b, N, &info));
        REFUSED_AT(2, (inverse ? h2_trsm : h2_trmm)(handle, 'N', N + 1, 1, b, N + 1, &info));
        REFUSED_AT(3, (inverse ? h2_trsm : h2_trmm)(handle, 'N', N, -1, b, N, &info));
        REFUSED_AT(4, (inverse ? h2_trsm : h2_trmm)(handle, 'T', N, 1, NULL, N, &info));
        REFUSED_AT(5, (inverse ? h2_trsm : h2_trmm)(handle, 'T', N, 1, b, 0, &info));
    }
}

static void test_refinement(Problem *problem, const double *a, const double *b, double *x) {
    h2_kernel_fn kernel = problem_entries;
    REFUSED_AT(1, h2_porfs(handle, 1, 1, kernel, problem, b, N, x, N, 0, NULL, NULL, &info));
    REFUSED_AT(2, h2_porfs(handle, N, -1, kernel, problem, b, N, x, N, 0, NULL, NULL, &info));
    REFUSED_AT(3, h2_porfs(handle, N, 1, NULL, problem, b, N, x, N, 0, NULL, NULL, &info));
    REFUSED_AT(5, h2_porfs(handle, N, 1, kernel, problem, NULL, N, x, N, 0, NULL, NULL, &info));
    REFUSED_AT(6, h2_porfs(handle, N, 1, kernel, problem, b, 1, x, N, 0, NULL, NULL, &info));
    REFUSED_AT(7, h2_porfs(handle, N, 1, kernel, problem, b, N, NULL, N, 0, NULL, NULL, &info));
    REFUSED_AT(7, h2_porfs(handle, N, 1, kernel, problem, x, N, x, N, 0, NULL, NULL, &info));
    REFUSED_AT(8, h2_porfs(handle, N, 1, kernel, problem, b, N, x, 1, 0, NULL, NULL, &info));
    REFUSED_AT(9, h2_porfs(handle, N, 1, kernel, problem, b, N, x, N, -1, NULL, NULL, &info));
    REFUSED_AT(9, h2_porfs(handle, N, 1, kernel, problem, b, N, x, N, NAN, NULL, NULL, &info));
    REFUSED_AT(1, h2_porfs_dense(handle, 'N', N, 1, a, N, b, N, x, N, 0, NULL, NULL, &info));
    REFUSED_AT(2, h2_porfs_dense(handle, 'L', 1, 1, a, N, b, N, x, N, 0, NULL, NULL, &info));
    REFUSED_AT(4, h2_porfs_dense(handle, 'L', N, 1, NULL, N, b, N, x, N, 0, NULL, NULL, &info));
    REFUSED_AT(5, h2_porfs_dense(handle, 'L', N, 1, a, 1, b, N, x, N, 0, NULL, NULL, &info));
}

static void test_queries(void) {
    double value;
    REFUSED(h2_logdet(handle, NULL));
    REFUSED(h2_pocon(handle, NULL));
    REFUSED(h2_get_stat(handle, H2_STAT_LEVELS, NULL));
    REFUSED(h2_get_stat(handle, -1, &value));
    REFUSED(h2_get_stat(handle, 1000, &value));
    REFUSED(h2_get_level_stat(handle, -1, H2_LEVEL_BOXES, &value));
    REFUSED(h2_get_level_stat(handle, (int64_t)stat_of(handle, H2_STAT_LEVELS), 0, &value));
    REFUSED(h2_get_level_stat(handle, 0, 1000, &value));
    REFUSED(h2_get_phase_stat(handle, 1000, &value, &value));
}

static void test_setters(void) {
    const double tolerances[] = {NAN, INFINITY, -1e-8, 0, 9e-17, 1, 2};
    for (int k = 0; k < COUNT_OF(tolerances); k++) REFUSED(h2_set_tolerance(handle, tolerances[k]));
    CHECK_MESSAGE_NUMBER(handle, 2, 0);
    REFUSED(h2_set_method(handle, -1));
    REFUSED(h2_set_method(handle, 3));
    REFUSED(h2_set_check(handle, -1));
    REFUSED(h2_set_check(handle, 3));
    REFUSED(h2_set_triangle(handle, 'X'));
    REFUSED(h2_set_backend(handle, 2));
    REFUSED(h2_set_device(handle, -1));
    REFUSED(h2_set_num_threads(handle, -1));
    REFUSED(h2_set_serial_callback(handle, 2));
    REFUSED(h2_set_leaf_size(handle, -1));
    REFUSED(h2_set_admissibility(handle, NAN));
    REFUSED(h2_set_admissibility(handle, -0.5));
    REFUSED(h2_set_max_rank(handle, -1));
    REFUSED(h2_set_memory_limit(handle, -1));
}

static void test_null_handle(Problem *problem, double *b) {
    REFUSED(h2_create(NULL));
    REFUSED(factor_problem(NULL, problem, &info));
    CHECK(info != 0);
    REFUSED(h2_potrs(NULL, N, 1, b, N, NULL));
    REFUSED(h2_logdet(NULL, b));
    REFUSED(h2_set_tolerance(NULL, 1e-6));
    REFUSED(h2_get_stat(NULL, H2_STAT_LEVELS, b));
    CHECK_OK(handle, h2_destroy(NULL));
    CHECK(h2_last_error(NULL));
}

static void test_names(void) {
    for (h2_status_t status = -1; status <= H2_INTERNAL_ERROR; status++)
        for (h2_status_t other = -1; other < status; other++)
            CHECK(strcmp(h2_status_string(status), h2_status_string(other)));
    for (h2_phase_t phase = -1; phase <= H2_PHASE_CHECK + 1; phase++)
        CHECK(*h2_phase_string(phase));
}

int main(void) {
    Problem problem = gp2d_problem(N);
    int64_t *indices = all_indices(N);
    double a[N * N], *b = normal_vector(2 * N, 1), *x = b + N, *before = copy_vector(2 * N, b);
    problem_entries(N, indices, N, indices, a, N, &problem);
    handle = handle_with(DEFAULT_TOLERANCE, H2_METHOD_AUTO, 16);
    CHECK(!*h2_last_error(handle));
    test_without_factor(&problem, a, b, x);
    test_potrf(&problem);
    test_potrf_dense(a, problem.x);

    CHECK_OK(handle, factor_problem(handle, &problem, NULL));
    CHECK(!*h2_last_error(handle));
    test_solves(b);
    test_refinement(&problem, a, b, x);
    test_queries();
    test_setters();
    test_null_handle(&problem, b);
    test_names();
    CHECK(same_bits(2 * N, b, before));
    CHECK_AT_MOST(solve_residual(handle, matrix_of(&problem)), DEFAULT_TOLERANCE);
    check_usable(handle);

    h2_destroy(handle);
    free(indices);
    free(b);
    free(before);
    free_problem(&problem);
    return finish_checks("bad_arguments");
}
