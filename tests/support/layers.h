/* Boundary integral operators, collocated at one point of each panel. */
#ifndef TEST_LAYERS_H
#define TEST_LAYERS_H

#include "general.h"
#include "named_problems.h"

#if defined(__GLIBC__) && defined(__x86_64__) && !defined(__clang__) && !defined(__FAST_MATH__)
__attribute__((simd("notinbranch"))) double sin(double);
__attribute__((simd("notinbranch"))) double cos(double);
#endif

enum { LAYER_FIELDS = 7, LAYER_RUN = 128 };

/* identity I + dipoles D + charges S, for the kernel exp(i k r) / (4 pi r). Owns its arrays. */
typedef struct {
    int64_t n;
    double *x;      /* three coordinates for each panel */
    double *panels; /* those again, the normal and the area */
    double k, identity, dipoles;
    double complex charges;
} Layer;

static inline Layer new_layer(int64_t n) {
    return (Layer){
        .n = n, .x = constant_vector(3 * n, 0), .panels = constant_vector(LAYER_FIELDS * n, 0)};
}

static inline void free_layer(Layer *layer) { free(layer->x), free(layer->panels); }

static inline void set_panel(Layer *layer, int64_t i, Vec3 at, Vec3 normal, double area) {
    const double fields[LAYER_FIELDS] = {at.x, at.y, at.z, normal.x, normal.y, normal.z, area};
    memcpy(layer->panels + LAYER_FIELDS * i, fields, sizeof fields);
    memcpy(layer->x + 3 * i, fields, 3 * sizeof *fields);
}

static inline Layer sphere_layer(int64_t n) {
    Layer layer = new_layer(n);
    double *x = sphere_points(n);
    for (int64_t i = 0; i < n; i++) {
        Vec3 at = vec3(x[3 * i], x[3 * i + 1], x[3 * i + 2]);
        set_panel(&layer, i, at, at, 4 * TEST_PI / (double)n);
    }
    free(x);
    return layer;
}

static inline Layer mesh_layer(const char *path) {
    Mesh mesh = read_obj(path);
    drop_zero_area(&mesh);
    Layer layer = new_layer((int64_t)mesh.count);
    for (int64_t i = 0; i < layer.n; i++) {
        const Vec3 *corner = mesh.triangles[i].corner;
        const Vec3 normal = area_normal(corner[0], corner[1], corner[2]);
        set_panel(&layer, i, scale(1.0 / 3, add(corner[0], add(corner[1], corner[2]))),
                  scale(1 / norm(normal), normal), norm(normal) / 2);
    }
    free(mesh.triangles);
    return layer;
}

/* Of the interior Dirichlet problem, which is regular. */
static inline Layer double_layer(Layer layer) {
    return layer.identity = 0.5, layer.dipoles = -1, layer;
}

static inline Layer single_layer(Layer layer, double k) {
    return layer.k = k, layer.charges = 1, layer;
}

static inline Layer combined_field(Layer layer, double k) {
    return layer.k = k, layer.identity = 0.5, layer.dipoles = 1, layer.charges = -I * k, layer;
}

typedef struct {
    double fields[LAYER_FIELDS][LAYER_RUN];
    double real[LAYER_RUN], imaginary[LAYER_RUN];
    int count;
} LayerRun;

