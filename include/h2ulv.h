/* h2ulv: Cholesky and LU factorizations of dense kernel matrices, at close to linear cost.
 * SPDX-License-Identifier: MIT OR Apache-2.0
 *
 * Arrays are column-major. Indices are 0-based and in the caller's order. No pointer to an array,
 * a kernel or its `user` is kept after a call returns.
 *
 * `info` may be NULL. It is 0 on success; -i for a bad argument i, not counting the handle; k in
 * 1..n if the matrix is not positive definite or is singular, k - 1 being an unknown to look at;
 * and n + 1 for every other failure.
 */

#ifndef H2ULV_H
#define H2ULV_H

/* Generated from src/ffi by cbindgen, which `cargo build` runs. Do not edit. */

#include <stddef.h>
#include <stdint.h>

/* The entries of the z calls: a real part and then an imaginary part. */
#if defined(__cplusplus)
extern "C++" {
#include <complex>
}
typedef std::complex<double> h2_complex_t;
#elif defined(__GNUC__)
__extension__ typedef double _Complex h2_complex_t;
#else
typedef double _Complex h2_complex_t;
#endif

/**
 * For h2_set_admissibility.
 */
#define H2_DEFAULT_ADMISSIBILITY -1.0

/**
 * Options, threads, and the factors of any number of arrays.
 */
typedef struct h2DnContext h2DnContext;

/**
 * A built-in kernel with its points.
 */
typedef struct h2_builtin_kernel h2_builtin_kernel;

/**
 * Options, threads, and at most one factor.
 */
typedef struct h2_context h2_context;

/**
 * A compressed matrix of any shape, for products.
 */
typedef struct h2_operator h2_operator;

/**
 * The result of every call; h2_last_error has the details of a failure.
 */
typedef int h2_status_t;

/**
 * A kind of work in a factorization. The middle four recur on every level.
 */
typedef int h2_phase_t;

/**
 * Solves and queries on one handle may run concurrently; any other call needs it to itself.
 */
typedef struct h2_context *h2_handle_t;

/**
 * A function of the distance r, taken after dividing each axis by its length, times a variance.
 */
typedef int h2_kernel_kind_t;

/**
 * It never changes, so handles and threads may share it.
 */
typedef struct h2_builtin_kernel *h2_kernel_t;

/**
 * What a built-in kernel is differentiated by: always the logarithm of the parameter.
 */
typedef int h2_parameter_t;

/**
 * Writes `A(rows[i], cols[j])` to `block[i + j*ld]`, for i < m and j < n. Nonzero stops the call.
 * Several threads call it at once, unless h2_set_serial_callback says otherwise.
 */
typedef int (*h2_kernel_fn)(int64_t m,
                            const int64_t *rows,
                            int64_t n,
                            const int64_t *cols,
                            double *block,
                            int64_t ld,
                            void *user);

/**
 * Starts work on `stream`, a cudaStream_t, that writes `A(rows[k], cols[k])` to `values[k]` for
 * k < count. The three arrays are in device memory. It need not wait for that work. Nonzero stops
 * the call. One thread at a time calls it, not always the same, with the handle's device current.
 */
typedef int (*h2_device_kernel_fn)(int64_t count,
                                   const int64_t *rows,
                                   const int64_t *cols,
                                   double *values,
                                   void *stream,
                                   void *user);

/**
 * As h2_kernel_fn, for complex entries. `ld` counts those.
 */
typedef int (*h2_zkernel_fn)(int64_t m,
                             const int64_t *rows,
                             int64_t n,
                             const int64_t *cols,
                             h2_complex_t *block,
                             int64_t ld,
                             void *user);

/**
 * It never changes and outlives its handle, so handles and threads may share it.
 */
typedef struct h2_operator *h2_operator_t;

/**
 * How many exact entries a factor is checked against; see h2_set_check.
 */
typedef int h2_check_t;

/**
 * How the fill-in of the elimination is dealt with.
 */
typedef int h2_method_t;

/**
 * Where the factor is computed and kept.
 */
typedef int h2_backend_t;

/**
 * Told the phase, and the fraction that is done: from 0 to 1, with a step back for a retry and for
 * each further factor or check that a call needs. Nonzero cancels the call.
 */
typedef int (*h2_progress_fn)(h2_phase_t phase, double fraction, void *user);

/**
 * A figure of a factorization. Times, counts and bytes are this rank's, with all retries.
 */
typedef int h2_stat_t;

/**
 * A figure of one compressed level.
 */
typedef int h2_level_stat_t;

/**
 * The h2Dn calls take the arguments of their cusolverDn namesakes, and return the values of
 * cusolverStatus_t. `uplo` is 0 for the lower triangle and 1 for the upper, as in
 * cublasFillMode_t. h2Dn.h gives them NVIDIA's types. A, B and devInfo may each be on the host
 * or on a device. An A on a device is factored there, whatever the inner handle's back end.
 */
typedef struct h2DnContext *h2DnHandle_t;

/**
 * Returns A(i, j).
 */
