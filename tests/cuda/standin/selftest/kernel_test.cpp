// Modules and launches, with the kernels of sample_kernels.cu.
#include "fixture.h"

namespace {

const std::string header = ".version 8.7\n.target sm_52\n.address_size 64\n";
const std::string entries = R"(
.visible .entry pad_blocks(.param .u64 pad_blocks_param_0, .param .u32 pad_blocks_param_1) { ret; }
.visible .entry add_strided(.param .u64 to, .param .align 8 .b8 from[8], .param .u32 stride) { ret; }
.visible .entry rotate(.param .u64 to, .param .u64 from, .param .u32 waiting) { ret; }
.visible .entry only_in_ptx() { ret; }
// .entry commented_out()
)";

struct Block {
    double *from, *to;
    int rows, columns, ld;
};

CUmodule module;

CUfunction open_kernel(const char *name, int device = 0) {
    open_device(device);
    CUfunction function;
    OK(cuModuleLoadData(&module, (header + entries).c_str()));
    OK(cuModuleGetFunction(&function, module, name));
    return function;
}

int add_strided(CUfunction function, double *to, double *from, int stride, unsigned blocks = 2) {
    void *parameters[] = {&to, &from, &stride};
    return cuLaunchKernel(function, blocks, 1, 1, 2, 1, 1, 0, nullptr, parameters, nullptr);
}

} // namespace

TEST(a_kernel_runs_later_with_the_arguments_of_its_launch) {
    const CUfunction function = open_kernel("pad_blocks");
    double *from = upload({2, 3, 4, 5}), *to = fresh(18);
    Block *blocks = upload<Block>({{from, to, 2, 2, 2}, {from + 1, to + 9, 1, 2, 2}});
    int padded = 3;
    void *parameters[] = {&blocks, &padded};
    OK(cuLaunchKernel(function, 2, 1, 1, 2, 4, 1, 0, nullptr, parameters, nullptr));
    padded = 0;
    CHECK(std::isnan(download(to, 1, new_stream())[0]));
    CHECK(download(to, 18) == Values{2, 3, 0, 4, 5, 0, 0, 0, 1, 3, 0, 0, 5, 1, 0, 0, 0, 1});
    CHECK(cuda_standin_counters().launches == 1);
}

TEST(the_image_must_suit_the_device_and_the_source) {
    CUfunction function = open_kernel("pad_blocks");
    REFUSED(cuModuleGetFunction(&function, module, "pad"), CUDA_ERROR_NOT_FOUND, "PTX declares no");
    REFUSED(cuModuleGetFunction(&function, module, "commented_out"), CUDA_ERROR_NOT_FOUND, "PTX declares no");
    REFUSED(cuModuleGetFunction(&function, module, "only_in_ptx"), CUDA_ERROR_NOT_FOUND, "source has no");
    OK(cuModuleLoadData(&module, (header + ".entry pad_blocks(.param .u64 a, .param .u64 b)").c_str()));
    REFUSED(cuModuleGetFunction(&function, module, "pad_blocks"), CUDA_ERROR_INVALID_PTX,
            "different parameters");
    REFUSED(cuModuleGetFunction(&function, module, "add_strided"), CUDA_ERROR_NOT_FOUND, "PTX declares no");
    REFUSED(cuModuleLoadData(&module, entries.c_str()), CUDA_ERROR_INVALID_PTX, "not 64-bit PTX");
    REFUSED(cuModuleLoadData(&module, (header + ".target sm_90").c_str()), CUDA_ERROR_INVALID_PTX, "sm_90");
    REFUSED(cuModuleLoadData(&module, (header + ".version 8.8").c_str()), CUDA_ERROR_UNSUPPORTED_PTX_VERSION,
            "8.8");
}

TEST(launch_limits_hold) {
    const CUfunction function = open_kernel("add_strided");
    INVALID(add_strided(function, nullptr, nullptr, 1, 0), "grid");
    INVALID(cuLaunchKernel(function, 1, 65536, 1, 1, 1, 1, 0, nullptr, nullptr, nullptr), "grid");
    INVALID(cuLaunchKernel(function, 1, 1, 1, 1, 1, 65, 0, nullptr, nullptr, nullptr), "block");
    INVALID(cuLaunchKernel(function, 1, 1, 1, 32, 33, 1, 0, nullptr, nullptr, nullptr),
            "max_threads_per_block");
    void *values_for_pointers[] = {fresh(1), fresh(1), fresh(1)};
    INVALID(cuLaunchKernel(function, 1, 1, 1, 1, 1, 1, 0, nullptr, values_for_pointers, nullptr),
            "not host memory");
}

TEST(a_module_must_outlive_its_launches) {
    const CUfunction function = open_kernel("add_strided");
    OK(add_strided(function, fresh(4), fresh(4), 1));
    OK(cuModuleUnload(module));
    CHECK(cuda_standin_counters().live_handles == 1);
    REFUSED(add_strided(function, nullptr, nullptr, 1), CUDA_ERROR_INVALID_HANDLE, "not a live function");
    REFUSED(cuCtxSynchronize(), CUDA_ERROR_ILLEGAL_ADDRESS, "not a live function");
}

TEST(a_kernels_accesses_are_checked) {
    cuda_standin_set_device_count(3);
    CUfunction function = open_kernel("add_strided", 0);
    FAULTS(add_strided(function, fresh(3), fresh(4), 1), "add_strided is out of bounds");
    function = open_kernel("add_strided", 1);
    FAULTS(add_strided(function, fresh(4), fresh(3), 1), "add_strided is out of bounds");
    function = open_kernel("add_strided", 2);
    double host[4] = {};
    FAULTS(add_strided(function, fresh(4), host, 1), "not device memory");
}

TEST(races_between_threads_are_found) {
    cuda_standin_set_device_count(3);
    CUfunction function = open_kernel("add_strided", 0);
    double *x = upload({1, 2, 3, 4, 5});
    OK(add_strided(function, x, x, 1));
    OK(add_strided(function, x + 1, x + 1, 1));
    CHECK(download(x, 5) == Values{2, 8, 12, 16, 10});
    FAULTS(add_strided(function, x, fresh(4), 0), "thread (1, 0, 0) of block (0, 0, 0) writes");
    function = open_kernel("add_strided", 1);
    x = fresh(6);
    FAULTS(add_strided(function, x + 2, x, 1), "thread (0, 0, 0) of block (1, 0, 0) reads");
    function = open_kernel("add_strided", 2);
    x = fresh(6);
    FAULTS(add_strided(function, x, x + 2, 1), "thread (0, 0, 0) of block (1, 0, 0) writes");
}

TEST(a_barrier_orders_the_threads_of_its_block) {
    cuda_standin_set_device_count(3);
    CUfunction function = open_kernel("rotate", 0);
    double *x = upload({1, 2, 3, 4, 5, 6});
    OK(add_strided(function, x, x, 2));
    CHECK(download(x, 4) == Values{2, 1, 4, 3});
    FAULTS(add_strided(function, x + 2, x, 2), "of block (1, 0, 0) reads");
    function = open_kernel("rotate", 1);
    x = fresh(4);
    FAULTS(add_strided(function, x, x, 0), "thread (1, 0, 0) of block (0, 0, 0) reads");
    function = open_kernel("rotate", 2);
    FAULTS(add_strided(function, fresh(4), fresh(4), 1), "not all threads reach");
}
