/* The calls around LU: small sizes, singular and bad input, refinement and complex operators. */
#include "../support/distorted.h"
#include "../support/layers.h"
#include "stored.h"

static Layer any_layer(int64_t n, int is_complex) {
    return is_complex ? combined_field(sphere_layer(n), 3) : double_layer(sphere_layer(n));
}

/* Random entries, a random permutation, and leading dimensions with NaN in the padding. */
static void test_unstructured(int64_t n, int is_complex, int is_permutation, int64_t leaf) {
    begin_case("n = %ld, complex %d, permutation %d, leaf %ld", (long)n, is_complex, is_permutation,
               (long)leaf);
    Layer layer = any_layer(n, is_complex);
    Stored a = store(general_of_layer(&layer));
    const int64_t parts = parts_of(a.of), ld = n + 2;
    int64_t *order = shuffled_indices(n, 4);
    uint64_t seed = 9;
    for (int64_t at = 0; at < parts * n * n; at++)
        a.entries[at] =
            is_permutation && order[at / parts / n] != at / parts % n ? 0 : random_normal(&seed);
    double *padded = general_array(general_of_stored(&a), ld),
           *kept = copy_vector(parts * ld * n, padded);
    DenseLu dense = unfactored_lu(general_of_stored(&a));
    CHECK_EQUAL(factor_dense_lu(&dense), 0);
    h2_handle_t handle = handle_with(1e-10, H2_METHOD_AUTO, leaf);
    for (int route = 0; route < 2; route++) {
        int64_t info = -1;
        CHECK_OK(handle, route ? factor_general_array(handle, a.of, padded, ld, 0, &info)
                               : factor_general(handle, general_of_stored(&a), &info));
        CHECK_EQUAL(info, 0);
        CHECK_AT_MOST(general_residual(handle, general_of_stored(&a), "NC"[route]), 1e-10);
        CHECK_AT_MOST(logdet_distance(general_logdet(handle, a.of), dense_lu_logdet(&dense)), 1e-6);
    }
    CHECK(same_bits(parts * ld * n, padded, kept));
    h2_destroy(handle);
    free(order), free(padded), free(kept), free(a.entries);
    free_dense_lu(&dense);
    free_layer(&layer);
}

typedef enum {
    ZERO_ROW,
    ZERO_COLUMN,
    TWIN_ROWS,
    TWIN_COLUMNS,
    CONSTANTS,
    ALL_ONES,
    NEARLY,
    DEFECT_COUNT
} Defect;

static void spoil(Stored *a, Defect defect, int64_t at, int64_t twin) {
    const int64_t n = a->of.n;
    for (int part = 0; part < parts_of(a->of); part++)
        for (int64_t k = 0; k < n; k++) {
            if (defect == ZERO_ROW) stored_entry(a, at, k)[part] = 0;
            if (defect == ZERO_COLUMN) stored_entry(a, k, at)[part] = 0;
            if (defect == TWIN_ROWS)
                stored_entry(a, at, k)[part] = -3 * stored_entry(a, twin, k)[part];
            if (defect == TWIN_COLUMNS)
                stored_entry(a, k, at)[part] = stored_entry(a, k, twin)[part];
            double sum = 0;
            for (int64_t j = 0; j < n && defect >= CONSTANTS; j++)
                sum += defect == ALL_ONES ? (stored_entry(a, k, j)[part] = 1, 0)
                                          : stored_entry(a, k, j)[part];
            stored_entry(a, k, k)[part] -= sum - (defect == NEARLY) * 1e-9;
        }
}

/* Compression hides these from the pivots. One that is only nearly singular is solved, and well. */
static void test_singular(int64_t n, int is_complex, double tol, h2_check_t check) {
    Layer layer = any_layer(n, is_complex);
    const int64_t at = n / 3, twin = n - 2;
    for (Defect defect = 0; defect < DEFECT_COUNT; defect++) {
        begin_case("defect %d, n = %ld, complex %d, tolerance %g", defect, (long)n, is_complex,
                   tol);
        Stored a = store(general_of_layer(&layer));
        spoil(&a, defect, at, twin);
        h2_handle_t handle = lu_handle(tol);
        CHECK_OK(handle, h2_set_check(handle, check));
        int64_t info;
        const h2_status_t status = factor_general(handle, general_of_stored(&a), &info);
        if (defect == NEARLY) {
            DenseLu dense = unfactored_lu(general_of_stored(&a));
            factor_dense_lu(&dense);
            CHECK_OK(handle, status);
            CHECK_AT_MOST(logdet_distance(general_logdet(handle, a.of), dense_lu_logdet(&dense)),
                          0.3);
            free_dense_lu(&dense);
        } else if (CHECK_STATUS(handle, status, H2_SINGULAR)) {
            CHECK(info >= 1 && info <= n);
            if (defect < CONSTANTS)
                CHECK(info == at + 1 || (defect >= TWIN_ROWS && info == twin + 1));
            CHECK_MESSAGE_NUMBER(handle, info - 1, 0);
            CHECK_OK(handle, h2_set_tolerance(handle, 1e-8));
            check_recovers(handle);
        }
        h2_destroy(handle);
        free(a.entries);
    }
    free_layer(&layer);
}

