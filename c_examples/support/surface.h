/* What a reader makes of a surface file, and the checks that the readers share. */
#ifndef EXAMPLE_SURFACE_H
#define EXAMPLE_SURFACE_H

#include <string.h>

#include "mesh.h"

typedef struct {
    Mesh mesh;
    const char *format;
    char note[160]; /* a flaw of the file that the reader got around, or empty */
} Surface;

#define COORDINATE_RANGE "between -1e30 and 1e30"

static inline int is_coordinate(double value) { return fabs(value) <= 1e30; }

static inline void check_coordinate(const char *path, long line, const char *word, double value) {
    int length = (int)strcspn(word, " \t\n");
    if (!is_coordinate(value))
        fail("%s:%ld: the coordinate '%.*s' is not " COORDINATE_RANGE, path, line,
             length < 40 ? length : 40, word);
}

typedef struct {
    Vec3 end[2];
} Edge;

static inline int compare_edges(const void *left, const void *right) {
    const Edge *a = left, *b = right;
    int order = compare_points(&a->end[0], &b->end[0]);
    return order ? order : compare_points(&a->end[1], &b->end[1]);
}

/* Whether the edges pair up. Cutting a file short leaves a hole, so this tells a file that has
   lost its end from one that only declares it wrongly. */
static inline int is_closed(const Mesh *mesh) {
    Edge *edges = allocate(mesh->count, 3 * sizeof *edges);
    size_t count = 0, paired = 0;
    for (size_t i = 0; i < mesh->count; i++)
        for (int k = 0; k < 3; k++) {
            Vec3 a = mesh->triangles[i].corner[k], b = mesh->triangles[i].corner[(k + 1) % 3];
            int order = compare_points(&a, &b);
            if (order) edges[count++] = order < 0 ? (Edge){{a, b}} : (Edge){{b, a}};
        }
    qsort(edges, count, sizeof *edges, compare_edges);
    while (paired + 1 < count && !compare_edges(&edges[paired], &edges[paired + 1])) paired += 2;
    free(edges);
    return count > 0 && paired == count;
}

#endif
