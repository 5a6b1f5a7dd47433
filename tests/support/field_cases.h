/* Matrices as programs in the field give them: in their own units, with seams, labels and links. */
#ifndef TEST_FIELD_CASES_H
#define TEST_FIELD_CASES_H

#include "exact.h"
#include "named_problems.h"

enum { FIELD_DIM = 10 };

typedef struct Field Field;

/* Both sets of points have the stride FIELD_DIM. */
struct Field {
    int64_t n, dim, tidy_dim;
    double *x;    /* as the program has them */
    double *tidy; /* as the kernel measures distance */
    double (*covariance)(const Field *, int64_t i, int64_t j);
    double nugget;
};

/* Places point i of n, from uniform numbers u. */
typedef void (*Placement)(int64_t i, int64_t n, const double *u, double *x, double *tidy);

static const double EARTH_RADIUS = 6371, DEGREE = TEST_PI / 180, DAY = 86400;

static inline const double *tidy_point(const Field *field, int64_t i) {
    return field->tidy + FIELD_DIM * i;
}

static inline double distance_in(const Field *field, int64_t axes, int64_t i, int64_t j) {
    double squares = 0;
    for (int64_t k = 0; k < axes; k++)
        squares += square(tidy_point(field, i)[k] - tidy_point(field, j)[k]);
    return sqrt(squares);
}

static inline double tidy_distance(const Field *field, int64_t i, int64_t j) {
    return distance_in(field, field->tidy_dim, i, j);
}

static inline double exponential(const Field *field, int64_t i, int64_t j) {
    return exp(-tidy_distance(field, i, j));
}

static inline double matern32(const Field *field, int64_t i, int64_t j) {
    double s = sqrt(3.0) * tidy_distance(field, i, j);
    return (1 + s) * exp(-s);
}

static inline double matern52(const Field *field, int64_t i, int64_t j) {
    double s = sqrt(5.0) * tidy_distance(field, i, j);
    return (1 + s + s * s / 3) * exp(-s);
}

static inline double gaussian(const Field *field, int64_t i, int64_t j) {
    return exp(-0.5 * square(tidy_distance(field, i, j)));
}

static inline double single_gaussian(const Field *field, int64_t i, int64_t j) {
    return expf(-0.5f * (float)square(tidy_distance(field, i, j)));
}

/* The tidy points lie on a sphere whose radius is the fourth coordinate. */
static inline double great_circle(const Field *field, int64_t i, int64_t j) {
    double diameter = 2 * tidy_point(field, i)[3];
    return exp(-diameter * asin(fmin(1, tidy_distance(field, i, j) / diameter)));
}

/* The last 20 observations are of the same subjects as the first 20. */
static inline double shared_subjects(const Field *field, int64_t i, int64_t j) {
    return matern32(field, i, j) + (i == j || llabs(i - j) == field->n - 20 ? 0.5 : 0);
}

/* The same for a tenth of them at either end, which is too many for each to be treated alone. */
static inline double many_subjects(const Field *field, int64_t i, int64_t j) {
    return matern32(field, i, j) + (i == j || llabs(i - j) == field->n - field->n / 10 ? 0.5 : 0);
}

/* The first 12 unknowns are each the mean of 50 values from all over the field. */
static inline double constrained(const Field *field, int64_t i, int64_t j) {
    if (i >= 12 && j >= 12) return matern32(field, i, j);
    int64_t low = smaller(i, j), high = i + j - low;
    double sum = 0;
    for (int64_t k = 0; k < 50; k++) sum += constrained(field, 12 + 50 * low + k, high);
    return sum / 50;
}

static inline double four_outputs(const Field *field, int64_t i, int64_t j) {
    return (i % 4 == j % 4 ? 1 : 0.7) * matern32(field, i, j);
}

static inline double loose_outputs(const Field *field, int64_t i, int64_t j) {
    return (i % 4 == j % 4 ? 1 : 0.05) * matern32(field, i, j);
}

static inline double space_and_time(const Field *field, int64_t i, int64_t j) {
    return exp(-distance_in(field, 2, i, j) -
               fabs(tidy_point(field, i)[2] - tidy_point(field, j)[2]));
}

/* Unknowns take turns as the value and the two derivatives of a field of length 0.05. */
static inline double value_and_slopes(const Field *field, int64_t i, int64_t j) {
    const double *p = tidy_point(field, i), *q = tidy_point(field, j);
    const int64_t a = i % 3, b = j % 3;
    double left = a ? (q[a - 1] - p[a - 1]) / 0.05 : 1,
           right = b ? (p[b - 1] - q[b - 1]) / 0.05 : 1;
    return (left * right + (a && a == b ? 400 : 0)) * gaussian(field, i, j);
}

