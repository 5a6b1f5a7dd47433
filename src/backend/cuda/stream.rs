//! The stream on which a handle's work runs, and every call that is issued to it.
//!
//! All of them need the device's context to be current. Device addresses are plain numbers here:
//! a wrong one fails on the device, and cannot touch the host's memory.

use std::ffi::{CStr, c_int, c_void};
use std::ptr::null_mut;
use std::time::Instant;

use cudarc::cublas::sys::cublasDiagType_t::{self, CUBLAS_DIAG_NON_UNIT};
use cudarc::cublas::sys::cublasFillMode_t::{self, CUBLAS_FILL_MODE_LOWER};
use cudarc::cublas::sys::cublasHandle_t;
use cudarc::cublas::sys::cublasOperation_t::{self, CUBLAS_OP_N, CUBLAS_OP_T};
use cudarc::cublas::sys::cublasSideMode_t::{self, CUBLAS_SIDE_LEFT};
use cudarc::cusolver::sys::{cublasFillMode_t as SolverFillMode, cusolverDnHandle_t};
use cudarc::driver::sys::{CUfunction, CUmodule, CUresult, CUstream, CUstream_flags};

use super::api::{call, driver, outcome};
use super::classes::Class;
use super::counters::DeviceCounters;
use super::rectangle::{Address, Rectangle};
use super::staging::{CAPACITY, Staging};
use crate::error::Result;

const PTX: &str = concat!(include_str!("kernels.ptx"), "\0");
const LOWER: SolverFillMode = SolverFillMode::CUBLAS_FILL_MODE_LOWER;
const TRIANGLE: (cublasSideMode_t, cublasFillMode_t, cublasDiagType_t) =
    (CUBLAS_SIDE_LEFT, CUBLAS_FILL_MODE_LOWER, CUBLAS_DIAG_NON_UNIT);

/// In the order of [`KERNELS`].
#[derive(Clone, Copy)]
pub(super) enum PtxKernel {
    AddUp,
    Edit,
    Measure,
    Pivot,
    Reflect,
    Ask,
    ReadEntries,
    LargestEntries,
    HashColumns,
    Conceal,
}

const KERNELS: [&CStr; 10] = [
    c"add_up",
    c"edit",
    c"measure",
    c"pivot",
    c"reflect",
    c"ask",
    c"read_entries",
    c"strongest",
    c"hash_columns",
    c"conceal",
];

/// Handles are null until they are made.
#[derive(Default)]
pub(super) struct Stream {
    raw: CUstream,
    module: CUmodule,
    kernels: [CUfunction; KERNELS.len()],
    blas: cublasHandle_t,
    solver: cusolverDnHandle_t,
    staging: Staging,
    /// Whether work has been issued since the last wait.
    is_busy: bool,
    pub counters: DeviceCounters,
}

// SAFETY: the handles may be used from any thread, one at a time.
unsafe impl Send for Stream {}

fn pointer<T>(address: Address) -> *mut T {
    std::ptr::without_provenance_mut(address as usize)
}

fn int(size: usize) -> c_int {
    size.try_into().expect("sizes fit in 32 bits")
}

fn operation(transposed: bool) -> cublasOperation_t {
    if transposed { CUBLAS_OP_T } else { CUBLAS_OP_N }
}

/// Keeps a new handle only if it was made, whatever the failed call wrote.
fn made<T>(make: impl FnOnce(&mut *mut T) -> Result<()>) -> Result<*mut T> {
    let mut handle = null_mut();
    make(&mut handle).map(|()| handle)
}

impl Stream {
    /// Even a failure has to be followed by [`Self::close`].
    pub fn open(&mut self) -> Result<()> {
        let flags = CUstream_flags::CU_STREAM_NON_BLOCKING as u32;
        // SAFETY: the strings end in zeros, and each handle is made before it is used.
        unsafe {
            self.raw = made(|raw| call!(driver::cuStreamCreate(raw, flags)))?;
            self.module =
                made(|module| call!(driver::cuModuleLoadData(module, PTX.as_ptr().cast())))?;
            for (kernel, name) in self.kernels.iter_mut().zip(KERNELS) {
                call!(driver::cuModuleGetFunction(kernel, self.module, name.as_ptr()))?;
            }
            self.blas = made(|blas| call!(cublas::cublasCreate_v2(blas)))?;
            call!(cublas::cublasSetStream_v2(self.blas, self.raw))?;
            self.solver = made(|solver| call!(cusolver::cusolverDnCreate(solver)))?;
            call!(cusolver::cusolverDnSetStream(self.solver, self.raw))?;
        }
        self.staging.open()
    }

