// Modules and launches. Of the PTX only the declarations are read; what runs is the compiled source.
#include <cstring>
#include <map>
#include <sstream>

#include "kernel.h"
#include "stream.h"

using namespace standin;

namespace {

struct Module : Object {
    static constexpr const char *kind = "module";
    std::map<std::string, std::vector<size_t>> parameter_sizes; // of each entry
    std::map<std::string, CUfunction> functions;
};

struct Function : Object {
    static constexpr const char *kind = "function";
    explicit Function(const Kernel &kernel) : kernel(kernel) {}
    bool needs_destroying() const override { return false; }
    const Kernel &kernel;
};

// The words of the text, without comments; ")" and "[" are words of their own.
std::istringstream words_of(const char *text) {
    std::string words;
    for (const char *at = text; *at; ++at) {
        if (at[0] == '/' && at[1] == '/') at += std::strcspn(at, "\n") - 1;
        else if (*at == ')' || *at == '[') words += {' ', *at, ' '};
        else words += std::strchr("(],", *at) ? ' ' : *at;
    }
    return std::istringstream(words);
}

// Reads a list such as ".param .u64 a, .param .align 8 .b8 b[24])".
std::vector<size_t> read_parameter_sizes(std::istream &words) {
    std::vector<size_t> sizes;
    for (std::string word; words >> word && word != ")";) {
        unsigned number;
        if (std::sscanf(word.c_str(), ".%*1[usfb]%u", &number) == 1) sizes.push_back(number / 8);
        else if (word == "[" && !sizes.empty() && words >> number) sizes.back() *= number;
    }
    return sizes;
}

void read_ptx(const char *text, Module &module) {
    int major = 0, minor = 0, target = 0, address_size = 0;
    std::istringstream words = words_of(text);
    for (std::string word; words >> word;) {
        if (word == ".version" && words >> word) std::sscanf(word.c_str(), "%d.%d", &major, &minor);
        else if (word == ".target" && words >> word) std::sscanf(word.c_str(), "sm_%d", &target);
        else if (word == ".address_size") words >> address_size;
        else if (word == ".entry" && words >> word)
            module.parameter_sizes[word] = read_parameter_sizes(words);
    }
    if (major == 0 || target == 0 || address_size != 64)
        violation(CUDA_ERROR_INVALID_PTX, "the image is not 64-bit PTX");
    if (major * 10 + minor > newest_ptx)
        violation(CUDA_ERROR_UNSUPPORTED_PTX_VERSION, "PTX %d.%d is newer than the driver", major, minor);
    if (target > settings().capability)
        violation(CUDA_ERROR_INVALID_PTX, "sm_%d is newer than the device", target);
}

void require_within(const char *what, Dim3 size, const unsigned (&limit)[3]) {
    if (!size.x || !size.y || !size.z || size.x > limit[0] || size.y > limit[1] || size.z > limit[2])
        violation(CUDA_ERROR_INVALID_VALUE, "a %s of (%u, %u, %u) is empty or beyond the limit (%u, %u, %u)",
                  what, size.x, size.y, size.z, limit[0], limit[1], limit[2]);
}

} // namespace

CUresult cuModuleLoadData(CUmodule *handle, const void *image) {
    return call(__func__, needs_context, [&] {
        host_range("the image", address_of(image), 1);
        const auto module = std::make_shared<Module>();
        read_ptx(static_cast<const char *>(image), *module);
        open_handle(handle, module);
        ++counters().objects_made;
    });
}

CUresult cuModuleUnload(CUmodule handle) {
    return call(__func__, needs_context | always_acts, [&] {
        const auto module = find<Module>(handle);
        for (const auto &named : module->functions) close_handle(named.second);
        close_handle(handle);
    });
}

CUresult cuModuleGetFunction(CUfunction *function, CUmodule handle, const char *name) {
    return call(__func__, needs_context, [&] {
        const auto module = find<Module>(handle);
        const Kernel *kernel = compiled_kernel(name);
        if (!module->parameter_sizes.count(name))
            violation(CUDA_ERROR_NOT_FOUND, "the PTX declares no entry %s", name);
        if (!kernel) violation(CUDA_ERROR_NOT_FOUND, "the kernel source has no entry %s", name);
        if (module->parameter_sizes[name] != kernel->parameter_sizes)
            violation(CUDA_ERROR_INVALID_PTX, "the PTX and the source give %s different parameters", name);
        if (!module->functions.count(name))
            open_handle(&module->functions[name], std::make_shared<Function>(*kernel));
        *function = module->functions[name];
    });
}

CUresult cuLaunchKernel(CUfunction function, unsigned grid_x, unsigned grid_y, unsigned grid_z,
                        unsigned block_x, unsigned block_y, unsigned block_z, unsigned shared_bytes,
                        CUstream handle, void **parameters, void **extra) {
    return call(__func__, needs_context, [&] {
        const Kernel &kernel = find<Function>(function)->kernel;
        const StreamRef stream = find_stream(handle);
        const Dim3 grid{grid_x, grid_y, grid_z}, block{block_x, block_y, block_z};
        require_within("grid", grid, max_grid);
        require_within("block", block, max_block);
        REQUIRE(block_x * block_y * block_z <= max_threads_per_block);
        REQUIRE(shared_bytes == 0 && extra == nullptr);
        REQUIRE(parameters != nullptr || kernel.parameter_sizes.empty());
        enqueue(stream, [=, &context = current_context(), name = kernel.name, run = kernel.bind(parameters)] {
            find_in_any_context<Function>(function); // its module must still be loaded
            Launch launch{context, name, grid, block};
            run(launch);
        });
        ++counters().launches;
    });
}
