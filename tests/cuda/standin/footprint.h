// Finds races among the members of one batch, its workers.
// Every four bytes of an allocation have two marks, "read" and "written". So the answer is exact
// for interleaved blocks, and costs time linear in the bytes touched however many workers there are.
#pragma once

#include <algorithm>

#include "memory.h"

namespace standin {

enum Access { reads, writes };

class Footprint {
  public:
    Footprint() = default;
    Footprint(const Footprint &) = delete;
    ~Footprint() {
        for (uint64_t *word : dirty) *word = 0;
    }

    // Notes an access by the current worker. False if it races with an earlier worker.
    bool touch(Allocation &allocation, CUdeviceptr address, size_t length, Access access) {
        if (!allocation.marks) add_marks(allocation);
        const uint64_t own = access == writes ? written_marks : ~written_marks;
        const uint64_t conflicting = access == writes ? ~uint64_t{0} : written_marks;
        size_t bit = (address - allocation.start) / bytes_per_bit;
        for (size_t left = length / bytes_per_bit; left > 0;) {
            const size_t count = std::min(left, 64 - bit % 64);
            const uint64_t range = ~uint64_t{0} >> (64 - count) << bit % 64;
            uint64_t &word = allocation.marks[bit / 64];
            if (word & range & conflicting) return false;
            if (~word & range & own) pending.emplace_back(&word, range & own);
            bit += count;
            left -= count;
        }
        return true;
    }

    void next_worker() {
        for (const auto &[word, marks] : pending) {
            if (*word == 0) dirty.push_back(word);
            *word |= marks;
        }
        pending.clear();
    }

  private:
    static constexpr size_t bytes_per_bit = 2;
    static constexpr uint64_t written_marks = 0xaaaaaaaaaaaaaaaa;

    static void add_marks(Allocation &allocation) {
        const size_t words = allocation.size / bytes_per_bit / 64 + 1;
        allocation.marks.reset(static_cast<uint64_t *>(std::calloc(words, sizeof(uint64_t))));
        if (!allocation.marks) throw Failure{CUDA_ERROR_OUT_OF_MEMORY};
    }

    std::vector<std::pair<uint64_t *, uint64_t>> pending;
    std::vector<uint64_t *> dirty;
};

} // namespace standin
