/* cusolverDnDpotrf on the first CUDA device. The libraries are loaded at run time. */
#include <dlfcn.h>

#include "clock.h"
#include "solver.h"

typedef unsigned long long DevicePointer;

enum { FILL_MODE_LOWER = 0 };

/* The library that holds each call, its name and its parameters. */
#define CUDA_CALLS(X)                                                                   \
    X(driver, cuInit, (unsigned))                                                       \
    X(driver, cuDeviceGet, (int *, int))                                                \
    X(driver, cuDeviceGetName, (char *, int, int))                                      \
    X(driver, cuDevicePrimaryCtxRetain, (void **, int))                                 \
    X(driver, cuDevicePrimaryCtxRelease_v2, (int))                                      \
    X(driver, cuCtxSetCurrent, (void *))                                                \
    X(driver, cuCtxSynchronize, (void))                                                 \
    X(driver, cuMemAlloc_v2, (DevicePointer *, size_t))                                 \
    X(driver, cuMemFree_v2, (DevicePointer))                                            \
    X(driver, cuMemcpyHtoD_v2, (DevicePointer, const void *, size_t))                   \
    X(driver, cuMemcpyDtoH_v2, (void *, DevicePointer, size_t))                         \
    X(cusolver, cusolverDnCreate, (void **))                                            \
    X(cusolver, cusolverDnDestroy, (void *))                                            \
    X(cusolver, cusolverDnDpotrf_bufferSize, (void *, int, int, void *, int, int *))    \
    X(cusolver, cusolverDnDpotrf, (void *, int, int, void *, int, void *, int, void *)) \
    X(cusolver, cusolverDnDpotrs, (void *, int, int, int, void *, int, void *, int, void *))

#define DECLARE_CALL(library, name, parameters) static int(*name) parameters;
CUDA_CALLS(DECLARE_CALL)

#define REQUIRE(call) require(call, #call)

struct Solver {
    ExactMatrix entries;
    int n, device;
    void *handle;
    double *host_array;
    DevicePointer array, work, info;
    double factor_seconds;
};

static void require(int status, const char *call) {
    if (status != 0) give_up("%s gave %d", call, status);
}

static void *open_first(const char *const *names) {
    void *library = NULL;
    while (*names && !library) library = dlopen(*names++, RTLD_NOW);
    return library;
}

/* Returns what is missing, or NULL. */
static const char *find_device(int *device) {
    void *driver = open_first((const char *[]){"libcuda.so.1", NULL});
    if (!driver) return "there is no CUDA driver";
    if (dlsym(driver, "cuda_standin_counters")) return "the CUDA driver is a stand-in";
    void *cusolver = open_first((const char *[]){"libcusolver.so.12", "libcusolver.so.11", NULL});
    if (!cusolver) return "there is no libcusolver";
#define LOAD_CALL(library, name, parameters) \
    if (!(*(void **)&name = dlsym(library, #name))) return "CUDA lacks " #name;
    CUDA_CALLS(LOAD_CALL)
    return cuInit(0) || cuDeviceGet(device, 0) ? "there is no CUDA device" : NULL;
}

int solver_describe(void) {
    int device;
    char name[128];
    const char *missing = find_device(&device);
    if (!missing) REQUIRE(cuDeviceGetName(name, sizeof name, device));
    puts(missing ? missing : name);
    return !missing;
}

static DevicePointer device_memory(size_t bytes) {
    DevicePointer memory;
    REQUIRE(cuMemAlloc_v2(&memory, bytes));
    return memory;
}

static void *address(DevicePointer memory) { return (void *)(uintptr_t)memory; }

static void await_success(const Solver *solver) {
    int info;
    REQUIRE(cuCtxSynchronize());
    REQUIRE(cuMemcpyDtoH_v2(&info, solver->info, sizeof info));
    if (info != 0) give_up("cuSOLVER gave devInfo = %d", info);
}

Solver *solver_create(const Case *spec, const TestMatrix *matrix) {
    Solver *solver = allocate(1, sizeof *solver);
    *solver = (Solver){.entries = matrix->entries, .n = (int)matrix->entries.n};
    const char *missing = find_device(&solver->device);
    if (missing) give_up("%s", missing);
    void *context;
    REQUIRE(cuDevicePrimaryCtxRetain(&context, solver->device));
    REQUIRE(cuCtxSetCurrent(context));
    REQUIRE(cusolverDnCreate(&solver->handle));
    solver->info = device_memory(sizeof(int));
    if (spec->from_array) solver->host_array = lower_triangle(matrix->entries);
    return solver;
}

void solver_factor(Solver *solver) {
    const int n = solver->n;
    const size_t bytes = (size_t)n * (size_t)n * sizeof(double);
    if (!solver->host_array) solver->host_array = lower_triangle(solver->entries);
    solver->array = device_memory(bytes);
    REQUIRE(cuMemcpyHtoD_v2(solver->array, solver->host_array, bytes));
    int work_size;
    REQUIRE(cusolverDnDpotrf_bufferSize(solver->handle, FILL_MODE_LOWER, n, address(solver->array),
                                        n, &work_size));
    solver->work = device_memory(((size_t)work_size + 1) * sizeof(double));
    REQUIRE(cuCtxSynchronize());

    const double start = wall_seconds();
    REQUIRE(cusolverDnDpotrf(solver->handle, FILL_MODE_LOWER, n, address(solver->array), n,
                             address(solver->work), work_size, address(solver->info)));
    await_success(solver);
    solver->factor_seconds = wall_seconds() - start;
}

void solver_report(const Solver *solver, Result *result) {
    result->factor_bytes = triangle_bytes(solver->entries);
    result->eliminate_seconds = solver->factor_seconds;
}

void solver_solve(Solver *solver, int columns, double *b) {
    const int n = solver->n;
    const size_t bytes = (size_t)n * (size_t)columns * sizeof *b;
    const DevicePointer x = device_memory(bytes);
    REQUIRE(cuMemcpyHtoD_v2(x, b, bytes));
    REQUIRE(cusolverDnDpotrs(solver->handle, FILL_MODE_LOWER, n, columns, address(solver->array), n,
                             address(x), n, address(solver->info)));
    await_success(solver);
    REQUIRE(cuMemcpyDtoH_v2(b, x, bytes));
    REQUIRE(cuMemFree_v2(x));
}

void solver_destroy(Solver *solver) {
    REQUIRE(cuMemFree_v2(solver->array));
    REQUIRE(cuMemFree_v2(solver->work));
    REQUIRE(cuMemFree_v2(solver->info));
    REQUIRE(cusolverDnDestroy(solver->handle));
    REQUIRE(cuDevicePrimaryCtxRelease_v2(solver->device));
    free(solver->host_array);
    free(solver);
}
