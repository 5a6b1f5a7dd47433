/* Usage: availability [host-only | idle-driver | own-driver STUB DRIVER | uses LIBRARY... | WORDS]
   With no argument, succeeds if CUDA can be used. WORDS must be in the message that says why not.
   This program is not linked to CUDA. */
#include <dlfcn.h>

#include "cuda_harness.h"

static void use_host_arrays(void) {
    h2_handle_t handle = NULL;
    MUST(h2_create(&handle));
    CHECK_OK(handle, h2_set_device(handle, 1));
    check_usable(handle);
    h2_destroy(handle);

    h2DnHandle_t solver = NULL;
    double a = 4, b = 2;
    int info = -1;
    MUST(h2DnCreate(&solver));
    CHECK(!h2DnDpotrf(solver, DN_LOWER, 1, &a, 1, NULL, 0, &info) && !info);
    CHECK(!h2DnDpotrs(solver, DN_LOWER, 1, 1, &a, 1, &b, 1, &info) && !info);
    CHECK_AT_MOST(fabs(b - 0.5), 1e-15);
    h2DnDestroy(solver);
}

static void test_host_only(void) {
    use_host_arrays();
    CHECK_THAT(!dlopen("libcuda.so.1", RTLD_LAZY | RTLD_NOLOAD), "the driver was loaded");
}

/* As under an MPI that is linked to the driver. */
static void test_idle_driver(void) {
    void *driver = dlopen("libcuda.so.1", RTLD_LAZY);
    if (!driver) fail("%s", dlerror());
    CUresult (*get_count)(int *);
    *(void **)&get_count = dlsym(driver, "cuDeviceGetCount");
    use_host_arrays();
    int count;
    const CUresult status = get_count(&count);
    CHECK(status == CUDA_ERROR_NOT_INITIALIZED || status == CUDA_ERROR_STUB_LIBRARY);
    CHECK_THAT(!dlopen("libcublas.so.12", RTLD_LAZY | RTLD_NOLOAD), "cuBLAS was loaded");
}

/* The stub comes first, on the path and in the process. The memory is still known for a device's.
 */
static void test_own_driver(h2_handle_t handle, const char *stub, const char *path) {
    void *driver = dlopen(stub, RTLD_LAZY) ? dlopen(path, RTLD_LAZY) : NULL;
    if (!driver) fail("%s", dlerror());
#define FROM_DRIVER(name)         \
    __typeof__(name) *own_##name; \
    *(void **)&own_##name = dlsym(driver, #name)
    FROM_DRIVER(cuInit);
    FROM_DRIVER(cuDevicePrimaryCtxRetain);
    FROM_DRIVER(cuCtxPushCurrent_v2);
    FROM_DRIVER(cuMemAlloc_v2);
    FROM_DRIVER(cuMemcpyHtoD_v2);
    CUcontext context;
    CUdeviceptr a;
    MUST(own_cuInit(0) || own_cuDevicePrimaryCtxRetain(&context, 0) ||
         own_cuCtxPushCurrent_v2(context));
    MUST(own_cuMemAlloc_v2(&a, sizeof(double)) ||
         own_cuMemcpyHtoD_v2(a, &(double){4}, sizeof(double)));
    CHECK_OK(handle, h2_potrf_dense(handle, 'L', 1, (double *)(uintptr_t)a, 1, 0, NULL, 0, NULL));
    CHECK_AT_MOST(fabs(logdet_of(handle) - log(4)), 1e-15);
}

/* It works with these two `libraries`, and loads no other version of them. */
static void test_toolkit(h2_handle_t handle, char **libraries) {
    if (CHECK_OK(handle, h2_set_backend(handle, H2_BACKEND_CUDA))) check_usable(handle);
    const char *all[] = {"libcublas.so.12", "libcublas.so.13", "libcusolver.so.11",
                         "libcusolver.so.12"};
    for (int k = 0; k < COUNT_OF(all); k++)
        CHECK_THAT(!dlopen(all[k], RTLD_LAZY | RTLD_NOLOAD) == !!strcmp(all[k], libraries[k / 2]),
                   "%s", all[k]);
}

static void test_unavailable(h2_handle_t handle, const char *words) {
    Problem problem = gp2d_problem(50);
    int64_t info = 0;
    CHECK_STATUS(handle, h2_set_backend(handle, H2_BACKEND_CUDA), H2_BACKEND_UNAVAILABLE);
    CHECK_MESSAGE(handle, words);
    CHECK_STATUS(handle, factor_problem(handle, &problem, &info), H2_BACKEND_UNAVAILABLE);
    CHECK_MESSAGE(handle, words);
    CHECK_EQUAL(info, problem.n + 1);
    CHECK_OK(handle, h2_set_backend(handle, H2_BACKEND_CPU));
    check_usable(handle);
    free_problem(&problem);
}

int main(int argc, char **argv) {
    h2_handle_t handle = NULL;
    MUST(h2_create(&handle));
    if (argc < 2) {
        h2_status_t status = h2_set_backend(handle, H2_BACKEND_CUDA);
        if (status) puts(h2_last_error(handle));
        h2_destroy(handle);
        return status;
    }
    if (!strcmp(argv[1], "host-only")) test_host_only();
    else if (!strcmp(argv[1], "idle-driver")) test_idle_driver();
    else if (!strcmp(argv[1], "own-driver")) test_own_driver(handle, argv[2], argv[3]);
    else if (!strcmp(argv[1], "uses")) test_toolkit(handle, argv + 2);
    else test_unavailable(handle, argv[1]);
    h2_destroy(handle);
    return finish_checks("case");
}
