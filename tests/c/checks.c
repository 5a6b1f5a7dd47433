/* The complete and the sampled check: what each reads, finds and changes. */
#include "altered.h"
#include "reference.h"

/* Marks each pair of unknowns of which an entry is read. */
typedef struct {
    Problem *problem;
    unsigned char *seen;
} Marked;

static int marked_entries(int64_t m, const int64_t *rows, int64_t n, const int64_t *cols,
                          double *block, int64_t ld, void *user) {
    const Marked *marked = user;
    for (int64_t j = 0; j < n; j++)
        for (int64_t i = 0; i < m; i++)
            __atomic_store_n(marked->seen + rows[i] + cols[j] * marked->problem->n, 1,
                             __ATOMIC_RELAXED);
    return problem_entries(m, rows, n, cols, block, ld, marked->problem);
}

static h2_handle_t checking_handle(h2_check_t check) {
    h2_handle_t handle = handle_with(1e-6, H2_METHOD_AUTO, default_leaf());
    CHECK_OK(handle, h2_set_check(handle, check));
    return handle;
}

static void test_what_is_read(int64_t n) {
    Problem problem = gp2d_problem(n);
    for (h2_check_t check = H2_CHECK_AUTO; check <= H2_CHECK_COMPLETE; check++) {
        begin_case("the entries of check %d, n = %ld", check, (long)n);
        Marked marked = {&problem, new_array(n * n, 1)};
        h2_handle_t handle = checking_handle(check);
        CHECK_OK(handle, h2_potrf(handle, n, 2, problem.x, 2, marked_entries, &marked, NULL));
        double unread = 0, share = stat_of(handle, H2_STAT_CHECKED_SHARE);
        for (int64_t j = 0; j < n; j++)
            for (int64_t i = j; i < n; i++) unread += !marked.seen[i + j * n];
        if (check == H2_CHECK_SAMPLED) CHECK(0 < share && share < 1);
        else CHECK(share == 1 && unread == 0);
        h2_destroy(handle);
        free(marked.seen);
    }
    free_problem(&problem);
}

static void test_same_bits(Altered matrix, const char *name) {
    begin_case("the same bits under either check, %s", name);
    const int64_t n = matrix.problem->n;
    h2_handle_t sampled = checking_handle(H2_CHECK_SAMPLED),
                complete = checking_handle(H2_CHECK_COMPLETE);
    double *first = normal_vector(n, 3), *second = copy_vector(n, first);
    CHECK_OK(sampled, factor_altered(sampled, &matrix, NULL));
    CHECK_OK(complete, factor_altered(complete, &matrix, NULL));
    CHECK(!h2_potrs(sampled, n, 1, first, n, NULL) && !h2_potrs(complete, n, 1, second, n, NULL));
    CHECK(same_bits(n, first, second));
    CHECK_EQUAL(logdet_of(sampled), logdet_of(complete));
    CHECK_AT_MOST(share_of_entries(complete, n), share_of_entries(sampled, n) + 1.05 + 256.0 / n);
    CHECK_AT_MOST(stat_of(complete, H2_STAT_PEAK_BYTES),
                  stat_of(sampled, H2_STAT_PEAK_BYTES) + 2000.0 * (double)n + 2e6);
    h2_destroy(sampled);
    h2_destroy(complete);
    free(first);
    free(second);
}

static void test_isolated_entry(Problem *problem) {
    const int64_t n = problem->n;
    int64_t first = 0, last = 0;
    for (int64_t i = 0; i < n; i++) {
        if (problem->x[2 * i] < problem->x[2 * first]) first = i;
        if (fabs(problem->x[2 * i] - 0.8) < fabs(problem->x[2 * last] - 0.8)) last = i;
    }
    h2_handle_t handle = checking_handle(H2_CHECK_COMPLETE);
    CHECK_OK(handle, factor_problem(handle, problem, NULL));
    const double plain_flops = stat_of(handle, H2_STAT_FLOPS);

    begin_case("one far entry is repaired in place");
    Altered tied = {problem, replace_pair, 0.008, NULL, first, last};
    Reference reference = probed_reference(altered_matrix(&tied), 2, problem->x);
    if (check_solves(handle, &reference, 1e-6, 0)) {
        CHECK_EQUAL(stat_of(handle, H2_STAT_RETRIES), 0);
        CHECK_AT_MOST(stat_of(handle, H2_STAT_FLOPS), 1.2 * plain_flops);
    }
    free_reference(&reference);

    begin_case("one far NaN is found");
    tied.amount = NAN;
    CHECK_STATUS(handle, factor_altered(handle, &tied, NULL), H2_NOT_FINITE);
    CHECK_MESSAGE_NUMBER(handle, first, 0);
    CHECK_MESSAGE_NUMBER(handle, last, 0);
    h2_destroy(handle);
}

static void test_array(void) {
    begin_case("an array is always checked completely");
    Problem problem = gp2d_problem(sized(1000, 100));
    double *array = dense_array(matrix_of(&problem), problem.n);
    h2_handle_t handle = forcing_handle();
    CHECK_OK(handle, h2_set_check(handle, H2_CHECK_SAMPLED));
    CHECK_OK(handle, h2_potrf_dense(handle, 'U', problem.n, array, problem.n, 0, NULL, 0, NULL));
    CHECK_EQUAL(stat_of(handle, H2_STAT_CHECKED_SHARE), 1);
    h2_destroy(handle);
    free(array);
    free_problem(&problem);
}

int main(void) {
    if (!test_is_small()) test_what_is_read(1000);
    test_what_is_read(sized(5000, 300));
    Problem problem = gp2d_problem(sized(9000, 300));
    test_same_bits((Altered){&problem, add_noise, .amount = 0}, "symmetric");
    test_same_bits((Altered){&problem, add_asymmetry, .amount = 1e-12}, "slightly unsymmetric");
    test_isolated_entry(&problem);
    free_problem(&problem);
    test_array();
    return finish_checks("checks");
}
