/* A device callback for any matrix. */
#ifndef CUDA_DEVICE_KERNEL_H
#define CUDA_DEVICE_KERNEL_H

#include "cuda_harness.h"

/* The `user` of device_entries. */
typedef struct {
    ExactMatrix matrix;
    int64_t entries, calls; /* so far */
    int64_t failing_call;   /* counted from 1 */
} DeviceKernel;

/* An h2_device_kernel_fn that needs no compiler for the device: it works on the host, and leaves
   its last copy pending on the stream. An entry thus costs 16 bytes one way and 8 the other. */
static inline int device_entries(int64_t count, const int64_t *rows, const int64_t *cols,
                                 double *values, void *stream, void *user) {
    DeviceKernel *kernel = user;
    if (++kernel->calls == kernel->failing_call) return 17;
    kernel->entries += count;
    const size_t bytes = (size_t)count * sizeof *values;
    int64_t *lines = new_array(2 * count, sizeof *lines);
    double *found = new_array(count, sizeof *found);
    int status = cuMemcpyDtoHAsync_v2(lines, address_of(rows), bytes, stream) ||
                 cuMemcpyDtoHAsync_v2(lines + count, address_of(cols), bytes, stream) ||
                 cuStreamSynchronize(stream);
    for (int64_t k = 0, run; k < count && !status; k += run) {
        for (run = 1; k + run < count && lines[count + k + run] == lines[count + k];) run++;
        exact_block(kernel->matrix, run, lines + k, 1, lines + count + k, found + k, run);
    }
    status = status || cuMemcpyHtoDAsync_v2(address_of(values), found, bytes, stream);
    free(lines), free(found);
    return status;
}

static inline h2_status_t factor_on_device(h2_handle_t handle, const Problem *points,
                                           DeviceKernel *kernel, int64_t *info) {
    return h2_potrf_device(handle, points->n, points->dim, points->x, points->dim, device_entries,
                           kernel, info);
}

#endif
