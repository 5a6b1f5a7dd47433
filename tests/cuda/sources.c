/* Entries that the device finds by itself, and arrays in pinned and managed memory. */
#include "../support/field_cases.h"
#include "device_kernel.h"

enum { N = 600, LEAF = 40 };
static const double TOLERANCE = 1e-6;

static void check_factor(h2_handle_t handle, ExactMatrix matrix) {
    CHECK_AT_LEAST(compressing_levels(handle), 1);
    CHECK_AT_MOST(solve_residual(handle, matrix), TOLERANCE);
}

static void test_built_in(Radial radial, h2_check_t check) {
    begin_case("built-in kernel %d, check %d", radial, check);
    Problem problem =
        make_problem(N, 2, cube_points(N, 2), radial, 0.3, radial > RADIAL_YUKAWA ? 1.05 : 2000);
    for (int i = 0; i < N; i++) problem.diagonal[i] *= 1 + i % 3;
    h2_handle_t handle = cuda_handle(TOLERANCE, H2_METHOD_AUTO, LEAF);
    CHECK_OK(handle, h2_set_check(handle, check));
    if (CHECK_OK(handle, factor_built_in(handle, &problem, NULL)))
        check_factor(handle, matrix_of(&problem));
    h2_destroy(handle);
    free_problem(&problem);
}

static void test_tabulated(void) {
    begin_case("a Matern kernel of any smoothness");
    Problem problem = make_problem(N, 2, cube_points(N, 2), RADIAL_MATERN52, 0.3, 1.25);
    problem.x[2] = problem.x[0], problem.x[3] = problem.x[1];
    h2_handle_t handle = cuda_handle(TOLERANCE, H2_METHOD_AUTO, LEAF);
    h2_kernel_t kernel;
    MUST(h2_kernel_create_matern(handle, 2.5, N, 2, problem.x, 2, 1, 1, &problem.length, 1,
                                 &(double){0.25}, &kernel));
    if (CHECK_OK(handle, h2_potrf_kernel(handle, kernel, NULL)))
        check_factor(handle, matrix_of(&problem));
    h2_kernel_destroy(kernel);
    h2_destroy(handle);
    free_problem(&problem);
}

/* A problem with one pair of entries replaced, or one triangle multiplied. */
typedef struct {
    Problem *problem;
    int64_t row, col;
    double value, above;
} Spoilt;

static int spoilt_entries(int64_t m, const int64_t *rows, int64_t n, const int64_t *cols,
                          double *block, int64_t ld, void *user) {
    const Spoilt *a = user;
    problem_entries(m, rows, n, cols, block, ld, a->problem);
    for (int64_t j = 0; j < n; j++)
        for (int64_t i = 0; i < m; i++) {
            if (rows[i] < cols[j]) block[i + j * ld] *= a->above;
            if (larger(rows[i], cols[j]) == a->row && smaller(rows[i], cols[j]) == a->col)
                block[i + j * ld] = a->value;
        }
    return 0;
}

static h2_status_t factor_spoilt(h2_handle_t handle, Spoilt spoilt, int64_t *info) {
    DeviceKernel kernel = {.matrix = {N, spoilt_entries, &spoilt}};
    return factor_on_device(handle, spoilt.problem, &kernel, info);
}

