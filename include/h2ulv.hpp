// A C++11 owner of an h2ulv handle. h2ulv.h documents the calls, and get() serves those not here.
// SPDX-License-Identifier: MIT OR Apache-2.0
//
// A failure throws h2ulv::Error. An exception from a kernel or a progress function ends the call,
// and is thrown again on the calling thread.
#ifndef H2ULV_HPP
#define H2ULV_HPP

#include <complex>
#include <exception>
#include <functional>
#include <memory>
#include <mutex>
#include <stdexcept>
#include <string>
#include <type_traits>
#include <utility>

#include "h2ulv.h"

namespace h2ulv {

// After H2_TOLERANCE_NOT_MET the result is still usable.
class Error : public std::runtime_error {
public:
    Error(h2_status_t status, const std::string &cause)
        : std::runtime_error(h2_status_string(status) + (": " + cause)), status_(status) {}
    h2_status_t status() const noexcept { return status_; }

private:
    h2_status_t status_;
};

namespace detail {

// Keeps the first exception of any thread from unwinding into the library.
class Trap {
public:
    template <class Work> int run(Work work) noexcept {
        try {
            return work();
        } catch (...) {
            std::lock_guard<std::mutex> lock(mutex_);
            if (!caught_) caught_ = std::current_exception();
            return 1;
        }
    }

    void rethrow() {
        std::exception_ptr caught;
        std::swap(caught, caught_);
        if (caught) std::rethrow_exception(caught);
    }

private:
    std::mutex mutex_;
    std::exception_ptr caught_;
};

template <class Kernel, class Scalar = double> struct Callback {
    Kernel &kernel;
    Trap trap;

    explicit Callback(Kernel &function) : kernel(function) {}

    static int call(int64_t m, const int64_t *rows, int64_t n, const int64_t *cols, Scalar *block,
                    int64_t ld, void *user) noexcept {
        Callback &self = *static_cast<Callback *>(user);
        return self.trap.run([&] {
            fill(self.kernel, m, rows, n, cols, block, ld);
            return 0;
        });
    }

    template <class Entry>
    static auto fill(Entry &entry, int64_t m, const int64_t *rows, int64_t n, const int64_t *cols,
                     Scalar *block, int64_t ld) -> decltype(void(entry(*rows, *cols))) {
        for (int64_t j = 0; j < n; j++)
            for (int64_t i = 0; i < m; i++) block[i + j * ld] = entry(rows[i], cols[j]);
    }

    template <class Block, class... Arguments>
    static auto fill(Block &block, Arguments... arguments) -> decltype(void(block(arguments...))) {
        static_assert(std::is_void<decltype(block(arguments...))>::value,
                      "a kernel of blocks returns void, and throws to stop the call");
        block(arguments...);
    }
};

template <class Launch>
int launch_on_device(int64_t count, const int64_t *rows, const int64_t *cols, double *values,
                     void *stream, void *user) noexcept {
    Callback<Launch> &self = *static_cast<Callback<Launch> *>(user);
    return self.trap.run([&] {
        self.kernel(count, rows, cols, values, stream);
        return 0;
    });
}

struct Progress {
    std::function<void(h2_phase_t, double)> report;
    Trap trap;

    static int call(h2_phase_t phase, double fraction, void *user) noexcept {
        Progress &self = *static_cast<Progress *>(user);
        return self.trap.run([&] {
            self.report(phase, fraction);
            return 0;
        });
    }
};

struct Destroy {
    void operator()(h2_handle_t handle) const noexcept { h2_destroy(handle); }
    void operator()(h2_operator_t op) const noexcept { h2_operator_destroy(op); }
};

} // namespace detail

// Owns a compressed matrix, which Solver::compress makes and any solver can apply.
class Operator {
public:
    h2_operator_t get() const noexcept { return op_.get(); }

private:
    friend class Solver;
    std::unique_ptr<h2_operator, detail::Destroy> op_;
};

// A kernel is `double(i, j)`, or `void(m, rows, n, cols, block, ld)` as h2_kernel_fn; for the z
// calls it gives std::complex<double>. Several threads call it at once, unless
// h2_set_serial_callback says otherwise.
class Solver {
public:
    Solver() {
        h2_handle_t handle = nullptr;
        check(h2_create(&handle));
        handle_.reset(handle);
    }