/* A triangle of ones or a bidiagonal matrix, whose entries have no mirror images to show a scaling.
 */
static void test_scaled_triangle(int64_t band, double row_spread, double col_spread, int64_t leaf) {
    begin_case("a band of %ld, scaled by %g and %g, leaf %ld", (long)band, row_spread, col_spread,
               (long)leaf);
    const int64_t n = sized(300, 60);
    Problem line = make_problem(n, 1, constant_vector(n, 0), RADIAL_EXPONENTIAL, 1, 1);
    for (int64_t i = 0; i < n; i++) line.x[i] = (double)i;
    Distorted scaled = distort(matrix_of(&line), 1, line.x, AS_IT_IS, 0);
    scale_lines(&scaled, row_spread, col_spread, 2);
    Stored a = store(general_of(&line));
    for (int64_t j = 0; j < n; j++)
        for (int64_t i = 0; i < n; i++)
            *stored_entry(&a, i, j) =
                (i >= j && i - j <= band) * scaled.scales[0][i] * scaled.scales[1][j];
    h2_handle_t handle = handle_with(1e-8, H2_METHOD_AUTO, leaf);
    if (CHECK_OK(handle, factor_general(handle, general_of_stored(&a), NULL)))
        CHECK_AT_MOST(scaled_errors(handle, general_of_stored(&a), 'N', 2, scaled.scales).error,
                      1e-4);
    h2_destroy(handle);
    free(a.entries);
    free_distorted(&scaled);
    free_problem(&line);
}

static int cancel_late(h2_phase_t phase, double fraction, void *user) {
    (void)phase, (void)user;
    return fraction > 0.5;
}

#define CHECK_REFUSED(call, position) \
    (CHECK_STATUS(handle, call, H2_INVALID_VALUE), CHECK_EQUAL(info, -(position)))

