/* For the tests that question or steer the stand-ins. */
#ifndef STANDIN_HARNESS_H
#define STANDIN_HARNESS_H

#include "cuda_harness.h"
#include "standin/cuda_standin.h"

static const uint64_t AMPLE_CAPACITY = (uint64_t)16 << 30;

/* A handle keeps its stream and its libraries' handles, but no memory without a factor. */
static inline void check_no_memory(void) { CHECK_EQUAL(cuda_standin_counters().live_bytes, 0); }

static inline void check_nothing_live(void) {
    cuda_standin_counters_t counts = cuda_standin_counters();
    CHECK_THAT(!counts.live_bytes && !counts.live_host_bytes && !counts.live_handles,
               "%.0f bytes, %.0f pinned bytes and %.0f handles are left", (double)counts.live_bytes,
               (double)counts.live_host_bytes, (double)counts.live_handles);
    CHECK_THAT(!counts.violations, "%s", cuda_standin_last_violation());
}

#endif
