//! The functions of NVIDIA's libraries that are used, and their statuses as errors.
//!
//! cudarc gives the types. Its loader is not used, since it tries unversioned names first.

use std::ffi::{CStr, c_char, c_int, c_uint, c_void};
use std::sync::OnceLock;

use cudarc::cublas::sys::{
    cublasDiagType_t, cublasFillMode_t, cublasHandle_t, cublasOperation_t, cublasSideMode_t,
};
use cudarc::cusolver::sys::{cublasFillMode_t as SolverFillMode, cusolverDnHandle_t};
use cudarc::driver::sys::{
    CUDA_MEMCPY2D, CUcontext, CUdevice, CUdevice_attribute, CUdeviceptr, CUfunction, CUmodule,
    CUpointer_attribute, CUstream, CUuuid,
};
use libloading::os::unix::Library;

use crate::error::{Error, ErrorKind, Result};

/// Statuses are plain numbers, because a newer library has some that no enumeration lists.
macro_rules! library {
    ($module:ident, $($function:ident($($argument:ty),* $(,)?);)*) => {
        #[allow(non_snake_case)]
        pub(super) mod $module {
            use crate::backend::cuda::api::*;

            pub struct Functions {
                $(pub $function: unsafe extern "C" fn($($argument),*) -> c_int,)*
                _library: Library,
            }

            pub static LOADED: OnceLock<Functions> = OnceLock::new();

            pub fn functions() -> &'static Functions {
                LOADED.get().expect("a library is loaded before it is called")
            }

            pub fn bind(library: Library, name: &str) -> Result<Functions> {
                Ok(Functions {
                    // SAFETY: the types are those of NVIDIA's headers, and the library is kept.
                    $($function: *unsafe { library.get(stringify!($function).as_bytes()) }.map_err(|_| {
                        unavailable(&format!("{name} lacks {}", stringify!($function)))
                    })?,)*
                    _library: library,
                })
            }
        }
    };
}

library! {
    driver,
    cuInit(c_uint);
    cuDriverGetVersion(*mut c_int);
    cuGetErrorName(c_int, *mut *const c_char);
    cuDeviceGetCount(*mut c_int);
    cuDeviceGet(*mut CUdevice, c_int);
    cuDeviceGetAttribute(*mut c_int, CUdevice_attribute, CUdevice);
    cuDeviceGetUuid(*mut CUuuid, CUdevice);
    cuDevicePrimaryCtxRetain(*mut CUcontext, CUdevice);
    cuDevicePrimaryCtxRelease_v2(CUdevice);
    cuCtxGetCurrent(*mut CUcontext);
    cuCtxSynchronize();
    cuCtxPushCurrent_v2(CUcontext);
    cuCtxPopCurrent_v2(*mut CUcontext);
    cuStreamCreate(*mut CUstream, c_uint);
    cuStreamDestroy_v2(CUstream);
    cuStreamGetCtx(CUstream, *mut CUcontext);
    cuStreamQuery(CUstream);
    cuStreamSynchronize(CUstream);
    cuMemAlloc_v2(*mut CUdeviceptr, usize);
    cuMemFree_v2(CUdeviceptr);
    cuMemAllocHost_v2(*mut *mut c_void, usize);
    cuMemFreeHost(*mut c_void);
    cuPointerGetAttributes(c_uint, *mut CUpointer_attribute, *mut *mut c_void, CUdeviceptr);
    cuMemcpyHtoDAsync_v2(CUdeviceptr, *const c_void, usize, CUstream);
    cuMemcpyDtoHAsync_v2(*mut c_void, CUdeviceptr, usize, CUstream);
    cuMemcpy2DAsync_v2(*const CUDA_MEMCPY2D, CUstream);
    cuModuleLoadData(*mut CUmodule, *const c_void);
    cuModuleUnload(CUmodule);
    cuModuleGetFunction(*mut CUfunction, CUmodule, *const c_char);
    cuLaunchKernel(
        CUfunction, c_uint, c_uint, c_uint, c_uint, c_uint, c_uint, c_uint, CUstream,
        *mut *mut c_void, *mut *mut c_void,
    );
}

// An older driver lacks this, and can still tell its memory from the host's.
library! {
    driver_12,
    cuCtxGetId(CUcontext, *mut u64);
}

