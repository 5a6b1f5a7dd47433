/* The standard problems by name. Those on real data read it from the folder H2ULV_DATA. */
#ifndef TEST_NAMED_PROBLEMS_H
#define TEST_NAMED_PROBLEMS_H

#include "../../c_examples/support/obj_reader.h"
#include "../../c_examples/support/observations.h"
#include "problem.h"

/* A Fibonacci lattice on the unit sphere. */
static inline double *sphere_points(int64_t n) {
    double *x = constant_vector(3 * n, 0);
    for (int64_t i = 0; i < n; i++) {
        double height = 1 - (double)(2 * i + 1) / (double)n;
        double angle = (double)i * TEST_PI * (3 - sqrt(5.0));
        x[3 * i] = sqrt(1 - square(height)) * cos(angle);
        x[3 * i + 1] = sqrt(1 - square(height)) * sin(angle);
        x[3 * i + 2] = height;
    }
    return x;
}

/* Uniform in the unit cube of any dimension. */
static inline double *cube_points(int64_t n, int64_t dim) { return uniform_vector(n * dim, 1); }

static inline Problem laplace_problem(int64_t n) {
    return make_problem(n, 3, sphere_points(n), RADIAL_LAPLACE, 1, 1000);
}

static inline Problem bem_problem(int64_t n) {
    double constant = 1 / (4 * TEST_PI);
    return make_problem(n, 3, sphere_points(n), RADIAL_LAPLACE, constant,
                        constant * sqrt((double)n));
}

static inline Problem gp2d_problem(int64_t n) {
    return make_problem(n, 2, cube_points(n, 2), RADIAL_MATERN32, 0.1, 1.01);
}

static inline Problem gp3d_problem(int64_t n) {
    return make_problem(n, 3, cube_points(n, 3), RADIAL_EXPONENTIAL, 0.2, 1.01);
}

/* Smeared charges on the triangles of an OBJ file. */
static inline Problem mesh_problem(const char *path) {
    Mesh mesh = read_obj(path);
    drop_zero_area(&mesh);
    int64_t n = (int64_t)mesh.count;
    Problem problem = make_problem(n, 3, constant_vector(3 * n, 0), RADIAL_SMEARED, 1, 0);
    problem.areas = constant_vector(n, 0);
    for (int64_t i = 0; i < n; i++) {
        const Vec3 *corner = mesh.triangles[i].corner;
        Vec3 centroid = scale(1.0 / 3, add(corner[0], add(corner[1], corner[2])));
        memcpy(problem.x + 3 * i, (double[]){centroid.x, centroid.y, centroid.z}, sizeof(Vec3));
        problem.areas[i] = triangle_area(&mesh.triangles[i]);
        smear_charges(problem.areas[i], problem.areas + i, 1, problem.diagonal + i);
    }
    free(mesh.triangles);
    return problem;
}

/* n centroids of copies of a molecule's mesh, set side by side on a cubic lattice. */
static inline Problem yukawa_problem(const char *path, int64_t n) {
    Problem molecule = mesh_problem(path);
    Observations cloud = {.count = molecule.n, .dim = 3, .points = molecule.x};
    double pitch = extent(&cloud), *x = constant_vector(3 * n, 0);
    int64_t side = 1;
    while (side * side * side * molecule.n < n) side++;
    for (int64_t i = 0; i < n; i++)
        for (int64_t k = 0, copy = i / molecule.n; k < 3; k++, copy /= side)
            x[3 * i + k] = molecule.x[3 * (i % molecule.n) + k] + pitch * (double)(copy % side);
    free_problem(&molecule);
    return make_problem(n, 3, x, RADIAL_YUKAWA, 1, 1000);
}

/* A covariance on the longitudes and latitudes of a CSV file: as unit vectors for dim = 3. */
static inline Problem map_problem(const char *path, int64_t dim, Radial radial, double length,
                                  double diagonal) {
    CsvData csv = read_csv(path, "lon,lat", '.');
    int64_t n = (int64_t)csv.rows;
    double *x = dim == 3 ? constant_vector(3 * n, 0) : copy_vector(2 * n, csv.values);
    for (int64_t i = 0; dim == 3 && i < n; i++)
        unit_vector(csv.values[2 * i], csv.values[2 * i + 1], x + 3 * i);
    free(csv.values);
    free(csv.lines);
    return make_problem(n, dim, x, radial, length, diagonal);
}

static inline int has_real_data(void) {
    const char *folder = getenv("H2ULV_DATA");
    return folder && *folder;
}

/* The result lasts until the next call. */
static inline const char *data_path(const char *file) {
    static char path[4096];
    if (!has_real_data()) fail("set H2ULV_DATA to the folder that holds %s", file);
    snprintf(path, sizeof path, "%s/%s", getenv("H2ULV_DATA"), file);
    return path;
}

/* The data fix the sizes of the last six, which ignore n. */
static inline Problem named_problem(const char *name, int64_t n) {
    if (!strcmp(name, "laplace")) return laplace_problem(n);
    if (!strcmp(name, "bem")) return bem_problem(n);
    if (!strcmp(name, "gp2d")) return gp2d_problem(n);
    if (!strcmp(name, "gp3d")) return gp3d_problem(n);
    if (!strcmp(name, "yukawa")) return yukawa_problem(data_path("lysozyme_14k.obj"), n);
    if (!strcmp(name, "lysozyme")) return mesh_problem(data_path("lysozyme_14k.obj"));
    if (!strcmp(name, "lysozyme81k")) return mesh_problem(data_path("lysozyme_81k.obj"));
    if (!strcmp(name, "wingnut")) return mesh_problem(data_path("wingnut.obj"));
    if (!strcmp(name, "argo"))
        return map_problem(data_path("argo2016.csv"), 3, RADIAL_EXPONENTIAL, 0.3, 1.02);
    if (!strcmp(name, "jason3"))
        return map_problem(data_path("jason3.csv"), 3, RADIAL_MATERN32, 0.1, 1.01);
    if (!strcmp(name, "housing"))
        return map_problem(data_path("california_housing.csv"), 2, RADIAL_MATERN32, 0.5, 1.1);
    fail("there is no problem '%s'", name);
}

#endif
