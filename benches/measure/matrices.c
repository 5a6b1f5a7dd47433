#include "matrices.h"

#include "../../c_examples/support/single_layer.h"
#include "layers.h"

/* Independent entries in (-1, 1) have eigenvalues within 1.16 sqrt(n) of the diagonal. */
static int structureless_entries(int64_t m, const int64_t *rows, int64_t n, const int64_t *cols,
                                 double *block, int64_t ld, void *user) {
    const double diagonal = *(const double *)user;
    for (int64_t j = 0; j < n; j++)
        for (int64_t i = 0; i < m; i++) {
            const int64_t low = smaller(rows[i], cols[j]), high = rows[i] + cols[j] - low;
            uint64_t seed = (uint64_t)high << 32 | (uint64_t)low;
            block[i + j * ld] = low == high ? diagonal : 2 * random_uniform(&seed) - 1;
        }
    return 0;
}

/* The capacitance example's matrix, on at most n triangles of a protein's surface. */
static TestMatrix galerkin_matrix(int64_t n, double accuracy) {
    Mesh mesh = read_obj(data_path("lysozyme_81k.obj"));
    drop_zero_area(&mesh);
    drop_repeats(&mesh);
    n = smaller(n, (int64_t)mesh.count);
    SingleLayer *layer = create_single_layer(&mesh, accuracy);
    Problem *points = allocate(1, sizeof *points);
    *points = (Problem){.n = n, .dim = 3, .x = constant_vector(3 * n, 0)};
    for (int64_t i = 0; i < n; i++)
        memcpy(points->x + 3 * i, &layer->panels[i].centroid, sizeof(Vec3));
    return (TestMatrix){{n, single_layer_block, layer}, points, 1, {0}};
}

static TestMatrix layer_matrix(Layer layer, int64_t n) {
    Layer *kept = allocate(1, sizeof *kept);
    Problem *points = allocate(1, sizeof *points);
    *kept = layer;
    kept->n = smaller(n, layer.n);
    *points = (Problem){.n = kept->n, .dim = 3, .x = layer.x};
    return (TestMatrix){{kept->n, NULL, NULL}, points, 0, general_of_layer(kept)};
}

TestMatrix named_matrix(const Case *spec) {
    const char *name = spec->problem;
    const int64_t n = spec->n;
    if (!strcmp(name, "galerkin")) return galerkin_matrix(n, spec->tolerance);
    if (!strcmp(name, "double-layer"))
        return layer_matrix(double_layer(mesh_layer(data_path("lysozyme_81k.obj"))), n);
    if (!strcmp(name, "combined-field"))
        return layer_matrix(combined_field(sphere_layer(n), spec->wavenumber), n);
    if (!strcmp(name, "structureless"))
        return (TestMatrix){
            {n, structureless_entries, constant_vector(1, 2 * sqrt((double)n))}, NULL, 0, {0}};
    const int is_shuffled = !strcmp(name, "shuffled-bem");
    Problem *problem = allocate(1, sizeof *problem);
    *problem = named_problem(is_shuffled ? "bem" : name, n);
    if (is_shuffled) shuffle_problem(problem, 1);
    return (TestMatrix){matrix_of(problem), problem, 0, spec->lu ? general_of(problem) : (General){0}};
}

double *lower_triangle(ExactMatrix a) {
    enum { PANEL = 32 };
    double *array = malloc((size_t)a.n * (size_t)a.n * sizeof *array);
    if (!array) fail("no memory for an array of order %lld", (long long)a.n);
    int64_t *indices = all_indices(a.n);
    for (int64_t j = 0; j < a.n; j += PANEL)
        exact_block(a, a.n - j, indices + j, smaller(PANEL, a.n - j), indices + j,
                    array + j + j * a.n, a.n);
    free(indices);
    return array;
}
