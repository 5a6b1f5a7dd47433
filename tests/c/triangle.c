/* Callbacks of which only one triangle counts. */
#include "../support/one_triangle.h"
#include "altered.h"
#include "reference.h"

static h2_status_t factor_triangle(h2_handle_t handle, const Problem *problem, OneTriangle *given) {
    return h2_potrf(handle, problem->n, problem->dim, problem->x, problem->dim, triangle_entries,
                    given, NULL);
}

static void test_other_triangle_is_ignored(int64_t n, int64_t leaf_size, char uplo) {
    begin_case("NaN beside '%c', n = %ld", uplo, (long)n);
    Problem problem = gp2d_problem(n);
    h2_handle_t handle = handle_with(1e-6, H2_METHOD_AUTO, leaf_size);
    double *b = normal_vector(n, 1), *expected = copy_vector(n, b), *x = copy_vector(n, b);
    CHECK_OK(handle, h2_set_check(handle, H2_CHECK_SAMPLED));
    CHECK_OK(handle, factor_problem(handle, &problem, NULL));
    CHECK_OK(handle, h2_potrs(handle, n, 1, expected, n, NULL));
    const double entries = stat_of(handle, H2_STAT_ENTRIES);

    OneTriangle given = {matrix_of(&problem), uplo, NAN};
    CHECK_STATUS(handle, factor_triangle(handle, &problem, &given), H2_NOT_FINITE);
    CHECK_MESSAGE(handle, "h2_set_triangle");
    CHECK_OK(handle, h2_set_triangle(handle, (char)tolower(uplo)));
    CHECK_OK(handle, factor_triangle(handle, &problem, &given));
    CHECK_AT_MOST(stat_of(handle, H2_STAT_ENTRIES), 1.3 * entries);
    CHECK_OK(handle, h2_potrs(handle, n, 1, x, n, NULL));
    CHECK(same_bits(n, x, expected));
    CHECK_OK(handle,
             h2_porfs(handle, n, 1, triangle_entries, &given, b, n, x, n, 1e-11, NULL, NULL, NULL));
    CHECK_AT_MOST(exact_residual(given.whole, 1, x, b), 2e-11);

    given.filler = 0;
    CHECK_OK(handle, h2_set_triangle(handle, 'A'));
    CHECK_STATUS(handle, factor_triangle(handle, &problem, &given), H2_NOT_SYMMETRIC);
    CHECK_MESSAGE(handle, "h2_set_triangle");
    h2_destroy(handle);
    free(b);
    free(expected);
    free(x);
    free_problem(&problem);
}

/* A Galerkin code integrates a close pair in one order or the other, and the rules differ. */
static double add_quadrature_error(const Altered *by, int64_t i, int64_t j, double value) {
    const int is_close = i != j && value > 0.17 * by->problem->diagonal[i];
    return is_close ? value * (1 + by->amount * pair_noise(i, j)) : value;
}

static double lower_quadrature_error(const Altered *by, int64_t i, int64_t j, double value) {
    return add_quadrature_error(by, i + j - smaller(i, j), smaller(i, j), value);
}

static double upper_quadrature_error(const Altered *by, int64_t i, int64_t j, double value) {
    return add_quadrature_error(by, smaller(i, j), i + j - smaller(i, j), value);
}

static void test_galerkin(char uplo, double amount) {
    begin_case("quadrature errors of %g, '%c'", amount, uplo);
    Problem problem = bem_problem(sized(10000, 300));
    Altered given = {&problem, add_quadrature_error, .amount = amount}, meant = given;
    meant.alter = uplo == 'L' ? lower_quadrature_error : upper_quadrature_error;
    h2_handle_t handle = handle_with(DEFAULT_TOLERANCE, H2_METHOD_AUTO, default_leaf());
    h2_status_t status = factor_altered(handle, &given, NULL);
    CHECK(status == H2_TOLERANCE_NOT_MET || status == H2_NOT_SYMMETRIC);
    CHECK_MESSAGE(handle, "h2_set_triangle");

    CHECK_OK(handle, h2_set_triangle(handle, uplo));
    if (CHECK_OK(handle, factor_altered(handle, &given, NULL))) {
        Reference reference = probed_reference(altered_matrix(&meant), 3, problem.x);
        check_factor(handle, &reference, DEFAULT_TOLERANCE, 0);
        CHECK_EQUAL(stat_of(handle, H2_STAT_RETRIES), 0);
        free_reference(&reference);
    }
    h2_destroy(handle);
    free_problem(&problem);
}

int main(void) {
    for (const char *uplo = "LU"; *uplo; uplo++) {
        test_other_triangle_is_ignored(sized(700, 60), 0, *uplo);
        test_other_triangle_is_ignored(sized(6000, 200), default_leaf(), *uplo);
    }
    test_galerkin('L', 3e-2);
    test_galerkin('U', 1e-4);
    return finish_checks("triangle");
}
