//! The caller's memory that CUDA knows: telling its kind, and using it in a stream's order.

use std::ffi::{c_int, c_uint, c_void};

use cudarc::driver::sys::CUmemorytype::{CU_MEMORYTYPE_DEVICE, CU_MEMORYTYPE_HOST};
use cudarc::driver::sys::{CUDA_MEMCPY2D, CUcontext, CUpointer_attribute, CUresult, CUstream};

use super::api::{call, driver, outcome};
use super::context::{Context, within};
use super::loader::has_driver;
use super::rectangle::Address;
use crate::error::Result;

/// The answers of a driver that has not started, and so has given out no memory.
const IDLE_DRIVER: [CUresult; 3] = [
    CUresult::CUDA_ERROR_NOT_INITIALIZED,
    CUresult::CUDA_ERROR_DEINITIALIZED,
    CUresult::CUDA_ERROR_NO_DEVICE,
];

/// Runs of `length` values that lie `stride` apart on the device, and end to end on the host.
#[derive(Clone, Copy)]
pub(crate) struct StridedLayout {
    pub length: usize,
    pub stride: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Memory {
    Device,
    /// The host can read these two, but a stream may still be at work on them.
    Managed,
    Pinned,
}

#[derive(Clone, Copy)]
pub(crate) struct DevicePointer {
    pub address: Address,
    /// Null for memory from a stream's pool, which belongs to a device and to no context.
    context: CUcontext,
    pub ordinal: i32,
    pub memory: Memory,
}

impl DevicePointer {
    /// `None` for ordinary host memory. This neither loads CUDA nor starts it.
    pub fn find<T>(pointer: *const T) -> Result<Option<Self>> {
        if pointer.is_null() || !has_driver()? {
            return Ok(None);
        }
        let address = pointer.addr() as Address;
        let (mut kind, mut managed, mut ordinal): (c_uint, c_uint, c_int) = (0, 0, 0);
        let mut context: CUcontext = std::ptr::null_mut();
        let mut questions = [
            CUpointer_attribute::CU_POINTER_ATTRIBUTE_MEMORY_TYPE,
            CUpointer_attribute::CU_POINTER_ATTRIBUTE_IS_MANAGED,
            CUpointer_attribute::CU_POINTER_ATTRIBUTE_DEVICE_ORDINAL,
            CUpointer_attribute::CU_POINTER_ATTRIBUTE_CONTEXT,
        ];
        let mut answers: [*mut c_void; 4] = [
            (&raw mut kind).cast(),
            (&raw mut managed).cast(),
            (&raw mut ordinal).cast(),
            (&raw mut context).cast(),
        ];
        // SAFETY: each answer is a local of the type that its question has.
        let status = unsafe {
            (driver::functions().cuPointerGetAttributes)(
                4,
                questions.as_mut_ptr(),
                answers.as_mut_ptr(),
                address,
            )
        };
        if IDLE_DRIVER.map(|idle| idle as c_int).contains(&status) {
            return Ok(None);
        }
        outcome("cuPointerGetAttributes", status)?;
        let memory = match kind {
            _ if managed != 0 => Memory::Managed,
            kind if kind == CU_MEMORYTYPE_DEVICE as c_uint => Memory::Device,
            kind if kind == CU_MEMORYTYPE_HOST as c_uint && !context.is_null() => Memory::Pinned,
            _ => return Ok(None),
        };
        Ok(Some(Self { address, context, ordinal: ordinal.max(0), memory }))
    }

    /// Waits for all the work that `stream` has been given.
    ///
    /// # Safety
    /// As for [`Self::read`].
    pub unsafe fn await_stream(self, stream: usize) -> Result<()> {
        // SAFETY: as the function requires.
        unsafe { self.in_order(stream, |_| Ok(())) }
    }

    /// The same for all streams of its context.
    ///
    /// # Safety
    /// As for [`Self::read`].
    pub unsafe fn await_context(self, stream: usize) -> Result<()> {
        // SAFETY: as the function requires.
        unsafe { self.in_order(stream, |_| call!(driver::cuCtxSynchronize())) }
    }

