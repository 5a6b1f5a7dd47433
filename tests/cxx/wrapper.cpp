// h2ulv.hpp: both kinds of kernel, exceptions from any thread, and ownership.
#include <atomic>
#include <cmath>
#include <h2ulv.hpp>
#include <vector>

#include "../support/check.h"

namespace {

using Vector = std::vector<double>;
const int64_t n = 1500;
const double tolerance = 1e-6;

struct Thrown {
    int code;
};

double position(int64_t i) { return std::fmod(0.6180339887498949 * i, 1.0); }

double entry(int64_t i, int64_t j) {
    return 1 / (1 + 30 * std::fabs(position(i) - position(j))) + (i == j);
}

template <class Function> Vector tabulate(int64_t count, Function function) {
    Vector values;
    for (int64_t i = 0; i < count; i++) values.push_back(function(i));
    return values;
}

const Vector points = tabulate(n, position);
const Vector solution = tabulate(n, [](int64_t i) { return std::sin(1.0 * i * i); });

Vector times_matrix(const Vector &x) {
    return tabulate(n, [&](int64_t i) {
        double sum = 0;
        for (int64_t j = 0; j < n; j++) sum += entry(i, j) * x[j];
        return sum;
    });
}

const Vector b = times_matrix(solution);

double distance(const Vector &x, const Vector &y) {
    double error = 0, norm = 0;
    for (int64_t i = 0; i < n; i++) error += std::pow(x[i] - y[i], 2), norm += y[i] * y[i];
    return std::sqrt(error / norm);
}

double residual(const h2ulv::Solver &solver) {
    Vector x = b;
    solver.potrs(n, 1, x.data(), n);
    return distance(times_matrix(x), b);
}

h2ulv::Solver threaded_solver() {
    h2ulv::Solver solver;
    solver.set_tolerance(tolerance);
    solver.check(h2_set_num_threads(solver.get(), 4));
    solver.check(h2_set_leaf_size(solver.get(), 100));
    return solver;
}

template <class Work> int code_thrown_by(Work work) {
    try {
        work();
    } catch (const Thrown &thrown) {
        return thrown.code;
    } catch (const h2ulv::Error &error) {
        return error.status();
    }
    return 0;
}

void test_kernels() {
    h2ulv::Solver solver = threaded_solver();
    solver.potrf(n, 1, points.data(), 1, entry);
    CHECK_AT_MOST(residual(solver), tolerance);
    const auto blocks = [](int64_t m, const int64_t *rows, int64_t count, const int64_t *cols,
                           double *block, int64_t ld) {
        for (int64_t k = 0; k < m * count; k++)
            block[k % m + k / m * ld] = entry(rows[k % m], cols[k / m]);
    };
    solver.potrf(n, 1, points.data(), 1, blocks);
    CHECK_AT_MOST(residual(solver), tolerance);

    Vector x = solution;
    solver.trmm('T', n, 1, x.data(), n);
    solver.trmm('N', n, 1, x.data(), n);
    CHECK_AT_MOST(distance(x, b), tolerance);
    solver.trsm('N', n, 1, x.data(), n);
    solver.trsm('T', n, 1, x.data(), n);
    CHECK_AT_MOST(distance(x, solution), 1e-11);
    x.assign(n, 0);
    solver.porfs(n, 1, blocks, b.data(), n, x.data(), n);
    CHECK_AT_MOST(distance(times_matrix(x), b), 1e-13);

    const double small[] = {4, 2, NAN, 4};
    solver.potrf_dense('L', 2, small, 2);
    CHECK_AT_MOST(std::fabs(solver.logdet() - std::log(12.0)), 1e-14);
}

void test_exceptions() {
    h2ulv::Solver solver = threaded_solver();
    std::atomic<long> left(0);
    const auto failing = [&](int64_t i, int64_t j) {
        if (--left < 0) throw Thrown{-7};
        return entry(i, j);
    };
    for (long entries : {0, 5000, 200000}) {
        left = entries;
        CHECK_EQUAL(code_thrown_by([&] { solver.potrf(n, 1, points.data(), 1, failing); }), -7);
        CHECK_EQUAL(code_thrown_by([&] { solver.logdet(); }), H2_NOT_FACTORED);
    }

    solver.set_progress([](h2_phase_t, double) { throw Thrown{-8}; });
    h2ulv::Solver moved = std::move(solver);
    CHECK_EQUAL(code_thrown_by([&] { moved.potrf(n, 1, points.data(), 1, entry); }), -8);
    CHECK_EQUAL(code_thrown_by([&] { solver.logdet(); }), H2_INVALID_VALUE);
    moved.set_progress(nullptr);
    moved.potrf(n, 1, points.data(), 1, entry);
    Vector x(n);
    CHECK_EQUAL(code_thrown_by([&] { moved.porfs(n, 1, failing, b.data(), n, x.data(), n); }), -7);
    CHECK_AT_MOST(residual(moved), tolerance);

    std::string message;
    try {
        moved.check(h2_set_leaf_size(moved.get(), -42));
    } catch (const std::exception &error) {
        message = error.what();
    }
    CHECK(message.find("-42") != std::string::npos);
}

void test_triangle_and_check() {
    h2ulv::Solver solver = threaded_solver();
    solver.set_triangle('L');
    solver.set_check(H2_CHECK_SAMPLED);
    solver.potrf(n, 1, points.data(), 1,
                 [](int64_t i, int64_t j) { return i < j ? NAN : entry(i, j); });
    CHECK_AT_MOST(residual(solver), tolerance);
    double share = 1;
    solver.check(h2_get_stat(solver.get(), H2_STAT_CHECKED_SHARE, &share));
    CHECK(share < 1 && solver.hint().empty());
}

void test_operator() {
    h2ulv::Solver solver = threaded_solver();
    h2ulv::Operator op;
    solver.potrf(n, 1, points.data(), 1, entry);
    solver.set_tolerance(1e-11);
    solver.compress(n, n, 1, points.data(), 1, points.data(), 1, entry, op);
    Vector product(n), x(n);
    solver.apply(op, 'T', 1, solution.data(), n, product.data(), n);
    CHECK_AT_MOST(distance(product, b), 1e-10);
    solver.porfs_operator(n, 1, op, b.data(), n, x.data(), n, 1e-9);
    CHECK_AT_MOST(distance(times_matrix(x), b), 1e-9);
}

// Leaving out the last unknown ties the calls to each other and to known values.
void test_inference() {
    h2ulv::Solver solver = threaded_solver();
    const int64_t last = n - 1;
    double mean = 0, variance = 0, dlogdet = 0, dquadratic = 0, quadratic = 0;
    solver.potrf(last, 1, points.data(), 1, entry);
    solver.predict(last, 1, 1, points.data(), 1, entry, b.data(), 1e-5, &mean, &variance);
    CHECK_AT_MOST(std::fabs(b[last] - mean - solution[last] * variance), 1e-4);

    Vector diagonal(n), inverse(n * n);
    solver.potrf(n, 1, points.data(), 1, entry);
    solver.potri_diagonal(n, entry, 1e-4, diagonal.data());
    solver.potri('L', n, inverse.data(), n);
    CHECK_AT_MOST(std::fabs(diagonal[last] * variance - 1), 2e-4);
    CHECK_AT_MOST(std::fabs(inverse.back() * variance - 1), 2e-4);

    solver.derivatives(n, 1, points.data(), 1, entry, entry, b.data(), &dlogdet, &dquadratic);
    for (int64_t i = 0; i < n; i++) quadratic += b[i] * solution[i];
    CHECK_AT_MOST(std::hypot(dlogdet - n, dquadratic + quadratic), 0.005 * std::sqrt(n));
    int code = 0;
    try {
        solver.derivatives(
            n, 1, points.data(), 1, entry, [](int64_t, int64_t) -> double { throw Thrown{7}; },
            nullptr, &dlogdet, nullptr);
    } catch (const Thrown &thrown) {
        code = thrown.code;
    }
    CHECK_EQUAL(code, 7);
}

} // namespace

int main() {
    static_assert(!std::is_copy_constructible<h2ulv::Solver>::value, "a handle has one owner");
    test_kernels();
    test_exceptions();
    test_triangle_and_check();
    test_operator();
    test_inference();
    return finish_checks("cxx-wrapper");
}
