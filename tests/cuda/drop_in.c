/* Programs of each kind that call cuSOLVER, with h2ulv_cusolver.h as their only change. */
#include <cusolverDn.h>

#include "h2ulv_cusolver.h"

#include "cuda_harness.h"

enum { NRHS = 2 };
static const double OTHER_TRIANGLE = 77;

/* A(i, j) = s(i) s(j) r^|i - j| in a shuffled order, whose determinant and inverse are known. */
static const double RATIO = 0.9;

typedef struct {
    Gpu gpu;
    int n, ld, uplo;
    int64_t *places;
    double *host, *a; /* on the device */
    cusolverDnHandle_t solver;
    cublasHandle_t blas;
    double *work;
    int lwork, *info;
} Program;

static double scale_of(int64_t i) { return 1 + (double)(i % 5); }

static int chain_entries(int64_t m, const int64_t *rows, int64_t n, const int64_t *cols,
                         double *block, int64_t ld, void *user) {
    const Program *p = user;
    for (int64_t j = 0; j < n; j++)
        for (int64_t i = 0; i < m; i++) {
            const int64_t row = larger(rows[i], cols[j]), col = smaller(rows[i], cols[j]);
            block[i + j * ld] =
                p->host[p->uplo == DN_LOWER ? row + col * p->ld : col + row * p->ld];
        }
    return 0;
}

static ExactMatrix chain_of(Program *p) { return (ExactMatrix){p->n, chain_entries, p}; }

static int is_held(const Program *p, int i, int j) { return p->uplo == DN_LOWER ? i >= j : i <= j; }

static void upload(Program *p) {
    MUST(cuMemcpyHtoDAsync_v2(address_of(p->a), p->host, sizeof(double) * p->ld * p->n,
                              p->gpu.stream));
}

static void new_solver(Program *p) {
    MUST(cusolverDnCreate(&p->solver) || cusolverDnSetStream(p->solver, p->gpu.stream));
}

static Program start(Gpu gpu, int n, int uplo) {
    Program p = {.gpu = gpu, .n = n, .ld = n + 3, .uplo = uplo, .places = shuffled_indices(n, 1)};
    p.host = constant_vector(p.ld * n, OTHER_TRIANGLE);
    for (int j = 0; j < n; j++)
        for (int i = 0; i < n; i++)
            if (is_held(&p, i, j))
                p.host[i + j * p.ld] = scale_of(i) * scale_of(j) *
                                       pow(RATIO, fabs((double)(p.places[i] - p.places[j])));
    p.a = doubles_to_device(gpu, p.ld * n, p.host);
    p.info = to_device(gpu, &(int){-99}, sizeof(int));
    new_solver(&p);
    MUST(cublasCreate(&p.blas) || cublasSetStream(p.blas, gpu.stream));
    int for_inverse;
    MUST(cusolverDnDpotrf_bufferSize(p.solver, uplo, n, p.a, p.ld, &p.lwork) ||
         cusolverDnDpotri_bufferSize(p.solver, uplo, n, p.a, p.ld, &for_inverse));
    p.lwork = (int)larger(p.lwork, for_inverse);
    CUdeviceptr work;
    MUST(cuMemAlloc_v2(&work, sizeof(double) * p.lwork));
    p.work = (double *)(uintptr_t)work;
    return p;
}

static void finish(Program *p) {
    MUST(cusolverDnDestroy(p->solver) || cublasDestroy(p->blas));
    free_on_device(p->gpu, p->a), free_on_device(p->gpu, p->work), free_on_device(p->gpu, p->info);
    free(p->host), free(p->places);
}

/* Of a call that has to return success. */
static int info_after(Program *p, cusolverStatus_t status) {
    int info;
    CHECK_EQUAL(status, CUSOLVER_STATUS_SUCCESS);
    from_device(p->gpu, &info, p->info, sizeof info);
    MUST(cuMemsetD32Async(address_of(p->info), 99, 1, p->gpu.stream));
    return info;
}

static int factor(Program *p) {
    return info_after(
        p, cusolverDnDpotrf(p->solver, p->uplo, p->n, p->a, p->ld, p->work, p->lwork, p->info));
}

