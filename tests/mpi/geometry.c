/* Ranks learn one geometry from the entries, and repair the same places. */
#include "../support/field_cases.h"
#include "ranks.h"

enum { N = 2400 };

static void test_case(const char *name, h2_check_t check) {
    begin_case("%s, check %d", name, check);
    Field field = field_case(name, N, 1);
    h2_handle_t handle = handle_on(MPI_COMM_WORLD), alone = handle_on(MPI_COMM_SELF);
    CHECK(!h2_set_check(handle, check) && !h2_set_check(alone, check));
    if (CHECK_OK(handle, factor_field(handle, &field)) &&
        CHECK_OK(alone, factor_field(alone, &field))) {
        CHECK_AT_MOST(solve_residual(handle, field_matrix(&field)), TOLERANCE);
        CHECK_EQUAL(stat_of(handle, H2_STAT_RETRIES), 0);
        CHECK_EQUAL(stat_of(handle, H2_STAT_ROOT_SIZE), stat_of(alone, H2_STAT_ROOT_SIZE));
    }
    h2_destroy(handle);
    h2_destroy(alone);
    free_field(&field);
}

/* Samples of so many levels overlap, until a rank keeps the triangle. */
static void test_entries(void) {
    begin_case("the entries of a deep hierarchy that hardly compresses");
    Problem problem = gp3d_problem(700);
    h2_handle_t handle = handle_on(MPI_COMM_WORLD);
    CHECK(!h2_set_tolerance(handle, 1e-11) && !h2_set_leaf_size(handle, 8));
    if (CHECK_OK(handle, factor_problem(handle, &problem, NULL))) {
        CHECK_AT_MOST(solve_residual(handle, matrix_of(&problem)), 1e-11);
        CHECK_AT_MOST(stat_of(handle, H2_STAT_ENTRIES) / (0.5 * 700 * 700), 3);
    }
    h2_destroy(handle);
    free_problem(&problem);
}

int main(void) {
    start_ranks();
    test_case("irrelevant", H2_CHECK_SAMPLED);
    test_case("outputs", H2_CHECK_SAMPLED);
    test_case("periodic", H2_CHECK_SAMPLED);
    test_case("constraints", H2_CHECK_COMPLETE);
    test_case("subjects", H2_CHECK_COMPLETE);
    test_entries();
    return finish_ranks("mpi geometry");
}