static void test_callback(void) {
    begin_case("a device callback");
    Problem problem = bem_problem(N);
    h2_handle_t handle = cuda_handle(TOLERANCE, H2_METHOD_AUTO, LEAF);
    CHECK_OK(handle, h2_set_num_threads(handle, 1)); /* so that the calls repeat */
    DeviceKernel kernel = {.matrix = matrix_of(&problem)};
    int64_t info;
    if (CHECK_OK(handle, factor_on_device(handle, &problem, &kernel, NULL)))
        check_factor(handle, kernel.matrix);
    CHECK_EQUAL(stat_of(handle, H2_STAT_ENTRIES), kernel.entries);

    const int64_t calls[] = {1, kernel.calls / 2, kernel.calls - 3, kernel.calls};
    for (int k = 0; k < COUNT_OF(calls); k++) {
        begin_case("its call %ld fails", (long)calls[k]);
        kernel.calls = 0, kernel.failing_call = calls[k];
        CHECK_STATUS(handle, factor_on_device(handle, &problem, &kernel, NULL), H2_CALLBACK_FAILED);
        CHECK_MESSAGE_NUMBER(handle, 17, 0);
    }

    begin_case("bad entries far from the diagonal");
    CHECK_STATUS(handle, factor_spoilt(handle, (Spoilt){&problem, N - 2, 3, NAN, 1}, NULL),
                 H2_NOT_FINITE);
    CHECK_MESSAGE_NUMBER(handle, N - 2, 0);
    CHECK_STATUS(handle, factor_spoilt(handle, (Spoilt){&problem, N - 2, 3, 1e3, 1}, &info),
                 H2_NOT_POSITIVE_DEFINITE);
    CHECK_EQUAL(info, N - 1);

    begin_case("triangles that differ");
    CHECK_STATUS(handle, factor_spoilt(handle, (Spoilt){&problem, -1, -1, 0, 0.5}, NULL),
                 H2_NOT_SYMMETRIC);
    CHECK_OK(handle, h2_set_triangle(handle, 'L'));
    if (CHECK_OK(handle, factor_spoilt(handle, (Spoilt){&problem, -1, -1, 0, NAN}, NULL)))
        check_factor(handle, kernel.matrix);

    begin_case("no callback, and no device");
    CHECK_STATUS(handle, h2_potrf_device(handle, N, 3, problem.x, 3, NULL, NULL, &info),
                 H2_INVALID_VALUE);
    CHECK_EQUAL(info, -5);
    CHECK_OK(handle, h2_potrf_device(handle, 0, 3, NULL, 3, device_entries, &kernel, NULL));
    CHECK_OK(handle, h2_set_backend(handle, H2_BACKEND_CPU));
    CHECK_STATUS(handle, factor_on_device(handle, &problem, &kernel, NULL), H2_INVALID_VALUE);
    CHECK_MESSAGE(handle, "H2_BACKEND_CUDA");
    h2_destroy(handle);
    free_problem(&problem);
}

/* A matrix whose entries above the diagonal are off, if their points are as far apart as asked. */
typedef struct {
    Problem *problem;
    double nearest, furthest, factor;
} Skewed;

static int skewed_entries(int64_t m, const int64_t *rows, int64_t n, const int64_t *cols,
                          double *block, int64_t ld, void *user) {
    const Skewed *a = user;
    problem_entries(m, rows, n, cols, block, ld, a->problem);
    for (int64_t j = 0; j < n; j++)
        for (int64_t i = 0; i < m; i++) {
            const double gap = fabs(a->problem->x[rows[i]] - a->problem->x[cols[j]]);
            if (rows[i] < cols[j] && a->nearest <= gap && gap <= a->furthest)
                block[i + j * ld] *= a->factor;
        }
    return 0;
}

/* Factors it by a device callback and by the host's, and returns the status that both must give. */
static h2_status_t check_like_the_host(ExactMatrix matrix, int64_t dim, const double *x,
                                       int64_t ldx) {
    h2_handle_t device = cuda_handle(1e-4, H2_METHOD_AUTO, LEAF),
                host = cuda_handle(1e-4, H2_METHOD_AUTO, LEAF);
    DeviceKernel kernel = {.matrix = matrix};
    int64_t info, expected_info;
    MUST(h2_set_backend(host, H2_BACKEND_CPU));
    const h2_status_t expected =
        h2_potrf(host, matrix.n, dim, x, ldx, matrix.kernel, matrix.user, &expected_info);
    CHECK_STATUS(device,
                 h2_potrf_device(device, matrix.n, dim, x, ldx, device_entries, &kernel, &info),
                 expected);
    CHECK_EQUAL(info, expected_info);
    if (expected == H2_SUCCESS) {
        CHECK_AT_MOST(solve_residual(device, matrix), 1e-4);
        CHECK_EQUAL(level_stat_of(device, 0, H2_LEVEL_NEAR_BLOCKS),
                    level_stat_of(host, 0, H2_LEVEL_NEAR_BLOCKS));
    } else {
        CHECK_MESSAGE(device, h2_last_error(host));
    }
    h2_destroy(device), h2_destroy(host);
    return expected;
}

