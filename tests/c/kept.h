/* The matrices of the saved factors in tests/fixtures, which must never change, and files. */
#ifndef TEST_KEPT_H
#define TEST_KEPT_H

#include <dirent.h>
#include <unistd.h>

#include "../support/general.h"
#include "harness.h"

enum { CHOLESKY, REAL_LU, COMPLEX_LU };

typedef struct {
    const char *name;
    int kind;
    int64_t n, leaf;
    double tolerance;
    h2_method_t method;
    double length, nugget;
    int64_t max_rank;
    int has_no_points, has_zero;
    double *x;
} Kept;

static const Kept KEPT[] = {
    {"cholesky", CHOLESKY, 150, 12, 1e-5, H2_METHOD_AUTO, 0.3, 0.5, 0, 0, 0, NULL},
    {"ill-conditioned", CHOLESKY, 120, 12, 1e-10, H2_METHOD_AUTO, 1, 1e-7, 0, 0, 0, NULL},
    {"precompressed", CHOLESKY, 120, 12, 1e-6, H2_METHOD_PRECOMPRESSED, 0.3, 1, 0, 0, 0, NULL},
    {"dense", CHOLESKY, 9, 0, 1e-8, H2_METHOD_AUTO, 0.3, 1, 0, 1, 0, NULL},
    {"inaccurate", CHOLESKY, 60, 12, 1e-8, H2_METHOD_AUTO, 0.3, 9, 1, 0, 0, NULL},
    {"lu", REAL_LU, 101, 14, 1e-4, H2_METHOD_AUTO, 0.3, -9, 0, 0, 0, NULL},
    {"complex", COMPLEX_LU, 101, 14, 1e-4, H2_METHOD_AUTO, 0.3, 2, 0, 0, 0, NULL},
    /* These two have blocks in single precision. */
    {"seam", CHOLESKY, 1030, 20, 1e-3, H2_METHOD_AUTO, 0.1, 2, 0, 0, 0, NULL},
    {"border", COMPLEX_LU, 200, 8, 1e-3, H2_METHOD_AUTO, 0.3, 9, 0, 0, 1, NULL},
};

/* The points lie on a circle that the coordinate cuts open. */
static inline double kept_position(int64_t i) { return fmod(0.6180339887498949 * (double)i, 1); }

static inline double complex kept_entry(const Kept *kept, int64_t i, int64_t j) {
    if (kept->has_zero && i == 0 && j == 0) return 0;
    const double ahead = kept_position(i) - kept_position(j);
    const double s = fabs(sin(M_PI * ahead)) / kept->length;
    double complex entry = (1 + s) * exp(-s);
    if (kept->kind != CHOLESKY) entry *= 1 + kept_position(j) / 2;
    if (kept->kind == COMPLEX_LU) entry *= cexp(I * s);
    return entry + (i == j ? kept->nugget : 0);
}

static inline int kept_entries(int64_t m, const int64_t *rows, int64_t n, const int64_t *cols,
                               double *block, int64_t ld, void *kept) {
    for (int64_t j = 0; j < n; j++)
        for (int64_t i = 0; i < m; i++)
            block[i + j * ld] = creal(kept_entry(kept, rows[i], cols[j]));
    return 0;
}

static inline int kept_zentries(int64_t m, const int64_t *rows, int64_t n, const int64_t *cols,
                                h2_complex_t *block, int64_t ld, void *kept) {
    for (int64_t j = 0; j < n; j++)
        for (int64_t i = 0; i < m; i++) block[i + j * ld] = kept_entry(kept, rows[i], cols[j]);
    return 0;
}

/* With a few more points, to predict at. The caller frees x. */
enum { NEW_POINTS = 5 };
static inline Kept placed(Kept kept) {
    kept.x = constant_vector(kept.n + NEW_POINTS, 0);
    for (int64_t i = 0; i < kept.n + NEW_POINTS; i++) kept.x[i] = kept_position(i);
    return kept;
}

