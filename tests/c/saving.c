/* h2_save and h2_load: the same factor comes back, and a failed save spoils nothing. */
#include <signal.h>
#include <sys/resource.h>
#include <sys/stat.h>

#include "child.h"
#include "kept.h"

enum { NRHS = 3 };

/* All that a factor gives without its kernel, in one number. */
static uint64_t answers(h2_handle_t handle, Kept *kept) {
    const General a = general_of_kept(kept);
    const int64_t n = kept->n, ld = larger(n, 1);
    double *b = normal_vector(NRHS * length_of(a), 1), figures[3];
    for (const char *trans = "NT"; *trans && n > 0; trans++) {
        CHECK_OK(handle, solve_general(handle, a, *trans, NRHS, b));
        if (kept->kind != CHOLESKY) continue;
        CHECK_OK(handle, h2_trmm(handle, *trans, n, NRHS, b, ld, NULL));
        CHECK_OK(handle, h2_trsm(handle, *trans, n, 1, b, ld, NULL));
    }
    const double complex logdet = general_logdet(handle, a);
    figures[0] = creal(logdet), figures[1] = cimag(logdet);
    CHECK_OK(handle, h2_gecon(handle, '1', figures + 2));
    const uint64_t sum = checksum(NRHS * length_of(a), b) ^ checksum(3, figures);
    free(b);
    return sum;
}

static uint64_t inferences(h2_handle_t handle, Kept *kept) {
    const int64_t n = kept->n;
    double *y = normal_vector(n, 2), *results = constant_vector(n + 2 * NEW_POINTS, 0);
    CHECK_OK(handle, h2_potri_diagonal(handle, n, kept_entries, kept, 1e-2, results, NULL));
    CHECK_OK(handle, h2_predict(handle, n, NEW_POINTS, 1, kept->x, 1, kept_entries, kept, y, 1e-2,
                                results + n, results + n + NEW_POINTS, NULL));
    const uint64_t sum = checksum(n + 2 * NEW_POINTS, results);
    free(y), free(results);
    return sum;
}

static void test_round_trip(Kept kept) {
    begin_case("%s, n = %ld", kept.name, (long)kept.n);
    kept = placed(kept);
    const Path folder = new_folder(), first = path_in(folder, "a b"), second = path_in(folder, "é");
    h2_handle_t original = new_handle(), loaded = new_handle();
    factor_kept(original, &kept);
    CHECK_OK(original, h2_save(original, first.text));
    const uint64_t expected = answers(original, &kept);
    for (int threads = 1; threads <= 3; threads += 2) {
        CHECK_OK(loaded, h2_set_num_threads(loaded, threads));
        CHECK_STATUS(loaded, h2_load(loaded, first.text), status_of_kept(&kept));
        CHECK(!strcmp(h2_last_error(loaded), h2_last_error(original)));
        CHECK(!strcmp(h2_hint(loaded), h2_hint(original)));
        CHECK(answers(loaded, &kept) == expected);
    }
    check_kept(loaded, &kept);
    for (h2_stat_t stat = 0; stat <= H2_STAT_KIND; stat++)
        CHECK_EQUAL(stat_of(loaded, stat), stat_of(original, stat));
    for (h2_level_stat_t stat = 0; stat <= H2_LEVEL_WAVES && kept.leaf; stat++)
        CHECK_EQUAL(level_stat_of(loaded, 0, stat), level_stat_of(original, 0, stat));
    CHECK_OK(loaded, h2_set_leaf_size(loaded, kept.leaf));
    if (!strcmp(kept.name, "cholesky") && kept.n > 0)
        CHECK(inferences(loaded, &kept) == inferences(original, &kept));
    CHECK_OK(loaded, h2_save(loaded, second.text));
    CHECK(same_contents(first, second));
    /* A device's file suits the CPU. The fixtures show the reverse. */
    CHECK_OK(loaded, h2_set_backend(loaded, H2_BACKEND_CPU));
    CHECK_STATUS(loaded, h2_load(loaded, first.text), status_of_kept(&kept));
    check_kept(loaded, &kept);
    h2_destroy(original), h2_destroy(loaded);
    CHECK_EQUAL(remove_folder(folder), 2);
    free(kept.x);
}

static Kept resized(Kept kept, int64_t n) {
    kept.n = n, kept.leaf = 0;
    return kept;
}

static void test_paths(void) {
    begin_case("paths");
    Kept kept = placed(KEPT[0]);
    const Path folder = new_folder(), file = path_in(folder, "file"),
               link = path_in(folder, "link");
    const Path pipe = path_in(folder, "pipe"), lost = path_in(folder, "no/such");
    h2_handle_t handle = new_handle();
    CHECK_STATUS(handle, h2_save(handle, file.text), H2_NOT_FACTORED);
    CHECK(access(file.text, F_OK));
    CHECK(h2_save(NULL, file.text) == H2_INVALID_VALUE &&
          h2_load(NULL, file.text) == H2_INVALID_VALUE);
    factor_kept(handle, &kept);
    CHECK(!mkfifo(pipe.text, 0600));
    const char *const unusable[] = {NULL, "", folder.text, pipe.text, lost.text};
    for (int k = 0; k < 2 * COUNT_OF(unusable); k++) {
        const char *path = unusable[k / 2];
        CHECK_STATUS(handle, (k % 2 ? h2_load : h2_save)(handle, path),
                     path ? H2_IO_FAILED : H2_INVALID_VALUE);
        CHECK_MESSAGE(handle, path ? path : "NULL");
    }
    check_kept(handle, &kept);

    begin_case("a link and the permissions stay");
    struct stat about;
    write_contents(file, "old", 3);
    CHECK(!chmod(file.text, 0640) && !symlink("file", link.text));
    CHECK_OK(handle, h2_save(handle, link.text));
    CHECK(!lstat(link.text, &about) && S_ISLNK(about.st_mode));
    CHECK(!stat(file.text, &about) && (about.st_mode & 0777) == 0640);
    CHECK_OK(handle, h2_load(handle, file.text));

    begin_case("the memory limit");
    CHECK_OK(handle, h2_set_memory_limit(handle, 2000));
    CHECK_STATUS(handle, h2_load(handle, file.text), H2_OUT_OF_MEMORY);
    check_kept(handle, &kept);
    h2_destroy(handle);
    CHECK_EQUAL(remove_folder(folder), 3);
    free(kept.x);
}