static inline void in_square(const double *u, double length, double *x, double *tidy) {
    for (int k = 0; k < 2; k++) x[k] = u[k], tidy[k] = u[k] / length;
}

static inline void on_globe(double longitude, double latitude, double length, double *tidy) {
    unit_vector(longitude, latitude, tidy);
    tidy[3] = EARTH_RADIUS / length;
    for (int k = 0; k < 3; k++) tidy[k] *= tidy[3];
}

static inline void on_circle(double turns, double radius, double *tidy) {
    tidy[0] = radius * cos(2 * TEST_PI * turns);
    tidy[1] = radius * sin(2 * TEST_PI * turns);
}

static inline void rotate(double angle, double *a, double *b) {
    double first = cos(angle) * *a - sin(angle) * *b;
    *b = sin(angle) * *a + cos(angle) * *b;
    *a = first;
}

#define PLACEMENT(name)                                                                           \
    static inline void name(__attribute__((unused)) int64_t i, __attribute__((unused)) int64_t n, \
                            const double *u, double *x, double *tidy)

PLACEMENT(plain_square) { in_square(u, 0.1, x, tidy); }

PLACEMENT(fine_square) { in_square(u, 0.03, x, tidy); }

PLACEMENT(threefold_points) { in_square(u - i % 3 * FIELD_DIM, 0.05, x, tidy); }

PLACEMENT(labelled_points) {
    in_square(u - i % 4 * FIELD_DIM, 0.1, x, tidy);
    x[2] = (double)(i % 4);
}

/* The last 12 are on islands that the dateline runs through. */
PLACEMENT(continents_and_islands) {
    x[0] = i < n - 12 ? 280 * u[0] - 130 : i % 2 ? 180 - u[0] : u[0] - 180;
    x[1] = i < n - 12 ? 115 * u[1] - 50 : 2 * u[1] - 18;
    on_globe(x[0], x[1], 100, tidy);
}

PLACEMENT(globe_in_degrees) {
    x[0] = 360 * u[0] - 180;
    x[1] = asin(2 * u[1] - 1) / DEGREE;
    on_globe(x[0], x[1], 500, tidy);
}

/* The colatitude in radians, then the longitude in hours. */
PLACEMENT(sky) {
    x[0] = acos(2 * u[1] - 1);
    x[1] = 24 * u[0];
    on_globe(15 * x[1], 90 - x[0] / DEGREE, 300, tidy);
}

PLACEMENT(periodic_square) {
    for (int k = 0; k < 2; k++) on_circle(x[k] = u[k], 1 / (2 * TEST_PI * 0.02), tidy + 2 * k);
}

PLACEMENT(turned_periodic_square) {
    periodic_square(i, n, u, x, tidy);
    rotate(0.5, x, x + 1);
}

/* The day of the year, and a depth in metres. */
PLACEMENT(seasons) {
    x[0] = 1 + 365 * u[0], x[1] = 2000 * u[1];
    on_circle(u[0], 365 / (2 * TEST_PI * 10), tidy);
    tidy[2] = x[1] / 100;
}

PLACEMENT(polar_disc) {
    x[0] = sqrt(u[0]), x[1] = 2 * TEST_PI * u[1];
    on_circle(u[1], x[0] / 0.1, tidy);
}

PLACEMENT(tall_box) {
    in_square(u, 0.1, x, tidy);
    x[2] = 1000 * u[2], tidy[2] = x[2] / 1e7;
}

PLACEMENT(turned_tall_box) {
    tall_box(i, n, u, x, tidy);
    rotate(0.7, x, x + 2);
    rotate(1.9, x + 1, x + 2);
}

/* Only the first two of ten features matter. */
PLACEMENT(many_features) {
    for (int k = 0; k < FIELD_DIM; k++) x[k] = u[k] * pow(3, k);
    for (int k = 0; k < 2; k++) tidy[k] = u[k] / 0.1;
}

/* Strata that dip, and are correlated 40 times as far along as across. */
PLACEMENT(dipping_layers) {
    in_square(u, 0.8, x, tidy);
    rotate(0.6, tidy, tidy + 1);
    tidy[1] *= 40;
}

PLACEMENT(kilometres_and_seconds) {
    for (int k = 0; k < 2; k++) x[k] = 500 * u[k], tidy[k] = x[k] / 100;
    x[2] = 1.7e9 + 30 * DAY * u[2], tidy[2] = 30 * u[2] / 60;
}

