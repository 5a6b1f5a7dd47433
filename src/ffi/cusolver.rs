//! Calls with the argument lists, statuses and `devInfo` of cuSOLVER.

use std::ffi::{c_int, c_void};
use std::sync::{Mutex, PoisonError};

use super::arguments::{self, Strided, choice, present};
use super::device::{Located, Staged, device_of, on_host, store};
use super::handle::{create, destroy, h2_context, h2_handle_t, info_of};
use super::settings::h2_set_stream;
use crate::error::{Culprit, Error, ErrorKind, Result, catching_panics};
use crate::kernel::Triangle;
use crate::operations::{InPlaceFactors, solve_exactly};
use crate::solver::Engine;

// The values of `cusolverStatus_t`.
const SUCCESS: c_int = 0;
const NOT_INITIALIZED: c_int = 1;
const ALLOC_FAILED: c_int = 2;
const INVALID_VALUE: c_int = 3;
const EXECUTION_FAILED: c_int = 6;
const INTERNAL_ERROR: c_int = 7;

/// Options, threads, and the factors of any number of arrays.
#[derive(Default)]
pub struct h2DnContext {
    factors: Mutex<InPlaceFactors>,
    context: h2_context,
}

/// The h2Dn calls take the arguments of their cusolverDn namesakes, and return the values of
/// cusolverStatus_t. `uplo` is 0 for the lower triangle and 1 for the upper, as in
/// cublasFillMode_t. h2Dn.h gives them NVIDIA's types. A, B and devInfo may each be on the host
/// or on a device. An A on a device is factored there, whatever the inner handle's back end.
pub type h2DnHandle_t = *mut h2DnContext;

/// # Safety
/// `handle` and `dev_info` are null or valid.
unsafe fn call(
    handle: h2DnHandle_t,
    n: c_int,
    dev_info: *mut c_int,
    work: impl FnOnce(&h2_context, &mut InPlaceFactors) -> Result<()>,
) -> c_int {
    // SAFETY: as the function requires.
    let Some(h2DnContext { factors, context }) = (unsafe { handle.as_ref() }) else {
        return NOT_INITIALIZED;
    };
    let mut factors = factors.lock().unwrap_or_else(PoisonError::into_inner);
    let result = context.attempt(|| work(context, &mut factors));
    let (status, info) = result.map_or_else(|error| status_and_info(error, n), |()| (SUCCESS, 0));
    let info = c_int::try_from(info).unwrap_or(c_int::MAX);
    // SAFETY: as the function requires, and the caller's stream.
    match context.attempt(|| unsafe { store(dev_info, info, context.stream()) }) {
        Err(error) if status == SUCCESS => status_and_info(error, n).0,
        _ => status,
    }
}

pub(super) fn status_and_info(mut error: Error, n: c_int) -> (c_int, i64) {
    // A matrix that cannot be factored is no failure of the call, and shows in `devInfo` alone.
    if let Some(unknown) = error.unknown() {
        return (SUCCESS, unknown as i64 + 1);
    }
    let status = match error.kind {
        ErrorKind::InvalidValue | ErrorKind::NotFinite => INVALID_VALUE,
        ErrorKind::NotFactored => {
            error = error.blaming(Culprit::Argument(4));
            INVALID_VALUE
        }
        ErrorKind::OutOfMemory => ALLOC_FAILED,
        ErrorKind::BackendUnavailable => NOT_INITIALIZED,
        ErrorKind::Internal => INTERNAL_ERROR,
        _ => EXECUTION_FAILED,
    };
    (status, info_of(&error, n.into()))
}

/// Runs `work` with an engine that factors on the device that holds `a`, if one does.
fn beside<T>(
    context: &h2_context,
    a: Strided,
    work: impl FnOnce(&Engine) -> Result<T>,
) -> Result<T> {
    let Some(found) = device_of(a)? else { return work(&context.shared()?.engine) };
    let engine = &mut context.exclusive()?.engine;
    let chosen = (engine.options.cuda, engine.options.device.chosen);
    (engine.options.cuda, engine.options.device.chosen) = (true, Some(found.ordinal));
    let outcome = catching_panics(|| work(engine));
    (engine.options.cuda, engine.options.device.chosen) = chosen;
    outcome
}

fn shape(uplo: c_int, n: c_int) -> Result<(Triangle, usize)> {
    Ok((
        choice((1, "uplo", uplo), &[Triangle::Lower, Triangle::Upper])?,
        arguments::size((2, "n", n.into()))?,
    ))
}

/// As cusolverDnCreate.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2DnCreate(handle: *mut h2DnHandle_t) -> c_int {
    // SAFETY: the caller's pointer.
    unsafe { create(handle) }.map_or(INVALID_VALUE, |()| SUCCESS)
}

