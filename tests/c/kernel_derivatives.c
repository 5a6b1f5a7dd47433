/* The general Matern kernel against its definition, and derivatives against differences. */
#include "harness.h"

enum { N = 40, DIM = 3, KINDS = H2_KERNEL_GAUSSIAN + 1 };

static h2_handle_t handle;

/* A kind, or beyond those the general Matern kernel. */
typedef struct {
    int kind;
    double variance, lengths[DIM], nugget, smoothness;
} Recipe;

static h2_kernel_t make(Recipe recipe, const double *x) {
    h2_kernel_t kernel = NULL;
    if (recipe.kind < KINDS)
        CHECK_OK(handle, h2_kernel_create(handle, recipe.kind, N, DIM, x, DIM, recipe.variance, DIM,
                                          recipe.lengths, 1, &recipe.nugget, &kernel));
    else
        CHECK_OK(handle,
                 h2_kernel_create_matern(handle, recipe.smoothness, N, DIM, x, DIM, recipe.variance,
                                         DIM, recipe.lengths, 1, &recipe.nugget, &kernel));
    return kernel;
}

/* Frees the kernel. The caller frees the entries. */
static double *entries_of(h2_kernel_t kernel) {
    int64_t *indices = all_indices(N);
    double *entries = constant_vector(N * N, NAN);
    CHECK_EQUAL(h2_kernel_entries(N, indices, N, indices, entries, N, kernel), 0);
    h2_kernel_destroy(kernel);
    free(indices);
    return entries;
}

/* K_nu(s) is the integral of exp(-s cosh t) cosh(nu t) over positive t. */
static double matern(double nu, double r) {
    const double s = sqrt(2 * nu) * r, step = 0.02,
                 front = (1 - nu) * log(2) + nu * log(s) - lgamma(nu);
    double sum = 0;
    for (double k = 0; k < 2500; k++) {
        const double t = k * step, rest = front - s * cosh(t);
        sum += (k ? 0.5 : 0.25) * (exp(rest + nu * t) + exp(rest - nu * t));
    }
    return r > 0 ? sum * step : 1;
}

static void test_matern(double nu) {
    begin_case("smoothness %g", nu);
    double x[N * DIM] = {0}, worst = 0;
    for (int i = 2; i < N; i++) x[i * DIM] = 1e-12 * pow(2.45, i);
    double *entries = entries_of(make((Recipe){KINDS, 3, {2, 1, 1}, 0.5, nu}, x));
    for (int i = 1; i < N; i++) {
        const double r = x[i * DIM] / 2,
                     error = entries[i] / 3 - (nu > 1e3 ? exp(-r * r / 2) : matern(nu, r));
        worst = fabs(error) <= worst ? worst : fabs(error);
    }
    /* The reference itself rounds by nu log s, or is only the limit. */
    CHECK_AT_MOST(worst, nu > 1e3 ? 1 / nu : 1e-14 * (1 + nu));
    CHECK_EQUAL(entries[0], 3.5);
    free(entries);
}

static void test_derivative(Recipe recipe, h2_parameter_t parameter, int64_t axis) {
    begin_case("kind %d, parameter %d, axis %ld", recipe.kind, parameter, (long)axis);
    const double step = 1e-5;
    double *x = cube_points(N, DIM), *sides[2];
    if (recipe.kind > H2_KERNEL_YUKAWA) memcpy(x, x + DIM, DIM * sizeof *x);
    for (int side = 0; side < 2; side++) {
        const double factor = exp(side ? step : -step);
        Recipe moved = recipe;
        if (parameter == H2_PARAMETER_VARIANCE) moved.variance *= factor;
        if (parameter == H2_PARAMETER_DIAGONAL) moved.nugget *= factor;
        if (parameter == H2_PARAMETER_SMOOTHNESS) moved.smoothness *= factor;
        for (int k = 0; k < DIM; k++)
            if (parameter == H2_PARAMETER_LENGTH && (axis < 0 || axis == k))
                moved.lengths[k] *= factor;
        sides[side] = entries_of(make(moved, x));
    }
    for (int at = 0; at < N * N; at++) sides[1][at] = (sides[1][at] - sides[0][at]) / (2 * step);
    h2_kernel_t kernel = make(recipe, x), derivative = NULL;
    CHECK_OK(handle, h2_kernel_derivative(handle, kernel, parameter, axis, &derivative));
    h2_kernel_destroy(kernel);
    double *found = entries_of(derivative);
    CHECK_AT_MOST(relative_difference(N * N, found, sides[1]), 1e-8);
    free(x), free(sides[0]), free(sides[1]), free(found);
}

static void test_refusals(void) {
    begin_case("refusals");
    double *x = cube_points(N, DIM), one = 1;
    h2_kernel_t kernel = make((Recipe){H2_KERNEL_GAUSSIAN, 1, {1, 1, 1}, 1, 0}, x), made, second;
    const double smoothness[] = {0, -1, NAN, INFINITY};
    for (int k = 0; k < COUNT_OF(smoothness); k++)
        CHECK_STATUS(handle,
                     h2_kernel_create_matern(handle, smoothness[k], N, DIM, x, DIM, 1, 1, &one, 1,
                                             &one, &made),
                     H2_INVALID_VALUE);
    const int64_t wrong[][2] = {{-1, 0},
                                {4, 0},
                                {H2_PARAMETER_SMOOTHNESS, 0},
                                {H2_PARAMETER_LENGTH, DIM},
                                {H2_PARAMETER_LENGTH, -2}};
    for (int k = 0; k < COUNT_OF(wrong); k++) {
        CHECK_STATUS(handle,
                     h2_kernel_derivative(handle, kernel, (int)wrong[k][0], wrong[k][1], &made),
                     H2_INVALID_VALUE);
        CHECK(!made);
    }
    CHECK_STATUS(handle, h2_kernel_derivative(handle, NULL, 0, 0, &made), H2_INVALID_VALUE);
    CHECK_OK(handle, h2_kernel_derivative(handle, kernel, H2_PARAMETER_LENGTH, 0, &made));
    CHECK_STATUS(handle, h2_kernel_derivative(handle, made, H2_PARAMETER_LENGTH, 0, &second),
                 H2_INVALID_VALUE);
    h2_kernel_destroy(made), h2_kernel_destroy(kernel);
    free(x);
}

int main(void) {
    handle = new_handle();
    const double smoothness[] = {0.8, 0.002, 0.1, 0.5, 1, 2.5, 7.3, 60, 1e6};
    for (int k = 0; k < sized(COUNT_OF(smoothness), 1); k++) test_matern(smoothness[k]);
    for (int kind = 0; kind <= KINDS - test_is_small(); kind++) {
        const Recipe recipe = {kind, 2.5, {0.3, 0.5, 0.9}, 0.7, 1.3};
        test_derivative(recipe, H2_PARAMETER_VARIANCE, 9);
        test_derivative(recipe, H2_PARAMETER_DIAGONAL, 9);
        for (int64_t axis = -1; axis < DIM; axis++)
            test_derivative(recipe, H2_PARAMETER_LENGTH, axis);
    }
    for (int k = 0; k < sized(8, 1); k++)
        test_derivative((Recipe){KINDS, 2.5, {0.3, 0.5, 0.9}, 0.7, smoothness[k]},
                        H2_PARAMETER_SMOOTHNESS, 9);
    test_refusals();
    h2_destroy(handle);
    return finish_checks("kernel_derivatives");
}