static int factor_in_64_bits(Program *p) {
    size_t on_device, on_host;
    CUdeviceptr work;
    MUST(cusolverDnXpotrf_bufferSize(p->solver, NULL, p->uplo, p->n, CUDA_R_64F, p->a, p->ld,
                                     CUDA_R_64F, &on_device, &on_host));
    MUST(cuMemAlloc_v2(&work, on_device));
    void *host_work = malloc(on_host + 1);
    const int info = info_after(
        p, cusolverDnXpotrf(p->solver, NULL, p->uplo, p->n, CUDA_R_64F, p->a, p->ld, CUDA_R_64F,
                            (void *)(uintptr_t)work, on_device, host_work, on_host, p->info));
    MUST(cuMemFree_v2(work));
    free(host_work);
    return info;
}

/* Frees the device's array. */
static double distance_from(Program *p, double *on_device, int64_t count, const double *expected) {
    double *found = doubles_from_device(p->gpu, count, on_device);
    const double distance = relative_difference(count, found, expected);
    free_on_device(p->gpu, on_device), free(found);
    return distance;
}

static void check_solve(Program *p, const double *a, int in_64_bits, double bound) {
    double *x = normal_vector(p->n * NRHS, 1), *b = exact_product(chain_of(p), NRHS, x);
    double *d_b = doubles_to_device(p->gpu, p->n * NRHS, b);
    CHECK_EQUAL(info_after(p, in_64_bits ? cusolverDnXpotrs(p->solver, NULL, p->uplo, p->n, NRHS,
                                                            CUDA_R_64F, a, p->ld, CUDA_R_64F, d_b,
                                                            p->n, p->info)
                                         : cusolverDnDpotrs(p->solver, p->uplo, p->n, NRHS, a,
                                                            p->ld, d_b, p->n, p->info)),
                0);
    CHECK_AT_MOST(distance_from(p, d_b, p->n * NRHS, x), bound);
    free(x), free(b);
}

/* A program that downloads L: it gets NaN or the true one, and the log-determinant either way. */
static void check_download(Program *p, int is_ours) {
    double *l = doubles_from_device(p->gpu, p->ld * p->n, p->a),
           logdet = (1 - p->n) * log(1 - RATIO * RATIO);
    int64_t wrong = 0;
    for (int j = 0; j < p->n; j++) {
        logdet += 2 * log(l[j + j * p->ld] / scale_of(j));
        for (int i = 0; i < p->ld; i++) {
            const double entry = l[i + j * p->ld];
            if (i != j)
                wrong += i < p->n && is_held(p, i, j) ? (isnan(entry) != 0) != is_ours
                                                      : entry != OTHER_TRIANGLE;
        }
    }
    CHECK_EQUAL(wrong, 0);
    CHECK_AT_MOST(fabs(logdet), 1e-8 * p->n);
    free(l);
}

static double *transposed(int rows, int cols, const double *values) {
    double *other = constant_vector(rows * cols, 0);
    for (int k = 0; k < rows * cols; k++) other[k / rows + k % rows * cols] = values[k];
    return other;
}