/// As cusolverDnDestroy. It frees the factors of all the handle's arrays.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2DnDestroy(handle: h2DnHandle_t) -> c_int {
    // SAFETY: the caller's handle.
    match unsafe { destroy(handle) } {
        _ if handle.is_null() => NOT_INITIALIZED,
        0 => SUCCESS,
        _ => INTERNAL_ERROR,
    }
}

/// Lends the handle inside, for the setters and h2_last_error. It must not be destroyed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2DnGetHandle(handle: h2DnHandle_t, inner: *mut h2_handle_t) -> c_int {
    // SAFETY: the caller's pointers.
    unsafe {
        call(handle, 0, std::ptr::null_mut(), |_, _| {
            present((1, "inner", inner.as_mut())).map(|inner| *inner = &raw mut (*handle).context)
        })
    }
}

/// As cusolverDnSetStream.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2DnSetStream(handle: h2DnHandle_t, stream: *mut c_void) -> c_int {
    if handle.is_null() {
        return NOT_INITIALIZED;
    }
    // SAFETY: the caller's handle.
    if unsafe { h2_set_stream(&raw mut (*handle).context, stream) } == 0 {
        SUCCESS
    } else {
        INVALID_VALUE
    }
}

/// As cusolverDnDpotrf_bufferSize. The workspace is not used; its size is 1, so that allocating it
/// never gives NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2DnDpotrf_bufferSize(
    handle: h2DnHandle_t,
    uplo: c_int,
    n: c_int,
    A: *mut f64,
    lda: c_int,
    Lwork: *mut c_int,
) -> c_int {
    let _ = A;
    // SAFETY: the caller's pointers.
    unsafe {
        call(handle, n, std::ptr::null_mut(), |_, _| {
            arguments::within((4, "lda", lda.into()), shape(uplo, n)?.1, usize::MAX)?;
            on_host((5, "Lwork", Lwork))?;
            present((5, "Lwork", Lwork.as_mut())).map(|size| *size = 1)
        })
    }
}

/// As cusolverDnDpotrf, but THE TRIANGLE DOES NOT HOLD L afterwards. The factor stays with the
/// handle. Only the diagonal changes: twice the sum of its logarithms is the log-determinant.
/// A positive `*devInfo` up to n is 1 plus an unknown of the block that is not positive definite.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2DnDpotrf(
    handle: h2DnHandle_t,
    uplo: c_int,
    n: c_int,
    A: *mut f64,
    lda: c_int,
    Workspace: *mut f64,
    Lwork: c_int,
    devInfo: *mut c_int,
) -> c_int {
    let _ = (Workspace, Lwork);
    // SAFETY: the caller's pointers.
    unsafe {
        call(handle, n, devInfo, |context, factors| {
            context.forget_failures();
            let (triangle, size) = shape(uplo, n)?;
            let a = Strided::new((3, "A", A), ("lda", lda.into()), size, size)?;
            let factored = beside(context, a, |engine| {
                let located = Located::new(a, triangle, engine)?;
                let prepared = factors.prepare(engine, located.matrix(), A.addr())?;
                let diagonal = factors.adopt(located.matrix(), prepared)?;
                located.set_diagonal(&diagonal, engine.options.device.stream)
            });
            context.remember(
                factored.as_ref().err(),
                factored.as_ref().ok().and(factors.latest_hint()),
            );
            factored
        })
    }
}

/// As cusolverDnDpotrs, for an array that h2DnDpotrf has factored with this handle, or a copy of
/// one. It refines against A to LAPACK's accuracy, unless a tolerance is set on the inner handle.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2DnDpotrs(
    handle: h2DnHandle_t,
    uplo: c_int,
    n: c_int,
    nrhs: c_int,
    A: *const f64,
    lda: c_int,
    B: *mut f64,
    ldb: c_int,
    devInfo: *mut c_int,
) -> c_int {
    // SAFETY: the caller's pointers.
    unsafe {
        call(handle, n, devInfo, |context, factors| {
            let ((triangle, size), nrhs) =
                (shape(uplo, n)?, arguments::size((3, "nrhs", nrhs.into()))?);
            let a = Strided::new((4, "A", A), ("lda", lda.into()), size, size)?;
            let b = Strided::new((6, "B", B), ("ldb", ldb.into()), size, nrhs)?;
            if size == 0 {
                return Ok(());
            }
            let solved = beside(context, a, |engine| {
                let (a, b) = (Located::new(a, triangle, engine)?, Staged::new(b, engine)?);
                factors.with_factor(engine, a.matrix(), |factored, a| {
                    b.update(None, |b| solve_exactly(engine, factored, a, b))
                })
            });
            let unknown = "A was not factored by h2DnDpotrf with this handle and this uplo, or has changed since";
            solved.map_err(as_failure)?.ok_or_else(|| ErrorKind::NotFactored.because(unknown))
        })
    }
}

/// Unlike a factorization, a solve has no way to fail in `devInfo` alone.
pub(super) fn as_failure(error: Error) -> Error {
    if error.unknown().is_some() { error.blaming(Culprit::None) } else { error }
}