    h2_handle_t get() const noexcept { return handle_.get(); }

    // For the C calls, as in solver.check(h2_set_num_threads(solver.get(), 4)).
    void check(h2_status_t status) const {
        if (status == H2_CANCELLED && progress_) progress_->trap.rethrow();
        if (status != H2_SUCCESS) throw Error(status, h2_last_error(get()));
    }

    void set_tolerance(double tol) { check(h2_set_tolerance(get(), tol)); }

    void set_check(h2_check_t kind) { check(h2_set_check(get(), kind)); }

    void set_triangle(char uplo) { check(h2_set_triangle(get(), uplo)); }

    // `report` takes the phase and the fraction, and cancels by throwing. nullptr removes it.
    void set_progress(std::function<void(h2_phase_t, double)> report) {
        std::unique_ptr<detail::Progress> progress(new detail::Progress);
        progress->report = std::move(report);
        check(h2_set_progress(get(), progress->report ? detail::Progress::call : nullptr,
                              progress.get()));
        progress_ = std::move(progress);
    }

    template <class Kernel>
    void potrf(int64_t n, int64_t dim, const double *x, int64_t ldx, Kernel &&kernel) {
        with_kernel(kernel, [&](h2_kernel_fn call, void *user) {
            return h2_potrf(get(), n, dim, x, ldx, call, user, nullptr);
        });
    }

    // `launch` is `void(count, rows, cols, values, stream)`, as h2_device_kernel_fn.
    template <class Launch>
    void potrf_device(int64_t n, int64_t dim, const double *x, int64_t ldx, Launch &&launch) {
        detail::Callback<Launch> callback(launch);
        const h2_status_t status = h2_potrf_device(
            get(), n, dim, x, ldx, detail::launch_on_device<Launch>, &callback, nullptr);
        callback.trap.rethrow();
        check(status);
    }

    void potrf_dense(char uplo, int64_t n, const double *a, int64_t lda, int64_t dim = 0,
                     const double *x = nullptr, int64_t ldx = 0) {
        check(h2_potrf_dense(get(), uplo, n, a, lda, dim, x, ldx, nullptr));
    }

    void potrs(int64_t n, int64_t nrhs, double *b, int64_t ldb) const {
        check(h2_potrs(get(), n, nrhs, b, ldb, nullptr));
    }

    void trmm(char trans, int64_t n, int64_t nrhs, double *b, int64_t ldb) const {
        check(h2_trmm(get(), trans, n, nrhs, b, ldb, nullptr));
    }

    void trsm(char trans, int64_t n, int64_t nrhs, double *b, int64_t ldb) const {
        check(h2_trsm(get(), trans, n, nrhs, b, ldb, nullptr));
    }

    template <class Kernel>
    void porfs(int64_t n, int64_t nrhs, Kernel &&kernel, const double *b, int64_t ldb, double *x,
               int64_t ldx, double target = 0, double *residuals = nullptr) const {
        with_kernel(kernel, [&](h2_kernel_fn call, void *user) {
            return h2_porfs(get(), n, nrhs, call, user, b, ldb, x, ldx, target, residuals, nullptr,
                            nullptr);
        });
    }

    // h2_operator_create. `op` is an argument so that it is usable after H2_TOLERANCE_NOT_MET.
    template <class Kernel>
    void compress(int64_t m, int64_t n, int64_t dim, const double *xrows, int64_t ldr,
                  const double *xcols, int64_t ldc, Kernel &&kernel, Operator &op) const {
        with_kernel(kernel, [&](h2_kernel_fn call, void *user) {
            h2_operator_t made = nullptr;
            const h2_status_t status = h2_operator_create(get(), m, n, dim, xrows, ldr, xcols, ldc,
                                                          call, user, &made, nullptr);
            op.op_.reset(made);
            return status;
        });
    }