/* The two halves of A, by products and then by solves. `side` makes the vectors rows. */
static void check_halves(Program *p, int side, double bound) {
    const int n = p->n, is_left = side == CUBLAS_SIDE_LEFT, rows = is_left ? n : NRHS,
              cols = is_left ? NRHS : n;
    const int first = (p->uplo == DN_LOWER) == is_left ? CUBLAS_OP_T : CUBLAS_OP_N,
              second = CUBLAS_OP_T - first;
    double *columns[] = {normal_vector(n * NRHS, 2), NULL};
    columns[1] = exact_product(chain_of(p), NRHS, columns[0]);
    double *x = transposed(is_left ? 1 : n, is_left ? n * NRHS : NRHS, columns[0]),
           *b = transposed(is_left ? 1 : n, is_left ? n * NRHS : NRHS, columns[1]);
    double *d_x = doubles_to_device(p->gpu, n * NRHS, x),
           *d_c = doubles_to_device(p->gpu, n * NRHS, b);
    const double twice = 2, half = 0.5;
    MUST(cublasDtrmm(p->blas, side, p->uplo, first, CUBLAS_DIAG_NON_UNIT, rows, cols, &twice, p->a,
                     p->ld, d_x, rows, d_c, rows));
    MUST(cublasDtrmm(p->blas, side, p->uplo, second, CUBLAS_DIAG_NON_UNIT, rows, cols, &half, p->a,
                     p->ld, d_c, rows, d_c, rows));
    CHECK_EQUAL(distance_from(p, d_x, n * NRHS, x), 0);
    CHECK_AT_MOST(distance_from(p, d_c, n * NRHS, b), bound);

    double *d_b = doubles_to_device(p->gpu, n * NRHS, b),
           *alphas = doubles_to_device(p->gpu, 2, (double[]){4, 0.25});
    MUST(cublasSetPointerMode(p->blas, CUBLAS_POINTER_MODE_DEVICE));
    for (int k = 0; k < 2; k++)
        MUST(cublasDtrsm(p->blas, side, p->uplo, k ? first : second, CUBLAS_DIAG_NON_UNIT, rows,
                         cols, alphas + k, p->a, p->ld, d_b, rows));
    MUST(cublasSetPointerMode(p->blas, CUBLAS_POINTER_MODE_HOST));
    CHECK_AT_MOST(distance_from(p, d_b, n * NRHS, x), 100 * bound);

    /* The first vector alone, which among rows has a step. */
    const int step = is_left ? 1 : NRHS, toward = p->uplo == DN_LOWER ? CUBLAS_OP_T : CUBLAS_OP_N;
    d_x = doubles_to_device(p->gpu, n * NRHS, x), d_b = doubles_to_device(p->gpu, n * NRHS, b);
    MUST(cublasDtrmv(p->blas, p->uplo, toward, CUBLAS_DIAG_NON_UNIT, n, p->a, p->ld, d_x, step));
    MUST(cublasDtrsv(p->blas, p->uplo, CUBLAS_OP_T - toward, CUBLAS_DIAG_NON_UNIT, n, p->a, p->ld,
                     d_b, step));
    double *whitened = doubles_from_device(p->gpu, n * NRHS, d_b);
    for (int i = 0; i < n; i++) x[i * step] = whitened[i * step];
    CHECK_AT_MOST(distance_from(p, d_x, n * NRHS, x), 100 * bound);
    free_on_device(p->gpu, d_b), free_on_device(p->gpu, alphas);
    free(whitened), free(x), free(b), free(columns[0]), free(columns[1]);
}

/* A product that h2ulv does not see, as in another file of the program: NaN, or else right. */
static void check_unseen_product(Program *p, int trans, const double *expected) {
    double *ones = constant_vector(p->n, 1), *x = doubles_to_device(p->gpu, p->n, ones);
#undef cublasDtrmv_v2
    MUST(cublasDtrmv(p->blas, p->uplo, trans, CUBLAS_DIAG_NON_UNIT, p->n, p->a, p->ld, x, 1));
    from_device(p->gpu, ones, x, sizeof(double) * p->n);
    const int lone = (p->uplo == DN_LOWER) == (trans == CUBLAS_OP_N) ? 0 : p->n - 1;
    int plausible = 0;
    for (int i = 0; i < p->n; i++) plausible += i != lone && !isnan(ones[i]);
    CHECK_EQUAL(plausible, 0);
    CHECK_THAT(isnan(ones[lone]) || fabs(ones[lone] / expected[lone > 0] - 1) < 1e-6, "%g",
               ones[lone]);
    free_on_device(p->gpu, x), free(ones);
}

static double inverse_entry(const Program *p, int i, int j) {
    const int64_t place = p->places[i], gap = labs(place - p->places[j]),
                  is_end = place == 0 || place == p->n - 1;
    const double entry = gap == 0 ? 1 + !is_end * RATIO * RATIO : gap == 1 ? -RATIO : 0;
    return entry / (1 - RATIO * RATIO) / scale_of(i) / scale_of(j);
}

static void check_inverse(Program *p, double bound) {
    CHECK_EQUAL(info_after(p, cusolverDnDpotri(p->solver, p->uplo, p->n, p->a, p->ld, p->work,
                                               p->lwork, p->info)),
                0);
    double *found = doubles_from_device(p->gpu, p->ld * p->n, p->a);
    int64_t wrong = 0;
    for (int j = 0; j < p->n; j++)
        for (int i = 0; i < p->n; i++)
            wrong += !(fabs(found[i + j * p->ld] -
                            (is_held(p, i, j) ? inverse_entry(p, i, j) : OTHER_TRIANGLE)) <= bound);
    CHECK_EQUAL(wrong, 0);
    free(found);
}