typedef double (*h2_entry_fn)(int64_t i, int64_t j, void *user);

/**
 * The `user` argument of h2_entrywise.
 */
typedef struct h2_entrywise_t {
  h2_entry_fn entry;
  void *user;
} h2_entrywise_t;

#define H2_SUCCESS 0

/**
 * An argument or option is out of range, or differs between ranks.
 */
#define H2_INVALID_VALUE 1

/**
 * The matrix is indefinite or singular.
 */
#define H2_NOT_POSITIVE_DEFINITE 2

/**
 * The handle holds no factor.
 */
#define H2_NOT_FACTORED 3

/**
 * A coordinate, entry or right-hand side is NaN or infinite.
 */
#define H2_NOT_FINITE 4

/**
 * The kernel is plainly unsymmetric.
 */
#define H2_NOT_SYMMETRIC 5

/**
 * The kernel returned nonzero.
 */
#define H2_CALLBACK_FAILED 6

/**
 * The memory limit, the machine or the device has too little memory.
 */
#define H2_OUT_OF_MEMORY 7

/**
 * The result is usable, but less accurate than was asked.
 */
#define H2_TOLERANCE_NOT_MET 8

/**
 * CUDA or MPI is not to be had.
 */
#define H2_BACKEND_UNAVAILABLE 9

/**
 * A CUDA or MPI call failed.
 */
#define H2_BACKEND_FAILED 10

/**
 * The progress callback returned nonzero.
 */
#define H2_CANCELLED 11

/**
 * A fault in this library.
 */
#define H2_INTERNAL_ERROR 12

/**
 * The matrix of an LU factorization is singular to working precision.
 */
#define H2_SINGULAR 13

/**
 * A file cannot be read or written.
 */
#define H2_IO_FAILED 14

/**
 * A file is truncated, damaged, no saved factor, or of a later format.
 */
#define H2_BAD_FILE 15

/**
 * The library's choice, at present the recompressed method.
 */
#define H2_METHOD_AUTO 0

/**
 * Bases cover the near field beforehand: one wave a level, and no Schur updates.
 */
#define H2_METHOD_PRECOMPRESSED 1

/**
 * Bases cover the fill-in of the Schur updates: lower ranks, and linear cost.
 */
#define H2_METHOD_RECOMPRESSED 2

#define H2_CHECK_AUTO 0

#define H2_CHECK_SAMPLED 1

#define H2_CHECK_COMPLETE 2

#define H2_BACKEND_CPU 0

#define H2_BACKEND_CUDA 1

/**
 * The tree, the scaling, and the tests of the leaves and of symmetry.
 */
#define H2_PHASE_PREPARE 0

/**
 * Sampling and the far-field skeletons.
 */
#define H2_PHASE_COMPRESS 1

/**
 * Near blocks and far couplings, and the merging of levels.
 */
#define H2_PHASE_ASSEMBLE 2

/**
 * The orthogonal bases: the factorization basis, or that of the fill-in.
 */
#define H2_PHASE_BASIS 3

/**
 * Factorizations of blocks, transforms and Schur updates.
 */
#define H2_PHASE_ELIMINATE 4

/**
 * The self-check.
 */
#define H2_PHASE_CHECK 5

/**
 * 1 / r
 */
#define H2_KERNEL_LAPLACE 0

/**
 * exp(-r) / r
 */
#define H2_KERNEL_YUKAWA 1

/**
 * exp(-r)
 */
#define H2_KERNEL_EXPONENTIAL 2

/**
 * (1 + s) exp(-s), with s = sqrt(3) r
 */
#define H2_KERNEL_MATERN32 3

/**
 * (1 + s + s^2 / 3) exp(-s), with s = sqrt(5) r
 */
#define H2_KERNEL_MATERN52 4

/**
 * exp(-r^2 / 2)
 */
#define H2_KERNEL_GAUSSIAN 5

#define H2_PARAMETER_VARIANCE 0

/**
 * That of one axis, or all together.
 */
#define H2_PARAMETER_LENGTH 1

/**
 * A common factor of the `diagonal` values, as the nugget is.
 */
#define H2_PARAMETER_DIAGONAL 2

/**
 * Only for h2_kernel_create_matern.
 */
#define H2_PARAMETER_SMOOTHNESS 3

/**
 * Wall time, from the call to the checked factor.
 */
#define H2_STAT_SECONDS 0

/**
 * Floating-point operations of the algebra.
 */
#define H2_STAT_FLOPS 1

/**
 * Entries evaluated.
 */
#define H2_STAT_ENTRIES 2

/**
 * Calls of the kernel.
 */
#define H2_STAT_KERNEL_CALLS 3

/**
 * The size of the factor's blocks.
 */
#define H2_STAT_FACTOR_BYTES 4

/**
 * The most host memory in use at once, as the memory limit counts it.
 */
#define H2_STAT_PEAK_BYTES 5

/**
 * Compressed levels; 0 for a dense factor.
 */
#define H2_STAT_LEVELS 6

/**
 * Unknowns in the dense root.
 */
