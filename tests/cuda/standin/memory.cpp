#include "memory.h"

#include <algorithm>
#include <cstring>
#include <map>

namespace standin {
namespace {

// Leaves room for a stray address on either side, and is aligned to the promised 256 bytes only.
constexpr CUdeviceptr offset_in_slot = (CUdeviceptr{1} << 32) + 256;
constexpr size_t largest_allocation = size_t{1} << (slot_bits - 1);

struct Pinned : std::map<CUdeviceptr, std::shared_ptr<Allocation>, std::greater<>> {};

std::unique_ptr<Allocation> allocate(size_t size) {
    require(size > 0, "a size above zero");
    Malloced<char> bytes(static_cast<char *>(size <= largest_allocation ? std::malloc(size) : nullptr),
                         std::free);
    if (!bytes) throw Failure{CUDA_ERROR_OUT_OF_MEMORY};
    std::memset(bytes.get(), 0xff, size); // NaN as a double, -1 as an integer, wild as a pointer
    return std::unique_ptr<Allocation>(
        new Allocation{current_context(), address_of(bytes.get()), size, std::move(bytes)});
}

Allocation &allocate_pinned(void **pointer, size_t size) {
    const std::shared_ptr<Allocation> allocation = allocate(size);
    immortal<Pinned>()[allocation->start] = allocation;
    counters().live_host_bytes += size;
    *pointer = allocation->bytes.get();
    return *allocation;
}

void free_device(Allocation &allocation) {
    allocation.context.used_bytes -= allocation.size;
    counters().live_bytes -= allocation.size;
    slots[slot_of(allocation.start)].reset();
}

void free_pinned(CUdeviceptr start) {
    counters().live_host_bytes -= immortal<Pinned>().extract(start).mapped()->size;
}

uint64_t available_bytes() {
    return settings().capacity - std::min(settings().capacity, current_context().used_bytes);
}

Allocation &allocate_on_device(CUdeviceptr *address, size_t bytes) {
    if (bytes > available_bytes()) throw Failure{CUDA_ERROR_OUT_OF_MEMORY};
    const CUdeviceptr start = ((first_slot + slots.size()) << slot_bits) + offset_in_slot;
    *address = slots.emplace_back(allocate(bytes))->start = start;
    current_context().used_bytes += bytes;
    ++counters().allocations;
    counters().live_bytes += bytes;
    counters().peak_bytes = std::max(counters().peak_bytes, counters().live_bytes);
    return *slots.back();
}

std::shared_ptr<Allocation> pinned_at(CUdeviceptr address) {
    const auto found = immortal<Pinned>().lower_bound(address);
    return found != immortal<Pinned>().end() && found->second->holds(address, 1) ? found->second : nullptr;
}

const Allocation *any_allocation_at(CUdeviceptr address) {
    const Allocation *allocation = allocation_in_slot(address);
    return allocation && allocation->holds(address, 1) ? allocation : pinned_at(address).get();
}

void require_inside(const Allocation &allocation, const char *what, CUdeviceptr address, size_t length) {
    if (!allocation.holds(address, length))
        violation(CUDA_ERROR_INVALID_VALUE,
                  "%s is out of bounds: %zu bytes at offset %lld of an allocation of %zu", what, length,
                  static_cast<long long>(address - allocation.start), allocation.size);
}

void write_attribute(void *value, int attribute, CUdeviceptr address) {
    const Allocation *known = any_allocation_at(address);
    const bool on_device = known && is_device_address(address);
    const bool is_managed = known && known->is_managed;
    const auto write = [&](auto answer, decltype(answer) if_unknown = {}) {
        std::memcpy(value, known ? &answer : &if_unknown, sizeof answer);
    };
    switch (attribute) {
    case CU_POINTER_ATTRIBUTE_CONTEXT:
        return write(address_of(known && !known->is_from_pool ? known->context.handle() : nullptr));
    case CU_POINTER_ATTRIBUTE_MEMORY_TYPE:
        return write(int(on_device || is_managed ? CU_MEMORYTYPE_DEVICE : CU_MEMORYTYPE_HOST));
    case CU_POINTER_ATTRIBUTE_DEVICE_POINTER: return write(address);
    case CU_POINTER_ATTRIBUTE_HOST_POINTER: return write(on_device ? 0 : address);
    case CU_POINTER_ATTRIBUTE_IS_MANAGED: return write(int(is_managed));
    case CU_POINTER_ATTRIBUTE_DEVICE_ORDINAL:
        return write(known ? known->context.device() : 0, -2); // CU_DEVICE_INVALID
    case CU_POINTER_ATTRIBUTE_RANGE_START_ADDR: return write(known ? known->start : 0);
    case CU_POINTER_ATTRIBUTE_RANGE_SIZE: return write(known ? known->size : 0);
    }
    violation(CUDA_ERROR_NOT_SUPPORTED, "the stand-in lacks pointer attribute %d", attribute);
}

} // namespace

Allocation &managed_range(const Context &context, const char *what, CUdeviceptr address, size_t length,
                          size_t alignment) {
    if (const auto known = pinned_at(address); known && known->is_managed && address % alignment == 0) {
        require_inside(*known, what, address, length);
        return *known;
    }
    if (!is_device_address(address))
        violation(CUDA_ERROR_INVALID_VALUE, "%s at %#llx is not device memory", what, address);
    const Allocation *allocation = allocation_in_slot(address);
    if (!allocation)
        violation(CUDA_ERROR_INVALID_VALUE, "%s at %#llx is used after it was freed", what, address);
    require_owner(allocation->context, context, what);
    require_inside(*allocation, what, address, length);
    violation(CUDA_ERROR_INVALID_VALUE, "%s at %#llx is not aligned to %zu bytes", what, address, alignment);
}

std::shared_ptr<Allocation> host_range(const char *what, CUdeviceptr address, size_t length) {
    if (address == 0 || is_device_address(address))
        violation(CUDA_ERROR_INVALID_VALUE, "%s at %#llx is not host memory", what, address);
    auto pinned = pinned_at(address);
    if (pinned) require_inside(*pinned, what, address, length);
    return pinned;
}

void forget_stamps() {
    for (const auto &allocation : slots)
        if (allocation) allocation->stamps.reset();
    for (const auto &[start, allocation] : immortal<Pinned>()) allocation->stamps.reset();
}

size_t free_all(const Context &context) {
    size_t count = 0;
    for (const auto &allocation : slots) {
        if (!allocation || &allocation->context != &context) continue;
        free_device(*allocation);
        ++count;
    }
    for (const auto &[start, allocation] : Pinned(immortal<Pinned>())) {
        if (&allocation->context != &context) continue;
        free_pinned(start);
        ++count;
    }
    return count;
}

} // namespace standin