static void test_bad_input(void) {
    begin_case("bad input");
    const int64_t n = sized(600, 60);
    Layer layer = any_layer(n, 1);
    Stored a = store(general_of_layer(&layer));
    h2_complex_t *array = (h2_complex_t *)a.entries, *b = (h2_complex_t *)normal_vector(4 * n, 1);
    const double *x = layer.x;
    h2_handle_t handle = handle_with(1e-8, H2_METHOD_AUTO, forcing_leaf());
    int64_t info;
    CHECK_STATUS(handle, h2_zgetrs(handle, 'N', n, 1, b, n, &info), H2_NOT_FACTORED);
    CHECK_REFUSED(h2_zgetrf(handle, -1, 3, x, 3, stored_zentries, &a, &info), 1);
    CHECK_REFUSED(h2_getrf(handle, n, 0, x, 3, stored_entries, &a, &info), 2);
    CHECK_REFUSED(h2_zgetrf(handle, n, 3, x, 2, stored_zentries, &a, &info), 4);
    CHECK_REFUSED(h2_zgetrf(handle, n, 3, x, 3, NULL, &a, &info), 5);
    CHECK_REFUSED(h2_getrf_dense(handle, n, NULL, n, 3, x, 3, &info), 2);
    CHECK_REFUSED(h2_zgetrf_dense(handle, n, array, n - 1, 3, x, 3, &info), 3);
    CHECK_REFUSED(h2_zgetrf_dense(handle, n, array, n, 3, NULL, 3, &info), 5);

    a.code = 31;
    CHECK_STATUS(handle, factor_general(handle, general_of_stored(&a), &info), H2_CALLBACK_FAILED);
    CHECK(info == n + 1 && message_has_number(handle, 31, 0));
    a.code = 0;
    double *imaginary = stored_entry(&a, 11, n - 5) + 1, before = *imaginary;
    *imaginary = NAN;
    CHECK_STATUS(handle, h2_zgetrf_dense(handle, n, array, n, 3, x, 3, &info), H2_NOT_FINITE);
    CHECK(message_has_number(handle, 11, 0) && message_has_number(handle, (double)n - 5, 0));
    *imaginary = before;
    CHECK_OK(handle, h2_set_progress(handle, cancel_late, NULL));
    CHECK_STATUS(handle, factor_general(handle, a.of, NULL), H2_CANCELLED);
    CHECK_OK(handle, h2_set_progress(handle, NULL, NULL));
    CHECK_OK(handle, h2_set_memory_limit(handle, 20000));
    CHECK_STATUS(handle, factor_general(handle, a.of, NULL), H2_OUT_OF_MEMORY);
    CHECK_OK(handle, h2_set_memory_limit(handle, 0));

    CHECK_OK(handle, factor_general(handle, a.of, NULL));
    CHECK_REFUSED(h2_zgetrs(handle, 'X', n, 1, b, n, &info), 1);
    CHECK_REFUSED(h2_zgetrs(handle, 'N', n - 1, 1, b, n, &info), 2);
    CHECK_REFUSED(h2_zgetrs(handle, 'N', n, 1, b, n - 1, &info), 5);
    CHECK_REFUSED(
        h2_zgerfs_dense(handle, 'N', n, 1, array, n - 1, b, n, b + n, n, 0, NULL, NULL, &info), 5);
    CHECK_REFUSED(
        h2_zgerfs(handle, 'N', n, 1, stored_zentries, &a, b, n, b, n, 0, NULL, NULL, &info), 8);
    CHECK_REFUSED(h2_zgerfs_operator(handle, 'N', n, 1, NULL, b, n, b + n, n, 0, NULL, NULL, &info),
                  4);
    CHECK_STATUS(handle, h2_gecon(handle, 'F', &before), H2_INVALID_VALUE);
    CHECK_STATUS(handle, h2_zslogdet(handle, NULL, &before), H2_INVALID_VALUE);
    CHECK_OK(handle, h2_zgetrs(handle, 'N', n, 0, NULL, n, &info));
    ((double *)b)[2 * n + 2 * 17 + 1] = INFINITY;
    CHECK_STATUS(handle, h2_zgetrs(handle, 'N', n, 2, b, n, &info), H2_NOT_FINITE);
    CHECK_MESSAGE(handle, "row 17 of column 1");
    h2_destroy(handle);
    free(b), free(a.entries);
    free_layer(&layer);
}

#define CHECK_NEEDS(call, word) \
    (CHECK_STATUS(handle, call, H2_INVALID_VALUE), CHECK_MESSAGE(handle, word))