#define H2_STAT_ROOT_SIZE 7

/**
 * Attempts after the first.
 */
#define H2_STAT_RETRIES 8

/**
 * The self-check's estimate of the error that the tolerance bounds.
 */
#define H2_STAT_BACKWARD_ERROR 9

/**
 * Its estimate of the relative error of a solution, at a unit diagonal.
 */
#define H2_STAT_FORWARD_ERROR 10

/**
 * Messages sent to neighbouring ranks.
 */
#define H2_STAT_MESSAGES 11

/**
 * Their bytes.
 */
#define H2_STAT_MESSAGE_BYTES 12

/**
 * The share of the entries that the factor was checked against: 1 after a complete check.
 */
#define H2_STAT_CHECKED_SHARE 13

/**
 * n, as of a factor that was loaded.
 */
#define H2_STAT_UNKNOWNS 14

/**
 * 0 for Cholesky's factor, 1 for a real LU and 2 for a complex one.
 */
#define H2_STAT_KIND 15

#define H2_LEVEL_BOXES 0

/**
 * Unknowns in a box before its elimination.
 */
#define H2_LEVEL_MEAN_SIZE 1

/**
 * Unknowns in a box after it.
 */
#define H2_LEVEL_MEAN_RANK 2

#define H2_LEVEL_MAX_RANK 3

/**
 * Near blocks in the lower triangle, with the diagonal.
 */
#define H2_LEVEL_NEAR_BLOCKS 4

#define H2_LEVEL_WAVES 5

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

/**
 * A short static description of any status.
 */
const char *h2_status_string(h2_status_t status);

/**
 * A static one-word name of any phase.
 */
const char *h2_phase_string(h2_phase_t phase);

/**
 * Makes a handle with default options. No thread starts before it is needed.
 */
h2_status_t h2_create(h2_handle_t *handle);

/**
 * Frees the factor and ends the handle's threads. NULL is allowed.
 */
h2_status_t h2_destroy(h2_handle_t handle);

/**
 * A sentence on this thread's last failure with the handle, or else on any thread's; empty if
 * there was none since the last factorization began. It is never NULL, and lasts until the
 * handle's next factorization or this thread's next failure. The cause of a failed factorization
 * survives every query, and is repeated by every call that then finds no factor.
 */
const char *h2_last_error(h2_handle_t handle);

/**
 * Advice on the last factorization, or an empty string: a looser tolerance for entries in single
 * precision or for a factor that came out dense, the sampled check where the complete one took most
 * of the time, and refinement where double precision limits the solutions. It is never NULL, and
 * lasts until the handle's next factorization.
 */
const char *h2_hint(h2_handle_t handle);

/**
 * An h2_kernel_fn for those who have only a function of one entry: pass it as the kernel, with
 * the address of an h2_entrywise_t as `user`.
 */
int h2_entrywise(int64_t m,
                 const int64_t *rows,
                 int64_t n,
                 const int64_t *cols,
                 double *block,
                 int64_t ld,
                 void *entrywise);

/**
 * Makes a vectorised kernel on copies of n points, laid out as for h2_potrf. `nlengths` is 1 or
 * dim, and `ndiagonal` 1 or n. `diagonal` is added to the variance, as a nugget; for Laplace and
 * Yukawa it is the whole diagonal. The handle only takes the message of a failure.
 */
h2_status_t h2_kernel_create(h2_handle_t handle,
                             h2_kernel_kind_t kind,
                             int64_t n,
                             int64_t dim,
                             const double *x,
                             int64_t ldx,
                             double variance,
                             int64_t nlengths,
                             const double *lengths,
                             int64_t ndiagonal,
                             const double *diagonal,
                             h2_kernel_t *kernel);

/**
 * As h2_kernel_create, for the Matern kernel of any smoothness nu from 0.001 to 1e6:
 * 2^(1-nu) s^nu K_nu(s) / Gamma(nu), with s = sqrt(2 nu) r.
 */
h2_status_t h2_kernel_create_matern(h2_handle_t handle,
                                    double smoothness,
                                    int64_t n,
                                    int64_t dim,
                                    const double *x,
                                    int64_t ldx,
                                    double variance,
                                    int64_t nlengths,
                                    const double *lengths,
                                    int64_t ndiagonal,
                                    const double *diagonal,
                                    h2_kernel_t *kernel);

/**
 * Makes the derivative of a built-in kernel by the logarithm of a parameter, for h2_derivatives
 * through h2_kernel_entries. For H2_PARAMETER_LENGTH, `axis` is below dim, or -1 for all lengths
 * together; otherwise it is ignored. The result is a kernel of its own, and is freed likewise.
 */
h2_status_t h2_kernel_derivative(h2_handle_t handle,
                                 h2_kernel_t kernel,
                                 h2_parameter_t parameter,
                                 int64_t axis,
                                 h2_kernel_t *derivative);

/**
 * Frees a built-in kernel. NULL is allowed, and factors of it stay valid.
 */
h2_status_t h2_kernel_destroy(h2_kernel_t kernel);

