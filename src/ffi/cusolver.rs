//! Calls with the argument lists, statuses and `devInfo` of cuSOLVER.

use std::ffi::{c_int, c_void};
use std::sync::{Mutex, PoisonError};

use super::arguments::{self, Strided, choice, present};
use super::device::{Located, Staged, device_of, on_host, store};
use super::handle::{create, destroy, h2_context, h2_handle_t, info_of};
use super::in_place::{change, least_compressed};
use super::settings::h2_set_stream;
use crate::error::{Culprit, Error, ErrorKind, Result, catching_panics};
use crate::matrix::Triangle;
use crate::operations::{Contents, InPlaceFactors, Writable, solve_with_l};
use crate::solver::Engine;

// The values of `cusolverStatus_t`.
const SUCCESS: c_int = 0;
const NOT_INITIALIZED: c_int = 1;
const ALLOC_FAILED: c_int = 2;
const INVALID_VALUE: c_int = 3;
const EXECUTION_FAILED: c_int = 6;
const INTERNAL_ERROR: c_int = 7;

/// Below this, the library would factor an array densely in any case.
const LEAST_SIZE: usize = 3001;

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

/// As cusolverDnDestroy. It frees the handle's compressed factors; their arrays remain usable.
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

/// Conceals the array and keeps a compressed factor, or else gives it L. Returns the hint.
fn factor(
    engine: &Engine,
    factors: &mut InPlaceFactors,
    mut array: Writable<'_>,
    a: Strided,
) -> Result<Option<String>> {
    let usual = if engine.options.is_adaptive() { LEAST_SIZE } else { 0 };
    if a.rows < least_compressed(usual)? {
        return array.factor_densely(engine).map(|()| None);
    }
    match factors.compress(engine, array.matrix(), a.start.addr()) {
        Ok(compressed) => factors.adopt(engine, &mut array, compressed),
        // Only a dense factorization knows the failing minor, or that there is none.
        Err(error) if error.unknown().is_some() || error.kind == ErrorKind::ToleranceNotMet => {
            match array.factor_densely(engine) {
                Err(dense) if dense.kind == ErrorKind::OutOfMemory => Err(error),
                outcome => outcome.map(|()| None),
            }
        }
        Err(error) => Err(error),
    }
}

/// As cusolverDnDpotrf up to n = 3,000. A LARGER TRIANGLE DOES NOT HOLD L afterwards, but NaNs that
/// conceal the matrix, and a diagonal whose logarithms add up to those of L's. Set
/// H2ULV_CUSOLVER_TRUE_L=1 for a program that needs L; see docs/porting.md. A matrix that cannot be
/// factored stays as it is.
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
            if size == 0 {
                return Ok(());
            }
            let hint = beside(context, a, |engine| {
                change(Located::new(a, triangle, engine)?, |array| {
                    factor(engine, factors, array, a)
                })
            });
            context.remember(hint.as_ref().err(), hint.as_ref().ok().and_then(Option::as_deref));
            hint.map(drop)
        })
    }
}

/// As cusolverDnDpotrs, for an array that h2DnDpotrf has factored with any handle, or a copy of
/// one. It has LAPACK's accuracy, unless a tolerance is set on the inner handle.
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
                let a = a.matrix();
                match a.contents()? {
                    Contents::Concealed(concealed) => {
                        b.update(None, |b| factors.solve(engine, (a, &concealed), b))
                    }
                    Contents::L => b.update(None, |b| solve_with_l(engine, a, b)),
                    Contents::Unknown => Err(ErrorKind::NotFactored.because(
                        "A was not factored by h2DnDpotrf with this n and this uplo, or has changed since",
                    )),
                }
            });
            solved.map_err(as_failure)
        })
    }
}

/// Unlike a factorization, a solve has no way to fail in `devInfo` alone.
pub(super) fn as_failure(error: Error) -> Error {
    if error.unknown().is_some() { error.blaming(Culprit::None) } else { error }
}
