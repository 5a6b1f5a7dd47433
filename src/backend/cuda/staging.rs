//! The pinned memory through which a stream's copies go. One from pageable memory may make the host
//! wait for all earlier work.

use std::ffi::c_void;
use std::ptr::null_mut;

use super::api::call;
use super::rectangle::ALIGNMENT;
use crate::error::Result;

/// Far more than the tables that are sent between two waits. Longer copies go in parts.
pub(super) const CAPACITY: usize = 16 << 20;

/// Opening and closing need the device's context to be current.
#[derive(Default)]
pub(super) struct Staging {
    /// Null until it is opened.
    start: *mut c_void,
    used: usize,
}

impl Staging {
    pub fn open(&mut self) -> Result<()> {
        let mut start = null_mut();
        // SAFETY: the pointer is to a local.
        unsafe { call!(driver::cuMemAllocHost_v2(&mut start, CAPACITY)) }?;
        self.start = start;
        Ok(())
    }

    /// The stream must be idle.
    pub fn close(&mut self) {
        let Self { start, .. } = std::mem::take(self);
        if !start.is_null() {
            // SAFETY: the memory is live, and has been forgotten.
            let _ = unsafe { call!(driver::cuMemFreeHost(start)) };
        }
    }

    pub fn has_room(&self, bytes: usize) -> bool {
        self.used + bytes <= CAPACITY
    }

    pub fn take(&mut self, bytes: usize) -> *mut u8 {
        assert!(!self.start.is_null() && self.has_room(bytes));
        let piece = self.start.cast::<u8>().wrapping_add(self.used);
        self.used += bytes.next_multiple_of(ALIGNMENT as usize);
        piece
    }

    /// Takes back every piece. The stream must be idle.
    pub fn reset(&mut self) {
        self.used = 0;
    }
}
