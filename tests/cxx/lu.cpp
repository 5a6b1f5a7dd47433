// h2ulv.hpp's calls for LU, with double and with std::complex<double>.
#include <cmath>
#include <cstdio>
#include <h2ulv.hpp>
#include <vector>

#include "../support/check.h"

namespace {

using Complex = std::complex<double>;
const int64_t n = 800;

double position(int64_t i) { return std::fmod(0.6180339887498949 * i, 1.0); }

Complex wave(int64_t i, int64_t j) {
    const double ahead = position(i) - position(j);
    return std::polar(1 + ahead / 2, 3 * ahead) / (1 + 30 * std::fabs(ahead)) + 2.0 * (i == j);
}

double real_wave(int64_t i, int64_t j) { return wave(i, j).real(); }

template <class Scalar, class Entry> double residual(Entry entry, const std::vector<Scalar> &x) {
    double squares = 0;
    for (int64_t i = 0; i < n; i++) {
        Scalar rest = 1;
        for (int64_t j = 0; j < n; j++) rest -= entry(i, j) * x[j];
        squares += std::norm(rest);
    }
    return std::sqrt(squares / n);
}

void test_real(h2ulv::Solver &solver, const double *points) {
    const std::vector<double> ones(n, 1);
    std::vector<double> x = ones;
    solver.getrf(n, 1, points, 1, real_wave);
    solver.getrs('N', n, 1, x.data(), n);
    CHECK_AT_MOST(residual(real_wave, x), 1e-6);
    solver.gerfs('T', n, 1, real_wave, ones.data(), n, x.data(), n);
    CHECK_AT_MOST(residual([](int64_t i, int64_t j) { return real_wave(j, i); }, x), 1e-13);
    h2ulv::Operator op;
    solver.compress(n, n, 1, points, 1, points, 1, real_wave, op);
    solver.gerfs_operator('N', n, 1, op, ones.data(), n, x.data(), n);
    CHECK_AT_MOST(residual(real_wave, x), 1e-6);

    const double flip[] = {0, 2, 3, 0}, twins[] = {1, 1, 1, 1};
    solver.getrf_dense(2, flip, 2);
    CHECK(solver.slogdet().first == -1 && std::fabs(solver.slogdet().second - std::log(6)) < 1e-14);
    CHECK_AT_MOST(std::fabs(solver.gecon() - 2.0 / 3), 1e-14);
    h2_status_t status = H2_SUCCESS;
    try {
        solver.getrf_dense(2, twins, 2);
    } catch (const h2ulv::Error &error) {
        status = error.status();
    }
    CHECK_EQUAL(status, H2_SINGULAR);
}

void test_complex(h2ulv::Solver &solver, const double *points) {
    const std::vector<Complex> ones(n, 1);
    std::vector<Complex> x = ones, product(n);
    solver.zgetrf(n, 1, points, 1, wave);
    solver.zgetrs('C', n, 1, x.data(), n);
    CHECK_AT_MOST(residual([](int64_t i, int64_t j) { return std::conj(wave(j, i)); }, x), 1e-6);
    const auto block = [](int64_t height, const int64_t *rows, int64_t width, const int64_t *cols,
                          Complex *out, int64_t ld) {
        for (int64_t j = 0; j < width; j++)
            for (int64_t i = 0; i < height; i++) out[i + j * ld] = wave(rows[i], cols[j]);
    };
    solver.zgerfs('N', n, 1, block, ones.data(), n, x.data(), n);
    CHECK_AT_MOST(residual(wave, x), 1e-13);
    h2ulv::Operator op;
    solver.zcompress(n, n, 1, points, 1, points, 1, wave, op);
    solver.zapply(op, 'N', 1, x.data(), n, product.data(), n);
    CHECK_AT_MOST(std::abs(product[7] - 1.0), 1e-6);
    x = product;
    solver.zgerfs_operator('N', n, 1, op, ones.data(), n, x.data(), n);
    CHECK_AT_MOST(residual(wave, x), 1e-6);

    const Complex entry(0, -2);
    solver.zgetrf_dense(1, &entry, 1);
    CHECK_AT_MOST(std::abs(solver.zslogdet().first * std::exp(solver.zslogdet().second) - entry),
                  1e-14);
    int code = 0;
    try {
        solver.zgetrf(n, 1, points, 1, [](int64_t, int64_t) -> Complex { throw 7; });
    } catch (int thrown) {
        code = thrown;
    }
    CHECK_EQUAL(code, 7);
}

void test_saving(h2ulv::Solver &solver, const double *points, const std::string &path) {
    solver.getrf(n, 1, points, 1, real_wave);
    solver.save(path);
    h2ulv::Solver loaded;
    loaded.load(path);
    CHECK(!std::remove(path.c_str()));
    h2_status_t status = H2_SUCCESS;
    try {
        loaded.load(path);
    } catch (const h2ulv::Error &error) {
        status = error.status();
    }
    CHECK_EQUAL(status, H2_IO_FAILED);
    std::vector<double> x(n, 1);
    loaded.getrs('N', n, 1, x.data(), n);
    CHECK_AT_MOST(residual(real_wave, x), 1e-6);
}

} // namespace

int main(int, char **argv) {
    std::vector<double> points;
    for (int64_t i = 0; i < n; i++) points.push_back(position(i));
    h2ulv::Solver solver;
    solver.check(h2_set_leaf_size(solver.get(), 50));
    test_real(solver, points.data());
    test_complex(solver, points.data());
    test_saving(solver, points.data(), std::string(argv[0]) + ".h2f");
    return finish_checks("cxx-lu");
}