static void test_wrong_kind(void) {
    begin_case("the wrong kind of factor");
    enum { N = 40 };
    Problem problem = gp2d_problem(N + 1);
    Layer layer = any_layer(N, 1);
    double b[2 * N] = {1}, c[N * N] = {0}, value;
    h2_complex_t *z = (h2_complex_t *)b;
    h2_handle_t handle = new_handle();
    problem.n = N;
    CHECK_OK(handle, factor_general(handle, general_of(&problem), NULL));
    CHECK_NEEDS(h2_potrs(handle, N, 1, b, N, NULL), "Cholesky");
    CHECK_NEEDS(h2_trmm(handle, 'N', N, 1, b, N, NULL), "Cholesky");
    CHECK_NEEDS(h2_trsm(handle, 'N', N, 1, b, N, NULL), "Cholesky");
    CHECK_NEEDS(h2_pocon(handle, &value), "Cholesky");
    CHECK_NEEDS(h2_potri(handle, 'L', N, c, N, NULL), "Cholesky");
    CHECK_NEEDS(h2_porfs(handle, N, 1, problem_entries, &problem, b, N, c, N, 0, NULL, NULL, NULL),
                "Cholesky");
    CHECK_NEEDS(h2_potri_diagonal(handle, N, problem_entries, &problem, 0, c, NULL), "Cholesky");
    CHECK_NEEDS(
        h2_predict(handle, N, 1, 2, problem.x, 2, problem_entries, &problem, b, 0, c, NULL, NULL),
        "Cholesky");
    CHECK_NEEDS(h2_derivatives(handle, N, 2, problem.x, 2, problem_entries, &problem,
                               problem_entries, &problem, b, c, c + 1, NULL),
                "Cholesky");
    CHECK_NEEDS(h2_zgetrs(handle, 'N', N, 1, z, N, NULL), "real");
    CHECK_NEEDS(h2_zslogdet(handle, z, &value), "real");
    CHECK_OK(handle, factor_general(handle, general_of_layer(&layer), NULL));
    CHECK_NEEDS(h2_getrs(handle, 'N', N, 1, b, N, NULL), "complex");
    CHECK_NEEDS(h2_slogdet(handle, c, &value), "complex");
    CHECK_NEEDS(h2_gerfs_dense(handle, 'N', N, 1, c, N, b, N, b + N, N, 0, NULL, NULL, NULL),
                "complex");
    CHECK(b[0] == 1 && b[1] == 0);

    /* The real calls for LU take Cholesky's factor too. */
    CHECK_OK(handle, factor_problem(handle, &problem, NULL));
    CHECK_AT_MOST(general_residual(handle, general_of(&problem), 'T'), 1e-12);
    CHECK(general_logdet(handle, general_of(&problem)) == logdet_of(handle));
    memset(c, 0, sizeof c);
    CHECK_OK(handle, h2_gerfs(handle, 'T', N, 1, problem_entries, &problem, b, N, c, N, 1e-11, NULL,
                              NULL, NULL));
    CHECK_AT_MOST(exact_residual(matrix_of(&problem), 1, c, b), 1e-11);
    double *array = general_array(general_of(&problem), N);
    for (int j = 1; j < N; j++) array[j * N] *= 1.001;
    CHECK_OK(handle,
             h2_gerfs_dense(handle, 'T', N, 1, array, N, b, N, c, N, 1e-11, NULL, NULL, NULL));
    Stored skewed = {general_of(&problem), array, 0};
    double *product = general_product(general_of_stored(&skewed), 'T', 1, c);
    CHECK_AT_MOST(relative_difference(N, product, b), 1e-11);
    free(array), free(product);
    h2_destroy(handle);
    free_problem(&problem);
    free_layer(&layer);
}

static h2_status_t compress(h2_handle_t handle, General a, int64_t rows, h2_operator_t *op) {
    return a.zkernel ? h2_zoperator_create(handle, rows, a.n, a.dim, a.x, a.dim, a.x, a.dim,
                                           a.zkernel, a.user, op, NULL)
                     : h2_operator_create(handle, rows, a.n, a.dim, a.x, a.dim, a.x, a.dim,
                                          a.kernel, a.user, op, NULL);
}

/* Against the callback, the array or the operator, by `route`. */
static h2_status_t refine(h2_handle_t handle, Stored *a, h2_operator_t op, int route, char trans,
                          const double *b, double *x, double target, double *residuals) {
    const int64_t n = a->of.n;
    const h2_complex_t *za = (h2_complex_t *)a->entries, *zb = (const h2_complex_t *)b;
    h2_complex_t *zx = (h2_complex_t *)x;
    switch (2 * route + parts_of(a->of)) {
    case 1:
        return h2_gerfs(handle, trans, n, 2, stored_entries, a, b, n, x, n, target, residuals, NULL,
                        NULL);
    case 2:
        return h2_zgerfs(handle, trans, n, 2, stored_zentries, a, zb, n, zx, n, target, residuals,
                         NULL, NULL);
    case 3:
        return h2_gerfs_dense(handle, trans, n, 2, a->entries, n, b, n, x, n, target, residuals,
                              NULL, NULL);
    case 4:
        return h2_zgerfs_dense(handle, trans, n, 2, za, n, zb, n, zx, n, target, residuals, NULL,
                               NULL);
    case 5:
        return h2_gerfs_operator(handle, trans, n, 2, op, b, n, x, n, target, residuals, NULL,
                                 NULL);
    default:
        return h2_zgerfs_operator(handle, trans, n, 2, op, zb, n, zx, n, target, residuals, NULL,
                                  NULL);
    }
}

