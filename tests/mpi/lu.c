/* LU on several ranks: right, the same on all, and failing together. */
#include "../c/stored.h"
#include "../support/distorted.h"
#include "../support/layers.h"
#include "ranks.h"

static void check_on_ranks(const char *name, General a, h2_check_t check, int64_t leaf) {
    begin_case("%s", name);
    h2_handle_t handle = handle_on(MPI_COMM_WORLD), alone = handle_on(MPI_COMM_NULL);
    CHECK_OK(handle, h2_set_check(handle, check));
    CHECK_OK(handle, h2_set_leaf_size(handle, leaf));
    CHECK_OK(alone, factor_general(alone, a, NULL));
    if (CHECK_OK(handle, factor_general(handle, a, NULL))) {
        for (const char *trans = "NC"; *trans; trans++)
            CHECK_AT_MOST(general_residual(handle, a, *trans), TOLERANCE);
        CHECK_AT_MOST(logdet_distance(general_logdet(handle, a), general_logdet(alone, a)), 1e-2);
        double *x = normal_vector(length_of(a), 1), rconds[2];
        CHECK_OK(handle, solve_general(handle, a, 'T', 1, x));
        CHECK(same_on_all_ranks(x, (size_t)length_of(a) * sizeof *x));
        CHECK(!h2_gecon(handle, 'I', rconds) && !h2_gecon(alone, 'I', rconds + 1));
        CHECK_AT_MOST(fabs(log(rconds[0] / rconds[1])), 1);
        check_failure(handle, solve_general(handle, a, is_rank(0) ? 'T' : 'N', 1, x),
                      H2_INVALID_VALUE, "trans differs");
        free(x);
    }
    h2_destroy(handle), h2_destroy(alone);
}

static void test_refinement_and_failures(Layer *layer) {
    begin_case("refinement and failures");
    Stored a = store(general_of_layer(layer));
    const int64_t n = layer->n;
    h2_handle_t handle = handle_on(MPI_COMM_WORLD);
    h2_operator_t op = NULL;
    double *b = normal_vector(2 * n, 1), *x = constant_vector(2 * n, 0);
    CHECK_OK(handle, factor_general_array(handle, a.of, a.entries, n, 3, NULL));
    CHECK_OK(handle, h2_set_tolerance(handle, 1e-10));
    CHECK_OK(handle, h2_zoperator_create(handle, n, n, 3, layer->x, 3, layer->x, 3, stored_zentries,
                                         &a, &op, NULL));
    CHECK_OK(handle, h2_set_tolerance(handle, TOLERANCE));
    h2_complex_t *zb = (h2_complex_t *)b, *zx = (h2_complex_t *)x;
    for (int exact = 0; exact < 2; exact++) {
        CHECK_OK(handle, exact ? h2_zgerfs(handle, 'C', n, 1, stored_zentries, &a, zb, n, zx, n,
                                           1e-13, NULL, NULL, NULL)
                               : h2_zgerfs_operator(handle, 'C', n, 1, op, zb, n, zx, n, 1e-9, NULL,
                                                    NULL, NULL));
        double *product = general_product(a.of, 'C', 1, x);
        CHECK_AT_MOST(relative_difference(2 * n, product, b), exact ? 1e-13 : 1e-9);
        free(product);
    }
    h2_operator_destroy(op);

    a.code = is_rank(last_rank()) ? 4711 : 0;
    check_failure(handle, factor_general(handle, general_of_stored(&a), NULL), H2_CALLBACK_FAILED,
                  "4711");
    a.code = 0;
    check_failure(handle,
                  is_rank(0) ? h2_getrf(handle, n, 3, layer->x, 3, layer_entries, layer, NULL)
                             : factor_general(handle, a.of, NULL),
                  H2_INVALID_VALUE, "the call differs");
    memcpy(stored_entry(&a, 0, 77), stored_entry(&a, 0, 78), 2 * (size_t)n * sizeof(double));
    check_failure(handle, factor_general(handle, general_of_stored(&a), NULL), H2_SINGULAR,
                  "unknown 7");
    memset(stored_entry(&a, 0, 99), 0, 2 * (size_t)n * sizeof(double));
    check_failure(handle, factor_general(handle, general_of_stored(&a), NULL), H2_SINGULAR,
                  "unknown 99");
    h2_destroy(handle);
    free(b), free(x), free(a.entries);
}

int main(void) {
    start_ranks();
    Layer waves = combined_field(sphere_layer(3000), 4), few = combined_field(sphere_layer(900), 2);
    check_on_ranks("a combined field", general_of_layer(&waves), H2_CHECK_COMPLETE, SMALL_LEAF);
    check_on_ranks("a dense factor", general_of_layer(&few), H2_CHECK_AUTO, 0);
    Problem base = make_problem(2000, 1, cube_points(2000, 1), RADIAL_EXPONENTIAL, 0.2, 2);
    Distorted bordered = distort(matrix_of(&base), 1, base.x, DRIFTING, 2);
    scale_lines(&bordered, 1.2, 2, 1);
    check_on_ranks("a border", general_of_distorted(&bordered), H2_CHECK_SAMPLED, SMALL_LEAF);
    test_refinement_and_failures(&few);
    free_distorted(&bordered);
    free_problem(&base);
    free_layer(&waves), free_layer(&few);
    return finish_ranks("mpi lu");
}