/**
 * The h2_kernel_fn of a built-in kernel, which is its `user`: for h2_porfs, or to read entries.
 * Returns 1 for an index or size out of range.
 */
int h2_kernel_entries(int64_t m,
                      const int64_t *rows,
                      int64_t n,
                      const int64_t *cols,
                      double *block,
                      int64_t ld,
                      void *kernel);

/**
 * Factors the n by n matrix of `kernel` as G G', and checks the factor against exact entries, as
 * h2_set_check says. Unknown i lies at `x[i*ldx + 0 .. dim)`; n < 2^31 and 1 <= dim <= 4096.
 * The coordinates are a hint: their units, orientation and seams are learnt from the entries.
 * The new factor replaces the handle's. A failure leaves none, except that H2_TOLERANCE_NOT_MET
 * leaves a usable one.
 */
h2_status_t h2_potrf(h2_handle_t handle,
                     int64_t n,
                     int64_t dim,
                     const double *x,
                     int64_t ldx,
                     h2_kernel_fn kernel,
                     void *user,
                     int64_t *info);

/**
 * As h2_potrf, for the triangle 'L' or 'U' of an array, which is left as it is. The check covers
 * every entry. With dim = 0 and x = NULL, coordinates are inferred from the entries.
 */
h2_status_t h2_potrf_dense(h2_handle_t handle,
                           char uplo,
                           int64_t n,
                           const double *a,
                           int64_t lda,
                           int64_t dim,
                           const double *x,
                           int64_t ldx,
                           int64_t *info);

/**
 * As h2_potrf, for a built-in kernel.
 */
h2_status_t h2_potrf_kernel(h2_handle_t handle, h2_kernel_t kernel, int64_t *info);

/**
 * As h2_potrf, for a kernel that runs on the device. It needs H2_BACKEND_CUDA. x is on the host.
 */
h2_status_t h2_potrf_device(h2_handle_t handle,
                            int64_t n,
                            int64_t dim,
                            const double *x,
                            int64_t ldx,
                            h2_device_kernel_fn kernel,
                            void *user,
                            int64_t *info);

/**
 * Overwrites the n by nrhs array b with the solution of G G' x = b. Many right-hand sides in one
 * call cost far less than one by one. A failure leaves b as it is, for which the call
 * holds a copy of it.
 */
h2_status_t h2_potrs(h2_handle_t handle,
                     int64_t n,
                     int64_t nrhs,
                     double *b,
                     int64_t ldb,
                     int64_t *info);

/**
 * b := G b for trans 'N', which turns white noise into samples with covariance A, or G' b for
 * 'T'. G is square but not triangular.
 */
h2_status_t h2_trmm(h2_handle_t handle,
                    char trans,
                    int64_t n,
                    int64_t nrhs,
                    double *b,
                    int64_t ldb,
                    int64_t *info);

/**
 * b := G^-1 b for trans 'N', which whitens, or G'^-1 b for 'T'.
 */
h2_status_t h2_trsm(h2_handle_t handle,
                    char trans,
                    int64_t n,
                    int64_t nrhs,
                    double *b,
                    int64_t ldb,
                    int64_t *info);

/**
 * The natural logarithm of the determinant of G G'; after an LU factorization, of its absolute
 * value, with the sign left to h2_slogdet.
 */
h2_status_t h2_logdet(h2_handle_t handle, double *logdet);

/**
 * An estimate of the reciprocal condition number in the 1-norm, as from dpocon.
 */
h2_status_t h2_pocon(h2_handle_t handle, double *rcond);

/**
 * As h2_potrf, by LU, for any square matrix: unsymmetric, indefinite, with zeros on its diagonal
 * or with a dense border. The tolerance refers to the matrix with its rows and columns scaled to
 * norms of about 1. Every entry counts, whatever h2_set_triangle says, and h2_set_method has no
 * effect. A matrix that is singular to working precision gives H2_SINGULAR.
 */
h2_status_t h2_getrf(h2_handle_t handle,
                     int64_t n,
                     int64_t dim,
                     const double *x,
                     int64_t ldx,
                     h2_kernel_fn kernel,
                     void *user,
                     int64_t *info);

/**
 * As h2_getrf, for an array, which is left as it is. The check covers every entry. With dim = 0
 * and x = NULL, coordinates are inferred from the entries.
 */
h2_status_t h2_getrf_dense(h2_handle_t handle,
                           int64_t n,
                           const double *a,
                           int64_t lda,
                           int64_t dim,
                           const double *x,
                           int64_t ldx,
                           int64_t *info);

/**
 * Overwrites the n by nrhs array b with the solution of A x = b for trans 'N', or of A' x = b for
 * 'T' or 'C'. It takes any real factor. A failure leaves b as it is.
 */
h2_status_t h2_getrs(h2_handle_t handle,
                     char trans,
                     int64_t n,
                     int64_t nrhs,
                     double *b,
                     int64_t ldb,
                     int64_t *info);

/**
 * The determinant of a real factor is `sign` times exp(`logdet`), where the sign is 1 or -1.
 */
