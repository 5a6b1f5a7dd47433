/* Whatever fails on one rank fails on all alike, and the handle works afterwards. */
#include "ranks.h"

enum { N = 800, MOMENTS = 6 };

static Problem problem;
static h2_handle_t handle;

typedef enum { NO_FAULT, RETURN_FAILURE, WRITE_NAN } Fault;

/* A callback that counts its calls, and goes wrong in one of them. */
typedef struct {
    Fault fault;
    long calls, failing_call;
} Counter;

static int is_due(Counter *counter) {
    return counter->calls++ == counter->failing_call && counter->fault != NO_FAULT;
}

static int counted_entries(int64_t m, const int64_t *rows, int64_t n, const int64_t *cols,
                           double *block, int64_t ld, void *user) {
    Counter *counter = user;
    problem_entries(m, rows, n, cols, block, ld, &problem);
    if (!is_due(counter)) return 0;
    block[0] = counter->fault == WRITE_NAN ? NAN : block[0];
    return counter->fault == RETURN_FAILURE;
}

static int counted_progress(h2_phase_t phase, double fraction, void *user) {
    (void)phase, (void)fraction;
    return is_due(user);
}

static h2_status_t factor_counted(Counter *counter) {
    return h2_potrf(handle, N, 2, problem.x, 2, counted_entries, counter, NULL);
}

static h2_status_t refine_counted(Counter *counter, const double *b, double *x) {
    return h2_porfs(handle, N, 1, counted_entries, counter, b, N, x, N, 1e-9, NULL, NULL, NULL);
}

/* From the first of so many calls to the last, on one rank after another. */
static Counter fault_at(int moment, Fault fault, long calls) {
    int is_here = is_rank(moment % size_of(MPI_COMM_WORLD));
    return (Counter){is_here ? fault : NO_FAULT, 0, moment * (calls - 1) / (MOMENTS - 1)};
}

static void check_failed_factor(h2_status_t status, h2_status_t expected, const char *words) {
    check_failure(handle, status, expected, words);
    CHECK_STATUS(handle, h2_logdet(handle, &(double){0}), H2_NOT_FACTORED);
}

static void renew_handle(void) {
    h2_destroy(handle);
    handle = handle_on(MPI_COMM_WORLD);
}

static void check_recovery(void) {
    CHECK_OK(handle, factor_problem(handle, &problem, NULL));
    CHECK(compressing_levels(handle) >= 2);
    CHECK_AT_MOST(solve_residual(handle, matrix_of(&problem)), TOLERANCE);
}

static void test_callbacks(void) {
    Counter kernel = {0}, progress = {0};
    h2_set_progress(handle, counted_progress, &progress);
    CHECK_OK(handle, factor_counted(&kernel));
    const long kernel_calls = kernel.calls, progress_calls = progress.calls;
    for (int moment = 0; moment < MOMENTS; moment++) {
        begin_case("a callback goes wrong at moment %d", moment);
        kernel = fault_at(moment, RETURN_FAILURE, kernel_calls);
        check_failed_factor(factor_counted(&kernel), H2_CALLBACK_FAILED, "(on rank ");
        kernel = fault_at(moment, WRITE_NAN, kernel_calls);
        check_failed_factor(factor_counted(&kernel), H2_NOT_FINITE, "NaN");
        /* The last report follows the last exchange. */
        progress = fault_at(moment, RETURN_FAILURE, progress_calls);
        h2_set_num_threads(handle, 1 + moment % 2);
        check_failed_factor(factor_problem(handle, &problem, NULL), H2_CANCELLED, "cancelled");
        h2_set_num_threads(handle, 1);
    }
    h2_set_progress(handle, NULL, NULL);
    check_recovery();
}

static void check_indefinite(Problem *indefinite) {
    int64_t info = 0;
    check_failed_factor(factor_problem(handle, indefinite, &info), H2_NOT_POSITIVE_DEFINITE, "");
    CHECK(info >= 1 && info <= N);
    CHECK(same_on_all_ranks(&info, sizeof info));
    free_problem(indefinite);
}

static void test_pivots(void) {
    begin_case("one leaf is indefinite");
    Problem indefinite = gp2d_problem(N);
    indefinite.diagonal[N / 2] = -1;
    check_indefinite(&indefinite);

    begin_case("every leaf is definite, and the matrix is not");
    indefinite = make_problem(N, 3, sphere_points(N), RADIAL_LAPLACE, -1, 0.7 * N);
    check_indefinite(&indefinite);
    check_recovery();
}

static void test_memory(void) {
    const double peak = stat_of(handle, H2_STAT_PEAK_BYTES);
    for (int moment = 0; moment < 3; moment++) {
        begin_case("memory runs out at moment %d", moment);
        int64_t limit = 1 + (int64_t)(0.3 * moment * peak);
        h2_set_memory_limit(handle, is_rank(moment % size_of(MPI_COMM_WORLD)) ? limit : 0);
        check_failed_factor(factor_problem(handle, &problem, NULL), H2_OUT_OF_MEMORY, "memory");
    }
    begin_case("memory runs out in a solve, after its first sweeps");
    h2_set_memory_limit(handle, is_rank(last_rank()) ? 2 * (int64_t)peak : 0);
    CHECK_OK(handle, factor_problem(handle, &problem, NULL));
    const int64_t nrhs = (int64_t)over_ranks(MPI_MAX, 2 * peak / (N * sizeof(double))) + 1;
    double *b = uniform_vector(N * nrhs, 1), *before = copy_vector(N * nrhs, b);
    check_failure(handle, h2_potrs(handle, N, nrhs, b, N, NULL), H2_OUT_OF_MEMORY, "memory");
    CHECK(same_bits(N * nrhs, b, before));
    free(b);
    free(before);
    h2_set_memory_limit(handle, 0);
    check_recovery();
}