/* A rank cap makes the factor so poor that plain refinement would hardly converge. */
static void test_refinement(double k, int64_t max_rank, double unit) {
    const int64_t n = sized(1500, 120);
    Problem base = bem_problem(n);
    Distorted distorted = distort(matrix_of(&base), 3, base.x, DRIFTING, 0);
    distorted.k = k;
    Stored a = store(general_of_distorted(&distorted));
    const int64_t length = length_of(a.of);
    for (int64_t i = 0; i < length * n; i++) a.entries[i] *= unit;
    h2_handle_t handle = handle_with(1e-12, H2_METHOD_AUTO, forcing_leaf());
    h2_operator_t op = NULL;
    CHECK_OK(handle, compress(handle, general_of_stored(&a), n, &op));
    CHECK_OK(handle, h2_set_tolerance(handle, 1e-4));
    CHECK_OK(handle, h2_set_max_rank(handle, max_rank));
    CHECK_STATUS(handle, factor_general(handle, general_of_stored(&a), NULL),
                 max_rank ? H2_TOLERANCE_NOT_MET : H2_SUCCESS);
    double *b = normal_vector(2 * length, 6), residuals[2];
    for (int run = 0; run < 9; run += test_is_small() ? 4 : 1) {
        const char trans = "NTC"[run % 3];
        const double target = run / 3 == 1 ? 0 : 1e-9;
        begin_case("refinement, k %g, cap %ld, route %d, %c", k, (long)max_rank, run / 3, trans);
        double *x = constant_vector(2 * length, 0);
        CHECK_OK(handle, refine(handle, &a, op, run / 3, trans, b, x, target, residuals));
        double *product = general_product(general_of_stored(&a), trans, 2, x);
        for (int j = 0; j < 2; j++) {
            const double residual =
                relative_difference(length, product + j * length, b + j * length);
            CHECK_AT_MOST(residual, fmax(target, 1e-13));
            CHECK_AT_MOST(residual, 1.01 * residuals[j] + 1e-14);
        }
        free(x), free(product);
    }
    h2_operator_destroy(op);
    h2_destroy(handle);
    free(b), free(a.entries);
    free_distorted(&distorted);
    free_problem(&base);
}

/* Of the first so many rows. */
static void test_complex_operator(Layer layer, int64_t rows, double tol, h2_check_t check) {
    begin_case("a complex operator of %ld rows, tolerance %g", (long)rows, tol);
    const General a = general_of_layer(&layer);
    const int64_t n = a.n, nrhs = sized(35, 2);
    h2_handle_t handle = lu_handle(tol);
    h2_operator_t op = NULL;
    CHECK_OK(handle, h2_set_check(handle, check));
    CHECK_OK(handle, compress(handle, a, rows, &op));
    for (const char *trans = "NTC"; *trans; trans++) {
        double *b = normal_vector(2 * n * nrhs, 1), *c = constant_vector(2 * n * nrhs, 0);
        for (int64_t i = 0; *trans != 'N' && i < 2 * n * nrhs; i++) b[i] *= i / 2 % n < rows;
        double *exact = general_product(a, *trans, 2, b + 2 * n * (nrhs - 2));
        for (int64_t i = 0; *trans == 'N' && i < 4 * n; i++) exact[i] *= i / 2 % n < rows;
        CHECK_OK(handle, h2_zoperator_apply(handle, op, *trans, nrhs, (h2_complex_t *)b, n,
                                            (h2_complex_t *)c, n, NULL));
        CHECK_AT_MOST(relative_difference(4 * n, c + 2 * n * (nrhs - 2), exact), tol);
        CHECK_NEEDS(h2_operator_apply(handle, op, *trans, 1, b, n, c, n, NULL), "complex");
        free(b), free(c), free(exact);
    }
    h2_operator_destroy(op);
    h2_destroy(handle);
    free_layer(&layer);
}

int main(void) {
    for (int k = 0; k < 12; k++)
        test_unstructured((int64_t[]){0, 1, 2, 3, 65, sized(700, 90)}[k / 2], k % 2, 0, 0);
    for (int k = 0; k < 4; k++) test_unstructured(sized(700, 90), k % 2, k / 2, k == 2 ? 0 : 20);
    test_singular(50, 1, 1e-8, H2_CHECK_AUTO);
    test_singular(sized(3000, 100), 0, 1e-5, H2_CHECK_SAMPLED);
    for (int k = 0; k < 8; k++)
        test_scaled_triangle(k % 2 ? 1 : 1000, k & 2 ? 1e40 : 1, k & 2 ? 1 : 1e40, k & 4 ? 16 : 0);
    test_bad_input();
    test_wrong_kind();
    test_refinement(0, sized(8, 4), 1);
    test_refinement(3, 0, 1e-100);
    const int64_t n = sized(5000, 100);
    test_complex_operator(combined_field(sphere_layer(n), 8), n / 2, 1e-6, H2_CHECK_SAMPLED);
    test_complex_operator(single_layer(sphere_layer(n), 8), n, 1e-9, H2_CHECK_COMPLETE);
    return finish_checks("lu_calls");
}