/* The entries between a run of panels and one other, which is the source unless `is_row`. */
static inline void layer_run(const Layer *layer, LayerRun *restrict run,
                             const double *restrict other, int is_row) {
    const int count = (run->count + PROBLEM_LANES - 1) / PROBLEM_LANES * PROBLEM_LANES;
    const double k = layer->k, dipoles = layer->dipoles * (is_row ? -1 : 1);
    const double real_charges = creal(layer->charges), imaginary_charges = cimag(layer->charges);
    double phases[LAYER_RUN], cosines[LAYER_RUN], sines[LAYER_RUN];
    double *restrict real = run->real, *restrict imaginary = run->imaginary;
#define FIELD(f) (is_row ? run->fields[f][i] : other[f])
    for (int i = 0; i < count; i++) {
        const double x = run->fields[0][i] - other[0], y = run->fields[1][i] - other[1],
                     z = run->fields[2][i] - other[2];
        const double squared = x * x + y * y + z * z + 1e-200, inverse = 1 / sqrt(squared);
        const double along = dipoles * (x * FIELD(3) + y * FIELD(4) + z * FIELD(5)) * inverse;
        const double weight = FIELD(6) * inverse * (0.25 / TEST_PI);
        phases[i] = k * squared * inverse;
        real[i] = weight * (real_charges + along * inverse);
        imaginary[i] = weight * (imaginary_charges - along * k);
    }
#undef FIELD
    if (k == 0) return;
    /* In one loop they would become a call of sincos, which has no vector form. */
    for (int i = 0; i < count; i++) cosines[i] = cos(phases[i]);
    for (int i = 0; i < count; i++) sines[i] = sin(phases[i]);
    for (int i = 0; i < count; i++) {
        const double turned = real[i] * cosines[i] - imaginary[i] * sines[i];
        imaginary[i] = real[i] * sines[i] + imaginary[i] * cosines[i];
        real[i] = turned;
    }
}

/* That of a disc of the panel's area. */
static inline double complex layer_diagonal(const Layer *layer, int64_t i) {
    const double radius = sqrt(layer->panels[LAYER_FIELDS * i + 6] / TEST_PI);
    return layer->identity + layer->charges * (radius / 2) * (1 + I * layer->k * radius / 2);
}

/* A flat block is vectorised along its rows. */
static inline int layer_block(const Layer *layer, int parts, int64_t m, const int64_t *rows,
                              int64_t n, const int64_t *cols, double *block, int64_t ld) {
    const int is_flat = m < PROBLEM_LANES && m < n;
    const int64_t *along = is_flat ? cols : rows, *across = is_flat ? rows : cols;
    const int64_t length = is_flat ? n : m, step = parts * (is_flat ? ld : 1);
    LayerRun run;
    for (int64_t first = 0; first < length; first += LAYER_RUN) {
        run.count = (int)smaller(length - first, LAYER_RUN);
        for (int i = 0; i < run.count || i % PROBLEM_LANES; i++)
            for (int f = 0; f < (is_flat ? LAYER_FIELDS : 3); f++)
                run.fields[f][i] =
                    layer->panels[LAYER_FIELDS * along[first + smaller(i, run.count - 1)] + f];
        for (int64_t j = 0; j < (is_flat ? m : n); j++) {
            double *out = block + first * step + parts * (is_flat ? j : j * ld);
            if (is_flat) layer_run(layer, &run, layer->panels + LAYER_FIELDS * across[j], 1);
            else layer_run(layer, &run, layer->panels + LAYER_FIELDS * across[j], 0);
            int64_t meets_diagonal = 0;
            for (int i = 0; i < run.count; i++) meets_diagonal |= along[first + i] == across[j];
            for (int i = 0; meets_diagonal && i < run.count; i++)
                if (along[first + i] == across[j]) {
                    const double complex own = layer_diagonal(layer, across[j]);
                    run.real[i] = creal(own), run.imaginary[i] = cimag(own);
                }
            if (parts == 1)
                for (int i = 0; i < run.count; i++) out[i * step] = run.real[i];
            else
                for (int i = 0; i < run.count; i++)
                    out[i * step] = run.real[i], out[i * step + 1] = run.imaginary[i];
        }
    }
    return 0;
}

static inline int layer_entries(int64_t m, const int64_t *rows, int64_t n, const int64_t *cols,
                                double *block, int64_t ld, void *layer) {
    return layer_block(layer, 1, m, rows, n, cols, block, ld);
}

static inline int layer_zentries(int64_t m, const int64_t *rows, int64_t n, const int64_t *cols,
                                 h2_complex_t *block, int64_t ld, void *layer) {
    return layer_block(layer, 2, m, rows, n, cols, (double *)block, ld);
}

/* It is complex if it has a wavenumber. */
static inline General general_of_layer(Layer *layer) {
    return (General){
        layer->n, 3, layer->x, layer->k ? NULL : layer_entries, layer->k ? layer_zentries : NULL,
        layer};
}

#endif
