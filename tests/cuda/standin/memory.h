// Device and pinned allocations, and the way from a device address to the bytes behind it.
#pragma once

#include <cstdlib>
#include <vector>

#include "context.h"

namespace standin {

template <class T> using Malloced = std::unique_ptr<T[], decltype(&std::free)>;

// The workers that last wrote and read four bytes.
struct Stamp {
    uint32_t writer, reader;
};

struct Allocation {
    Context &context;
    CUdeviceptr start;
    size_t size;
    Malloced<char> bytes;
    Malloced<uint64_t> marks{nullptr, std::free}; // see Footprint
    Malloced<Stamp> stamps{nullptr, std::free};   // see Races
    bool is_from_pool = false, is_managed = false;
    char *at(CUdeviceptr address) const { return bytes.get() + (address - start); }
    bool holds(CUdeviceptr address, size_t length) const {
        return address - start < size && length <= size - (address - start);
    }
};

// Every allocation has a slot of addresses to itself, never reused, above all that a process can
// map. So the host faults on them, and finding an allocation is one shift.
constexpr int slot_bits = 36;
constexpr CUdeviceptr first_slot = CUdeviceptr{1} << (55 - slot_bits);
struct Slots : std::vector<std::unique_ptr<Allocation>> {};
// Made when the library is loaded, since every access of a kernel asks for it.
inline Slots &slots = immortal<Slots>();

inline CUdeviceptr address_of(const void *pointer) { return reinterpret_cast<uintptr_t>(pointer); }
inline size_t slot_of(CUdeviceptr address) { return (address >> slot_bits) - first_slot; }
inline bool is_device_address(CUdeviceptr address) { return slot_of(address) < slots.size(); }
inline Allocation *allocation_in_slot(CUdeviceptr address) {
    return is_device_address(address) ? slots[slot_of(address)].get() : nullptr;
}

// Any context may use managed memory. Every other range that gets here is a violation.
Allocation &managed_range(const Context &, const char *what, CUdeviceptr, size_t length, size_t alignment);

// The live allocation of this context that holds all of the range. `alignment` is a power of two.
inline Allocation &device_range(const Context &context, const char *what, CUdeviceptr address, size_t length,
                                size_t alignment = 1) {
    Allocation *allocation = allocation_in_slot(address);
    if (!allocation || &allocation->context != &context || !allocation->holds(address, length) ||
        (address & (alignment - 1)))
        return managed_range(context, what, address, length, alignment);
    return *allocation;
}

// The pinned allocation that holds all of a host range, or null if the range is pageable.
std::shared_ptr<Allocation> host_range(const char *what, CUdeviceptr address, size_t length);

void forget_stamps();

// Returns how many allocations there were.
size_t free_all(const Context &context);

} // namespace standin
