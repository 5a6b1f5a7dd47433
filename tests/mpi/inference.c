/* Inference and operators on several ranks: right, the same on all, and failing together. */
#include "../c/study.h"
#include "../c/watched.h"
#include "ranks.h"

enum { N = 2000, M = 1000 };

static void test_inference(Radial radial, double nugget) {
    begin_case("kernel %d", radial);
    Problem problem = make_problem(N + M, 2, cube_points(N + M, 2), radial, 0.15, 1 + nugget);
    for (int i = N; i < N + M; i++) problem.diagonal[i] = 1;
    Study study = study_of_problem(handle_on(MPI_COMM_WORLD), &problem, N);
    h2_handle_t handle = study.handle;
    check_prediction(&study, 1e-2);
    check_inverse_diagonal(&study, 1e-3);
    check_length_derivative(&study, &problem);

    double found[2 * M];
    CHECK_OK(handle, predict(&study, 0.1, found, found + M));
    CHECK(same_on_all_ranks(found, sizeof found));
    check_failure(handle, predict(&study, is_rank(0) ? 0.1 : 0.2, found, found + M),
                  H2_INVALID_VALUE, "the accuracy differs");
    check_failure(handle, predict(&study, is_rank(last_rank()) ? -1 : 0.1, found, NULL),
                  H2_INVALID_VALUE, "the accuracy is -1");
    Watched watched = watch(&problem, is_rank(last_rank()) ? 40 : 0);
    study.joint = (ExactMatrix){N + M, watched_entries, &watched};
    check_failure(handle, predict(&study, 0.1, found, found + M), H2_CALLBACK_FAILED, "4711");
    watched.calls = 0;
    check_failure(handle, differentiate(&study, study.joint, found, NULL), H2_CALLBACK_FAILED,
                  "4711");
    end_study(&study);
    free_problem(&problem);
}

static void test_operator(int64_t rows) {
    begin_case("an operator of %ld rows", (long)rows);
    Problem problem = bem_problem(4000);
    shuffle_problem(&problem, 1);
    const int64_t n = problem.n;
    h2_handle_t handle = handle_on(MPI_COMM_WORLD);
    h2_operator_t op = NULL;
    CHECK_OK(handle, factor_problem(handle, &problem, NULL));
    CHECK_OK(handle, h2_set_tolerance(handle, 1e-9));
    CHECK_OK(handle, h2_operator_create(handle, rows, n, 3, problem.x, 3, problem.x, 3,
                                        problem_entries, &problem, &op, NULL));
    double *v = normal_vector(n, 1), *found = constant_vector(n, 0);
    double *exact = exact_product(matrix_of(&problem), 1, v);
    CHECK_OK(handle, h2_operator_apply(handle, op, 'N', 1, v, n, found, n, NULL));
    CHECK_AT_MOST(relative_difference(rows, found, exact), 1e-9);
    CHECK(same_on_all_ranks(found, (size_t)n * sizeof *found));
    if (rows == n) {
        CHECK_OK(handle,
                 h2_porfs_operator(handle, n, 1, op, exact, n, found, n, 1e-8, NULL, NULL, NULL));
        CHECK_AT_MOST(exact_residual(matrix_of(&problem), 1, found, exact), 1e-8);
    }
    check_failure(handle,
                  h2_operator_apply(handle, op, is_rank(0) ? 'T' : 'N', 1, v, n, found, n, NULL),
                  H2_INVALID_VALUE, "differs");
    h2_operator_destroy(op);
    h2_destroy(handle);
    free(v), free(found), free(exact);
    free_problem(&problem);
}

static void test_inverse(void) {
    begin_case("the inverse");
    enum { SIZE = 400 };
    Problem problem = gp2d_problem(SIZE);
    Study study = study_of_problem(handle_on(MPI_COMM_WORLD), &problem, SIZE);
    double *inverse = constant_vector(SIZE * SIZE, 0), first[SIZE] = {1};
    CHECK_OK(study.handle, h2_potri(study.handle, 'L', SIZE, inverse, SIZE, NULL));
    dense_solve(&study.dense, 1, first);
    CHECK_AT_MOST(relative_difference(SIZE, inverse, first), 1e-4);
    end_study(&study);
    free(inverse);
    free_problem(&problem);
}

int main(void) {
    start_ranks();
    test_inference(RADIAL_EXPONENTIAL, 0.01);
    test_inference(RADIAL_GAUSSIAN, 1e-4);
    test_operator(4000);
    test_operator(2500);
    test_inverse();
    return finish_ranks("mpi inference");
}
