/* Predictions of a fitted Gaussian process: at new points, and of each value from all the others.
 */
#ifndef EXAMPLE_GP_KRIGING_H
#define EXAMPLE_GP_KRIGING_H

#include "gp_model.h"

typedef struct {
    double value, deviation;
} Prediction;

/* Ordinary kriging at m points, whose deviations count the doubt about the mean. `noise` is the
   model's for new observations, and 0 for the field itself. The caller frees the result. */
static inline Prediction *krige(const Fit *fit, int64_t m, const double *points, double noise,
                                double accuracy) {
    h2_handle_t handle = fit->handle;
    const Model *model = &fit->model;
    const int64_t n = fit->n, dim = fit->data->dim;
    double *x = allocate((size_t)((n + m) * dim), sizeof *x);
    double *noises = allocate((size_t)(n + m), sizeof *noises), *y = fitted_residuals(fit);
    double *means = allocate(3 * (size_t)m, sizeof *means), *variances = means + m,
           *explained = means + 2 * m;
    memcpy(x, fit->data->points, (size_t)(n * dim) * sizeof *x);
    memcpy(x + n * dim, points, (size_t)(m * dim) * sizeof *x);
    for (int64_t i = 0; i < n + m; i++) noises[i] = i < n ? model->noise : noise;
    h2_kernel_t kernel;
    check(handle, h2_kernel_create(handle, model->kind, n + m, dim, x, dim, 1.0, 1, &model->range,
                                   n + m, noises, &kernel));

    check(handle, h2_predict(handle, n, m, dim, x, dim, h2_kernel_entries, kernel, y, accuracy,
                             means, variances, NULL));
    for (int64_t i = 0; i < n; i++) y[i] = 1;
    check(handle, h2_predict(handle, n, m, dim, x, dim, h2_kernel_entries, kernel, y, accuracy,
                             explained, NULL, NULL));

    Prediction *predictions = allocate((size_t)m, sizeof *predictions);
    const double of_mean = 1 / inner(n, fit->white_ones, fit->white_ones);
    for (int64_t j = 0; j < m; j++) {
        const double variance = variances[j] + pow(1 - explained[j], 2) * of_mean;
        predictions[j] = (Prediction){model->mean + sqrt(model->variance) * means[j],
                                      sqrt(model->variance * variance)};
    }
    h2_kernel_destroy(kernel);
    free(x), free(noises), free(y), free(means);
    return predictions;
}

/* Each fitted value from the others, with the parameters as they are. The caller frees them. */
static inline Prediction *leave_one_out(const Fit *fit) {
    Prediction *predictions = allocate((size_t)fit->n, sizeof *predictions);
    double *weights = fitted_weights(fit), *diagonal = inverse_diagonal(fit);
    for (int64_t i = 0; i < fit->n; i++)
        predictions[i] = (Prediction){fit->data->values[i] - weights[i] / diagonal[i],
                                      sqrt(fit->model.variance / diagonal[i])};
    free(weights), free(diagonal);
    return predictions;
}

typedef struct {
    double error;    /* the root mean square */
    double coverage; /* of the 95% intervals */
    double density;  /* the mean of its logarithm */
} Scores;

static inline Scores score(int64_t count, const Prediction *predictions, const double *observed) {
    double squares = 0, covered = 0, density = 0;
    for (int64_t i = 0; i < count; i++) {
        const double error = observed[i] - predictions[i].value,
                     deviation = predictions[i].deviation;
        squares += error * error;
        covered += fabs(error) <= 1.96 * deviation;
        density -= 0.5 * pow(error / deviation, 2) + log(sqrt(2 * acos(-1.0)) * deviation);
    }
    return (Scores){sqrt(squares / (double)count), covered / (double)count,
                    density / (double)count};
}

#endif
