//! Contexts, made current only for a while, so that the caller's own is left as it was.

use cudarc::driver::sys::{CUcontext, CUdevice};

use super::api::call;
use super::loader::require_device;
use crate::error::{Result, catching_panics};

/// A reference to a device's primary context, which is the one that the CUDA runtime uses.
pub(super) struct Context {
    pub device: CUdevice,
    pub(super) raw: CUcontext,
}

// SAFETY: a context may be current on any thread, and on several at once.
unsafe impl Send for Context {}
// SAFETY: as above.
unsafe impl Sync for Context {}

impl Context {
    /// Loads CUDA if need be.
    pub fn open(ordinal: i32) -> Result<Self> {
        require_device(ordinal)?;
        Self::of_started_driver(ordinal)
    }

    pub(super) fn of_started_driver(ordinal: i32) -> Result<Self> {
        let (mut device, mut raw) = (0, std::ptr::null_mut());
        // SAFETY: the pointers are to locals.
        unsafe {
            call!(driver::cuDeviceGet(&mut device, ordinal))?;
            call!(driver::cuDevicePrimaryCtxRetain(&mut raw, device))?;
        }
        Ok(Self { device, raw })
    }

    /// Unique in the process. A reset of the device leaves the same handle with another id.
    pub(super) fn id(&self) -> Result<u64> {
        let mut id = 0;
        // SAFETY: the context is retained, and the pointer is to a local.
        unsafe { call!(driver_12::cuCtxGetId(self.raw, &mut id)) }.map(|()| id)
    }

    pub(super) fn run<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        // SAFETY: the context is retained.
        unsafe { within(self.raw, work) }
    }
}

impl Drop for Context {
    fn drop(&mut self) {
        // SAFETY: this gives back the one reference that `self` took.
        let _ = unsafe { call!(driver::cuDevicePrimaryCtxRelease_v2(self.device)) };
    }
}

/// Runs `work` with `context` current on this thread.
///
/// # Safety
/// The context is live.
pub(super) unsafe fn within<T>(context: CUcontext, work: impl FnOnce() -> Result<T>) -> Result<T> {
    // SAFETY: as the function requires.
    unsafe { call!(driver::cuCtxPushCurrent_v2(context)) }?;
    let result = catching_panics(work);
    // SAFETY: this pops what was pushed above.
    let popped = unsafe { call!(driver::cuCtxPopCurrent_v2(&mut std::ptr::null_mut())) };
    result.and_then(|value| popped.map(|()| value))
}