h2_status_t h2_slogdet(h2_handle_t handle, double *sign, double *logdet);

/**
 * As h2_getrf, for complex entries.
 */
h2_status_t h2_zgetrf(h2_handle_t handle,
                      int64_t n,
                      int64_t dim,
                      const double *x,
                      int64_t ldx,
                      h2_zkernel_fn kernel,
                      void *user,
                      int64_t *info);

/**
 * As h2_getrf_dense, for complex entries.
 */
h2_status_t h2_zgetrf_dense(h2_handle_t handle,
                            int64_t n,
                            const h2_complex_t *a,
                            int64_t lda,
                            int64_t dim,
                            const double *x,
                            int64_t ldx,
                            int64_t *info);

/**
 * As h2_getrs, for a complex factor: 'T' solves with the transpose, and 'C' with its conjugate.
 */
h2_status_t h2_zgetrs(h2_handle_t handle,
                      char trans,
                      int64_t n,
                      int64_t nrhs,
                      h2_complex_t *b,
                      int64_t ldb,
                      int64_t *info);

/**
 * As h2_slogdet, for a complex factor, whose sign is a number of modulus 1.
 */
h2_status_t h2_zslogdet(h2_handle_t handle, h2_complex_t *sign, double *logdet);

/**
 * An estimate of the reciprocal condition number of any factor, real or complex: in the 1-norm for
 * `norm` '1' or 'O', and in the infinity norm for 'I', as from dgecon and zgecon.
 */
h2_status_t h2_gecon(h2_handle_t handle, char norm, double *rcond);

/**
 * Compresses the m by n matrix of `kernel` to the handle's tolerance, relative to its Frobenius
 * norm, and checks it as h2_set_check says. Row i lies at `xrows[i*ldr + 0 .. dim)` and column j
 * at `xcols[j*ldc + 0 .. dim)`; both count from 0, and m + n < 2^31. Every entry counts, whatever
 * h2_set_triangle says. The handle's factor stays. A failure leaves `*op` NULL, except that
 * H2_TOLERANCE_NOT_MET leaves a usable operator.
 */
h2_status_t h2_operator_create(h2_handle_t handle,
                               int64_t m,
                               int64_t n,
                               int64_t dim,
                               const double *xrows,
                               int64_t ldr,
                               const double *xcols,
                               int64_t ldc,
                               h2_kernel_fn kernel,
                               void *user,
                               h2_operator_t *op,
                               int64_t *info);

/**
 * c := op b for trans 'N', or op' b for 'T', on nrhs columns. The handle lends its threads and
 * needs no factor. A failure leaves c as it is; b and c must not overlap.
 */
h2_status_t h2_operator_apply(h2_handle_t handle,
                              h2_operator_t op,
                              char trans,
                              int64_t nrhs,
                              const double *b,
                              int64_t ldb,
                              double *c,
                              int64_t ldc,
                              int64_t *info);

/**
 * As h2_operator_create, for complex entries.
 */
h2_status_t h2_zoperator_create(h2_handle_t handle,
                                int64_t m,
                                int64_t n,
                                int64_t dim,
                                const double *xrows,
                                int64_t ldr,
                                const double *xcols,
                                int64_t ldc,
                                h2_zkernel_fn kernel,
                                void *user,
                                h2_operator_t *op,
                                int64_t *info);

/**
 * As h2_operator_apply, for a complex operator: 'T' takes its transpose, and 'C' the conjugate of
 * that.
 */
h2_status_t h2_zoperator_apply(h2_handle_t handle,
                               h2_operator_t op,
                               char trans,
                               int64_t nrhs,
                               const h2_complex_t *b,
                               int64_t ldb,
                               h2_complex_t *c,
                               int64_t ldc,
                               int64_t *info);

/**
 * Frees an operator. NULL is allowed.
 */
h2_status_t h2_operator_destroy(h2_operator_t op);

/**
 * Improves x, a guess such as zeros or the result of h2_potrs, by conjugate gradients on the exact
 * matrix with the factor as preconditioner. Each step evaluates the lower triangle, n^2 / 2
 * entries. It stops when every |b - A x| / |b| is at most `target` or, for 0, at rounding level;
 * otherwise it returns H2_TOLERANCE_NOT_MET with its last x. `residuals` takes the nrhs values
 * reached and `steps` the number of steps; either may be NULL.
 */
h2_status_t h2_porfs(h2_handle_t handle,
                     int64_t n,
                     int64_t nrhs,
                     h2_kernel_fn kernel,
                     void *user,
                     const double *b,
                     int64_t ldb,
                     double *x,
                     int64_t ldx,
                     double target,
                     double *residuals,
                     int64_t *steps,
                     int64_t *info);

/**
 * As h2_porfs, against the triangle 'L' or 'U' of an array.
 */
h2_status_t h2_porfs_dense(h2_handle_t handle,
                           char uplo,
                           int64_t n,
                           int64_t nrhs,
                           const double *a,
                           int64_t lda,
                           const double *b,
                           int64_t ldb,
                           double *x,
                           int64_t ldx,
                           double target,
                           double *residuals,
                           int64_t *steps,
                           int64_t *info);

