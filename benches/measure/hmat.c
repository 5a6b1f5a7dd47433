/* hmat-oss's H-matrix Cholesky and LU factorizations. That library is under the GPL, and so is the
   program measure-hmat once linked; nothing else links to it. */
#include <hmat/hmat.h>

#include "ordered.h"
#include "solver.h"

/* The fastest settings found are these, with median splits, ACA+ and no coarsening. */
enum { DEFAULT_LEAF = 128, DEFAULT_ETA = 10 };

struct Solver {
    const TestMatrix *matrix;
    double tolerance;
    int leaf;
    hmat_interface_t calls;
    hmat_admissibility_t *admissibility;
    hmat_compression_algorithm_t *compression;
    hmat_cluster_tree_t *tree;
    hmat_matrix_t *factor;
    OrderedPoints ordered;
    double entries;
};

typedef struct {
    Solver *solver;
    int top, left;
} Window;

static void require(int holds, const char *step) {
    if (!holds) give_up("hmat-oss failed in %s", step);
}

int solver_describe(void) { return printf("hmat-oss %s\n", hmat_get_version()) > 0; }

Solver *solver_create(const Case *spec, const TestMatrix *matrix) {
    if (!matrix->points || spec->from_array) give_up("hmat-oss needs coordinates");
    Solver *solver = allocate(1, sizeof *solver);
    *solver = (Solver){
        .matrix = matrix,
        .tolerance = spec->tolerance,
        .leaf = spec->leaf > 0 ? (int)spec->leaf : DEFAULT_LEAF,
        .admissibility = hmat_create_admissibility_standard(
            spec->admissibility < 0 ? DEFAULT_ETA : spec->admissibility),
        .compression = hmat_create_compression_aca_plus(spec->tolerance),
    };
    hmat_init_default_interface(&solver->calls, matrix->general.zkernel ? HMAT_DOUBLE_COMPLEX : HMAT_DOUBLE_PRECISION);
    require(solver->calls.init() == 0, "init");
    hmat_settings_t settings;
    hmat_get_parameters(&settings);
    settings.coarsening = 0;
    settings.maxLeafSize = solver->leaf;
    require(hmat_set_parameters(&settings) == 0, "hmat_set_parameters");
    return solver;
}

static hmat_cluster_tree_t *cluster(const Problem *points, int leaf) {
    hmat_clustering_algorithm_t *median = hmat_create_clustering_median();
    hmat_clustering_algorithm_t *to_leaves = hmat_create_clustering_max_dof(median, leaf);
    hmat_cluster_tree_t *tree =
        hmat_create_cluster_tree(points->x, (int)points->dim, (int)points->n, to_leaves);
    hmat_delete_clustering(to_leaves);
    hmat_delete_clustering(median);
    require(tree != NULL, "hmat_create_cluster_tree");
    return tree;
}

#define UNUSED __attribute__((unused))

static void open_window(int top, UNUSED int height, int left, UNUSED int width,
                        UNUSED int *old_rows, UNUSED int *new_rows, UNUSED int *old_cols,
                        UNUSED int *new_cols, void *user, hmat_block_info_t *block) {
    Window *window = allocate(1, sizeof *window);
    *window = (Window){user, top, left};
    block->user_data = window;
    block->release_user_data = free;
}

static void fill_window(void *user, int top, int height, int left, int width, void *values) {
    const Window *window = user;
    Solver *solver = window->solver;
    const OrderedPoints *ordered = &solver->ordered;
    top += window->top;
    left += window->left;
    solver->entries += (double)height * width;
    if (solver->matrix->general.n) {
        general_block(solver->matrix->general, height, ordered->order + top, width,
                      ordered->order + left, values, height);
        return;
    }
    if (solver->matrix->is_integrated) {
        exact_block(solver->matrix->entries, height, ordered->order + top, width,
                    ordered->order + left, values, height);
        return;
    }
    /* A single row is the mirror image's column, along which the entries are vectorised. */
    if (height == 1) ordered_block(ordered, left, width, top, 1, values);
    else ordered_block(ordered, top, height, left, width, values);
}

void solver_factor(Solver *solver) {
    const hmat_interface_t *calls = &solver->calls;
    const int is_symmetric = !solver->matrix->general.n;
    solver->tree = cluster(solver->matrix->points, solver->leaf);
    solver->ordered = order_points(solver->matrix->points, hmat_cluster_get_indices(solver->tree));
    solver->factor = calls->create_empty_hmatrix_admissibility(solver->tree, solver->tree, is_symmetric,
                                                               solver->admissibility);
    require(solver->factor != NULL, "create_empty_hmatrix_admissibility");
    calls->set_low_rank_epsilon(solver->factor, solver->tolerance);

    hmat_assemble_context_t job;
    hmat_assemble_context_init(&job);
    job.user_context = solver;
    job.prepare = open_window;
    job.block_compute = fill_window;
    job.compression = solver->compression;
    job.lower_symmetric = is_symmetric;
    job.factorization = is_symmetric ? hmat_factorization_llt : hmat_factorization_lu;
    job.progress = NULL;
    require(calls->assemble_generic(solver->factor, &job) == 0, "assembly or factorization");
}

void solver_report(const Solver *solver, Result *result) {
    hmat_info_t sizes = {0};
    solver->calls.get_info(solver->factor, &sizes);
    result->factor_bytes = (double)(sizes.compressed_size * sizeof(double)) * parts_of(solver->matrix->general);
    result->entries = solver->entries;
}

void solver_solve(Solver *solver, int columns, double *b) {
    require(solver->calls.solve_systems(solver->factor, b, columns) == 0, "solve_systems");
}

void solver_destroy(Solver *solver) {
    solver->calls.destroy(solver->factor);
    hmat_delete_cluster_tree(solver->tree);
    hmat_delete_compression(solver->compression);
    hmat_delete_admissibility(solver->admissibility);
    solver->calls.finalize();
    free_ordered_points(&solver->ordered);
    free(solver);
}