    /// Waits for all work and destroys the handles, going on after any failure.
    pub fn close(&mut self) {
        if self.raw.is_null() {
            return;
        }
        let _ = self.wait();
        self.staging.close();
        let Self { raw, module, blas, solver, .. } = std::mem::take(self);
        // SAFETY: each handle that is not null is live, idle, and forgotten from here on.
        unsafe {
            let _ = (!solver.is_null()).then(|| call!(cusolver::cusolverDnDestroy(solver)));
            let _ = (!blas.is_null()).then(|| call!(cublas::cublasDestroy_v2(blas)));
            let _ = (!module.is_null()).then(|| call!(driver::cuModuleUnload(module)));
            let _ = call!(driver::cuStreamDestroy_v2(raw));
        }
    }

    pub fn wait(&mut self) -> Result<()> {
        let start = Instant::now();
        // SAFETY: the stream is open.
        let outcome = unsafe { call!(driver::cuStreamSynchronize(self.raw)) };
        self.counters.waits += 1;
        self.counters.waiting += start.elapsed();
        outcome?;
        self.is_busy = false;
        self.staging.reset();
        Ok(())
    }

    pub fn is_busy(&self) -> bool {
        self.is_busy
    }

    /// The stream, for whoever is about to issue work to it.
    pub fn for_work(&mut self) -> CUstream {
        self.is_busy = true;
        self.raw
    }

    pub fn is_idle(&self) -> Result<bool> {
        // SAFETY: the stream is open.
        match unsafe { (driver::functions().cuStreamQuery)(self.raw) } {
            status if status == CUresult::CUDA_ERROR_NOT_READY as c_int => Ok(false),
            status => outcome("cuStreamQuery", status).map(|()| true),
        }
    }

    /// Pinned memory for one copy, which is the caller's until the next wait.
    fn stage(&mut self, bytes: usize) -> Result<*mut u8> {
        if !self.staging.has_room(bytes) {
            self.wait()?;
        }
        self.counters.copies += 1;
        Ok(self.staging.take(bytes))
    }

    pub fn upload<T: Copy>(&mut self, mut target: Address, values: &[T]) -> Result<()> {
        for part in values.chunks(CAPACITY / size_of::<T>()) {
            let bytes = size_of_val(part);
            let (staged, stream) = (self.stage(bytes)?, self.for_work());
            self.counters.bytes_to_device += bytes;
            // SAFETY: no other copy uses the staged bytes, and they last until this one has run.
            unsafe {
                staged.copy_from_nonoverlapping(part.as_ptr().cast(), bytes);
                call!(driver::cuMemcpyHtoDAsync_v2(target, staged.cast(), bytes, stream))?;
            }
            target += bytes as Address;
        }
        Ok(())
    }

    /// Waits for the values, and so for all earlier work.
    pub fn download(&mut self, values: &mut [f64], mut source: Address) -> Result<()> {
        for part in values.chunks_mut(CAPACITY / size_of::<f64>()) {
            let bytes = size_of_val(part);
            let (staged, stream) = (self.stage(bytes)?, self.for_work());
            self.counters.bytes_to_host += bytes;
            // SAFETY: as in `upload`; nothing is staged between the wait and the reading.
            unsafe {
                call!(driver::cuMemcpyDtoHAsync_v2(staged.cast(), source, bytes, stream))?;
                self.wait()?;
                staged.copy_to_nonoverlapping(part.as_mut_ptr().cast(), bytes);
            }
            source += bytes as Address;
        }
        Ok(())
    }

    /// Each of the `parameters` is the little-endian words of a value, of which the kernel takes
    /// as many bytes as its type has.
    pub fn launch(
        &mut self,
        kernel: PtxKernel,
        (blocks, threads): (usize, usize),
        parameters: &[&[u64]],
    ) -> Result<()> {
        let mut values = Vec::from_iter(
            parameters.iter().map(|words| words.as_ptr().cast_mut().cast::<c_void>()),
        );
        let (kernel, blocks, threads) =
            (self.kernels[kernel as usize], int(blocks) as u32, threads as u32);
        let (stream, values) = (self.for_work(), values.as_mut_ptr());
        self.counters.launches += 1;
        // SAFETY: the values are only read, and during the call.
        unsafe {
            call!(driver::cuLaunchKernel(
                kernel,
                blocks,
                1,
                1,
                threads,
                1,
                1,
                0,
                stream,
                values,
                null_mut()
            ))
        }
    }

