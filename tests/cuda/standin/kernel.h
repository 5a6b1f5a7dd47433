// A kernel compiled as C++, and the launch that it runs in.
#pragma once

#include "races.h"

namespace standin {

struct Dim3 {
    unsigned x, y, z;
};

struct Launch {
    const Context &context;
    const char *name;
    Dim3 grid, block;
    Dim3 block_index{}, thread_index{};
    Races races{};
};

// Runs `thread` for every thread of every block, each as far as the next barrier.
void run_grid(Launch &launch, const std::function<void()> &thread);
void barrier();

struct Kernel {
    const char *name;
    std::vector<size_t> parameter_sizes;
    // Copies the arguments, and returns what runs every thread with them.
    std::function<std::function<void(Launch &)>(void **parameters)> bind;
};

// Null if the kernel source has no such entry.
const Kernel *compiled_kernel(const std::string &name);

} // namespace standin
