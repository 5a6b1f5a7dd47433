/* h2ulv, through its C interface. */
#include "../../tests/cuda/figures.h"
#include "solver.h"

struct Solver {
    h2_handle_t handle;
    const TestMatrix *matrix;
    double *array; /* NULL unless the case starts from one */
    int64_t array_dim;
    int is_built_in; /* so that a device finds its own entries, and its baselines the same */
    int is_on_device;
    h2_status_t status;
    Figures figures;
};

static void require(const Solver *solver, h2_status_t status) {
    if (status != H2_SUCCESS)
        give_up("%s: %s", h2_status_string(status), h2_last_error(solver->handle));
}

int solver_describe(void) { return puts("h2ulv") >= 0; }

Solver *solver_create(const Case *spec, const TestMatrix *matrix) {
    if (spec->from_array != 1 && !matrix->points) give_up("%s needs from_array=1", spec->problem);
    Solver *solver = allocate(1, sizeof *solver);
    *solver = (Solver){.matrix = matrix, .is_on_device = spec->backend == H2_BACKEND_CUDA};
    solver->is_built_in = (solver->is_on_device || spec->warm_runs > 0) &&
                          matrix->entries.kernel == problem_entries &&
                          matrix->points->radial <= RADIAL_GAUSSIAN;
    require(solver, h2_create(&solver->handle));
    require(solver, h2_set_tolerance(solver->handle, spec->tolerance));
    require(solver, h2_set_num_threads(solver->handle, (int)spec->threads));
    require(solver, h2_set_method(solver->handle, (h2_method_t)spec->method));
    require(solver, h2_set_backend(solver->handle, (h2_backend_t)spec->backend));
    require(solver, h2_set_check(solver->handle, (h2_check_t)spec->check));
    require(solver, h2_set_leaf_size(solver->handle, (int64_t)spec->leaf));
    require(solver, h2_set_admissibility(solver->handle, spec->admissibility));
    require(solver, h2_set_max_rank(solver->handle, (int64_t)spec->max_rank));
    if (spec->from_array)
        solver->array = matrix->general.n ? general_array(matrix->general, matrix->general.n)
                                          : lower_triangle(matrix->entries);
    if (spec->from_array > 1) solver->array_dim = matrix->points->dim;
    return solver;
}

static h2_status_t factor(const Solver *solver) {
    const ExactMatrix a = solver->matrix->entries;
    const General general = solver->matrix->general;
    const Problem *points = solver->matrix->points;
    const int64_t dim = solver->array_dim;
    if (general.n)
        return solver->array
                   ? factor_general_array(solver->handle, general, solver->array, a.n, dim, NULL)
                   : factor_general(solver->handle, general, NULL);
    if (solver->is_built_in && !solver->array) return factor_built_in(solver->handle, a.user, NULL);
    return solver->array ? h2_potrf_dense(solver->handle, 'L', a.n, solver->array, a.n, dim,
                                          dim ? points->x : NULL, dim, NULL)
                         : h2_potrf(solver->handle, a.n, points->dim, points->x, points->dim,
                                    a.kernel, a.user, NULL);
}

void solver_factor(Solver *solver) {
    const Recording recording = solver->is_on_device ? start_recording() : (Recording){0};
    solver->status = factor(solver);
    if (solver->is_on_device) solver->figures = recorded_figures(recording);
    if (solver->status != H2_TOLERANCE_NOT_MET) require(solver, solver->status);
}

static double statistic(const Solver *solver, h2_stat_t which) {
    double value;
    require(solver, h2_get_stat(solver->handle, which, &value));
    return value;
}

static void read_phase(const Solver *solver, h2_phase_t phase, double *seconds, double *flops) {
    require(solver, h2_get_phase_stat(solver->handle, phase, seconds, flops));
}

void solver_report(const Solver *solver, Result *result) {
    result->status = solver->status;
    if (solver->is_on_device) {
        result->launches = solver->figures.launches, result->waits = solver->figures.waits;
        result->host_seconds = result->seconds - solver->figures.waiting;
    }
    result->factor_bytes = statistic(solver, H2_STAT_FACTOR_BYTES);
    result->flops = statistic(solver, H2_STAT_FLOPS);
    result->entries = statistic(solver, H2_STAT_ENTRIES);
    result->kernel_calls = statistic(solver, H2_STAT_KERNEL_CALLS);
    result->retries = statistic(solver, H2_STAT_RETRIES);
    result->levels = statistic(solver, H2_STAT_LEVELS);
    result->root_size = statistic(solver, H2_STAT_ROOT_SIZE);
    read_phase(solver, H2_PHASE_PREPARE, &result->prepare_seconds, NULL);
    read_phase(solver, H2_PHASE_COMPRESS, &result->compress_seconds, NULL);
    read_phase(solver, H2_PHASE_ASSEMBLE, &result->assemble_seconds, NULL);
    read_phase(solver, H2_PHASE_BASIS, &result->basis_seconds, &result->basis_flops);
    read_phase(solver, H2_PHASE_ELIMINATE, &result->eliminate_seconds, &result->eliminate_flops);
    read_phase(solver, H2_PHASE_CHECK, &result->check_seconds, NULL);
    for (int64_t level = 0; level < (int64_t)result->levels; level++) {
        double rank;
        require(solver, h2_get_level_stat(solver->handle, level, H2_LEVEL_MAX_RANK, &rank));
        result->largest_rank = fmax(result->largest_rank, rank);
    }
}

void solver_solve(Solver *solver, int columns, double *b) {
    const int64_t n = solver->matrix->entries.n;
    const General general = solver->matrix->general;
    require(solver, general.n ? solve_general(solver->handle, general, 'N', columns, b)
                              : h2_potrs(solver->handle, n, columns, b, n, NULL));
}

void solver_destroy(Solver *solver) {
    h2_destroy(solver->handle);
    free(solver->array);
    free(solver);
}
