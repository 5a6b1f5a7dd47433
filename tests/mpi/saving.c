/* Factors in files, on several ranks. */
#include "../c/kept.h"
#include "ranks.h"

static double *solution(h2_handle_t handle, Kept *kept) {
    const General a = general_of_kept(kept);
    double *b = normal_vector(length_of(a), 1);
    CHECK_OK(handle, solve_general(handle, a, 'T', 1, b));
    return b;
}

static void test_round_trip(Path file, Kept kept, int64_t n) {
    begin_case("%s, n = %ld", kept.name, (long)n);
    kept.n = n;
    kept = placed(kept);
    h2_handle_t original = handle_on(MPI_COMM_WORLD), loaded = handle_on(MPI_COMM_WORLD);
    factor_kept(original, &kept);
    CHECK_OK(original, h2_save(original, file.text));
    CHECK_OK(loaded, h2_load(loaded, file.text));
    double *expected = solution(original, &kept), *found = solution(loaded, &kept);
    CHECK(same_bits(length_of(general_of_kept(&kept)), found, expected));
    CHECK_EQUAL(stat_of(loaded, H2_STAT_FACTOR_BYTES), stat_of(original, H2_STAT_FACTOR_BYTES));
    CHECK_EQUAL(stat_of(loaded, H2_STAT_ENTRIES), stat_of(original, H2_STAT_ENTRIES));
    check_kept(loaded, &kept);
    h2_destroy(original), h2_destroy(loaded);
    free(expected), free(found), free(kept.x);
}

static void test_failures(Path folder) {
    begin_case("failures");
    const Path file = path_in(folder, "file"), other = path_in(folder, "other"),
               lost = path_in(folder, "no/such");
    Kept kept = placed(KEPT[0]);
    h2_handle_t handle = handle_on(MPI_COMM_WORLD), alone = handle_on(MPI_COMM_NULL);
    factor_kept(handle, &kept);
    CHECK_OK(handle, h2_save(handle, other.text));
    const int is_last = is_rank(last_rank());
    check_failure(handle, h2_load(handle, is_last ? other.text : file.text), H2_INVALID_VALUE,
                  "checksum of the file differs");
    check_failure(handle, h2_load(handle, is_last ? NULL : file.text), H2_INVALID_VALUE, "NULL");
    check_failure(handle, (is_last ? h2_load : h2_save)(handle, other.text), H2_INVALID_VALUE,
                  "the call differs");
    check_failure(handle, h2_save(handle, lost.text), H2_IO_FAILED, "(on rank 0)");
    check_failure(handle, h2_load(handle, fixture_path("lu").text), H2_INVALID_VALUE, "saved on 1");
    CHECK_STATUS(alone, h2_load(alone, file.text), H2_INVALID_VALUE);
    CHECK_MESSAGE_NUMBER(alone, size_of(MPI_COMM_WORLD), 0);

    begin_case("the last rank's part is damaged");
    MPI_Barrier(MPI_COMM_WORLD);
    if (is_rank(0)) {
        Contents contents = read_contents(file);
        contents.words[contents.bytes / 8 - 1] ^= 1;
        write_contents(file, contents.words, contents.bytes);
        free(contents.words);
    }
    MPI_Barrier(MPI_COMM_WORLD);
    check_failure(handle, h2_load(handle, file.text), H2_BAD_FILE, "checksum");
    check_kept(handle, &kept);

    begin_case("the fixture");
    const int is_pair = size_of(MPI_COMM_WORLD) == 2;
    CHECK_STATUS(handle, h2_load(handle, fixture_path("two-ranks").text),
                 is_pair ? H2_SUCCESS : H2_INVALID_VALUE);
    check_kept(handle, &kept);
    h2_destroy(handle), h2_destroy(alone);
    free(kept.x);
}

int main(void) {
    start_ranks();
    Path folder = is_rank(0) ? new_folder() : (Path){""};
    MPI_Bcast(folder.text, sizeof folder.text, MPI_CHAR, 0, MPI_COMM_WORLD);
    const Path file = path_in(folder, "file");
    Kept dense = KEPT[0];
    dense.leaf = 0;
    /* Its parts travel in several pieces. */
    test_round_trip(file, dense, 1200);
    test_round_trip(file, KEPT[0], 1000);
    test_round_trip(file, KEPT[6], 700);
    test_failures(folder);
    MPI_Barrier(MPI_COMM_WORLD);
    if (is_rank(0)) CHECK_EQUAL(remove_folder(folder), 2);
    return finish_ranks("mpi saving");
}
