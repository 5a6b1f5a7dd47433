/* Usage: saved_files [MUTATIONS]
   The files of earlier releases open, and no other file does any harm. */
#include "../support/dense_lu.h"
#include "kept.h"

/* The words of a header for one rank; see docs/storing.md. */
enum { VERSION = 1, RANKS, FIRST_LENGTH, HEADER_CHECKSUM = 7, HEADER_WORDS };

static uint32_t crc32_of(const void *start, size_t count) {
    static uint32_t table[256];
    for (uint32_t k = 0; k < 256 && !table[255]; k++) {
        uint32_t entry = k;
        for (int bit = 0; bit < 8; bit++) entry = entry >> 1 ^ (entry & 1 ? 0xedb88320 : 0);
        table[k] = entry;
    }
    uint32_t crc = 0xffffffff;
    for (size_t k = 0; k < count; k++)
        crc = crc >> 8 ^ table[(crc ^ ((const uint8_t *)start)[k]) & 255];
    return ~crc;
}

static void seal(uint64_t *words) {
    const uint64_t *section = words + HEADER_WORDS;
    for (uint64_t *entry = words + FIRST_LENGTH; entry < words + HEADER_CHECKSUM; entry += 2) {
        entry[1] = crc32_of(section, entry[0]);
        section += entry[0] / 8;
    }
    words[HEADER_CHECKSUM] = crc32_of(words, 8 * HEADER_CHECKSUM);
}

static void test_fixture(Kept *kept) {
    begin_case("the fixture %s", kept->name);
    h2_handle_t handle = new_handle();
    const General a = general_of_kept(kept);
    const int64_t n = kept->n;
    CHECK_STATUS(handle, h2_load(handle, fixture_path(kept->name).text), status_of_kept(kept));
    check_kept(handle, kept);
    CHECK_EQUAL(stat_of(handle, H2_STAT_LEVELS) > 0, kept->leaf > 0);
    CHECK_AT_LEAST(stat_of(handle, H2_STAT_ENTRIES), n);
    if (kept->max_rank) {
        CHECK_MESSAGE(handle, "rank");
    } else {
        DenseLu dense = unfactored_lu(a);
        factor_dense_lu(&dense);
        CHECK_AT_MOST(logdet_distance(general_logdet(handle, a), dense_lu_logdet(&dense)),
                      fmax(1e-3, (double)n * kept->tolerance / 10));
        free_dense_lu(&dense);
    }
    if (kept->kind == CHOLESKY && !kept->max_rank) {
        /* This needs the geometry, and the factor has to know its matrix again. */
        double *d = constant_vector(n, 0), *unit = constant_vector(n, 0);
        unit[3] = 1;
        CHECK_OK(handle, h2_potri_diagonal(handle, n, kept_entries, kept, 1e-2, d, NULL));
        CHECK_OK(handle, h2_potrs(handle, n, 1, unit, n, NULL));
        CHECK_AT_MOST(fabs(d[3] / unit[3] - 1), 1e-2);
        free(d), free(unit);
    }
    h2_destroy(handle);
}

static void check_refused(h2_handle_t handle, Path path, const void *bytes, size_t count,
                          const char *word) {
    write_contents(path, bytes, count);
    CHECK_STATUS(handle, h2_load(handle, path.text), H2_BAD_FILE);
    CHECK_MESSAGE(handle, word);
}

static void test_refusals(Path path, Kept *kept) {
    begin_case("truncated, damaged, foreign and newer files");
    h2_handle_t handle = new_handle();
    factor_kept(handle, kept);
    /* No refusal may need memory. */
    CHECK_OK(handle, h2_set_memory_limit(handle, 1));
    Contents file = read_contents(fixture_path("dense"));
    uint8_t *bytes = (uint8_t *)file.words;
    for (size_t k = 0; k < file.bytes; k += (size_t)sized(1, 13)) {
        check_refused(handle, path, bytes, k, "truncated");
        bytes[k] ^= (uint8_t)(1 << k % 7);
        check_refused(handle, path, bytes, file.bytes,
                      k < 8    ? "no factor saved by h2ulv"
                      : k < 24 ? "cannot load"
                               : "damaged");
        bytes[k] ^= (uint8_t)(1 << k % 7);
    }
    check_refused(handle, path, bytes, file.bytes + 8, "more follows");
    check_refused(handle, path, "x,y\n", 4, "no factor saved by h2ulv");
    file.words[VERSION] = 2;
    seal(file.words);
    check_refused(handle, path, bytes, file.bytes, "format version 2, and needs a newer h2ulv");
    CHECK_MESSAGE(handle, path.text);

    CHECK_STATUS(handle, h2_load(handle, fixture_path("two-ranks").text), H2_INVALID_VALUE);
    CHECK_MESSAGE(handle, "number of ranks is 1");
    CHECK_MESSAGE(handle, "saved on 2");
    check_kept(handle, kept);
    h2_destroy(handle);
    free(file.words);
}

