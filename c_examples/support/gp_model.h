/* A Gaussian process on the solver: simulation and likelihood.

   The values y have a constant mean and the covariance variance * K, where K is a correlation
   kernel of the given range plus `noise` on its diagonal. With K = G G', both need only the
   log-determinant and products with G or its inverse. */
#ifndef EXAMPLE_GP_MODEL_H
#define EXAMPLE_GP_MODEL_H

#include "observations.h"
#include "solver.h"

typedef struct {
    h2_kernel_kind_t kind;
    double range, noise; /* the nugget is noise * variance */
    double mean, variance;
} Model;

typedef struct {
    h2_handle_t handle; /* holds G */
    const Observations *data;
    int64_t n; /* the first n observations are fitted, the rest held out */
    Model model;
    double log_likelihood;
    double *white_ones, *white_residuals; /* G^-1 1 and G^-1 (y - mean) */
} Fit;

static inline double inner(int64_t n, const double *a, const double *b) {
    double sum = 0;
    for (int64_t i = 0; i < n; i++) sum += a[i] * b[i];
    return sum;
}

/* K on the first n points. */
static inline h2_kernel_t create_kernel(h2_handle_t handle, const Model *model,
                                        const Observations *data, int64_t n) {
    h2_kernel_t kernel;
    check(handle, h2_kernel_create(handle, model->kind, n, data->dim, data->points, data->dim, 1.0,
                                   1, &model->range, 1, &model->noise, &kernel));
    return kernel;
}

static inline h2_status_t factor_model(h2_handle_t handle, const Model *model,
                                       const Observations *data, int64_t n) {
    h2_kernel_t kernel = create_kernel(handle, model, data, n);
    h2_status_t status = h2_potrf_kernel(handle, kernel, NULL);
    h2_kernel_destroy(kernel);
    return status;
}

/* One draw at n random points of the unit square: G z has the covariance K if z is white. */
static inline Observations simulate(h2_handle_t handle, const Model *model, int64_t n,
                                    uint64_t *seed) {
    Observations data = allocate_observations(n, 2);
    for (int64_t i = 0; i < n; i++) {
        data.points[2 * i] = random_uniform(seed);
        data.points[2 * i + 1] = random_uniform(seed);
        data.values[i] = random_normal(seed);
        data.lines[i] = (long)i + 1;
    }
    check(handle, factor_model(handle, model, &data, n));
    check(handle, h2_trmm(handle, 'N', n, 1, data.values, n, NULL));
    for (int64_t i = 0; i < n; i++)
        data.values[i] = model->mean + sqrt(model->variance) * data.values[i];
    return data;
}

/* The caller frees white_ones, which holds both vectors. */
static inline Fit start_fit(h2_handle_t handle, const Observations *data, int64_t n,
                            h2_kernel_kind_t kind) {
    double *white = allocate(2 * (size_t)n, sizeof *white);
    return (Fit){handle, data, n, {.kind = kind}, 0, white, white + n};
}

/* For this range and noise, finds the best mean and variance, which have closed forms, and the
   likelihood that they give. */
static inline h2_status_t profile(Fit *fit, double range, double noise) {
    Model *model = &fit->model;
    int64_t n = fit->n;
    model->range = range;
    model->noise = noise;
    h2_status_t status = factor_model(fit->handle, model, fit->data, n);
    if (status != H2_SUCCESS) return status;

    double *ones = fit->white_ones, *residuals = fit->white_residuals, logdet;
    for (int64_t i = 0; i < n; i++) {
        ones[i] = 1;
        residuals[i] = fit->data->values[i];
    }
    check(fit->handle, h2_trsm(fit->handle, 'N', n, 2, ones, n, NULL));
    check(fit->handle, h2_logdet(fit->handle, &logdet));
    model->mean = inner(n, ones, residuals) / inner(n, ones, ones);
    for (int64_t i = 0; i < n; i++) residuals[i] -= model->mean * ones[i];
    model->variance = inner(n, residuals, residuals) / (double)n;
    fit->log_likelihood = -0.5 * ((double)n * (log(2 * acos(-1.0) * model->variance) + 1) + logdet);
    return H2_SUCCESS;
}

/* K^-1 (y - mean). The caller frees it. */
static inline double *fitted_weights(const Fit *fit) {
    double *weights = allocate((size_t)fit->n, sizeof *weights);
    memcpy(weights, fit->white_residuals, (size_t)fit->n * sizeof *weights);
    check(fit->handle, h2_trsm(fit->handle, 'T', fit->n, 1, weights, fit->n, NULL));
    return weights;
}

/* y - mean in standard deviations, which K describes. The caller frees it. */
static inline double *fitted_residuals(const Fit *fit) {
    double *residuals = allocate((size_t)fit->n, sizeof *residuals);
    for (int64_t i = 0; i < fit->n; i++)
        residuals[i] = (fit->data->values[i] - fit->model.mean) / sqrt(fit->model.variance);
    return residuals;
}

/* The diagonal of K^-1. The caller frees it. */
static inline double *inverse_diagonal(const Fit *fit) {
    double *diagonal = allocate((size_t)fit->n, sizeof *diagonal);
    h2_kernel_t kernel = create_kernel(fit->handle, &fit->model, fit->data, fit->n);
    check(fit->handle,
          h2_potri_diagonal(fit->handle, fit->n, h2_kernel_entries, kernel, 1e-3, diagonal, NULL));
    h2_kernel_destroy(kernel);
    return diagonal;
}

#endif
