/* The sampled check holds for kernels of short range on clustered points: in Cholesky, in LU and in
   operators.
   With the argument `long`, 200 seeds of each; a count and a first seed may follow. */
#include "../support/towns.h"
#include "judges.h"

enum { VECTORS = 4 };
static const double NUGGET = 1e-4;

typedef struct {
    const char *name;
    Radial radial;
    double length, reach; /* beyond so many lengths, entries are below 1e-17 */
} Kind;

static const Kind KINDS[] = {{"Wendland", RADIAL_WENDLAND, 0.04, 1},
                             {"Gaussian", RADIAL_GAUSSIAN, 0.004, 9},
                             {"wide Gaussian", RADIAL_GAUSSIAN, 0.008, 9},
                             {"Matern 5/2", RADIAL_MATERN52, 0.004, 21},
                             {"spherical", RADIAL_SPHERICAL, 0.04, 1}};

static int by_first_axis(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

/* A x for points that are sorted along the first axis. The caller frees it. */
static double *banded_product(Problem *problem, double reach, const double *x) {
    const int64_t n = problem->n;
    double *b = constant_vector(n * VECTORS, 0), *column = constant_vector(n, 0);
    int64_t *indices = all_indices(n);
    for (int64_t j = 0, end = 0; j < n; j++) {
        while (end < n && problem->x[2 * end] <= problem->x[2 * j] + reach) end++;
        problem_entries(end - j, indices + j, 1, indices + j, column, n, problem);
        for (int64_t at = j; at < VECTORS * n; at += n) {
            add_multiple(end - j - 1, x[at], column + 1, b + at + 1);
            b[at] += dot_product(end - j, column, x + at);
        }
    }
    free(column), free(indices);
    return b;
}

typedef struct {
    double backward, forward, retries;
} Worst;

typedef enum { CHOLESKY, LU, OPERATOR } Route;
static const char *const ROUTES[] = {"Cholesky", "LU", "operators"};

/* Each leaves in `product` what should be b. A factor also overwrites b with the solution. */
static int by_cholesky(h2_handle_t handle, Problem *problem, double *product, double *b) {
    const int64_t n = problem->n;
    const int is_built_in = problem->radial <= RADIAL_GAUSSIAN;
    if (!is_built_in) CHECK_OK(handle, h2_set_check(handle, H2_CHECK_SAMPLED));
    return CHECK_OK(handle,
                    (is_built_in ? factor_built_in : factor_problem)(handle, problem, NULL)) &&
           CHECK_OK(handle, h2_trmm(handle, 'T', n, VECTORS, product, n, NULL)) &&
           CHECK_OK(handle, h2_trmm(handle, 'N', n, VECTORS, product, n, NULL)) &&
           CHECK_OK(handle, h2_potrs(handle, n, VECTORS, b, n, NULL));
}

static int by_lu(h2_handle_t handle, Problem *problem, double reach, double *product, double *b) {
    const int64_t n = problem->n;
    CHECK_OK(handle, h2_set_check(handle, H2_CHECK_SAMPLED));
    if (!CHECK_OK(handle, h2_getrf(handle, n, 2, problem->x, 2, problem_entries, problem, NULL)) ||
        !CHECK_OK(handle, h2_getrs(handle, 'N', n, VECTORS, b, n, NULL)))
        return 0;
    double *image = banded_product(problem, reach, b);
    memcpy(product, image, sizeof(double) * (size_t)n * VECTORS);
    free(image);
    return 1;
}

static int by_operator(h2_handle_t handle, Problem *problem, const double *x, double *product) {
    const int64_t n = problem->n;
    h2_operator_t op = NULL;
    CHECK_OK(handle, h2_set_check(handle, H2_CHECK_SAMPLED));
    const int is_done =
        CHECK_OK(handle, h2_operator_create(handle, n, n, 2, problem->x, 2, problem->x, 2,
                                            problem_entries, problem, &op, NULL)) &&
        CHECK_OK(handle, h2_operator_apply(handle, op, 'N', VECTORS, x, n, product, n, NULL));
    h2_operator_destroy(op);
    return is_done;
}

static void test_towns(Kind kind, uint64_t seed, Route route, Worst *worst) {
    const int64_t n = sized(20000, 600);
    begin_case("%s, %s, seed %lu", ROUTES[route], kind.name, (unsigned long)seed);
    double *points = town_points(n, 2, sized(60, 12), 0.004, seed);
    qsort(points, (size_t)n, 2 * sizeof *points, by_first_axis);
    Problem problem = make_problem(n, 2, points, kind.radial, kind.length, 1 + NUGGET);
    h2_handle_t handle = handle_with(DEFAULT_TOLERANCE, H2_METHOD_AUTO, default_leaf());
    const double reach = kind.reach * kind.length;
    double *x = normal_vector(n * VECTORS, seed), *product = copy_vector(n * VECTORS, x);
    double *b = banded_product(&problem, reach, x), *solution = copy_vector(n * VECTORS, b);
    if (route == CHOLESKY ? by_cholesky(handle, &problem, product, solution)
        : route == LU     ? by_lu(handle, &problem, reach, product, solution)
                          : by_operator(handle, &problem, x, product)) {
        const double backward = relative_difference(n * VECTORS, product, b) / DEFAULT_TOLERANCE;
        CHECK_AT_MOST(backward, 1);
        worst->backward = fmax(worst->backward, backward);
        if (route != OPERATOR) {
            const double forward =
                relative_difference(n * VECTORS, solution, x) / sqrt(DEFAULT_TOLERANCE);
            CHECK_AT_MOST(forward, 1);
            CHECK(stat_of(handle, H2_STAT_CHECKED_SHARE) < 1);
            worst->forward = fmax(worst->forward, forward);
            worst->retries += stat_of(handle, H2_STAT_RETRIES);
        }
    }
    free(x), free(product), free(b), free(solution);
    h2_destroy(handle);
    free_problem(&problem);
}

/* The sum of two problems on the same points. */
static int summed_entries(int64_t m, const int64_t *rows, int64_t n, const int64_t *cols,
                          double *block, int64_t ld, void *user) {
    Problem *terms = user;
    double *second = constant_vector(m * n, 0);
    problem_entries(m, rows, n, cols, block, ld, &terms[0]);
    problem_entries(m, rows, n, cols, second, m, &terms[1]);
    for (int64_t j = 0; j < n; j++) add_multiple(m, 1, second + j * m, block + j * ld);
    free(second);
    return 0;
}

/* No entry is then zero or even small, so none tells how far the short term reaches. */
static void test_beside_a_long_range(Kind kind, uint64_t seed, Worst *worst) {
    const int64_t n = 20000;
    begin_case("%s beside a term of long range, seed %lu", kind.name, (unsigned long)seed);
    Problem terms[] = {
        make_problem(n, 2, town_points(n, 2, 60, 0.004, seed), kind.radial, kind.length,
                     1 + NUGGET),
        make_problem(n, 2, town_points(n, 2, 60, 0.004, seed), RADIAL_CAUCHY, 0.3, 1)};
    h2_handle_t handle = new_handle();
    CHECK_OK(handle, h2_set_check(handle, H2_CHECK_SAMPLED));
    if (CHECK_OK(handle, h2_potrf(handle, n, 2, terms[0].x, 2, summed_entries, terms, NULL))) {
        const ExactMatrix a = {n, summed_entries, terms};
        worst->backward = fmax(worst->backward, judge_cholesky(handle, a, DEFAULT_TOLERANCE));
        worst->retries += stat_of(handle, H2_STAT_RETRIES);
    }
    h2_destroy(handle);
    free_problem(&terms[0]), free_problem(&terms[1]);
}

int main(int count, char **arguments) {
    const long seeds = count > 2 ? atol(arguments[2]) : count > 1 ? 200 : 1;
    const long first = count > 3 ? atol(arguments[3]) : 0;
    for (int k = 0; k < COUNT_OF(KINDS); k++) {
        for (Route route = CHOLESKY; route <= OPERATOR; route++) {
            /* The other two share the seeds out among the kernels. */
            Worst worst = {0, 0, 0};
            for (long seed = first; seed < first + seeds; seed++)
                if (route == CHOLESKY || seed % COUNT_OF(KINDS) == k)
                    test_towns(KINDS[k], (uint64_t)seed, route, &worst);
            if (count > 1)
                printf("clusters: %s, %s, %g retries; the worst error is %.2f tolerances, and that "
                       "of a solution %.2f times their root\n",
                       KINDS[k].name, ROUTES[route], worst.retries, worst.backward, worst.forward);
        }
        Worst worst = {0, 0, 0};
        for (long seed = first; seed < first + seeds / 10; seed++)
            test_beside_a_long_range(KINDS[k], (uint64_t)seed, &worst);
        if (seeds >= 10)
            printf("clusters: beside a long range, %g retries; the worst error is %.2f of what is "
                   "allowed\n",
                   worst.retries, worst.backward);
    }
    /* Here one point at the edge of a town lies in a wide stratum, and is unlike its other members.
     */
    test_towns(KINDS[3], 26, CHOLESKY, &(Worst){0, 0, 0});
    /* Here a link between two towns makes a column of zeros seem closer than it is. */
    test_towns(KINDS[4], 14, LU, &(Worst){0, 0, 0});
    return finish_checks("clusters");
}