/* Most words are entries, and the others matter more. */
static void mutate(uint64_t *words, int64_t count, uint64_t *state) {
    static const uint64_t odd[] = {0,
                                   1,
                                   2,
                                   3,
                                   4,
                                   64,
                                   4096,
                                   INT32_MAX,
                                   1ull << 32,
                                   1ull << 61,
                                   UINT64_MAX,
                                   0x7ff0000000000000,
                                   0x7fefffffffffffff,
                                   0xbff0000000000000};
    int64_t at = random_below(count, state);
    if (random_below(4, state))
        while (at + 1 < count && words[at] >> 32) at++;
    const int64_t other = random_below(count, state);
    const uint64_t old = words[at];
    switch (random_below(6, state)) {
    case 0: words[at] += 1; break;
    case 1: words[at] -= 1; break;
    case 2: words[at] ^= 1ull << random_below(64, state); break;
    case 3: words[at] = words[other], words[other] = old; break;
    case 4: memmove(words + at, words + other, 8 * (size_t)(count - larger(at, other))); break;
    default: words[at] = odd[random_below(COUNT_OF(odd), state)];
    }
}

/* Whatever loads has to bear every call, though its numbers may mean nothing. */
static void use(h2_handle_t handle, Kept *kept, int is_thorough) {
    const General a = general_of_kept(kept);
    double *b = normal_vector(length_of(a), 1), rcond;
    CHECK(solve_general(handle, a, 'N', 1, b) != H2_INTERNAL_ERROR);
    CHECK(solve_general(handle, a, 'T', 1, b) != H2_INTERNAL_ERROR);
    if (is_thorough) {
        CHECK(h2_trmm(handle, 'N', kept->n, 1, b, kept->n, NULL) != H2_INTERNAL_ERROR);
        CHECK(h2_gecon(handle, '1', &rcond) != H2_INTERNAL_ERROR);
        const h2_status_t status =
            h2_potri_diagonal(handle, kept->n, kept_entries, kept, 0.1, b, NULL);
        CHECK_THAT(status != H2_INTERNAL_ERROR, "%s", h2_last_error(handle));
    }
    free(b);
}

static void fuzz(Path path, Kept *kept, int mutations) {
    h2_handle_t handle = new_handle();
    Contents file = read_contents(fixture_path(kept->name)),
             changed = read_contents(fixture_path(kept->name));
    CHECK_OK(handle, h2_set_memory_limit(handle, 16 << 20));
    int refused = 0;
    for (int seed = 0; seed < mutations; seed++) {
        begin_case("%s behind a valid checksum, seed %d", kept->name, seed);
        uint64_t state = (uint64_t)seed;
        memcpy(changed.words, file.words, file.bytes);
        for (int k = 0; k <= seed % 5 / 3; k++)
            mutate(changed.words + HEADER_WORDS, (int64_t)file.bytes / 8 - HEADER_WORDS, &state);
        seal(changed.words);
        write_contents(path, changed.words, file.bytes);
        const h2_status_t status = h2_load(handle, path.text);
        if (status == H2_SUCCESS || status == H2_TOLERANCE_NOT_MET)
            use(handle, kept, seed % 4 == 0);
        else
            refused += CHECK_STATUS(handle, status, H2_BAD_FILE) &&
                       CHECK(!strstr(h2_last_error(handle), "checksum"));
    }
    CHECK(refused > 0 && (refused < mutations || test_is_small()));
    h2_destroy(handle);
    free(file.words), free(changed.words);
}

int main(int argc, char **argv) {
    const Path folder = new_folder(), path = path_in(folder, "file");
    for (int k = 0; k < COUNT_OF(KEPT); k++) {
        Kept kept = placed(KEPT[k]);
        test_fixture(&kept);
        if (k == 0) test_refusals(path, &kept);
        fuzz(path, &kept, argc > 1 ? atoi(argv[1]) : (int)sized(600, 8));
        free(kept.x);
    }
    remove_folder(folder);
    return finish_checks("saved_files");
}
