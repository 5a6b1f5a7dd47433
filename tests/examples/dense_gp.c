/* A dense reference for the Gaussian process example, with Matern 3/2 on columns x, y, value.
   usage: dense_gp DATA PREDICTIONS MAP RANGE NUGGET VARIANCE MEAN
   Prints the log-likelihood of the rows that were not held out, the most that changing one
   parameter by 10% gains, the largest differences from the predictions and their deviations, the
   same for the map in standard deviations, and the leave-one-out error. */
#include "csv_reader.h"

enum { RANGE, NUGGET, VARIANCE, MEAN, PARAMETERS };

typedef struct {
    size_t n;
    const double **rows;
    double parameter[PARAMETERS];
    double *factor; /* lower triangle, row after row */
} Dense;

static double covariance(const Dense *gp, const double *a, const double *b) {
    double s = sqrt(3) * hypot(a[0] - b[0], a[1] - b[1]) / gp->parameter[RANGE];
    return gp->parameter[VARIANCE] * (1 + s) * exp(-s) + (a == b) * gp->parameter[NUGGET];
}

static double product(size_t n, const double *a, const double *b) {
    double sum = 0;
    while (n--) sum += *a++ * *b++;
    return sum;
}

/* Solves with the first n rows of the factor. */
static void substitute(const Dense *gp, size_t n, double *b) {
    for (size_t i = 0; i < n; i++) {
        const double *row = gp->factor + i * gp->n;
        b[i] = (b[i] - product(i, row, b)) / row[i];
    }
}

/* Leaves the factor, and the whitened residuals in `white`. */
static double log_likelihood(const Dense *gp, double *white) {
    double sum = 0;
    for (size_t i = 0; i < gp->n; i++) {
        double *row = gp->factor + i * gp->n;
        for (size_t j = 0; j <= i; j++) row[j] = covariance(gp, gp->rows[i], gp->rows[j]);
        substitute(gp, i, row);
        row[i] = sqrt(row[i] - product(i, row, row));
        sum += log(row[i] * sqrt(2 * acos(-1.0)));
        white[i] = gp->rows[i][2] - gp->parameter[MEAN];
    }
    substitute(gp, gp->n, white);
    return -sum - product(gp->n, white, white) / 2;
}

static double best_neighbour(const Dense *gp, double *white) {
    double best = -INFINITY;
    for (int k = 0; k < 2 * PARAMETERS; k++) {
        Dense changed = *gp;
        changed.parameter[k / 2] *= k % 2 ? 1.1 : 0.9;
        best = fmax(best, log_likelihood(&changed, white));
    }
    return best;
}

/* The prediction at a point, and the variance of the field there. `ones` is whitened. */
static void krige(const Dense *gp, const double *white, const double *ones, const double *point,
                  double result[2]) {
    size_t n = gp->n;
    double *cross = allocate(n, sizeof *cross);
    for (size_t i = 0; i < n; i++) cross[i] = covariance(gp, gp->rows[i], point);
    substitute(gp, n, cross);
    result[0] = gp->parameter[MEAN] + product(n, cross, white);
    result[1] = gp->parameter[VARIANCE] - product(n, cross, cross) +
                pow(1 - product(n, cross, ones), 2) / product(n, ones, ones);
    free(cross);
}

static void compare_predictions(const Dense *gp, const double *white, const double *ones,
                                const CsvData *data, const CsvData *held) {
    double worst[2] = {0, 0}, exact[2];
    for (size_t k = 0; k < held->rows; k++) {
        const double *claim = &held->values[4 * k],
                     *point = &data->values[3 * ((size_t)claim[0] - 2)];
        if (claim[1] != point[2]) fail("line %g holds %g, not %g", claim[0], point[2], claim[1]);
        krige(gp, white, ones, point, exact);
        worst[0] = fmax(worst[0], fabs(exact[0] - claim[2]));
        worst[1] = fmax(worst[1], fabs(sqrt(exact[1] + gp->parameter[NUGGET]) - claim[3]));
    }
    printf("predictions %zu %g %g\n", held->rows, worst[0], worst[1]);
}

static void compare_map(const Dense *gp, const double *white, const double *ones,
                        const CsvData *map) {
    double worst[2] = {0, 0}, exact[2];
    for (size_t k = 0; k < map->rows; k++) {
        const double *claim = &map->values[4 * k];
        krige(gp, white, ones, claim, exact);
        for (int part = 0; part < 2; part++)
            worst[part] =
                fmax(worst[part],
                     fabs((part ? sqrt(exact[1]) : exact[0]) - claim[2 + part]) / sqrt(exact[1]));
    }
    printf("map %zu %g %g\n", map->rows, worst[0], worst[1]);
}

static double left_out_error(const Dense *gp, const double *white) {
    double *unit = allocate(gp->n, sizeof *unit), squares = 0;
    for (size_t i = 0; i < gp->n; i++) {
        for (size_t k = 0; k < gp->n; k++) unit[k] = k == i;
        substitute(gp, gp->n, unit);
        squares += pow(product(gp->n, unit, white) / product(gp->n, unit, unit), 2);
    }
    free(unit);
    return sqrt(squares / (double)gp->n);
}

int main(int argc, char **argv) {
    if (argc != 4 + PARAMETERS)
        fail("usage: dense_gp DATA PREDICTIONS MAP RANGE NUGGET VARIANCE MEAN");
    CsvData data = read_csv(argv[1], NULL, '.'), held = read_csv(argv[2], NULL, '.');
    Dense gp = {.rows = allocate(data.rows, sizeof *gp.rows),
                .factor = allocate(data.rows * data.rows, sizeof *gp.factor)};
    for (int k = 0; k < PARAMETERS; k++) gp.parameter[k] = atof(argv[4 + k]);
    for (size_t i = 0; i < data.rows; i++) {
        size_t k = 0;
        while (k < held.rows && held.values[4 * k] != (double)data.lines[i]) k++;
        if (k == held.rows) gp.rows[gp.n++] = &data.values[3 * i];
    }
    double *white = allocate(gp.n, sizeof *white);
    double neighbour = best_neighbour(&gp, white), here = log_likelihood(&gp, white);
    printf("likelihood %.6f\ngain %g\n", here, neighbour - here);
    double *ones = allocate(gp.n, sizeof *ones);
    for (size_t i = 0; i < gp.n; i++) ones[i] = 1;
    substitute(&gp, gp.n, ones);
    CsvData map = read_csv(argv[3], NULL, '.');
    compare_predictions(&gp, white, ones, &data, &held);
    compare_map(&gp, white, ones, &map);
    printf("left-out %g\n", left_out_error(&gp, white));
    return 0;
}