    /// Runs `count` operations of one class. `operands` are those of [`Class`]: the addresses of
    /// pointer arrays, but for the plain array of a Cholesky factorization's `info`.
    pub fn batch(&mut self, class: Class, operands: [Address; 2], count: usize) -> Result<()> {
        self.count(count * class.flops());
        let ([a, b], count, blas) = (operands, int(count), self.blas);
        // SAFETY: the handles are open, and the only host pointers are to constants.
        unsafe {
            match class {
                Class::Solve { order, cols, transposed } => {
                    let (m, n, op) = (int(order), int(cols), operation(transposed));
                    let (side, part, unit) = TRIANGLE;
                    let (a, b) = (pointer(a), pointer(b));
                    call!(cublas::cublasDtrsmBatched(
                        blas, side, part, op, unit, m, n, &1.0, a, m, b, m, count
                    ))
                }
                Class::Cholesky { order } => {
                    let (n, a, info) = (int(order), pointer(a), pointer(b));
                    call!(cusolver::cusolverDnDpotrfBatched(
                        self.solver,
                        LOWER,
                        n,
                        a,
                        n,
                        info,
                        count
                    ))
                }
            }
        }
    }

    /// `target := left * right`
    pub fn product(&mut self, left: Rectangle, right: Rectangle, target: Rectangle) -> Result<()> {
        self.count(2 * left.entries() * right.cols);
        let (m, n, k) = (int(left.rows), int(right.cols), int(left.cols));
        let [(op_a, a, lda), (op_b, b, ldb), (_, c, ldc)] = [left, right, target].map(stored);
        // SAFETY: as in `batch`.
        unsafe {
            call!(cublas::cublasDgemm_v2(
                self.blas, op_a, op_b, m, n, k, &1.0, a, lda, b, ldb, &0.0, c, ldc
            ))
        }
    }

    /// `target := triangle⁻¹ target`, where the triangle is L or its transpose.
    pub fn solve(&mut self, triangle: Rectangle, target: Rectangle) -> Result<()> {
        self.count(
            Class::Solve { order: target.rows, cols: target.cols, transposed: false }.flops(),
        );
        let (m, n, (side, part, unit)) = (int(target.rows), int(target.cols), TRIANGLE);
        let [(op, a, lda), (_, b, ldb)] = [triangle, target].map(stored);
        // SAFETY: as in `batch`.
        unsafe {
            call!(cublas::cublasDtrsm_v2(
                self.blas, side, part, op, unit, m, n, &1.0, a, lda, b, ldb
            ))
        }
    }

    /// How many entries of workspace [`Self::cholesky`] needs.
    pub fn workspace(&mut self, block: Rectangle) -> Result<usize> {
        let (n, (_, a, lda), mut size) = (int(block.rows), stored(block), 0);
        // SAFETY: the handle is open, and the host pointer is to a local.
        unsafe {
            call!(cusolver::cusolverDnDpotrf_bufferSize(self.solver, LOWER, n, a, lda, &mut size))?;
        }
        Ok(size.max(1) as usize)
    }

    pub fn cholesky(
        &mut self,
        block: Rectangle,
        workspace: Rectangle,
        info: Address,
    ) -> Result<()> {
        self.count(Class::Cholesky { order: block.rows }.flops());
        let (n, [(_, a, lda), (_, work, size)]) = (int(block.rows), [block, workspace].map(stored));
        // SAFETY: as in `batch`.
        unsafe {
            call!(cusolver::cusolverDnDpotrf(
                self.solver,
                LOWER,
                n,
                a,
                lda,
                work,
                size,
                pointer(info)
            ))
        }
    }

    fn count(&mut self, flops: usize) {
        self.is_busy = true;
        self.counters.launches += 1;
        self.counters.library_flops += flops;
    }
}

/// A rectangle as cuBLAS takes it.
fn stored(rectangle: Rectangle) -> (cublasOperation_t, *mut f64, c_int) {
    (operation(rectangle.transposed), pointer(rectangle.address), int(rectangle.ld))
}
