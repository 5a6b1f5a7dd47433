//! What a device has been asked to do.

use std::fmt;
use std::time::Duration;

#[derive(Clone, Copy, Default)]
pub(crate) struct DeviceCounters {
    /// The operations that the engine stated, of which a launch runs many.
    pub operations: usize,
    pub launches: usize,
    pub copies: usize,
    pub waits: usize,
    /// How long those took. The rest of a factorization's time is the host's.
    pub waiting: Duration,
    pub bytes_to_device: usize,
    pub bytes_to_host: usize,
    pub peak_bytes: usize,
    pub peak_scratch_bytes: usize,
    pub flops: usize,
    /// Those of cuBLAS and cuSOLVER, with their padding.
    pub library_flops: usize,
}

impl fmt::Display for DeviceCounters {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { operations, launches, copies, waits, .. } = self;
        let [up, down, peak, scratch] =
            [self.bytes_to_device, self.bytes_to_host, self.peak_bytes, self.peak_scratch_bytes]
                .map(|bytes| bytes as f64 / 1e6);
        let [flops, library] = [self.flops, self.library_flops].map(|flops| flops as f64 / 1e9);
        let waiting = self.waiting.as_secs_f64();
        writeln!(
            out,
            "h2ulv: device: {operations} operations in {launches} launches, {copies} copies, {waits} waits; \
             {up:.1} MB to it, {down:.1} MB from it, peak {peak:.1} MB with {scratch:.1} of scratch; \
             {flops:.2} GFLOP, {library:.2} in libraries; {waiting:.4} s of waiting"
        )
    }
}