static inline General general_of_kept(Kept *kept) {
    const int is_complex = kept->kind == COMPLEX_LU;
    return (General){
        kept->n, 1, kept->x, is_complex ? NULL : kept_entries, is_complex ? kept_zentries : NULL,
        kept};
}

static inline h2_status_t status_of_kept(const Kept *kept) {
    return kept->max_rank ? H2_TOLERANCE_NOT_MET : H2_SUCCESS;
}

static inline int factor_kept(h2_handle_t handle, Kept *kept) {
    const int64_t n = kept->n, ld = larger(n, 1);
    const General a = general_of_kept(kept);
    if (h2_set_tolerance(handle, kept->tolerance) || h2_set_method(handle, kept->method) ||
        h2_set_leaf_size(handle, kept->leaf) || h2_set_max_rank(handle, kept->max_rank))
        fail("%s", h2_last_error(handle));
    double *array = kept->has_no_points ? general_array(a, ld) : NULL;
    const h2_status_t status = kept->kind != CHOLESKY ? factor_general(handle, a, NULL)
                               : array
                                   ? h2_potrf_dense(handle, 'L', n, array, ld, 0, NULL, 0, NULL)
                                   : h2_potrf(handle, n, 1, kept->x, 1, kept_entries, kept, NULL);
    free(array);
    return CHECK_STATUS(handle, status, status_of_kept(kept));
}

/* The handle's factor is one of this matrix. */
static inline void check_kept(h2_handle_t handle, Kept *kept) {
    CHECK_EQUAL(stat_of(handle, H2_STAT_UNKNOWNS), kept->n);
    CHECK_EQUAL(stat_of(handle, H2_STAT_KIND), kept->kind);
    const double bound = kept->max_rank ? 0.3 : kept->tolerance;
    for (const char *trans = "NC"; *trans && kept->n > 0; trans++)
        CHECK_AT_MOST(general_residual(handle, general_of_kept(kept), *trans), bound);
}

typedef struct {
    char text[256];
} Path;

static inline Path path_in(Path folder, const char *name) {
    Path path;
    if (snprintf(path.text, sizeof path, "%s/%s", folder.text, name) >= (int)sizeof path)
        fail("the path is too long");
    return path;
}

static inline Path fixture_path(const char *name) {
    Path path;
    snprintf(path.text, sizeof path, "tests/fixtures/format1/%s.h2f", name);
    return path;
}

static inline Path new_folder(void) {
    Path folder = {"/tmp/h2ulv-test-XXXXXX"};
    if (!mkdtemp(folder.text)) fail("no temporary folder can be made");
    return folder;
}

/* Removes it, and returns how many files it had. */
static inline int remove_folder(Path folder) {
    int count = 0;
    DIR *listing = opendir(folder.text);
    for (struct dirent *entry; (entry = readdir(listing));)
        count += !unlink(path_in(folder, entry->d_name).text);
    closedir(listing);
    CHECK(!rmdir(folder.text));
    return count;
}

/* A saved factor is a whole number of words. The caller frees them. */
typedef struct {
    uint64_t *words;
    size_t bytes;
} Contents;

static inline Contents read_contents(Path path) {
    FILE *file = fopen(path.text, "rb");
    if (!file || fseek(file, 0, SEEK_END)) fail("%s cannot be read", path.text);
    Contents contents = {NULL, (size_t)ftell(file)};
    contents.words = new_array((int64_t)contents.bytes / 8 + 1, 8);
    contents.words[contents.bytes / 8] = 0;
    rewind(file);
    if (fread(contents.words, 1, contents.bytes, file) != contents.bytes) fail("a read failed");
    fclose(file);
    return contents;
}

static inline void write_contents(Path path, const void *bytes, size_t count) {
    unlink(path.text);
    FILE *file = fopen(path.text, "wb");
    if (!file || fwrite(bytes, 1, count, file) != count || fclose(file)) fail("a write failed");
}

static inline int same_contents(Path first, Path second) {
    Contents a = read_contents(first), b = read_contents(second);
    const int is_same = a.bytes == b.bytes && !memcmp(a.words, b.words, a.bytes);
    free(a.words), free(b.words);
    return is_same;
}

#endif