    void apply(const Operator &op, char trans, int64_t nrhs, const double *b, int64_t ldb,
               double *c, int64_t ldc) const {
        check(h2_operator_apply(get(), op.get(), trans, nrhs, b, ldb, c, ldc, nullptr));
    }

    void porfs_operator(int64_t n, int64_t nrhs, const Operator &op, const double *b, int64_t ldb,
                        double *x, int64_t ldx, double target = 0,
                        double *residuals = nullptr) const {
        check(h2_porfs_operator(get(), n, nrhs, op.get(), b, ldb, x, ldx, target, residuals,
                                nullptr, nullptr));
    }

    template <class Kernel>
    void predict(int64_t n, int64_t m, int64_t dim, const double *x, int64_t ldx, Kernel &&kernel,
                 const double *y, double accuracy, double *mean, double *variance) const {
        with_kernel(kernel, [&](h2_kernel_fn call, void *user) {
            return h2_predict(get(), n, m, dim, x, ldx, call, user, y, accuracy, mean, variance,
                              nullptr);
        });
    }

    template <class Kernel>
    void potri_diagonal(int64_t n, Kernel &&kernel, double accuracy, double *d) const {
        with_kernel(kernel, [&](h2_kernel_fn call, void *user) {
            return h2_potri_diagonal(get(), n, call, user, accuracy, d, nullptr);
        });
    }

    template <class Kernel, class Derivative>
    void derivatives(int64_t n, int64_t dim, const double *x, int64_t ldx, Kernel &&kernel,
                     Derivative &&derivative, const double *y, double *dlogdet,
                     double *dquadratic) const {
        using Along = detail::Callback<typename std::remove_reference<Derivative>::type>;
        Along along(derivative);
        with_kernel(kernel, [&](h2_kernel_fn call, void *user) {
            const h2_status_t status =
                h2_derivatives(get(), n, dim, x, ldx, call, user, Along::call, &along, y, dlogdet,
                               dquadratic, nullptr);
            along.trap.rethrow();
            return status;
        });
    }

    void potri(char uplo, int64_t n, double *a, int64_t lda) const {
        check(h2_potri(get(), uplo, n, a, lda, nullptr));
    }

    template <class Kernel>
    void getrf(int64_t n, int64_t dim, const double *x, int64_t ldx, Kernel &&kernel) {
        with_kernel(kernel, [&](h2_kernel_fn call, void *user) {
            return h2_getrf(get(), n, dim, x, ldx, call, user, nullptr);
        });
    }

    void getrf_dense(int64_t n, const double *a, int64_t lda, int64_t dim = 0,
                     const double *x = nullptr, int64_t ldx = 0) {
        check(h2_getrf_dense(get(), n, a, lda, dim, x, ldx, nullptr));
    }

    void getrs(char trans, int64_t n, int64_t nrhs, double *b, int64_t ldb) const {
        check(h2_getrs(get(), trans, n, nrhs, b, ldb, nullptr));
    }

    // The determinant is the first times the exponential of the second.
    std::pair<double, double> slogdet() const {
        std::pair<double, double> value;
        check(h2_slogdet(get(), &value.first, &value.second));
        return value;
    }

    template <class Kernel>
    void gerfs(char trans, int64_t n, int64_t nrhs, Kernel &&kernel, const double *b, int64_t ldb,
               double *x, int64_t ldx, double target = 0, double *residuals = nullptr) const {
        with_kernel(kernel, [&](h2_kernel_fn call, void *user) {
            return h2_gerfs(get(), trans, n, nrhs, call, user, b, ldb, x, ldx, target, residuals,
                            nullptr, nullptr);
        });
    }

    void gerfs_operator(char trans, int64_t n, int64_t nrhs, const Operator &op, const double *b,
                        int64_t ldb, double *x, int64_t ldx, double target = 0,
                        double *residuals = nullptr) const {
        check(h2_gerfs_operator(get(), trans, n, nrhs, op.get(), b, ldb, x, ldx, target, residuals,
                                nullptr, nullptr));
    }

