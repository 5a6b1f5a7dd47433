/* A kernel matrix on points, and its block callback. */
#ifndef TEST_PROBLEM_H
#define TEST_PROBLEM_H

#include "h2ulv.h"
#include "radial.h"
#include "vectors.h"

enum { PROBLEM_MAX_DIM = 16, PROBLEM_RUN = 256, PROBLEM_LANES = 8 };

/* Owns its arrays. */
typedef struct {
    int64_t n, dim;
    double *x; /* dim coordinates for each point, so ldx = dim */
    Radial radial;
    double length;
    double *diagonal; /* the whole diagonal entries */
    double *areas;    /* for RADIAL_SMEARED only */
} Problem;

/* Takes over x. */
static inline Problem make_problem(int64_t n, int64_t dim, double *x, Radial radial, double length,
                                   double diagonal) {
    if (dim > PROBLEM_MAX_DIM) fail("a problem has at most %d dimensions", PROBLEM_MAX_DIM);
    return (Problem){n, dim, x, radial, length, constant_vector(n, diagonal), NULL};
}

static inline void free_problem(Problem *problem) {
    free(problem->x);
    free(problem->diagonal);
    free(problem->areas);
}

/* Points gathered axis by axis, and padded to whole vectors so that no loop has a scalar tail. */
typedef struct {
    double axes[PROBLEM_MAX_DIM][PROBLEM_RUN], areas[PROBLEM_RUN];
    const int64_t *indices;
    int count, padded;
} PointRun;

static inline void gather_axis(const PointRun *run, const double *restrict from, int64_t stride,
                               double *restrict to) {
    for (int i = 0; i < run->count; i++) to[i] = from[run->indices[i] * stride];
    for (int i = run->count; i < run->padded; i++) to[i] = to[0];
}

static inline void gather_run(const Problem *problem, const int64_t *indices, int count,
                              PointRun *run) {
    run->indices = indices;
    run->count = count;
    run->padded = (count + PROBLEM_LANES - 1) / PROBLEM_LANES * PROBLEM_LANES;
    for (int64_t k = 0; k < problem->dim; k++)
        gather_axis(run, problem->x + k, problem->dim, run->axes[k]);
    if (problem->areas) gather_axis(run, problem->areas, 1, run->areas);
}

static inline double square(double value) { return value * value; }

static inline void squared_distances(const PointRun *run, int64_t dim, const double *point,
                                     double *restrict squares) {
    const int count = run->padded;
    const double *x = run->axes[0], *y = run->axes[1], *z = run->axes[2];
    if (dim >= 3)
        for (int i = 0; i < count; i++)
            squares[i] =
                square(x[i] - point[0]) + square(y[i] - point[1]) + square(z[i] - point[2]);
    else if (dim == 2)
        for (int i = 0; i < count; i++)
            squares[i] = square(x[i] - point[0]) + square(y[i] - point[1]);
    else
        for (int i = 0; i < count; i++) squares[i] = square(x[i] - point[0]);
    for (int64_t k = 3; k < dim; k++)
        for (int i = 0; i < count; i++) squares[i] += square(run->axes[k][i] - point[k]);
}

/* out[i * stride] = A(run->indices[i], other) */
static inline void entries_of_run(const Problem *problem, const PointRun *run, int64_t other,
                                  double *restrict out, int64_t stride) {
    double values[PROBLEM_RUN];
    const double diagonal = problem->diagonal[other];
    const int64_t *indices = run->indices;
    squared_distances(run, problem->dim, problem->x + other * problem->dim, values);
    if (problem->areas) smear_charges(problem->areas[other], run->areas, run->padded, values);
    else apply_radial(problem->radial, problem->length, run->padded, values);
    for (int i = 0; i < run->count; i++) {
        double value = values[i];
        out[i * stride] = indices[i] == other ? diagonal : value;
    }
}

/* The h2_kernel_fn of a Problem, which is its `user`. A flat block is vectorised along its rows. */
static inline int problem_entries(int64_t m, const int64_t *rows, int64_t n, const int64_t *cols,
                                  double *block, int64_t ld, void *user) {
    const Problem *problem = user;
    const int is_flat = m < PROBLEM_LANES && m < n;
    const int64_t along = is_flat ? n : m;
    PointRun run;
    for (int64_t first = 0; first < along; first += PROBLEM_RUN) {
        gather_run(problem, (is_flat ? cols : rows) + first,
                   (int)smaller(along - first, PROBLEM_RUN), &run);
        if (is_flat)
            for (int64_t i = 0; i < m; i++)
                entries_of_run(problem, &run, rows[i], block + i + first * ld, ld);
        else
            for (int64_t j = 0; j < n; j++)
                entries_of_run(problem, &run, cols[j], block + first + j * ld, 1);
    }
    return 0;
}

static inline h2_status_t factor_problem(h2_handle_t handle, Problem *problem, int64_t *info) {
    return h2_potrf(handle, problem->n, problem->dim, problem->x, problem->dim, problem_entries,
                    problem, info);
}

/* For a problem whose function is one of the built-in ones, which are numbered alike. */
static inline h2_status_t factor_built_in(h2_handle_t handle, Problem *problem, int64_t *info) {
    double *diagonal = copy_vector(problem->n, problem->diagonal);
    for (int64_t i = 0; i < problem->n; i++) diagonal[i] -= problem->radial > RADIAL_YUKAWA;
    h2_kernel_t kernel;
    if (h2_kernel_create(handle, (h2_kernel_kind_t)problem->radial, problem->n, problem->dim,
                         problem->x, problem->dim, 1, 1, &problem->length, problem->n, diagonal,
                         &kernel))
        fail("%s", h2_last_error(handle));
    const h2_status_t status = h2_potrf_kernel(handle, kernel, info);
    h2_kernel_destroy(kernel);
    free(diagonal);
    return status;
}

static inline void permute_items(double **array, int64_t n, int64_t width, const int64_t *order) {
    if (!*array) return;
    double *permuted = new_array(n * width, sizeof *permuted);
    for (int64_t i = 0; i < n * width; i++)
        permuted[i] = (*array)[order[i / width] * width + i % width];
    free(*array);
    *array = permuted;
}

/* Renumbers the unknowns at random, so that their order tells nothing. */
static inline void shuffle_problem(Problem *problem, uint64_t seed) {
    int64_t *order = shuffled_indices(problem->n, seed);
    permute_items(&problem->x, problem->n, problem->dim, order);
    permute_items(&problem->diagonal, problem->n, 1, order);
    permute_items(&problem->areas, problem->n, 1, order);
    free(order);
}

#endif
