/* The matrix 1/2 + D - i k S of the Helmholtz kernel exp(i k r) / (4 pi r), collocated at the
   centroids of a closed mesh, and the far field of a density on it. */
#ifndef EXAMPLE_COMBINED_FIELD_H
#define EXAMPLE_COMBINED_FIELD_H

#include <complex.h>
#include <stdint.h>

#include "closed_mesh.h"
#include "potential.h"

/* Within so many of its longest edges, a triangle's singular part is integrated exactly. */
static const double CLOSE_EDGES = 2;

typedef struct {
    Vec3 centroid, normal;
    double area, close;
} Face;

typedef struct {
    const Mesh *mesh;
    Face *faces;
    double k;
    double coupling; /* the weight of -i S: k, or for a long wave about 1 over the body's size */
} CombinedField;

/* The caller frees `faces`. */
static inline CombinedField combined_field(const Mesh *mesh, double k) {
    CombinedField field = {mesh, allocate(mesh->count, sizeof(Face)), k, k};
    double area = 0;
    for (size_t i = 0; i < mesh->count; i++) {
        const Vec3 *corner = mesh->triangles[i].corner;
        const Vec3 normal = area_normal(corner[0], corner[1], corner[2]);
        field.faces[i] =
            (Face){centroid_of(&mesh->triangles[i]), scale(1 / norm(normal), normal),
                   norm(normal) / 2, CLOSE_EDGES * edge_length(corner, longest_edge(corner))};
        area += field.faces[i].area;
    }
    field.coupling = fmax(k, sqrt(PI / area));
    return field;
}

static inline double complex combined_entry(const CombinedField *field, int64_t i, int64_t j) {
    const Face *source = &field->faces[j];
    const Vec3 x = field->faces[i].centroid, apart = sub(x, source->centroid);
    const double r = norm(apart), k = field->k, weight = source->area / (4 * PI);
    double complex single = I * k * weight, dipole = 0.5;
    if (i != j) {
        /* Close by, the static part is left to the exact integrals below. */
        const double complex wave = cos(k * r) + I * sin(k * r);
        const double is_close = r < source->close;
        single = weight * (wave - is_close) / r;
        dipole =
            weight * (wave * (1 - I * k * r) - is_close) * dot(apart, source->normal) / (r * r * r);
    }
    if (r < source->close) {
        const Triangle *triangle = &field->mesh->triangles[j];
        const Source charge = make_source(
            &(Simplex){2, {triangle->corner[0], triangle->corner[1], triangle->corner[2]}});
        single += weight * potential(&charge, x);
        if (i != j) dipole -= solid_angle(triangle, x) / (4 * PI);
    }
    return dipole - I * field->coupling * single;
}

/* The h2_zkernel_fn of a CombinedField, which is its `user`. */
static inline int combined_block(int64_t m, const int64_t *rows, int64_t n, const int64_t *cols,
                                 double complex *block, int64_t ld, void *field) {
    for (int64_t j = 0; j < n; j++)
        for (int64_t i = 0; i < m; i++) block[i + j * ld] = combined_entry(field, rows[i], cols[j]);
    return 0;
}

/* Far away in a `direction`, the field is this times exp(i k r) / r. */
static inline double complex far_field(const CombinedField *field, const double complex *density,
                                       Vec3 direction) {
    double complex sum = 0;
    for (size_t j = 0; j < field->mesh->count; j++) {
        const Face *face = &field->faces[j];
        sum += face->area * (field->k * dot(direction, face->normal) + field->coupling) *
               cexp(-I * field->k * dot(direction, face->centroid)) * density[j];
    }
    return -I * sum / (4 * PI);
}

#endif
