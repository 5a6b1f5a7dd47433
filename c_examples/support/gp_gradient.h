/* The slope and curvature of the profiled log-likelihood, by the logarithms of range and noise.

   With a = K^-1 (y - mean) and D the derivative of K, the slope is (a' D a / variance -
   trace(K^-1 D)) / 2. The curvature is the average of the observed and the expected information,
   (D a)' K^-1 (D a) / (2 variance), which needs no trace. */
#ifndef EXAMPLE_GP_GRADIENT_H
#define EXAMPLE_GP_GRADIENT_H

#include "gp_model.h"

/* h2_derivatives makes so many. */
enum { FACTORIZATIONS_PER_GRADIENT = 2 };

typedef struct {
    double slope[2], information[2][2];
} Gradient;

static inline void remove_part(int64_t n, const double *direction, double *vector) {
    const double share = inner(n, direction, vector) / inner(n, direction, direction);
    for (int64_t i = 0; i < n; i++) vector[i] -= share * direction[i];
}

/* Returns the slope, and D a in `change`. */
static inline double slope_by_range(const Fit *fit, const double *weights, double *change) {
    h2_handle_t handle = fit->handle;
    const int64_t n = fit->n, dim = fit->data->dim;
    const double *x = fit->data->points;
    double *residuals = fitted_residuals(fit), dlogdet, dquadratic;
    h2_kernel_t kernel = create_kernel(handle, &fit->model, fit->data, n), derivative;
    check(handle, h2_kernel_derivative(handle, kernel, H2_PARAMETER_LENGTH, -1, &derivative));
    check(handle,
          h2_derivatives(handle, n, dim, x, dim, h2_kernel_entries, kernel, h2_kernel_entries,
                         derivative, residuals, &dlogdet, &dquadratic, NULL));
    h2_operator_t op;
    check(handle, h2_operator_create(handle, n, n, dim, x, dim, x, dim, h2_kernel_entries,
                                     derivative, &op, NULL));
    check(handle, h2_operator_apply(handle, op, 'N', 1, weights, n, change, n, NULL));
    h2_operator_destroy(op);
    h2_kernel_destroy(derivative);
    h2_kernel_destroy(kernel);
    free(residuals);
    return -0.5 * (dlogdet + dquadratic);
}

/* The same for D = noise I, whose trace the inverse's diagonal gives with no factorization. */
static inline double slope_by_noise(const Fit *fit, const double *weights, double *change) {
    double *diagonal = inverse_diagonal(fit), slope = 0;
    for (int64_t i = 0; i < fit->n; i++) {
        change[i] = fit->model.noise * weights[i];
        slope += weights[i] * change[i] / fit->model.variance - fit->model.noise * diagonal[i];
    }
    free(diagonal);
    return 0.5 * slope;
}

static inline Gradient gradient_of(const Fit *fit) {
    const int64_t n = fit->n;
    double *weights = fitted_weights(fit), *changes = allocate(2 * (size_t)n, sizeof *changes);
    Gradient gradient = {.slope = {slope_by_range(fit, weights, changes),
                                   slope_by_noise(fit, weights, changes + n)}};
    check(fit->handle, h2_trsm(fit->handle, 'N', n, 2, changes, n, NULL));
    /* The mean and the variance follow each step, and take up these parts of it. */
    for (int k = 0; k < 2; k++) {
        remove_part(n, fit->white_ones, changes + k * n);
        remove_part(n, fit->white_residuals, changes + k * n);
    }
    for (int k = 0; k < 2; k++)
        for (int l = 0; l < 2; l++)
            gradient.information[k][l] =
                0.5 * inner(n, changes + k * n, changes + l * n) / fit->model.variance;
    free(changes);
    free(weights);
    return gradient;
}

#endif