/**
 * As h2_porfs at linear cost a step, against an operator of the matrix that was made with a
 * tighter tolerance than the factor. `residuals` and `target` refer to the exact matrix: they
 * include the operator's measured error. A target of 0 asks for all that the operator gives.
 */
h2_status_t h2_porfs_operator(h2_handle_t handle,
                              int64_t n,
                              int64_t nrhs,
                              h2_operator_t op,
                              const double *b,
                              int64_t ldb,
                              double *x,
                              int64_t ldx,
                              double target,
                              double *residuals,
                              int64_t *steps,
                              int64_t *info);

/**
 * As h2_porfs, for the system that h2_getrs solves with this `trans`. The iteration minimises the
 * residual, as GMRES does, and each step evaluates all n^2 entries.
 */
h2_status_t h2_gerfs(h2_handle_t handle,
                     char trans,
                     int64_t n,
                     int64_t nrhs,
                     h2_kernel_fn kernel,
                     void *user,
                     const double *b,
                     int64_t ldb,
                     double *x,
                     int64_t ldx,
                     double target,
                     double *residuals,
                     int64_t *steps,
                     int64_t *info);

/**
 * As h2_gerfs, against an array.
 */
h2_status_t h2_gerfs_dense(h2_handle_t handle,
                           char trans,
                           int64_t n,
                           int64_t nrhs,
                           const double *a,
                           int64_t lda,
                           const double *b,
                           int64_t ldb,
                           double *x,
                           int64_t ldx,
                           double target,
                           double *residuals,
                           int64_t *steps,
                           int64_t *info);

/**
 * As h2_gerfs at linear cost a step, against an operator; see h2_porfs_operator.
 */
h2_status_t h2_gerfs_operator(h2_handle_t handle,
                              char trans,
                              int64_t n,
                              int64_t nrhs,
                              h2_operator_t op,
                              const double *b,
                              int64_t ldb,
                              double *x,
                              int64_t ldx,
                              double target,
                              double *residuals,
                              int64_t *steps,
                              int64_t *info);

/**
 * As h2_gerfs, for complex entries.
 */
h2_status_t h2_zgerfs(h2_handle_t handle,
                      char trans,
                      int64_t n,
                      int64_t nrhs,
                      h2_zkernel_fn kernel,
                      void *user,
                      const h2_complex_t *b,
                      int64_t ldb,
                      h2_complex_t *x,
                      int64_t ldx,
                      double target,
                      double *residuals,
                      int64_t *steps,
                      int64_t *info);

/**
 * As h2_gerfs_dense, for complex entries.
 */
h2_status_t h2_zgerfs_dense(h2_handle_t handle,
                            char trans,
                            int64_t n,
                            int64_t nrhs,
                            const h2_complex_t *a,
                            int64_t lda,
                            const h2_complex_t *b,
                            int64_t ldb,
                            h2_complex_t *x,
                            int64_t ldx,
                            double target,
                            double *residuals,
                            int64_t *steps,
                            int64_t *info);

/**
 * As h2_gerfs_operator, for complex entries.
 */
h2_status_t h2_zgerfs_operator(h2_handle_t handle,
                               char trans,
                               int64_t n,
                               int64_t nrhs,
                               h2_operator_t op,
                               const h2_complex_t *b,
                               int64_t ldb,
                               h2_complex_t *x,
                               int64_t ldx,
                               double target,
                               double *residuals,
                               int64_t *steps,
                               int64_t *info);

/**
 * Predicts at m new points. x and `kernel` cover n + m points: those of the factored matrix A,
 * which `kernel` gives again, and then the new ones. With k the column of new point j against the
 * first n, `mean[j] = k' inv(A) y` and `variance[j] = kernel(n+j, n+j) - k' inv(A) k`. Either may
 * be NULL, and y with `mean`. `accuracy` bounds the relative error of each variance, and the error
 * of each mean in units of its standard deviation; for this, a variance counts as at least 1.4e-14
 * times `kernel(n+j, n+j)` over `accuracy`. No variance is negative.
 *
 * The call measures its errors, and makes a tighter factor of its own if it must. An accuracy of 0
 * takes what the handle's factor gives, at half a solve for each variance and n entries for each
 * mean. H2_TOLERANCE_NOT_MET leaves the best results that were found; any other failure leaves the
 * arrays as they are.
 */
h2_status_t h2_predict(h2_handle_t handle,
                       int64_t n,
                       int64_t m,
                       int64_t dim,
                       const double *x,
                       int64_t ldx,
                       h2_kernel_fn kernel,
                       void *user,
                       const double *y,
                       double accuracy,
                       double *mean,
                       double *variance,
                       int64_t *info);

/**
 * `d[i] = inv(A)(i, i)`, each within the relative error `accuracy`; otherwise as h2_predict.
 * With a = inv(A) y, the residual of y[i] when it is left out is `a[i] / d[i]`, and has the
 * variance `1 / d[i]`.
 */
