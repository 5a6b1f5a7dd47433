/* Single precision is used where the blocks can bear it, and costs nothing that the caller can see. */
#include "reference.h"

/* About what V, E and the root would take in double precision. */
static double double_bytes(h2_handle_t handle) {
    double entries = square(stat_of(handle, H2_STAT_ROOT_SIZE)) / 2;
    for (int level = 0; level < stat_of(handle, H2_STAT_LEVELS); level++) {
        double boxes = level_stat_of(handle, level, H2_LEVEL_BOXES);
        double size = level_stat_of(handle, level, H2_LEVEL_MEAN_SIZE);
        double rank = level_stat_of(handle, level, H2_LEVEL_MEAN_RANK);
        double pairs = level_stat_of(handle, level, H2_LEVEL_NEAR_BLOCKS) - boxes;
        entries += boxes * square(size) + pairs * (size - rank) * (size + rank);
    }
    return sizeof(double) * entries;
}

/* Solving undoes multiplying to the rounding of doubles, for few vectors and for many. */
static void check_round_trip(h2_handle_t handle, int64_t n) {
    const int widths[] = {1, 5, 12};
    for (int k = 0; k < COUNT_OF(widths); k++) {
        const int64_t width = widths[k];
        double *x = normal_vector(n * width, 3), *y = copy_vector(n * width, x);
        CHECK_OK(handle, h2_trmm(handle, 'T', n, width, y, n, NULL));
        CHECK_OK(handle, h2_trmm(handle, 'N', n, width, y, n, NULL));
        CHECK_OK(handle, h2_potrs(handle, n, width, y, n, NULL));
        CHECK_AT_MOST(relative_difference(n * width, y, x), 1e-10);
        free(x);
        free(y);
    }
}

/* Returns the factor's size as a share of that in double precision. */
static double share_of_bytes(const char *name, double tolerance) {
    begin_case("%s, %g", name, tolerance);
    Problem problem = named_problem(name, sized(4000, 400));
    Reference reference = probed_reference(matrix_of(&problem), problem.dim, problem.x);
    h2_handle_t handle = handle_with(tolerance, H2_METHOD_AUTO, default_leaf());
    double share = NAN;
    if (check_solves(handle, &reference, tolerance, 0)) {
        CHECK_EQUAL(stat_of(handle, H2_STAT_RETRIES), 0);
        check_round_trip(handle, problem.n);
        share = stat_of(handle, H2_STAT_FACTOR_BYTES) / double_bytes(handle);
    }
    h2_destroy(handle);
    free_reference(&reference);
    free_problem(&problem);
    return share;
}

static void test_packed_triangle(void) {
    begin_case("a dense factor");
    Problem problem = gp3d_problem(sized(2400, 400));
    Reference reference = probed_reference(matrix_of(&problem), problem.dim, problem.x);
    h2_handle_t handle = handle_with(1e-4, H2_METHOD_AUTO, 0);
    if (check_solves(handle, &reference, 1e-14, 0)) {
        check_round_trip(handle, problem.n);
        if (!test_is_small())
            CHECK_AT_MOST(stat_of(handle, H2_STAT_FACTOR_BYTES), 0.6 * 8 * square(2400));
    }
    h2_destroy(handle);
    free_reference(&reference);
    free_problem(&problem);
}

int main(void) {
    const double loose = share_of_bytes("bem", 1e-5), middle = share_of_bytes("bem", 1e-8);
    const double tight = share_of_bytes("bem", 1e-12), smooth = share_of_bytes("gp2d", 1e-6);
    /* Small cases also run on a device, which has double precision only. */
    if (!test_is_small()) {
        begin_case("the sizes");
        CHECK(loose < 0.6 && middle < 0.95 && smooth < 0.8 && tight > 0.97);
    }
    test_packed_triangle();
    return finish_checks("precision");
}
