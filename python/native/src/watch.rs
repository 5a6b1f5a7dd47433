//! What a call shares with the thread that waits for it: its progress, and the wish to stop.

use std::ffi::c_int;
use std::sync::atomic::{AtomicI32, AtomicU64, Ordering::Relaxed};

use crate::request::{BlockRequest, Source, export};

#[repr(C)]
struct Watch {
    is_stopped: AtomicI32,
    phase: AtomicI32,
    fraction: AtomicU64,
}

#[unsafe(no_mangle)]
extern "C" fn h2py_report(phase: c_int, fraction: f64, watch: &Watch) -> c_int {
    watch.phase.store(phase, Relaxed);
    watch.fraction.store(fraction.to_bits(), Relaxed);
    watch.is_stopped.load(Relaxed)
}

/// A real or complex kernel that fails once the call is to stop.
#[repr(C)]
struct Watched {
    source: Source,
    watch: *const Watch,
    /// What the source calls column 0.
    first_col: usize,
}

impl Watched {
    unsafe fn fill(&self, request: &BlockRequest<'_>) -> Result<(), c_int> {
        if unsafe { &*self.watch }.is_stopped.load(Relaxed) != 0 {
            return Err(1);
        }
        if self.first_col == 0 {
            return unsafe { self.source.fill(request) };
        }
        let cols = &Vec::from_iter(request.cols.iter().map(|col| self.first_col + col));
        unsafe { self.source.fill(&BlockRequest { cols, ..*request }) }
    }
}

export!(h2py_watched_entries, Watched);
