/* Ways in which a program's coordinates or callback differ from those of a tidy problem. */
#ifndef TEST_DISGUISES_H
#define TEST_DISGUISES_H

#include "../support/exact.h"

typedef enum {
    UNDISGUISED,
    MIXED_UNITS,
    SHEARED,         /* mixed units along rotated axes */
    IRRELEVANT_AXIS, /* one more, which the kernel ignores */
    LABELLED,        /* unknowns take turns among correlated fields, which one more axis numbers */
    SEAM,            /* the first axis is an angle */
    LINKED,          /* the last few unknowns share an error with the first few */
    AVERAGED,        /* the first few are the means of their value and of one of the last few */
    ONE_TRIANGLE,    /* the other holds NaN */
    DISGUISE_COUNT
} DisguiseKind;

typedef struct {
    DisguiseKind kind;
    ExactMatrix tidy;
    const double *weights; /* of the rows and columns */
    int64_t dim, few;      /* fields, links or means */
    double *x, strength;
    char uplo;
} Disguise;

static inline const char *disguise_name(DisguiseKind kind) {
    return (const char *[]){"tidy", "mixed units", "sheared",  "irrelevant axis", "labelled",
                            "seam", "linked",      "averaged", "one triangle"}[kind];
}

/* Moves the problem's first axis onto a circle, and returns the points as they were. */
static inline double *wrap_first_axis(Problem *problem) {
    const int64_t n = problem->n, dim = problem->dim++;
    double *given = problem->x, low = INFINITY, high = -INFINITY;
    for (int64_t i = 0; i < n; i++)
        low = fmin(low, given[i * dim]), high = fmax(high, given[i * dim]);
    const double radius = fmax(high - low, 1e-3) / (2 * TEST_PI);
    problem->x = constant_vector(n * (dim + 1), 0);
    for (int64_t i = 0; i < n; i++) {
        double *point = problem->x + i * (dim + 1), angle = (given[i * dim] - low) / radius;
        memcpy(point + 1, given + i * dim, (size_t)dim * sizeof *point);
        point[0] = radius * cos(angle), point[1] = radius * sin(angle);
    }
    /* These are definite in up to three dimensions only. */
    if (problem->dim > 3 && problem->radial >= RADIAL_WENDLAND) problem->radial = RADIAL_CAUCHY;
    return given;
}

static inline void mix_axes(Disguise *disguise, int64_t n, uint64_t *state) {
    const int64_t dim = disguise->dim;
    const int is_sheared = disguise->kind == SHEARED;
    for (int64_t k = 0; k < dim; k++) {
        double unit =
            is_sheared ? random_magnitude(0.03, 30, state) : random_magnitude(1e-5, 1e5, state);
        double angle = is_sheared && k ? 2 * TEST_PI * random_uniform(state) : 0;
        for (double *point = disguise->x; point < disguise->x + n * dim; point += dim) {
            double first = point[0], own = point[k] * unit;
            point[0] = cos(angle) * first - sin(angle) * own;
            point[k] = sin(angle) * first + cos(angle) * own;
        }
    }
}

/* The caller sets `tidy` and `weights`, and frees x. */
static inline Disguise draw_disguise(DisguiseKind kind, Problem *problem, uint64_t *state) {
    const int64_t n = problem->n, dim = problem->dim;
    Disguise disguise = {kind, .dim = dim + (kind == IRRELEVANT_AXIS || kind == LABELLED)};
    disguise.few =
        kind == LABELLED ? 2 + random_below(4, state) : smaller(1 + random_below(20, state), n / 2);
    disguise.strength = random_magnitude(kind == LABELLED ? 0.05 : 1e-4, 0.9, state);
    disguise.uplo = kind == ONE_TRIANGLE ? "LU"[random_below(2, state)] : 'A';
    if (kind == SEAM) {
        disguise.x = wrap_first_axis(problem);
        return disguise;
    }
    const double extent = random_magnitude(0.1, 1e4, state);
    disguise.x = constant_vector(n * disguise.dim, 0);
    for (int64_t i = 0; i < n; i++) {
        double *point = disguise.x + i * disguise.dim;
        memcpy(point, problem->x + i * dim, (size_t)dim * sizeof *point);
        if (kind == IRRELEVANT_AXIS) point[dim] = extent * random_uniform(state);
        if (kind == LABELLED) point[dim] = (double)(i % disguise.few);
    }
    if (kind == MIXED_UNITS || kind == SHEARED) mix_axes(&disguise, n, state);
    return disguise;
}

static inline double averaged_entry(const Disguise *disguise, int64_t i, int64_t j) {
    const int64_t last = disguise->tidy.n - 1;
    const int64_t rows[] = {i, i < disguise->few ? last - i : i},
                  cols[] = {j, j < disguise->few ? last - j : j};
    double block[4];
    exact_block(disguise->tidy, 2, rows, 2, cols, block, 2);
    return ((block[0] + block[3]) + (block[1] + block[2])) / 4;
}

static inline double disguised_entry(const Disguise *disguise, int64_t i, int64_t j, double value) {
    const int64_t few = disguise->few, low = smaller(i, j), last = disguise->tidy.n - 1;
    switch (disguise->kind) {
    case LABELLED: return i % few == j % few ? value : disguise->strength * value;
    case LINKED: return i == j || (low < few && i + j == last) ? value + disguise->strength : value;
    case AVERAGED: return low < few ? averaged_entry(disguise, i, j) : value;
    default: return value;
    }
}

/* The h2_kernel_fn of the whole matrix of a Disguise. */
static inline int disguised_entries(int64_t m, const int64_t *rows, int64_t n, const int64_t *cols,
                                    double *block, int64_t ld, void *user) {
    const Disguise *disguise = user;
    exact_block(disguise->tidy, m, rows, n, cols, block, ld);
    for (int64_t j = 0; j < n; j++)
        for (int64_t i = 0; i < m; i++)
            block[i + j * ld] = disguised_entry(disguise, rows[i], cols[j], block[i + j * ld]) *
                                (disguise->weights[rows[i]] * disguise->weights[cols[j]]);
    return 0;
}

#endif
