/* Closed surfaces whose normals point outwards. */
#ifndef EXAMPLE_CLOSED_MESH_H
#define EXAMPLE_CLOSED_MESH_H

#include "surface.h"

static const double PI = 3.14159265358979323846;

static inline Vec3 centroid_of(const Triangle *triangle) {
    const Vec3 *corner = triangle->corner;
    return scale(1.0 / 3, add(corner[0], add(corner[1], corner[2])));
}

/* Under which x sees a triangle: positive from behind its normal. */
static inline double solid_angle(const Triangle *triangle, Vec3 x) {
    const Vec3 a = sub(triangle->corner[0], x), b = sub(triangle->corner[1], x),
               c = sub(triangle->corner[2], x);
    const double ra = norm(a), rb = norm(b), rc = norm(c);
    return 2 * atan2(dot(a, cross(b, c)),
                     ra * rb * rc + dot(a, b) * rc + dot(b, c) * ra + dot(c, a) * rb);
}

/* The unit sphere in 12 * subdivisions^2 triangles of about one size. */
static inline Mesh sphere_mesh(int subdivisions) {
    Mesh mesh = cube_mesh(subdivisions);
    for (size_t i = 0; i < mesh.count; i++) {
        Vec3 *corner = mesh.triangles[i].corner;
        for (int k = 0; k < 3; k++) {
            const Vec3 angles = scale(PI / 2, sub(corner[k], vec3(0.5, 0.5, 0.5)));
            const Vec3 on_cube = vec3(tan(angles.x), tan(angles.y), tan(angles.z));
            corner[k] = scale(1 / norm(on_cube), on_cube);
        }
        if (dot(area_normal(corner[0], corner[1], corner[2]), corner[0]) < 0) {
            const Vec3 first = corner[0];
            corner[0] = corner[1], corner[1] = first;
        }
    }
    return mesh;
}

/* Turns a surface whose normals all point inwards. From any face, the others then have to fill
   half of all directions, which a hole or a face that is turned the wrong way spoils. */
static inline void orient_outwards(Mesh *mesh) {
    enum { VIEWPOINTS = 64 };
    Triangle *triangles = mesh->triangles;
    double volume = 0;
    for (size_t i = 0; i < mesh->count; i++) {
        const Vec3 *corner = triangles[i].corner;
        volume += dot(sub(corner[0], triangles[0].corner[0]),
                      area_normal(corner[0], corner[1], corner[2]));
    }
    for (size_t i = 0; volume < 0 && i < mesh->count; i++)
        triangles[i] =
            (Triangle){{triangles[i].corner[1], triangles[i].corner[0], triangles[i].corner[2]}};
    for (size_t i = 0; i < mesh->count; i += 1 + mesh->count / VIEWPOINTS) {
        double share = 0;
        for (size_t j = 0; j < mesh->count; j++)
            if (j != i) share += solid_angle(&triangles[j], centroid_of(&triangles[i])) / (4 * PI);
        if (fabs(share - 0.5) > 1e-6)
            fail("the surface is not closed, or its faces are not all turned the same way: from "
                 "face "
                 "%zu, the others fill %.7f of all directions and not half",
                 i + 1, share);
    }
}

#endif