    template <class Kernel>
    void zgetrf(int64_t n, int64_t dim, const double *x, int64_t ldx, Kernel &&kernel) {
        with_kernel<std::complex<double>>(kernel, [&](h2_zkernel_fn call, void *user) {
            return h2_zgetrf(get(), n, dim, x, ldx, call, user, nullptr);
        });
    }

    void zgetrf_dense(int64_t n, const std::complex<double> *a, int64_t lda, int64_t dim = 0,
                      const double *x = nullptr, int64_t ldx = 0) {
        check(h2_zgetrf_dense(get(), n, a, lda, dim, x, ldx, nullptr));
    }

    void zgetrs(char trans, int64_t n, int64_t nrhs, std::complex<double> *b, int64_t ldb) const {
        check(h2_zgetrs(get(), trans, n, nrhs, b, ldb, nullptr));
    }

    // The determinant is the first times the exponential of the second.
    std::pair<std::complex<double>, double> zslogdet() const {
        std::pair<std::complex<double>, double> value;
        check(h2_zslogdet(get(), &value.first, &value.second));
        return value;
    }

    template <class Kernel>
    void zgerfs(char trans, int64_t n, int64_t nrhs, Kernel &&kernel, const std::complex<double> *b,
                int64_t ldb, std::complex<double> *x, int64_t ldx, double target = 0,
                double *residuals = nullptr) const {
        with_kernel<std::complex<double>>(kernel, [&](h2_zkernel_fn call, void *user) {
            return h2_zgerfs(get(), trans, n, nrhs, call, user, b, ldb, x, ldx, target, residuals,
                             nullptr, nullptr);
        });
    }

    void zgerfs_operator(char trans, int64_t n, int64_t nrhs, const Operator &op,
                         const std::complex<double> *b, int64_t ldb, std::complex<double> *x,
                         int64_t ldx, double target = 0, double *residuals = nullptr) const {
        check(h2_zgerfs_operator(get(), trans, n, nrhs, op.get(), b, ldb, x, ldx, target, residuals,
                                 nullptr, nullptr));
    }

    double gecon(char norm = '1') const {
        double value = 0;
        check(h2_gecon(get(), norm, &value));
        return value;
    }

    template <class Kernel>
    void zcompress(int64_t m, int64_t n, int64_t dim, const double *xrows, int64_t ldr,
                   const double *xcols, int64_t ldc, Kernel &&kernel, Operator &op) const {
        with_kernel<std::complex<double>>(kernel, [&](h2_zkernel_fn call, void *user) {
            h2_operator_t made = nullptr;
            const h2_status_t status = h2_zoperator_create(get(), m, n, dim, xrows, ldr, xcols, ldc,
                                                           call, user, &made, nullptr);
            op.op_.reset(made);
            return status;
        });
    }

    void zapply(const Operator &op, char trans, int64_t nrhs, const std::complex<double> *b,
                int64_t ldb, std::complex<double> *c, int64_t ldc) const {
        check(h2_zoperator_apply(get(), op.get(), trans, nrhs, b, ldb, c, ldc, nullptr));
    }

    double logdet() const {
        double value = 0;
        check(h2_logdet(get(), &value));
        return value;
    }

    void save(const std::string &path) const { check(h2_save(get(), path.c_str())); }
    void load(const std::string &path) { check(h2_load(get(), path.c_str())); }

    std::string hint() const { return h2_hint(get()); }

private:
    template <class Scalar = double, class Kernel, class Call>
    void with_kernel(Kernel &kernel, Call call) const {
        detail::Callback<Kernel, Scalar> callback(kernel);
        const h2_status_t status = call(detail::Callback<Kernel, Scalar>::call, &callback);
        callback.trap.rethrow();
        check(status);
    }

    std::unique_ptr<detail::Progress> progress_;
    std::unique_ptr<h2_context, detail::Destroy> handle_;
};

} // namespace h2ulv

#endif