/* Another routine of cuSOLVER on the same handle. */
static void check_other_routine(Program *p) {
    double *block = doubles_to_device(p->gpu, 1, &(double){9}),
           **list = to_device(p->gpu, &block, sizeof block);
    CHECK_EQUAL(info_after(p, cusolverDnDpotrfBatched(p->solver, DN_LOWER, 1, list, 1, p->info, 1)),
                0);
    CHECK_EQUAL(distance_from(p, block, 1, &(double){3}), 0);
    free_on_device(p->gpu, list);
}

/* A small matrix has a dense factor, and one above 3,000 a compressed one. */
static void test_programs(Gpu gpu, int n, int uplo, int is_ours) {
    begin_case("n = %d, uplo %d, served %d", n, uplo, is_ours);
    Program p = start(gpu, n, uplo);
    const double bound = n > 3000 ? 1e-8 : 1e-12;
    CHECK_EQUAL(uplo == DN_LOWER ? factor(&p) : factor_in_64_bits(&p), 0);
    check_download(&p, is_ours);
    check_other_routine(&p);
    check_solve(&p, p.a, uplo, 1e-12);
    check_halves(&p, CUBLAS_SIDE_LEFT, bound);
    if (n < 3000) check_halves(&p, CUBLAS_SIDE_RIGHT, bound);
    const double ends[] = {scale_of(0), 1 / sqrt(inverse_entry(&p, n - 1, n - 1))};
    for (int trans = 0; trans < 2 && is_ours; trans++) check_unseen_product(&p, trans, ends);
    if (n < 3000) {
        /* A copy, on a fresh handle, after the factor has been given up. */
        double *copy = doubles_to_device(gpu, p.ld * n, p.host);
        MUST(cuMemcpyDtoDAsync_v2(address_of(copy), address_of(p.a), sizeof(double) * p.ld * n,
                                  gpu.stream));
        MUST(cusolverDnDestroy(p.solver));
        new_solver(&p);
        check_solve(&p, p.a, 0, 1e-12);
        h2_cusolver_release();
        check_solve(&p, copy, 1, 1e-12);
        free_on_device(gpu, copy);
        check_inverse(&p, 1e-10);
    }
    finish(&p);
}

static void test_failures_and_settings(Gpu gpu) {
    begin_case("an indefinite matrix gets the order of its failing minor");
    Program p = start(gpu, 200, DN_LOWER);
    const double kept = p.host[150 + 20 * p.ld];
    p.host[150 + 20 * p.ld] = 100;
    upload(&p);
    CHECK_EQUAL(factor(&p), 151);

    begin_case("a tolerance");
    p.host[150 + 20 * p.ld] = kept;
    upload(&p);
    MUST(setenv("H2ULV_CUSOLVER_TOLERANCE", "1e-6", 1));
    CHECK_EQUAL(factor(&p), 0);
    check_solve(&p, p.a, 0, 1e-4);

    begin_case("a setting that is no number");
    MUST(setenv("H2ULV_CUSOLVER_TOLERANCE", "tight", 1));
    CHECK_EQUAL(cusolverDnDpotrf(p.solver, p.uplo, p.n, p.a, p.ld, p.work, p.lwork, p.info),
                CUSOLVER_STATUS_INVALID_VALUE);
    MUST(unsetenv("H2ULV_CUSOLVER_TOLERANCE"));
    finish(&p);
}

int main(void) {
    Gpu gpu = open_gpu(0);
    test_programs(gpu, 150, DN_LOWER, 0);
    MUST(setenv("H2ULV_CUSOLVER_MIN_N", "100", 1));
    test_programs(gpu, 300, DN_LOWER, 1);
    test_programs((Gpu){0, gpu.context, NULL}, 150, DN_UPPER, 1);
    test_programs(gpu, 3100, DN_UPPER, 1);
    test_failures_and_settings(gpu);
    MUST(setenv("H2ULV_CUSOLVER_TRUE_L", "1", 1));
    test_programs(gpu, 150, DN_UPPER, 0);
    h2_cusolver_release();
    close_gpu(gpu);
    return finish_checks("drop_in");
}
