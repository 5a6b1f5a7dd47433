/* Factoring the capacitance example's matrix, against only filling an array with it.
   Both run on one thread, in turns, and each keeps its best time. Argument: a mesh. */
#include <math.h>

#include "../c_examples/support/obj_reader.h"
#include "../c_examples/support/single_layer.h"
#include "../c_examples/support/solver.h"
#include "measure/clock.h"
#include "vectors.h"

enum { RUNS = 3 };
static const double TOLERANCE = 1e-6;

/* The callback integrates one triangle of such a block, and mirrors it. */
static double fill_seconds(SingleLayer *layer, int64_t n) {
    const double start = wall_seconds();
    int64_t *indices = all_indices(n);
    double *array = new_array(n * n, sizeof *array);
    single_layer_block(n, indices, n, indices, array, n, layer);
    const double seconds = wall_seconds() - start;
    if (!(array[n * n - 1] > 0)) fail("the diagonal is not positive");
    free(indices);
    free(array);
    return seconds;
}

int main(int count, char **arguments) {
    if (count != 2) fail("usage: slivers FILE.obj");
    Mesh mesh = read_obj(arguments[1]);
    drop_zero_area(&mesh);
    drop_repeats(&mesh);
    const int64_t n = (int64_t)mesh.count;
    SingleLayer *layer = create_single_layer(&mesh, TOLERANCE);
    h2_handle_t handle = create_solver(TOLERANCE);
    check(handle, h2_set_num_threads(handle, 1));
    check(handle, h2_set_check(handle, H2_CHECK_SAMPLED));
    double filling = INFINITY, factoring = INFINITY;
    for (int run = 0; run < RUNS; run++) {
        filling = fmin(filling, fill_seconds(layer, n));
        check(handle, h2_potrf(handle, n, 3, &layer->panels[0].centroid.x,
                               sizeof(Panel) / sizeof(double), single_layer_block, layer, NULL));
        factoring = fmin(factoring, statistic(handle, H2_STAT_SECONDS));
    }
    printf("%ld triangles: %.2f s to fill the array, %.2f s to factor (%.2f times as long), from "
           "%.2f of a triangle's entries\n",
           (long)n, filling, factoring, factoring / filling,
           statistic(handle, H2_STAT_ENTRIES) / (0.5 * (double)n * (double)n));
    h2_destroy(handle);
    destroy_single_layer(layer);
    free(mesh.triangles);
    return EXIT_SUCCESS;
}