/* File systems allow names of 255 bytes, so a temporary name cannot be made longer than that. */
static void test_long_names(void) {
    Kept kept = placed(KEPT[0]);
    const Path folder = new_folder();
    h2_handle_t handle = new_handle(), loaded = new_handle();
    factor_kept(handle, &kept);
    const int lengths[] = {250, 255, 255, 256};
    for (int k = 0; k < COUNT_OF(lengths); k++) {
        begin_case("a name of %d bytes", lengths[k]);
        char path[sizeof folder.text + 260];
        snprintf(path, sizeof path, "%s/%0*d", folder.text, lengths[k], 0);
        if (lengths[k] > 255) {
            CHECK_STATUS(handle, h2_save(handle, path), H2_IO_FAILED);
            CHECK_MESSAGE(handle, "too long");
            continue;
        }
        CHECK_OK(handle, h2_save(handle, path));
        CHECK_OK(loaded, h2_load(loaded, path));
        check_kept(loaded, &kept);
        if (k != 1) CHECK(!unlink(path));
    }
    h2_destroy(handle), h2_destroy(loaded);
    CHECK_EQUAL(remove_folder(folder), 0);
    free(kept.x);
}

/* A limit on the size of files fails a write as a full disk does, or else kills the process. */
static void save_up_to(h2_handle_t handle, Path path, rlim_t bytes, int is_killed) {
    fflush(NULL);
    const pid_t child = fork();
    if (child == 0) {
        signal(SIGXFSZ, is_killed ? SIG_DFL : SIG_IGN);
        setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
        setrlimit(RLIMIT_FSIZE, &(struct rlimit){bytes, bytes});
        _exit(h2_save(handle, path.text));
    }
    int status = 0;
    CHECK(waitpid(child, &status, 0) == child);
    CHECK(is_killed ? WIFSIGNALED(status)
                    : WIFEXITED(status) && WEXITSTATUS(status) == H2_IO_FAILED);
}

static void test_atomicity(void) {
    begin_case("a save that fails or is killed");
    Kept old = placed(KEPT[5]), large = placed(resized(KEPT[0], 3000));
    const Path folder = new_folder(), file = path_in(folder, "file"),
               copy = path_in(folder, "copy");
    h2_handle_t handle = new_handle();
    factor_kept(handle, &old);
    CHECK(!h2_save(handle, file.text) && !h2_save(handle, copy.text));
    /* Of this very factorization, since a file also holds the hint on where its time went. */
    const Path complete = path_in(folder, "complete");
    factor_kept(handle, &large);
    CHECK_OK(handle, h2_save(handle, complete.text));
    struct stat about;
    CHECK(!stat(complete.text, &about));
    const rlim_t whole = (rlim_t)about.st_size, limits[] = {0, 20, whole / 2, whole - 1};
    for (int k = 0; k < 2 * COUNT_OF(limits); k++) {
        save_up_to(handle, file, limits[k / 2], k % 2);
        CHECK(same_contents(file, copy));
    }
    h2_destroy(handle);
    remove_folder(folder);
    free(old.x), free(large.x);
}

/* Returns false if the system cannot. */
static int reset_peak_memory(void) {
    FILE *references = fopen("/proc/self/clear_refs", "w");
    return references && fputs("5", references) >= 0 && !fclose(references);
}

static void test_memory(void) {
    begin_case("no second copy in memory");
    Problem problem = bem_problem(20000);
    const Path folder = new_folder(), file = path_in(folder, "file");
    h2_handle_t handle = new_handle();
    CHECK_OK(handle, factor_built_in(handle, &problem, NULL));
    const double kilobytes = stat_of(handle, H2_STAT_FACTOR_BYTES) / 1024;
    for (int is_load = 0; is_load < 2; is_load++) {
        if (is_load) h2_destroy(handle), handle = new_handle();
        const char *figure = reset_peak_memory() ? "VmHWM:" : "VmRSS:";
        const long before = process_status("VmRSS:");
        CHECK_OK(handle, (is_load ? h2_load : h2_save)(handle, file.text));
        CHECK_AT_MOST((double)(process_status(figure) - before), (is_load + 0.2) * kilobytes);
    }
    CHECK_AT_MOST(solve_residual(handle, matrix_of(&problem)), DEFAULT_TOLERANCE);
    h2_destroy(handle);
    remove_folder(folder);
    free_problem(&problem);
}

int main(int count, char **arguments) {
    for (int k = 0; k < COUNT_OF(KEPT); k++) test_round_trip(KEPT[k]);
    for (int k = 0; k < 4; k++) test_round_trip(resized(KEPT[k % 2 ? 6 : 0], k / 2));
    test_paths();
    test_long_names();
    if (test_is_small()) return finish_checks("saving");
    for (int k = 0; k < (asks_for_long(count, arguments) ? 4 : 2); k++)
        test_round_trip(resized(KEPT[k % 2 ? 6 : 0], k / 2 ? 4000 : 900));
    test_atomicity();
    test_memory();
    return finish_checks("saving");
}