using namespace standin;

CUresult cuMemAlloc_v2(CUdeviceptr *address, size_t bytes) {
    return call(__func__, needs_context, [&] { allocate_on_device(address, bytes); });
}

// The memory is there at once. It differs only in naming no context when it is asked.
CUresult cuMemAllocAsync(CUdeviceptr *address, size_t bytes, CUstream) {
    return call(__func__, needs_context, [&] { allocate_on_device(address, bytes).is_from_pool = true; });
}

// It lies at a host address. Queued work changes it only when it runs.
CUresult cuMemAllocManaged(CUdeviceptr *address, size_t bytes, unsigned flags) {
    return call(__func__, needs_context, [&] {
        REQUIRE(flags == CU_MEM_ATTACH_GLOBAL);
        void *pointer;
        allocate_pinned(&pointer, bytes).is_managed = true;
        *address = address_of(pointer);
    });
}

// The manual says only that freeing may synchronize, so here it does not.
CUresult cuMemFree_v2(CUdeviceptr address) {
    return call(__func__, needs_context | always_acts, [&] {
        Allocation &allocation = device_range(current_context(), "the pointer", address, 1);
        require(address == allocation.start, "the start of an allocation");
        if (allocation.is_managed) free_pinned(address);
        else free_device(allocation);
    });
}

CUresult cuMemGetInfo_v2(size_t *available, size_t *total) {
    return call(__func__, needs_context, [&] {
        *available = available_bytes();
        *total = settings().capacity;
    });
}

CUresult cuMemAllocHost_v2(void **pointer, size_t bytes) {
    return call(__func__, needs_context, [&] { allocate_pinned(pointer, bytes); });
}

CUresult cuMemHostAlloc(void **pointer, size_t bytes, unsigned flags) {
    return call(__func__, needs_context, [&] {
        REQUIRE(flags < 8);
        allocate_pinned(pointer, bytes);
    });
}

CUresult cuMemFreeHost(void *pointer) {
    return call(__func__, needs_context | always_acts, [&] {
        require(immortal<Pinned>().count(address_of(pointer)), "the start of a live pinned allocation");
        free_pinned(address_of(pointer));
    });
}

CUresult cuPointerGetAttribute(void *value, int attribute, CUdeviceptr address) {
    return call(__func__, needs_init, [&] {
        const bool lacks_host_pointer =
            attribute == CU_POINTER_ATTRIBUTE_HOST_POINTER && is_device_address(address);
        if (!any_allocation_at(address) || lacks_host_pointer) throw Answer{CUDA_ERROR_INVALID_VALUE};
        write_attribute(value, attribute, address);
    });
}

CUresult cuPointerGetAttributes(unsigned count, int *attributes, void **values, CUdeviceptr address) {
    return call(__func__, needs_init, [&] {
        for (unsigned i = 0; i < count; ++i) write_attribute(values[i], attributes[i], address);
    });
}
