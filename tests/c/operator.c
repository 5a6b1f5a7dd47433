/* Operators against exact products, and refinement through one. */
#include "../support/field_cases.h"
#include "harness.h"

enum { VECTORS = 3 };

/* Rows 0 to m and columns `first` to `first + n` of a symmetric matrix, each row and column times
   a factor that varies by `tilt`. One in `rarity` of the pairs (i, i + 1) is `skew` larger than its
   mirror image. */
typedef struct {
    ExactMatrix whole;
    int64_t dim, ldx;
    const double *x;
    int64_t m, first, n;
    double unit, tilt, skew;
    int64_t rarity;
} Part;

static int part_entries(int64_t m, const int64_t *rows, int64_t n, const int64_t *cols,
                        double *block, int64_t ld, void *user) {
    const Part *part = user;
    for (int64_t i = 0; i < m; i++)
        if (rows[i] < 0 || rows[i] >= part->m) return 1;
    int64_t *shifted = new_array(n, sizeof *shifted);
    for (int64_t j = 0; j < n; j++) shifted[j] = part->first + cols[j];
    exact_block(part->whole, m, rows, n, shifted, block, ld);
    for (int64_t j = 0; j < n; j++) {
        double factor = part->unit * (1 + part->tilt * (double)(cols[j] % 7));
        const double skew = cols[j] % part->rarity ? 0 : part->skew;
        for (int64_t i = 0; i < m; i++)
            block[i + j * ld] *= factor * (1 + skew * (rows[i] + 1 == cols[j]));
    }
    free(shifted);
    return 0;
}

static Part part_of(Problem *problem, int64_t m, int64_t first, int64_t n) {
    const int64_t dim = problem->dim;
    return (Part){matrix_of(problem), dim, dim, problem->x, m, first, n, 1, 0, 0, 1};
}

static h2_status_t compress(h2_handle_t handle, Part *part, h2_operator_t *op) {
    return h2_operator_create(handle, part->m, part->n, part->dim, part->x, part->ldx,
                              part->x + part->first * part->ldx, part->ldx, part_entries, part, op,
                              NULL);
}

/* The errors of both products on random vectors, relative to the Frobenius norm. */
static void check_part(const char *name, Part part, double tol, h2_check_t check) {
    begin_case("%s, %ld by %ld, tolerance %g", name, (long)part.m, (long)part.n, tol);
    const int64_t m = part.m, n = part.n;
    h2_handle_t maker = handle_with(tol, H2_METHOD_AUTO, 0), handle = new_handle();
    h2_operator_t op = NULL;
    CHECK_OK(maker, h2_set_check(maker, check));
    CHECK_OK(maker, compress(maker, &part, &op));
    h2_destroy(maker);
    double *b = normal_vector(n * VECTORS, 3), *c = constant_vector((m + 1) * VECTORS, NAN);
    double *d = normal_vector(m * VECTORS, 4), *e = constant_vector(n * VECTORS, NAN);
    CHECK_OK(handle, h2_operator_apply(handle, op, 'N', VECTORS, b, n, c, m + 1, NULL));
    CHECK_OK(handle, h2_operator_apply(handle, op, 't', VECTORS, d, m, e, n, NULL));
    for (int64_t at = 0; at < (m + 1) * VECTORS; at++) c[at] /= part.unit;
    for (int64_t at = 0; at < n * VECTORS; at++) e[at] /= part.unit;

    int64_t *rows = all_indices(m);
    double *column = constant_vector(m, 0), squares = 0, forward = 0;
    part.unit = 1;
    for (int64_t j = 0; j < n; j++) {
        part_entries(m, rows, 1, &j, column, m, &part);
        squares += dot_product(m, column, column);
        for (int k = 0; k < VECTORS; k++) {
            add_multiple(m, -b[j + k * n], column, c + k * (m + 1));
            e[j + k * n] -= dot_product(m, column, d + k * m);
        }
    }
    for (int k = 0; k < VECTORS; k++) {
        forward += dot_product(m, c + k * (m + 1), c + k * (m + 1));
        CHECK(isnan(c[m + k * (m + 1)]));
    }
    CHECK_AT_MOST(sqrt(forward / VECTORS), tol * sqrt(squares));
    CHECK_AT_MOST(sqrt(dot_product(n * VECTORS, e, e) / VECTORS), tol * sqrt(squares));
    CHECK_OK(handle, h2_operator_destroy(op));
    h2_destroy(handle);
    free(b), free(c), free(d), free(e), free(rows), free(column);
}

