/* Usage: devices nccl|host
   Several ranks on devices of the CUDA stand-ins, whose blocks are to take that route. */
#include "../c/kept.h"
#include "../cuda/standin_harness.h"
#include "ranks.h"

enum { N = 1000, MOMENTS = 4 };

static int has_nccl;

static h2_handle_t device_handle(void) {
    h2_handle_t handle = handle_on(MPI_COMM_WORLD);
    CHECK_OK(handle, h2_set_backend(handle, H2_BACKEND_CUDA));
    return handle;
}

static void test_methods(h2_handle_t handle, Problem *problem) {
    h2_handle_t alone = handle_on(MPI_COMM_NULL);
    CHECK_OK(alone, factor_problem(alone, problem, NULL));
    FOR_EACH_METHOD(method) {
        begin_case("%s", method_name(method));
        h2_set_method(handle, method);
        cuda_standin_reset_counters();
        const int is_built_in = method == H2_METHOD_RECOMPRESSED;
        CHECK_OK(handle, (is_built_in ? factor_built_in : factor_problem)(handle, problem, NULL));
        const cuda_standin_counters_t counts = cuda_standin_counters();
        CHECK_EQUAL(counts.bytes_to_peers > 0, has_nccl);
        if (is_built_in) CHECK_EQUAL(counts.objects_made, 0);
        if (is_built_in && has_nccl) CHECK(counts.bytes_to_host < counts.bytes_to_peers);
        CHECK(compressing_levels(handle) >= 2 && stat_of(handle, H2_STAT_MESSAGES) > 0);
        CHECK_EQUAL(stat_of(handle, H2_STAT_RETRIES), 0);
        CHECK((double)cuda_standin_counters().live_bytes >= stat_of(handle, H2_STAT_FACTOR_BYTES));
        CHECK_AT_MOST(solve_residual(handle, matrix_of(problem)), TOLERANCE);
        CHECK_AT_MOST(fabs(logdet_of(handle) / logdet_of(alone) - 1), TOLERANCE);
    }
    h2_destroy(alone);
}

/* Rank 1 has b on its device, and the others on the host. Its last calls copy the solution back. */
static void test_solves(h2_handle_t handle, int ordinal) {
    begin_case("b is on one rank's device");
    Gpu gpu = open_gpu(ordinal);
    h2_set_stream(handle, gpu.stream);
    double *expected = uniform_vector(N, 1);
    CHECK_OK(handle, h2_potrs(handle, N, 1, expected, N, NULL));
    double calls = 0;
    /* NCCL is polled, so the calls of one solve do not tell those of the next. */
    for (int from_last = -1; from_last < (has_nccl ? 0 : MOMENTS); from_last++) {
        double *values = uniform_vector(N, 1);
        double *b = is_rank(1) ? doubles_to_device(gpu, N, values) : values;
        cuda_standin_reset_counters();
        if (is_rank(1) && from_last >= 0) cuda_standin_fail_call((uint64_t)calls - from_last);
        const h2_status_t status = h2_potrs(handle, N, 1, b, N, NULL);
        cuda_standin_fail_call(0);
        if (from_last < 0) calls = (double)cuda_standin_counters().calls;
        CHECK(same_on_all_ranks(&status, sizeof status));
        if (is_rank(1)) from_device(gpu, values, b, N * sizeof *b);
        if (is_rank(1)) free_on_device(gpu, b);
        if (status == H2_SUCCESS) CHECK(same_bits(N, values, expected));
        else check_failure(handle, status, H2_BACKEND_FAILED, "(on rank 1)");
        if (from_last < 0) CHECK_OK(handle, status);
        if (from_last == MOMENTS - 1) CHECK_STATUS(handle, status, H2_BACKEND_FAILED);
        free(values);
    }
    h2_set_stream(handle, NULL);
    close_gpu(gpu);
    free(expected);
}