h2_status_t h2_potri_diagonal(h2_handle_t handle,
                              int64_t n,
                              h2_kernel_fn kernel,
                              void *user,
                              double accuracy,
                              double *d,
                              int64_t *info);

/**
 * With D = dA/dt, a symmetric matrix from `derivative`, `dlogdet = trace(inv(A) D)` and
 * `dquadratic = -y' inv(A) D inv(A) y`. x and `kernel` are those of the factored matrix A. Either
 * result may be NULL, and y with `dquadratic`. Each error is at most 0.005 times the Frobenius
 * norm of `inv(G) D inv(G')`, or for `dquadratic` 1e-11 times its size if that is more; otherwise
 * the call returns H2_TOLERANCE_NOT_MET with its best values.
 * `dlogdet` takes two factorizations, one after the other, whose memory is needed
 * beside the handle's factor.
 */
h2_status_t h2_derivatives(h2_handle_t handle,
                           int64_t n,
                           int64_t dim,
                           const double *x,
                           int64_t ldx,
                           h2_kernel_fn kernel,
                           void *user,
                           h2_kernel_fn derivative,
                           void *derivative_user,
                           const double *y,
                           double *dlogdet,
                           double *dquadratic,
                           int64_t *info);

/**
 * Writes the triangle 'L' or 'U' of the inverse of G G' to the n by n array a, and leaves the
 * other as it is. Each column is as accurate as a solution from h2_potrs.
 */
h2_status_t h2_potri(h2_handle_t handle,
                     char uplo,
                     int64_t n,
                     double *a,
                     int64_t lda,
                     int64_t *info);

/**
 * Writes the handle's factor, of any kind, to a file. An old file of that name is replaced in one
 * step, once the new one is whole and on the disk. Under MPI, rank 0 writes one file for all.
 */
h2_status_t h2_save(h2_handle_t handle, const char *path);

/**
 * Replaces the handle's factor by a saved one, on the handle's back end; the options stay as they
 * are. Under MPI every rank reads the file, and there must be as many as saved it. A factor that
 * had H2_TOLERANCE_NOT_MET is loaded, and has it again. Any other failure leaves the handle's
 * factor as it was. For h2_last_error and h2_hint, a load counts as a factorization.
 */
h2_status_t h2_load(h2_handle_t handle, const char *path);

/**
 * With A and G G' scaled so that A has a unit diagonal, success means that they differ by at most
 * tol times A, in the Frobenius norm. The solution for b = A x with a random x then has a relative
 * error of at most sqrt(tol), unless h2_hint says that double precision is the limit.
 * 1e-16 <= tol < 1; the default is 1e-8.
 */
h2_status_t h2_set_tolerance(h2_handle_t handle, double tol);

/**
 * Which exact entries factors, operators, predictions and derivatives are held against.
 * H2_CHECK_COMPLETE reads every entry, or every one of a symmetric matrix's triangle, in quadratic
 * time and linear memory. H2_CHECK_SAMPLED takes linear time, and is your statement that entries
 * vary smoothly between distant points: no sample finds a tie between two distant unknowns.
 * The default, H2_CHECK_AUTO, is complete for a callback of any size. It is sampled for a built-in
 * kernel, also through h2_kernel_entries, unless its diagonal entries differ by over a hundredfold.
 * An array is always checked completely. H2_STAT_CHECKED_SHARE tells which it was.
 */
h2_status_t h2_set_check(h2_handle_t handle, h2_check_t check);

/**
 * With 'L' or 'U', only that triangle of a callback counts, in h2_potrf and h2_porfs, as in
 * LAPACK. The callback still fills whole blocks, but may write anything in the other triangle, NaN
 * too. That takes up to a sixth more entries. The default, 'A', says that both triangles agree.
 */
h2_status_t h2_set_triangle(h2_handle_t handle, char uplo);

/**
 * The default is H2_METHOD_AUTO.
 */
h2_status_t h2_set_method(h2_handle_t handle, h2_method_t method);

/**
 * The default is H2_BACKEND_CPU. Without CUDA's driver, libraries or a device, H2_BACKEND_CUDA
 * gives H2_BACKEND_UNAVAILABLE, here and from each factorization until the CPU is chosen again.
 */
h2_status_t h2_set_backend(h2_handle_t handle, h2_backend_t backend);

/**
 * The ordinal of the CUDA device for later factorizations. The default is 0; after h2_set_comm,
 * the ranks of a machine take its devices in turns. With the CUDA back end, one that does not
 * exist gives H2_BACKEND_UNAVAILABLE as h2_set_backend does.
 */
h2_status_t h2_set_device(h2_handle_t handle, int device);

/**
 * The cudaStream_t in whose order device arrays are read and written. The default is NULL.
 * The arrays a and b of any call, and x of h2_porfs and h2_porfs_dense, may be on a device, with
 * either back end. All other pointers are to host memory. A call waits for the stream before it
 * reads an array in device, managed or pinned memory, and returns when its results are there.
 */
h2_status_t h2_set_stream(h2_handle_t handle, void *stream);