PLACEMENT(stations_in_kilometres) {
    const double *station = u - (i - i % 50) * FIELD_DIM;
    for (int k = 0; k < 2; k++) x[k] = 500 * station[k], tidy[k] = x[k] / 150;
    x[2] = (double)(i / 50), tidy[2] = x[2] / 3;
}

PLACEMENT(stations_in_metres) {
    stations_in_kilometres(i, n, u, x, tidy);
    for (int k = 0; k < 2; k++) x[k] *= 1000;
}

#undef PLACEMENT

static const struct {
    const char *name;
    Placement place;
    int64_t dim, tidy_dim;
    double (*covariance)(const Field *, int64_t, int64_t);
    double nugget;
} FIELD_CASES[] = {{"dateline", continents_and_islands, 2, 3, great_circle, 0.01},
                   {"subjects", plain_square, 2, 2, shared_subjects, 0.1},
                   {"many subjects", plain_square, 2, 2, many_subjects, 0.1},
                   {"constraints", plain_square, 2, 2, constrained, 0.01},
                   {"irrelevant", tall_box, 3, 3, matern52, 0.01},
                   {"turned irrelevant", turned_tall_box, 3, 3, matern52, 0.01},
                   {"features", many_features, FIELD_DIM, 2, matern52, 0.01},
                   {"layers", dipping_layers, 2, 2, matern32, 0.01},
                   {"seconds", kilometres_and_seconds, 3, 3, matern32, 0.01},
                   {"outputs", labelled_points, 3, 2, four_outputs, 0.01},
                   {"loose outputs", labelled_points, 3, 2, loose_outputs, 0.01},
                   {"stations", stations_in_kilometres, 3, 3, space_and_time, 0.05},
                   {"stations in metres", stations_in_metres, 3, 3, space_and_time, 0.05},
                   {"globe", globe_in_degrees, 2, 3, great_circle, 0.01},
                   {"sky", sky, 2, 3, great_circle, 0.01},
                   {"periodic", periodic_square, 2, 4, exponential, 0.01},
                   {"turned periodic", turned_periodic_square, 2, 4, exponential, 0.01},
                   {"seasons", seasons, 2, 3, matern32, 0.01},
                   {"polar", polar_disc, 2, 2, matern32, 0.01},
                   {"slopes", threefold_points, 2, 2, value_and_slopes, 1e-4},
                   {"jitter", fine_square, 2, 2, gaussian, 1e-10},
                   {"single", plain_square, 2, 2, single_gaussian, 0.01}};

static inline Field field_case(const char *name, int64_t n, uint64_t seed) {
    size_t k = 0;
    while (strcmp(FIELD_CASES[k].name, name))
        if (++k == sizeof FIELD_CASES / sizeof *FIELD_CASES) fail("there is no case '%s'", name);
    Field field = {n,
                   FIELD_CASES[k].dim,
                   FIELD_CASES[k].tidy_dim,
                   constant_vector(n * FIELD_DIM, 0),
                   constant_vector(n * FIELD_DIM, 0),
                   FIELD_CASES[k].covariance,
                   FIELD_CASES[k].nugget};
    double *uniform = uniform_vector(n * FIELD_DIM, seed);
    for (int64_t i = 0, at = 0; i < n; i++, at += FIELD_DIM)
        FIELD_CASES[k].place(i, n, uniform + at, field.x + at, field.tidy + at);
    free(uniform);
    return field;
}

static inline void free_field(Field *field) {
    free(field->x);
    free(field->tidy);
}

/* The h2_kernel_fn of a Field, which is its `user`. */
static inline int field_entries(int64_t m, const int64_t *rows, int64_t n, const int64_t *cols,
                                double *block, int64_t ld, void *user) {
    const Field *field = user;
    for (int64_t j = 0; j < n; j++)
        for (int64_t i = 0; i < m; i++)
            block[i + j * ld] = field->covariance(field, rows[i], cols[j]) +
                                (rows[i] == cols[j] ? field->nugget : 0);
    return 0;
}

static inline ExactMatrix field_matrix(Field *field) {
    return (ExactMatrix){field->n, field_entries, field};
}

static inline h2_status_t factor_field(h2_handle_t handle, Field *field) {
    return h2_potrf(handle, field->n, field->dim, field->x, FIELD_DIM, field_entries, field, NULL);
}

static inline h2_status_t factor_tidy_field(h2_handle_t handle, Field *field) {
    return h2_potrf(handle, field->n, field->tidy_dim, field->tidy, FIELD_DIM, field_entries, field,
                    NULL);
}

#endif
