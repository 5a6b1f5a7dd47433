// Compiles the kernel source into the stand-in. The build writes kernel_source.h, which holds
// the source and lists its entries as KERNEL_ENTRIES.
#include <cstring>
#include <tuple>

#include "kernel_shim.h"

namespace standin::shim {

#include "kernel_source.h"

template <class T> T argument(const void *parameter) {
    static_assert(!std::is_pointer_v<T>, "a device pointer must be a Global<T>");
    host_range("a kernel parameter", address_of(parameter), sizeof(T));
    T value;
    std::memcpy(&value, parameter, sizeof value);
    return value;
}

template <class... Parameters, size_t... Index>
std::tuple<Parameters...> copy_arguments([[maybe_unused]] void **parameters, std::index_sequence<Index...>) {
    return {argument<Parameters>(parameters[Index])...};
}

template <class... Parameters> Kernel describe(const char *name, void (*entry)(Parameters...)) {
    const auto bind = [entry](void **parameters) {
        const auto arguments =
            copy_arguments<Parameters...>(parameters, std::index_sequence_for<Parameters...>());
        return [entry, arguments](Launch &launch) {
            running = &launch;
            run_grid(launch, [&] { std::apply(entry, arguments); });
        };
    };
    return {name, {sizeof(Parameters)...}, bind};
}

} // namespace standin::shim

const standin::Kernel *standin::compiled_kernel(const std::string &name) {
#define ENTRY(entry) shim::describe(#entry, shim::entry),
    static const auto *const kernels = new std::vector<Kernel>{KERNEL_ENTRIES};
    for (const Kernel &kernel : *kernels)
        if (name == kernel.name) return &kernel;
    return nullptr;
}