    /// Fills `values`, after all the work that `stream` has been given.
    ///
    /// # Safety
    /// The memory is live, and `stream` is the address of a live stream or zero.
    pub unsafe fn read(
        self,
        values: &mut [f64],
        layout: StridedLayout,
        stream: usize,
    ) -> Result<()> {
        let (host, bytes) = (values.as_mut_ptr().cast(), size_of_val(values));
        // SAFETY: as the function requires; the copy is over before `values` is free again.
        unsafe {
            self.in_order(stream, |stream| match self.strided::<f64>(layout, bytes) {
                None => call!(driver::cuMemcpyDtoHAsync_v2(host, self.address, bytes, stream)),
                Some(copy) => call!(driver::cuMemcpy2DAsync_v2(
                    &CUDA_MEMCPY2D {
                        dstMemoryType: CU_MEMORYTYPE_HOST,
                        dstHost: host,
                        dstPitch: copy.WidthInBytes,
                        ..copy
                    },
                    stream
                )),
            })
        }
    }

    /// Stores `values`, after all the work that `stream` has been given.
    ///
    /// # Safety
    /// As for [`Self::read`].
    pub unsafe fn write<T: Copy>(
        self,
        values: &[T],
        layout: StridedLayout,
        stream: usize,
    ) -> Result<()> {
        let (host, bytes) = (values.as_ptr().cast(), size_of_val(values));
        // SAFETY: as in `read`.
        unsafe {
            self.in_order(stream, |stream| match self.strided::<T>(layout, bytes) {
                None => call!(driver::cuMemcpyHtoDAsync_v2(self.address, host, bytes, stream)),
                Some(copy) => call!(driver::cuMemcpy2DAsync_v2(
                    &CUDA_MEMCPY2D {
                        srcMemoryType: CU_MEMORYTYPE_HOST,
                        srcHost: host,
                        srcPitch: copy.WidthInBytes,
                        ..copy
                    },
                    stream
                )),
            })
        }
    }

    /// A copy with this memory at both ends, or `None` if the values are contiguous.
    fn strided<T>(self, layout: StridedLayout, bytes: usize) -> Option<CUDA_MEMCPY2D> {
        let (width, pitch) = (layout.length * size_of::<T>(), layout.stride * size_of::<T>());
        (width != pitch && width != bytes).then(|| CUDA_MEMCPY2D {
            srcXInBytes: 0,
            srcY: 0,
            srcMemoryType: CU_MEMORYTYPE_DEVICE,
            srcHost: std::ptr::null(),
            srcDevice: self.address,
            srcArray: std::ptr::null_mut(),
            srcPitch: pitch,
            dstXInBytes: 0,
            dstY: 0,
            dstMemoryType: CU_MEMORYTYPE_DEVICE,
            dstHost: std::ptr::null_mut(),
            dstDevice: self.address,
            dstArray: std::ptr::null_mut(),
            dstPitch: pitch,
            WidthInBytes: width,
            Height: bytes / width,
        })
    }

    /// Issues a copy, and waits for it.
    ///
    /// # Safety
    /// As for [`Self::read`].
    unsafe fn in_order(
        self,
        stream: usize,
        copy: impl FnOnce(CUstream) -> Result<()>,
    ) -> Result<()> {
        let (is_default, stream): (bool, CUstream) =
            (stream <= 2, std::ptr::with_exposed_provenance_mut(stream));
        // Any device can work on the other kinds, so their own context says nothing of the
        // stream's.
        let mut context = std::ptr::null_mut();
        // SAFETY: the pointer is to a local, and the stream is as the function requires.
        unsafe {
            match self.memory {
                Memory::Device => {}
                _ if is_default => call!(driver::cuCtxGetCurrent(&mut context))?,
                _ => call!(driver::cuStreamGetCtx(stream, &mut context))?,
            }
        }
        let context = if context.is_null() { self.context } else { context };
        let primary =
            context.is_null().then(|| Context::of_started_driver(self.ordinal)).transpose()?;
        let context = primary.as_ref().map_or(context, |primary| primary.raw);
        // SAFETY: live memory has a live context, and the stream is as the function requires.
        unsafe {
            within(context, || {
                copy(stream).and_then(|()| call!(driver::cuStreamSynchronize(stream)))
            })
        }
    }
}