library! {
    cublas,
    cublasCreate_v2(*mut cublasHandle_t);
    cublasDestroy_v2(cublasHandle_t);
    cublasSetStream_v2(cublasHandle_t, CUstream);
    cublasDgemm_v2(
        cublasHandle_t, cublasOperation_t, cublasOperation_t, c_int, c_int, c_int, *const f64,
        *const f64, c_int, *const f64, c_int, *const f64, *mut f64, c_int,
    );
    cublasDtrsm_v2(
        cublasHandle_t, cublasSideMode_t, cublasFillMode_t, cublasOperation_t, cublasDiagType_t,
        c_int, c_int, *const f64, *const f64, c_int, *mut f64, c_int,
    );
    cublasDtrsmBatched(
        cublasHandle_t, cublasSideMode_t, cublasFillMode_t, cublasOperation_t, cublasDiagType_t,
        c_int, c_int, *const f64, *const *const f64, c_int, *const *mut f64, c_int, c_int,
    );
}

library! {
    cusolver,
    cusolverDnCreate(*mut cusolverDnHandle_t);
    cusolverDnDestroy(cusolverDnHandle_t);
    cusolverDnSetStream(cusolverDnHandle_t, CUstream);
    cusolverDnDpotrf_bufferSize(cusolverDnHandle_t, SolverFillMode, c_int, *mut f64, c_int, *mut c_int);
    cusolverDnDpotrf(cusolverDnHandle_t, SolverFillMode, c_int, *mut f64, c_int, *mut f64, c_int, *mut c_int);
    cusolverDnDpotrfBatched(cusolverDnHandle_t, SolverFillMode, c_int, *mut *mut f64, c_int, *mut c_int, c_int);
}

/// `ncclUniqueId`
#[repr(C)]
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct NcclId(pub [u8; 128]);

/// `ncclConfig_t` as NCCL 2.14 has it. Later ones go by the size and the version.
#[repr(C)]
pub(super) struct NcclConfig {
    pub size: usize,
    pub magic: c_uint,
    pub version: c_uint,
    pub blocking: c_int,
    /// It fills what would be padding, which later versions copy.
    pub unset: c_int,
}

library! {
    nccl,
    ncclGetUniqueId(*mut NcclId);
    ncclCommInitRankConfig(*mut *mut c_void, c_int, NcclId, c_int, *mut NcclConfig);
    ncclCommGetAsyncError(*mut c_void, *mut c_int);
    ncclCommAbort(*mut c_void);
    ncclGroupStart();
    ncclGroupEnd();
    ncclSend(CUdeviceptr, usize, c_int, c_int, *mut c_void, CUstream);
    ncclRecv(CUdeviceptr, usize, c_int, c_int, *mut c_void, CUstream);
}

/// Calls a function of a loaded library, and names it if it fails.
macro_rules! call {
    ($module:ident::$function:ident($($argument:expr),* $(,)?)) => {
        $crate::backend::cuda::api::outcome(
            stringify!($function),
            ($crate::backend::cuda::api::$module::functions().$function)($($argument),*),
        )
    };
}
pub(super) use call;

/// The status with which a call of NCCL's goes on in the background.
pub(super) const NCCL_IN_PROGRESS: c_int = 7;

pub(super) fn outcome(function: &str, status: c_int) -> Result<()> {
    let (is_nccl, is_blas) = (function.starts_with("nccl"), function.starts_with("cublas"));
    if status == 0 || is_nccl && status == NCCL_IN_PROGRESS {
        return Ok(());
    }
    let is_driver = !(is_nccl || is_blas || function.starts_with("cusolver"));
    let name = is_driver.then(|| driver_status_name(status)).flatten();
    let name = name.unwrap_or_else(|| format!("status {status}"));
    let message = format!("{} failed with {name}", function.trim_end_matches("_v2"));
    Err(if !is_nccl && status == if is_blas { 3 } else { 2 } {
        ErrorKind::OutOfMemory.because(format!("out of device memory: {message}"))
    } else {
        ErrorKind::BackendFailed.because(message)
    })
}

fn driver_status_name(status: c_int) -> Option<String> {
    let mut name = std::ptr::null();
    // SAFETY: the driver gave the status, so it is loaded; its names are static strings.
    unsafe {
        (driver::functions().cuGetErrorName)(status, &mut name);
        (!name.is_null()).then(|| CStr::from_ptr(name).to_string_lossy().into_owned())
    }
}

pub(super) fn unavailable(cause: &str) -> Error {
    ErrorKind::BackendUnavailable.because(format!("CUDA is not available: {cause}"))
}
