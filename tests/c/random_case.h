/* A positive definite problem and a choice of options, all drawn from one seed. */
#ifndef TEST_RANDOM_CASE_H
#define TEST_RANDOM_CASE_H

#include "disguises.h"
#include "geometries.h"
#include "harness.h"

enum { LARGEST_ARRAY = 5000 };

typedef enum { BY_CALLBACK, BY_ARRAY, BY_ARRAY_ALONE } Route;

typedef struct {
    Problem problem;
    Geometry geometry;
    Disguise disguise;
    double nugget, spread; /* rows are scaled by up to `spread` either way */
    double *weights;
    double tol, eta;
    h2_method_t method;
    int64_t leaf_size;
    int threads, serial;
    Route route;
} RandomCase;

#define PICK(state, ...) \
    ((const double[]){__VA_ARGS__}[random_below(COUNT_OF(((double[]){__VA_ARGS__})), state)])

static inline Radial random_radial(int64_t dim, uint64_t *state) {
    if (dim <= 3 && random_below(3, state) == 0)
        return (Radial)PICK(state, RADIAL_WENDLAND, RADIAL_SPHERICAL, RADIAL_WAVE);
    return (Radial)PICK(state, RADIAL_EXPONENTIAL, RADIAL_MATERN32, RADIAL_MATERN52,
                        RADIAL_GAUSSIAN, RADIAL_CAUCHY);
}

static inline void draw_matrix(RandomCase *drawn, int64_t largest, uint64_t *state) {
    double least = random_below(8, state) ? (double)largest / 8 : 1;
    int64_t n = (int64_t)random_magnitude(least, (double)largest, state);
    int64_t dim = (int64_t)PICK(state, 1, 2, 2, 2, 3, 3, 5);
    drawn->geometry = (Geometry)random_below(GEOMETRY_COUNT, state);
    Radial radial = random_radial(dim, state);
    double length = random_magnitude(0.01, 3, state);
    double *points = shaped_points(drawn->geometry, n, dim, *state);
    drawn->problem = make_problem(n, dim, points, radial, length, 0);
    drawn->nugget = random_magnitude(1e-6, 1, state);
    drawn->spread = PICK(state, 1, 1, 10, 1e8);
    drawn->weights = constant_vector(n, 0);
    double unevenness = PICK(state, 1, 1, 100);
    for (int64_t i = 0; i < n; i++) {
        drawn->problem.diagonal[i] = 1 + drawn->nugget * random_magnitude(1, unevenness, state);
        drawn->weights[i] = random_magnitude(1 / drawn->spread, drawn->spread, state);
    }
}

/* An even seed is never disguised. */
static inline RandomCase draw_case(uint64_t seed, int64_t largest, int may_disguise) {
    RandomCase drawn;
    uint64_t state = seed << 20;
    draw_matrix(&drawn, largest, &state);
    drawn.tol = random_magnitude(1e-12, 1e-2, &state);
    drawn.method = (h2_method_t)random_below(3, &state);
    drawn.leaf_size = (int64_t)PICK(&state, 0, 0, 0, 9, 24, 50, 64, 150);
    drawn.eta = random_below(3, &state) ? H2_DEFAULT_ADMISSIBILITY : PICK(&state, 0, 0.1, 0.7, 2);
    drawn.threads = (int)PICK(&state, 0, 0, 1, 3);
    drawn.serial = random_below(8, &state) == 0;
    drawn.route = (Route)PICK(&state, BY_CALLBACK, BY_CALLBACK, BY_CALLBACK, BY_CALLBACK, BY_ARRAY,
                              BY_ARRAY_ALONE);
    Problem *problem = &drawn.problem;
    int64_t kind = may_disguise && seed % 2 ? 1 + random_below(DISGUISE_COUNT - 1, &state) : 0;
    drawn.disguise = draw_disguise((DisguiseKind)kind, problem, &state);
    if (problem->n > LARGEST_ARRAY) drawn.route = BY_CALLBACK;
    begin_case(
        "seed %lu: %s, %s, n %ld, dim %ld, radial %d of length %.2g, nugget %.1e, spread %g, "
        "tol %.1e, %s, leaf %ld, eta %g, threads %d, serial %d, route %d",
        (unsigned long)seed, geometry_name(drawn.geometry), disguise_name(drawn.disguise.kind),
        (long)problem->n, (long)problem->dim, problem->radial, problem->length, drawn.nugget,
        drawn.spread, drawn.tol, method_name(drawn.method), (long)drawn.leaf_size, drawn.eta,
        drawn.threads, drawn.serial, drawn.route);
    return drawn;
}

static inline void free_case(RandomCase *drawn) {
    free_problem(&drawn->problem);
    free(drawn->weights);
    free(drawn->disguise.x);
}

#endif
