// The C++ form of the device callback.
#include <stdexcept>
#include <vector>

#include "../support/check.h"
#include "h2ulv.hpp"
#include "standin/cuda_api.h"

int main() {
    h2ulv::Solver solver;
    solver.check(h2_set_backend(solver.get(), H2_BACKEND_CUDA));
    const auto address = [](const void *pointer) { return reinterpret_cast<CUdeviceptr>(pointer); };
    const double x = 0, four = 4;
    double b = 6;
    solver.potrf_device(
        1, 1, &x, 1,
        [&](int64_t count, const int64_t *, const int64_t *, double *values, void *stream) {
            const std::vector<double> entries(count, four);
            if (cuMemcpyHtoDAsync_v2(address(values), entries.data(), count * sizeof four,
                                     static_cast<CUstream>(stream)))
                throw std::runtime_error("no copy");
        });
    solver.potrs(1, 1, &b, 1);
    CHECK_EQUAL(b, 1.5);

    bool is_rethrown = false;
    try {
        solver.potrf_device(1, 1, &x, 1,
                            [](int64_t, const int64_t *, const int64_t *, double *, void *) {
                                throw std::domain_error("stop");
                            });
    } catch (const std::domain_error &) {
        is_rethrown = true;
    }
    CHECK(is_rethrown);
    return finish_checks("cuda wrapper");
}