/* The loaded factor takes the same route. */
static void test_saving(h2_handle_t handle, Problem *problem) {
    begin_case("saving and loading");
    Path folder = is_rank(0) ? new_folder() : (Path){""};
    MPI_Bcast(folder.text, sizeof folder.text, MPI_CHAR, 0, MPI_COMM_WORLD);
    CHECK_OK(handle, h2_save(handle, path_in(folder, "file").text));
    CHECK_OK(handle, h2_load(handle, path_in(folder, "file").text));
    cuda_standin_reset_counters();
    CHECK_AT_MOST(solve_residual(handle, matrix_of(problem)), TOLERANCE);
    CHECK_EQUAL(cuda_standin_counters().bytes_to_peers > 0, has_nccl);
    if (is_rank(0)) remove_folder(folder);
}

/* The factor is on the device that has the rank's number. */
static void test_placement(int ordinal) {
    begin_case("placement");
    Gpu gpu = open_gpu(ordinal);
    size_t available, total;
    MUST(cuMemGetInfo_v2(&available, &total));
    CHECK_EQUAL(total - available, cuda_standin_counters().live_bytes);
    close_gpu(gpu);
}

/* A failed transfer reaches all ranks. The factor then goes on through the host, and the next one
   gets a new communicator. */
static void test_nccl_failures(h2_handle_t handle) {
    Problem problem = gp2d_problem(N / 4);
    const struct {
        const char *call;
        int rank, count;
    } failures[] = {
        {"ncclSend", 1, 2},     {"ncclGetUniqueId", 0, 1}, {"ncclCommInitRankConfig", 1, 1},
        {"ncclRecv", 0, 3},     {"ncclGroupEnd", 1, 1},    {"ncclCommGetAsyncError", 1, 1},
        {"cuStreamQuery", 0, 2}};
    for (int k = 0; k < COUNT_OF(failures); k++) {
        begin_case("%s fails", failures[k].call);
        if (is_rank(failures[k].rank))
            cuda_standin_fail_named_call(failures[k].call, failures[k].count);
        check_failure(handle, factor_problem(handle, &problem, NULL), H2_BACKEND_FAILED,
                      failures[k].call);
    }
    begin_case("a transfer fails in a solve");
    CHECK_OK(handle, factor_problem(handle, &problem, NULL));
    double *b = uniform_vector(problem.n, 1);
    if (is_rank(1)) cuda_standin_fail_named_call("ncclRecv", 1);
    check_failure(handle, h2_potrs(handle, problem.n, 1, b, problem.n, NULL), H2_BACKEND_FAILED,
                  "(on rank 1)");
    CHECK_AT_MOST(solve_residual(handle, matrix_of(&problem)), TOLERANCE);

    begin_case("one rank does without NCCL");
    if (is_rank(1)) MUST(setenv("H2ULV_NCCL", "0", 1));
    cuda_standin_reset_counters();
    CHECK_OK(handle, factor_problem(handle, &problem, NULL));
    CHECK_EQUAL(cuda_standin_counters().bytes_to_peers, 0);
    free(b);
    free_problem(&problem);
}

static void test_failures(h2_handle_t handle, Problem *problem) {
    begin_case("one device is full");
    if (is_rank(1)) cuda_standin_set_capacity(1000);
    check_failure(handle, factor_problem(handle, problem, NULL), H2_OUT_OF_MEMORY, "(on rank 1)");
    cuda_standin_set_capacity(AMPLE_CAPACITY);

    begin_case("one rank stays on the CPU");
    if (is_rank(1)) h2_set_backend(handle, H2_BACKEND_CPU);
    check_failure(handle, factor_problem(handle, problem, NULL), H2_INVALID_VALUE, "back end");
}

int main(int argc, char **argv) {
    start_ranks();
    int count;
    MUST(cuInit(0) || cuDeviceGetCount(&count));
    const int ordinal = rank_in(MPI_COMM_WORLD) % count;
    has_nccl = argc > 1 && !strcmp(argv[1], "nccl");
    Problem problem = gp2d_problem(N);
    h2_handle_t handle = device_handle();
    test_methods(handle, &problem);
    test_saving(handle, &problem);
    test_placement(ordinal);
    test_solves(handle, ordinal);
    if (has_nccl) test_nccl_failures(handle);
    test_failures(handle, &problem);
    h2_destroy(handle);
    check_nothing_live();
    free_problem(&problem);
    return finish_ranks("mpi devices");
}