static void check_refused(ExactMatrix matrix, const Problem *line, h2_status_t status) {
    CHECK_EQUAL(check_like_the_host(matrix, 1, line->x, 1), status);
}

static void test_survey(void) {
    begin_case("the device finds a seam");
    Field field = field_case("periodic", 2 * N, 1);
    CHECK_EQUAL(check_like_the_host(field_matrix(&field), field.dim, field.x, FIELD_DIM),
                H2_SUCCESS);
    free_field(&field);

    Problem line = make_problem(N, 1, cube_points(N, 1), RADIAL_EXPONENTIAL, 200, 1.1);
    for (int i = 0; i < N; i++) line.x[i] = i;
    begin_case("asymmetry within leaves, and only between them");
    check_refused((ExactMatrix){N, skewed_entries, &(Skewed){&line, 1, 1, 0.8}}, &line,
                  H2_NOT_SYMMETRIC);
    check_refused((ExactMatrix){N, skewed_entries, &(Skewed){&line, N / 4, N, 0.8}}, &line,
                  H2_NOT_SYMMETRIC);

    const Spoilt spoilt[] = {{&line, 301, 301, -1, 1},  {&line, 301, 300, 1.1, 1},
                             {&line, 301, 300, -1, 1},  {&line, 301, 301, NAN, 1},
                             {&line, 301, 301, INFINITY, 1}};
    for (int k = 0; k < COUNT_OF(spoilt); k++) {
        begin_case("%g at (%ld, %ld)", spoilt[k].value, (long)spoilt[k].row, (long)spoilt[k].col);
        check_refused((ExactMatrix){N, spoilt_entries, (void *)&spoilt[k]}, &line,
                      isfinite(spoilt[k].value) ? H2_NOT_POSITIVE_DEFINITE : H2_NOT_FINITE);
    }
    free_problem(&line);
}

static double *whole_array(Problem *problem) {
    int64_t n = problem->n, *all = all_indices(n);
    double *a = new_array(n * n, sizeof *a);
    exact_block(matrix_of(problem), n, all, n, all, a, n);
    free(all);
    return a;
}

/* Two clusters, so that the strongest entries leave pieces to be bridged. One distant pair is
 * strong. */
static void test_array_without_points(Gpu gpu) {
    begin_case("an array without coordinates");
    Problem problem = make_problem(N, 1, cube_points(N, 1), RADIAL_EXPONENTIAL, 0.5, 1.5);
    for (int i = 0; i < N / 2; i++) problem.x[i] += 1.5;
    Spoilt spoilt = {&problem, N - 2, 3, 0.3, 1};
    double *a = whole_array(&problem);
    a[N - 2 + 3 * N] = a[3 + (N - 2) * N] = spoilt.value;
    double *on_device = doubles_to_device(gpu, N * N, a), ranks[2];
    h2_handle_t handle = cuda_handle(TOLERANCE, H2_METHOD_AUTO, LEAF);
    CHECK_OK(handle, h2_set_stream(handle, gpu.stream));
    for (int k = 0; k < 2; k++) {
        CHECK_OK(handle, h2_potrf_dense(handle, 'U', N, k ? a : on_device, N, 0, NULL, 0, NULL));
        check_factor(handle, (ExactMatrix){N, spoilt_entries, &spoilt});
        ranks[k] = level_stat_of(handle, 0, H2_LEVEL_MEAN_RANK);
    }
    CHECK_AT_MOST(fabs(ranks[0] - ranks[1]), 0.5);
    h2_destroy(handle);
    free_on_device(gpu, on_device), free(a);
    free_problem(&problem);
}