static void test_shapes(int is_long) {
    const int64_t n = sized(6000, 500);
    Problem sphere = bem_problem(2 * n), plane = gp2d_problem(2 * n);
    check_part("two halves of a sphere", part_of(&sphere, n, n, n), 1e-8, H2_CHECK_SAMPLED);
    shuffle_problem(&sphere, 1);
    const int64_t shapes[][2] = {{0, 5}, {5, 0}, {1, 1}, {3, n}, {n, 2}, {n / 4, n}, {n, n / 2}};
    for (int k = 0; k < COUNT_OF(shapes); k++)
        check_part("mixed", part_of(&sphere, shapes[k][0], n, shapes[k][1]), 1e-6, H2_CHECK_AUTO);
    Part part = part_of(&plane, n, 0, n);
    check_part("symmetric", part, 1e-11, H2_CHECK_SAMPLED);
    part.tilt = 0.5, part.unit = 1e-200;
    check_part("tiny and unsymmetric", part, 1e-4, H2_CHECK_SAMPLED);
    part.tilt = 0, part.unit = 1e200, part.skew = 0.01;
    if (is_long || test_is_small())
        check_part("huge, and unsymmetric in few distant pairs", part, 1e-8, H2_CHECK_COMPLETE);
    for (int64_t i = n; i < 2 * n; i++) plane.x[2 * i] += 1.5;
    check_part("apart", part_of(&plane, n, n, n), 1e-8, H2_CHECK_SAMPLED);
    for (int64_t i = n; i < 2 * n; i++) plane.x[2 * i] += 1000;
    check_part("all zero", part_of(&plane, n, n, n), 1e-8, H2_CHECK_SAMPLED);
    free_problem(&sphere), free_problem(&plane);
}

/* Only the closest pair counts, and it is hundreds of decades above what a few rows show. */
static void test_nearly_empty(h2_check_t check) {
    const int64_t n = sized(3000, 500);
    Problem plane = gp2d_problem(2 * n);
    plane.radial = RADIAL_EXPONENTIAL;
    for (int halvings = 0; halvings < sized(4, 2); halvings++) {
        plane.length = ldexp(0.024 / (double)n, -halvings);
        check_part("nearly empty", part_of(&plane, n, n, n), 1e-6, check);
    }
    free_problem(&plane);
}

/* Too few pairs for a sample to meet, of which some join two leaves. */
static void test_unsymmetric_neighbours(void) {
    const int64_t n = sized(6000, 500);
    Problem line = make_problem(n, 1, constant_vector(n, 0), RADIAL_MATERN32, 0.1, 1.01);
    for (int64_t i = 0; i < n; i++) line.x[i] = (double)i / (double)n;
    Part part = part_of(&line, n, 0, n);
    part.skew = 0.01, part.rarity = 23;
    check_part("unsymmetric in few near pairs", part, 1e-10, H2_CHECK_SAMPLED);
    free_problem(&line);
}

static void test_field(const char *name, int64_t count, h2_check_t check) {
    Field field = field_case(name, count, 1);
    const int64_t m = count / 3;
    Part part = {
        field_matrix(&field), field.dim, FIELD_DIM, field.x, count, m, count - m, 1, 0.1, 0, 1};
    check_part(name, part, 1e-6, check);
    free_field(&field);
}

static void test_refinement(void) {
    begin_case("refinement");
    const int64_t n = sized(5000, 300);
    Problem problem = gp2d_problem(n);
    Part part = part_of(&problem, n, 0, n);
    h2_handle_t handle = handle_with(1e-3, H2_METHOD_AUTO, default_leaf());
    h2_operator_t op = NULL;
    CHECK_OK(handle, factor_problem(handle, &problem, NULL));
    CHECK_OK(handle, h2_set_tolerance(handle, 1e-10));
    CHECK_OK(handle, compress(handle, &part, &op));
    double *truth = normal_vector(2 * n, 5), *b = exact_product(matrix_of(&problem), 2, truth);
    const double targets[] = {1e-7, 0, 1e-17};
    for (int k = 0; k < COUNT_OF(targets); k++) {
        double *x = constant_vector(2 * n, 0), residuals[2];
        int64_t steps = 0;
        CHECK_STATUS(
            handle,
            h2_porfs_operator(handle, n, 2, op, b, n, x, n, targets[k], residuals, &steps, NULL),
            k < 2 ? H2_SUCCESS : H2_TOLERANCE_NOT_MET);
        double residual = exact_residual(matrix_of(&problem), 2, x, b);
        CHECK_AT_MOST(residual, fmax(targets[k], 1e-10));
        CHECK_AT_MOST(residual, 1.001 * fmax(residuals[0], residuals[1]) + 1e-15);
        CHECK_AT_LEAST((double)steps, 1);
        free(x);
    }
    h2_operator_destroy(op);
    h2_destroy(handle);
    free(truth), free(b);
    free_problem(&problem);
}