static void check_differs(h2_status_t status, const char *what) {
    begin_case("%s differs", what);
    check_failure(handle, status, H2_INVALID_VALUE, what);
}

static void test_settings(int odd) {
    const char *names[] = {"tolerance", "method", "leaf size", "admissibility",
                           "rank cap",  "check",  "triangle"};
    for (int i = 0; i < COUNT_OF(names); i++) {
        if (odd && i == 0) h2_set_tolerance(handle, TOLERANCE / 2);
        if (odd && i == 1) h2_set_method(handle, H2_METHOD_PRECOMPRESSED);
        if (odd && i == 2) h2_set_leaf_size(handle, 2 * SMALL_LEAF);
        if (odd && i == 3) h2_set_admissibility(handle, 0);
        if (odd && i == 4) h2_set_max_rank(handle, 9);
        if (odd && i == 5) h2_set_check(handle, H2_CHECK_SAMPLED);
        if (odd && i == 6) h2_set_triangle(handle, 'L');
        check_differs(factor_problem(handle, &problem, NULL), names[i]);
        renew_handle();
    }
}

static void test_matrices(int odd) {
    double *x = problem.x, *moved = copy_vector(2 * N, x);
    moved[N] += odd * 1e-9;
    h2_kernel_fn kernel = problem_entries;
    check_differs(h2_potrf(handle, N - odd, 2, x, 2, kernel, &problem, NULL), "n differs");
    check_differs(h2_potrf(handle, N, 2 - odd, x, 2, kernel, &problem, NULL), "dim differs");
    check_differs(h2_potrf(handle, N, 2, moved, 2, kernel, &problem, NULL), "coordinates");
    int64_t info = 0;
    check_differs(h2_potrf(handle, N, 2, x, 2, odd ? NULL : kernel, &problem, &info), "NULL");
    CHECK_EQUAL((double)info, -5);

    Problem other = gp2d_problem(N);
    other.length *= 1 + 0.1 * odd;
    check_differs(factor_problem(handle, &other, NULL), "the matrix differs");

    if (odd) shuffle_problem(&other, 1);
    double *array = constant_vector(N * N, 0);
    int64_t *indices = all_indices(N);
    exact_block(matrix_of(&other), N, indices, N, indices, array, N);
    check_differs(h2_potrf_dense(handle, 'L', N, array, N, 0, NULL, 0, NULL), "differs");
    free(array);
    free(indices);
    free(moved);
    free_problem(&other);
    check_recovery();
}

static void test_solves(int odd) {
    double *b = uniform_vector(2 * N, 1), *x = constant_vector(N, 0), rcond = -1;
    b[N + 1] += odd;
    double *before = copy_vector(2 * N, b);
    check_differs(h2_potrs(handle, N - odd, 1, b, N, NULL), "n is 799");
    check_differs(h2_potrs(handle, N, 1 - odd, b, N, NULL), "nrhs");
    check_differs(h2_potrs(handle, N, 2, b, N, NULL), "checksum of b");
    check_differs(h2_trmm(handle, odd ? 'N' : 'T', N, 1, b, N, NULL), "the call");
    check_differs(odd ? h2_pocon(handle, &rcond) : h2_potrs(handle, N, 1, b, N, NULL), "the call");

    begin_case("the kernel fails in the last product of a refinement");
    Counter counter = {0};
    int touched = 0;
    CHECK_OK(handle, refine_counted(&counter, b, x));
    counter = (Counter){is_rank(1) ? RETURN_FAILURE : NO_FAULT, 0, counter.calls - 1};
    memset(x, 0, N * sizeof *x);
    check_failure(handle, refine_counted(&counter, b, x), H2_CALLBACK_FAILED, "(on rank 1)");
    for (int i = 0; i < N; i++) touched += x[i] != 0;
    CHECK_EQUAL(touched, 0);

    /* This leaves one rank without a factor, and the others with theirs. */
    check_differs(odd ? factor_problem(handle, &problem, NULL) : h2_potrs(handle, N, 1, b, N, NULL),
                  "the call");
    begin_case("one rank has no factor");
    check_failure(handle, h2_potrs(handle, N, 1, b, N, NULL), H2_NOT_FACTORED, "no factor");
    check_failure(handle, h2_pocon(handle, &rcond), H2_NOT_FACTORED, "no factor");
    CHECK(same_bits(2 * N, b, before) && rcond == -1);

    check_recovery();
    begin_case("one rank has a NaN in b");
    b[3] = before[3] = odd ? NAN : 0;
    check_failure(handle, h2_potrs(handle, N, 1, b, N, NULL), H2_NOT_FINITE, "row 3");
    CHECK(same_bits(2 * N, b, before));
    free(b);
    free(x);
    free(before);
}

int main(void) {
    start_ranks();
    if (last_rank() == 0) fail("this test needs several ranks");
    problem = gp2d_problem(N);
    renew_handle();
    test_callbacks();
    test_pivots();
    test_memory();
    test_settings(is_rank(last_rank()));
    test_matrices(is_rank(last_rank()));
    test_solves(is_rank(last_rank()));
    h2_destroy(handle);
    free_problem(&problem);
    return finish_ranks("mpi failures");
}