/* The values arrive only in the stream's order, from `*source`. */
static double *pending(Gpu gpu, int is_managed, int64_t count, const double *values,
                       double **source) {
    const size_t bytes = (size_t)count * sizeof *values;
    CUdeviceptr address;
    void *memory;
    MUST(is_managed ? cuMemAllocManaged(&address, bytes, CU_MEM_ATTACH_GLOBAL)
                    : cuMemAllocHost_v2(&memory, bytes));
    if (is_managed) memory = (void *)(uintptr_t)address;
    *source = doubles_to_device(gpu, count, values);
    MUST(is_managed ? cuMemcpyDtoDAsync_v2(address, address_of(*source), bytes, gpu.stream)
                    : cuMemcpyDtoHAsync_v2(memory, address_of(*source), bytes, gpu.stream));
    return memory;
}

/* Each array is the only one that is pending when it is read. */
static void test_host_visible(Gpu gpu, int is_managed, h2_backend_t backend) {
    begin_case("%s memory, back end %d", is_managed ? "managed" : "pinned", backend);
    enum { SMALL = 200 };
    Problem problem = gp2d_problem(SMALL);
    double *a = whole_array(&problem), *x = normal_vector(SMALL, 1),
           *b = exact_product(matrix_of(&problem), 1, x), *arrays[4], *sources[4];
    h2_handle_t handle = handle_with(1e-10, H2_METHOD_AUTO, LEAF);
    MUST(h2_set_backend(handle, backend) || h2_set_stream(handle, gpu.stream));
    arrays[0] = pending(gpu, is_managed, 2 * SMALL, problem.x, sources);
    CHECK_OK(handle, h2_potrf(handle, SMALL, 2, arrays[0], 2, problem_entries, &problem, NULL));
    arrays[1] = pending(gpu, is_managed, 1, &problem.length, sources + 1);
    h2_kernel_t kernel;
    CHECK_OK(handle, h2_kernel_create(handle, H2_KERNEL_GAUSSIAN, SMALL, 2, problem.x, 2, 1, 1,
                                      arrays[1], 1, &(double){1}, &kernel));
    h2_kernel_destroy(kernel);
    arrays[2] = pending(gpu, is_managed, SMALL * SMALL, a, sources + 2);
    CHECK_OK(handle, h2_potrf_dense(handle, 'L', SMALL, arrays[2], SMALL, 2, problem.x, 2, NULL));
    arrays[3] = pending(gpu, is_managed, SMALL, b, sources + 3);
    CHECK_OK(handle, h2_potrs(handle, SMALL, 1, arrays[3], SMALL, NULL));
    CHECK_AT_MOST(relative_difference(SMALL, arrays[3], x), 1e-6);
    h2_destroy(handle);
    for (int k = 0; k < 4; k++) {
        free_on_device(gpu, sources[k]);
        MUST(is_managed ? cuMemFree_v2(address_of(arrays[k])) : cuMemFreeHost(arrays[k]));
    }
    free(a), free(x), free(b);
    free_problem(&problem);
}

int main(void) {
    Gpu gpu = open_gpu(0);
    for (Radial radial = RADIAL_LAPLACE; radial <= RADIAL_GAUSSIAN; radial++)
        test_built_in(radial, radial % 2 ? H2_CHECK_SAMPLED : H2_CHECK_COMPLETE);
    test_tabulated();
    test_callback();
    test_survey();
    test_array_without_points(gpu);
    for (int k = 0; k < 4; k++)
        test_host_visible(gpu, k % 2, k / 2 ? H2_BACKEND_CUDA : H2_BACKEND_CPU);
    close_gpu(gpu);
    return finish_checks("sources");
}
