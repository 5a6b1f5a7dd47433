// Finds races among the threads of one launch.
//
// A worker is one thread between two barriers, and workers are numbered as they run. Two accesses
// race if their workers are of different blocks, or of one block with no barrier between them.
#pragma once

#include <vector>

#include "footprint.h"

namespace standin {

class Races {
  public:
    Races() {
        if (worker() > UINT32_MAX / 2) restart();
        launch = block = phase = ++worker();
    }
    void next_block() { block = phase = ++worker(); }
    void next_phase() { phase = ++worker(); }
    void next_worker() { ++worker(); }

    // Notes an access by the current worker. False if it races with an earlier one.
    [[gnu::always_inline]] bool touch(Allocation &allocation, CUdeviceptr address, size_t length,
                                      Access access) {
        if (!allocation.stamps) add_stamps(allocation);
        Stamp *const first = &allocation.stamps[(address - allocation.start) / unit];
        // A number is taken for its first four bytes.
        for (Stamp *stamp = first; stamp < first + (length <= 8 ? 1 : length / unit); ++stamp) {
            if (is_rival(stamp->writer) || (access == writes && is_rival(stamp->reader))) return false;
            if (access == writes) stamp->writer = worker();
            else if (!is_rival(stamp->reader)) stamp->reader = worker();
        }
        return true;
    }

  private:
    static constexpr size_t unit = 4;

    static uint32_t &worker() {
        static uint32_t number = 0;
        return number;
    }

    bool is_rival(uint32_t other) const {
        return other >= launch && (other < block || (other >= phase && other < worker()));
    }

    static void add_stamps(Allocation &allocation) {
        allocation.stamps.reset(static_cast<Stamp *>(std::calloc(allocation.size / unit + 1, sizeof(Stamp))));
        if (!allocation.stamps) throw Failure{CUDA_ERROR_OUT_OF_MEMORY};
    }

    static void restart() {
        forget_stamps();
        worker() = 0;
    }

    uint32_t launch, block, phase;
};

} // namespace standin