/**
 * The default, 0, takes the cores that affinity, the cgroup and OMP_NUM_THREADS allow. With 1,
 * everything runs on the calling thread. Results do not depend on it.
 */
h2_status_t h2_set_num_threads(h2_handle_t handle, int threads);

/**
 * With 1, the kernel is called on the calling thread only, and the algebra stays parallel.
 * The default is 0: several threads call it at once.
 */
h2_status_t h2_set_serial_callback(h2_handle_t handle, int serial);

/**
 * Makes later factorizations, and the solves with them, collective on a duplicate of the
 * communicator whose MPI_Comm_c2f value is given. Collective itself. A build without MPI returns
 * H2_BACKEND_UNAVAILABLE, as does a thread that MPI's thread level does not let call it. Under
 * MPI_THREAD_SINGLE the default is one thread, and more are refused with H2_INVALID_VALUE.
 */
h2_status_t h2_set_comm(h2_handle_t handle, int fortran_comm);

/**
 * The most unknowns in a leaf box. The default, 0, starts from 80 and leaves out the levels that
 * do not pay. Setting this, the admissibility or a rank cap keeps every level that has
 * boxes far apart.
 */
h2_status_t h2_set_leaf_size(h2_handle_t handle, int64_t leaf_size);

/**
 * Two boxes are near, and their block is kept dense, if their gap is under eta times the smaller
 * diameter. 0 gives the HSS format. H2_DEFAULT_ADMISSIBILITY leaves it to the library.
 */
h2_status_t h2_set_admissibility(h2_handle_t handle, double eta);

/**
 * Caps the rank of every box; the default, 0, does not. A cap that costs the tolerance gives
 * H2_TOLERANCE_NOT_MET and a usable factor.
 */
h2_status_t h2_set_max_rank(h2_handle_t handle, int64_t max_rank);

/**
 * The most host memory, in bytes, for a later factorization, its factor and its solves. What the
 * machine and the cgroup have available is always a limit; the default, 0, sets no other.
 */
h2_status_t h2_set_memory_limit(h2_handle_t handle, int64_t bytes);

/**
 * Has `progress` called on the calling thread during later factorizations, and during the complete
 * checks of other calls; NULL removes it. The handle keeps both pointers.
 */
h2_status_t h2_set_progress(h2_handle_t handle, h2_progress_fn progress, void *user);

/**
 * Reads one figure of the handle's factor.
 */
h2_status_t h2_get_stat(h2_handle_t handle, h2_stat_t stat, double *value);

/**
 * Reads one figure of a level, from 0 for the leaves to below H2_STAT_LEVELS.
 */
h2_status_t h2_get_level_stat(h2_handle_t handle,
                              int64_t level,
                              h2_level_stat_t stat,
                              double *value);

/**
 * Reads the wall time and the flops of one phase. Either pointer may be NULL.
 */
h2_status_t h2_get_phase_stat(h2_handle_t handle, h2_phase_t phase, double *seconds, double *flops);

/**
 * As cusolverDnCreate.
 */
int h2DnCreate(h2DnHandle_t *handle);

/**
 * As cusolverDnDestroy. It frees the handle's compressed factors; their arrays remain usable.
 */
int h2DnDestroy(h2DnHandle_t handle);

/**
 * Lends the handle inside, for the setters and h2_last_error. It must not be destroyed.
 */
int h2DnGetHandle(h2DnHandle_t handle, h2_handle_t *inner);

/**
 * As cusolverDnSetStream.
 */
int h2DnSetStream(h2DnHandle_t handle, void *stream);

/**
 * As cusolverDnDpotrf_bufferSize. The workspace is not used; its size is 1, so that allocating it
 * never gives NULL.
 */
int h2DnDpotrf_bufferSize(h2DnHandle_t handle, int uplo, int n, double *A, int lda, int *Lwork);

/**
 * As cusolverDnDpotrf up to n = 3,000. A LARGER TRIANGLE DOES NOT HOLD L afterwards, but NaNs that
 * conceal the matrix, and a diagonal whose logarithms add up to those of L's. Set
 * H2ULV_CUSOLVER_TRUE_L=1 for a program that needs L; see docs/porting.md. A matrix that cannot be
 * factored stays as it is.
 */
int h2DnDpotrf(h2DnHandle_t handle,
               int uplo,
               int n,
               double *A,
               int lda,
               double *Workspace,
               int Lwork,
               int *devInfo);

/**
 * As cusolverDnDpotrs, for an array that h2DnDpotrf has factored with any handle, or a copy of
 * one. It has LAPACK's accuracy, unless a tolerance is set on the inner handle.
 */
int h2DnDpotrs(h2DnHandle_t handle,
               int uplo,
               int n,
               int nrhs,
               const double *A,
               int lda,
               double *B,
               int ldb,
               int *devInfo);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* H2ULV_H */

/* Beside NVIDIA's header, the h2Dn calls take its types. */
#if defined(CUSOLVERDN_H_) && !defined(H2DN_H)
#include "h2Dn.h"
#endif
