/* Usage: threads single|funneled
   What each of MPI's lower thread levels allows. */
#include <dirent.h>
#include <pthread.h>

#include "ranks.h"

enum { N = 800 };

static int count_threads(void) {
    DIR *tasks = opendir("/proc/self/task");
    int count = 0;
    while (tasks && readdir(tasks)) count++;
    if (tasks) closedir(tasks);
    return count;
}

static void test_single(h2_handle_t handle, Problem *problem) {
    begin_case("by default, no thread is started");
    const int before = count_threads();
    CHECK_OK(handle, h2_set_num_threads(handle, 0));
    CHECK_OK(handle, factor_problem(handle, problem, NULL));
    CHECK_EQUAL(count_threads(), before);

    begin_case("one rank asks for threads");
    CHECK_OK(handle, h2_set_num_threads(handle, is_rank(1) ? 2 : 1));
    check_failure(handle, factor_problem(handle, problem, NULL), H2_INVALID_VALUE,
                  "MPI_THREAD_FUNNELED");
    CHECK_OK(handle, h2_set_num_threads(handle, 1));
}

static void *call_from_another_thread(void *handle) {
    double *b = uniform_vector(N, 1);
    CHECK_STATUS(handle, h2_potrs(handle, N, 1, b, N, NULL), H2_BACKEND_UNAVAILABLE);
    CHECK_MESSAGE(handle, "MPI_THREAD_SERIALIZED");
    CHECK_STATUS(handle, h2_set_comm(handle, 0), H2_BACKEND_UNAVAILABLE);
    free(b);
    return NULL;
}

static void test_funneled(h2_handle_t handle, Problem *problem) {
    begin_case("threads may work, but only the first may call");
    CHECK_OK(handle, h2_set_num_threads(handle, 2));
    CHECK_OK(handle, factor_problem(handle, problem, NULL));
    pthread_t thread;
    if (pthread_create(&thread, NULL, call_from_another_thread, handle)) fail("no thread");
    pthread_join(thread, NULL);
}

int main(int argc, char **argv) {
    const int wanted =
        argc > 1 && !strcmp(argv[1], "single") ? MPI_THREAD_SINGLE : MPI_THREAD_FUNNELED;
    int provided;
    MPI_Init_thread(NULL, NULL, wanted, &provided);
    CHECK_EQUAL(provided, wanted);
    Problem problem = gp2d_problem(N);
    h2_handle_t handle = handle_on(MPI_COMM_WORLD);
    (wanted == MPI_THREAD_SINGLE ? test_single : test_funneled)(handle, &problem);
    CHECK_OK(handle, factor_problem(handle, &problem, NULL));
    CHECK_AT_MOST(solve_residual(handle, matrix_of(&problem)), TOLERANCE);
    h2_destroy(handle);
    free_problem(&problem);
    return finish_ranks("mpi threads");
}
