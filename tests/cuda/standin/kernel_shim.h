// What lets CUDA source compile as C++. README.md gives the convention that the source follows.
#pragma once

#include <cmath>
#include <cstring>
#include <type_traits>
#include <utility>

#include "kernel.h"

namespace standin::shim {

// One launch runs at a time, under the lock that every call holds.
static Launch *running;

[[noreturn, gnu::cold]] inline void refuse_race(CUdeviceptr address, Access access) {
    const Dim3 thread = running->thread_index, block = running->block_index;
    violation(CUDA_ERROR_ILLEGAL_ADDRESS,
              "%s has a race: thread (%u, %u, %u) of block (%u, %u, %u) %s %#llx, which another thread %s",
              running->name, thread.x, thread.y, thread.z, block.x, block.y, block.z,
              access == writes ? "writes" : "reads", address,
              access == writes ? "reads or writes" : "writes");
}

template <class T> [[gnu::always_inline]] inline T &element(CUdeviceptr address, Access access) {
    static_assert(alignof(T) >= 4, "races are tracked in units of four bytes");
    static_assert(!std::is_pointer_v<T>, "a device pointer must be a Global<T>");
    Allocation &allocation = device_range(running->context, running->name, address, sizeof(T), alignof(T));
    if (!running->races.touch(allocation, address, sizeof(T), access)) refuse_race(address, access);
    return *reinterpret_cast<T *>(allocation.at(address));
}

// Tells a read from a write. It works only as a temporary, because `auto x = p[i]` would
// otherwise alias here what it copies on a device.
template <class T> struct Element {
    CUdeviceptr address;
    [[gnu::always_inline]] operator T() && { return element<T>(address, reads); }
    [[gnu::always_inline]] void operator=(const T &value) && { element<T>(address, writes) = value; }
    void operator=(Element &&other) && { std::move(*this) = T(std::move(other)); }
    void operator+=(const T &value) && { element<T>(address, writes) += value; }
    void operator-=(const T &value) && { element<T>(address, writes) -= value; }
    void operator*=(const T &value) && { element<T>(address, writes) *= value; }
};

// Laid out as a pointer, so it can be a kernel's parameter or lie in device memory.
template <class T> class Global {
  public:
    Global() = default;
    Global(std::nullptr_t) : address(0) {}
    template <class U, class = std::enable_if_t<std::is_same_v<const U, T>>>
    Global(Global<U> other) : address(other.address) {}

    explicit operator bool() const { return address != 0; }
    Global &operator+=(long long count) {
        address += count * sizeof(T);
        return *this;
    }
    Global operator+(long long count) const { return Global(*this) += count; }
    [[gnu::always_inline]] decltype(auto) operator[](long long index) const { return *(*this + index); }
    [[gnu::always_inline]] decltype(auto) operator*() const {
        if constexpr (std::is_const_v<T>) return element<T>(address, reads);
        else return Element<T>{address};
    }
    const T *operator->() const { return &element<T>(address, reads); }

  private:
    template <class> friend class Global;
    friend void atomicMin(Global<unsigned long long>, unsigned long long);
    CUdeviceptr address;
};

// Atomic accesses race with none of their kind, so they count as reads.
inline void atomicMin(Global<unsigned long long> word, unsigned long long value) {
    unsigned long long &least = element<unsigned long long>(word.address, reads);
    if (value < least) least = value;
}

template <class To, class From> To same_bits(From from) {
    To to;
    std::memcpy(&to, &from, sizeof to);
    return to;
}
inline long long __double_as_longlong(double value) { return same_bits<long long>(value); }
inline double __longlong_as_double(long long bits) { return same_bits<double>(bits); }
using std::exp, std::fabs, std::rint, std::sqrt;
// As the library's, which are not inlined.
inline double fmax(double a, double b) { return a > b || b != b ? a : b; }
inline double fmin(double a, double b) { return a < b || b != b ? a : b; }

template <class T> T min(T a, T b) { return b < a ? b : a; }
template <class T> T max(T a, T b) { return a < b ? b : a; }

} // namespace standin::shim

#define CUDA_STANDIN 1
#define __global__ [[gnu::visibility("hidden")]]
#define __device__
#define __forceinline__ inline
#define __shared__ static
#define __syncthreads barrier
#define threadIdx (std::as_const(running->thread_index))
#define blockIdx (std::as_const(running->block_index))
#define blockDim (std::as_const(running->block))
#define gridDim (std::as_const(running->grid))
