/* The field's mean and standard deviation on a grid over the data, as a CSV file. */
#ifndef EXAMPLE_GP_MAP_H
#define EXAMPLE_GP_MAP_H

#include "gp_kriging.h"

/* A map has one axis or two. Those of a sphere are longitude and latitude. */
static inline int64_t map_axes(const Observations *data, int on_sphere) {
    return on_sphere ? 2 : data->dim;
}

static inline double map_coordinate(const double *point, int on_sphere, int64_t axis) {
    if (!on_sphere) return point[axis];
    return 180 / acos(-1.0) *
           (axis ? atan2(point[2], hypot(point[0], point[1])) : atan2(point[1], point[0]));
}

static inline void write_map(const Fit *fit, int on_sphere, int64_t side, FILE *out) {
    const Observations *data = fit->data;
    const int64_t axes = map_axes(data, on_sphere), count = axes == 1 ? side : side * side;
    double *nodes = allocate((size_t)(count * axes), sizeof *nodes);
    double *points = allocate((size_t)(count * data->dim), sizeof *points);
    for (int64_t axis = 0; axis < axes; axis++) {
        double low = INFINITY, high = -INFINITY;
        for (int64_t i = 0; i < data->count; i++) {
            const double at = map_coordinate(data->points + i * data->dim, on_sphere, axis);
            low = fmin(low, at), high = fmax(high, at);
        }
        for (int64_t j = 0; j < count; j++)
            nodes[j * axes + axis] =
                low + (high - low) * (double)(axis ? j / side : j % side) / (double)(side - 1);
    }
    for (int64_t j = 0; j < count; j++) {
        if (on_sphere) unit_vector(nodes[2 * j], nodes[2 * j + 1], points + 3 * j);
        else memcpy(points + j * axes, nodes + j * axes, (size_t)axes * sizeof *points);
    }
    Prediction *predictions = krige(fit, count, points, 0, 1e-2);
    fprintf(out, "%s,mean,deviation\n", on_sphere ? "lon,lat" : axes == 1 ? "x" : "x,y");
    for (int64_t j = 0; j < count; j++) {
        for (int64_t axis = 0; axis < axes; axis++) fprintf(out, "%.12g,", nodes[j * axes + axis]);
        fprintf(out, "%.9g,%.6g\n", predictions[j].value, predictions[j].deviation);
    }
    printf("map         %lld points\n", (long long)count);
    free(nodes), free(points), free(predictions);
}

#endif