/* Whatever the operator's tolerance, a smooth solution's residual is no more than is reported. */
static void test_smooth_refinement(Radial radial, double nugget, double tol, h2_status_t expected) {
    begin_case("refinement to a constant, kernel %d", radial);
    const int64_t n = 4000;
    Problem problem = make_problem(n, 2, cube_points(n, 2), radial, 0.2, 1 + nugget);
    Part part = part_of(&problem, n, 0, n);
    h2_handle_t handle = handle_with(tol, H2_METHOD_AUTO, 0);
    h2_operator_t op = NULL;
    CHECK_OK(handle, compress(handle, &part, &op));
    CHECK_OK(handle, factor_problem(handle, &problem, NULL));
    double *x = constant_vector(n, 1), *b = exact_product(matrix_of(&problem), 1, x), residual = 0;
    memset(x, 0, (size_t)n * sizeof *x);
    CHECK_STATUS(handle,
                 h2_porfs_operator(handle, n, 1, op, b, n, x, n, 1e-7, &residual, NULL, NULL),
                 expected);
    CHECK_AT_MOST(exact_residual(matrix_of(&problem), 1, x, b), residual);
    h2_operator_destroy(op);
    h2_destroy(handle);
    free(x), free(b);
    free_problem(&problem);
}

/* It is taken to be symmetric, if the rows and the columns have the same points. */
static void test_built_in(int64_t m, int64_t n, double tol) {
    begin_case("a built-in kernel, %ld by %ld, tolerance %g", (long)m, (long)n, tol);
    Problem problem = gp2d_problem(n);
    h2_handle_t handle = handle_with(tol, H2_METHOD_AUTO, 0);
    h2_kernel_t kernel;
    h2_operator_t op = NULL;
    CHECK_OK(handle, h2_kernel_create(handle, H2_KERNEL_MATERN32, n, 2, problem.x, 2, 1, 1,
                                      &problem.length, 1, &(double){0.01}, &kernel));
    CHECK_OK(handle, h2_operator_create(handle, m, n, 2, problem.x, 2, problem.x, 2,
                                        h2_kernel_entries, kernel, &op, NULL));
    double *b = normal_vector(n, 3), *c = constant_vector(n, NAN);
    memset(b + m, 0, (size_t)(n - m) * sizeof *b);
    double *exact = exact_product(matrix_of(&problem), 1, b);
    for (const char *trans = "NT"; *trans; trans++) {
        CHECK_OK(handle, h2_operator_apply(handle, op, *trans, 1, b, n, c, n, NULL));
        CHECK_AT_MOST(relative_difference(*trans == 'N' ? m : n, c, exact), tol);
    }
    h2_operator_destroy(op), h2_kernel_destroy(kernel), h2_destroy(handle);
    free(b), free(c), free(exact);
    free_problem(&problem);
}

int main(int count, char **arguments) {
    if (asks_for_long(count, arguments)) {
        for (int k = 0; k < COUNT_OF(FIELD_CASES); k++)
            test_field(FIELD_CASES[k].name, 12000, H2_CHECK_AUTO);
        test_smooth_refinement(RADIAL_EXPONENTIAL, 1, 1e-7, H2_SUCCESS);
        test_field("globe", 5000, H2_CHECK_SAMPLED);
        test_shapes(1);
        return finish_checks("operator");
    }
    test_shapes(0);
    test_unsymmetric_neighbours();
    test_nearly_empty(H2_CHECK_SAMPLED);
    test_nearly_empty(H2_CHECK_AUTO);
    test_refinement();
    test_built_in(sized(6000, 900), sized(6000, 900), 1e-8);
    if (test_is_small()) return finish_checks("operator");
    test_built_in(3000, 5000, 1e-6);
    test_smooth_refinement(RADIAL_GAUSSIAN, 1e-6, 1e-4, H2_TOLERANCE_NOT_MET);
    test_field("seconds", 5000, H2_CHECK_SAMPLED);
    return finish_checks("operator");
}
