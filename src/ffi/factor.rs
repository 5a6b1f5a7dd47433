//! The Cholesky factorizations.

use std::ffi::{c_char, c_void};

use super::arguments::{self, Strided, present};
use super::builtin::h2_kernel_t;
use super::complex::Callback;
use super::constants::h2_status_t;
use super::device::{Located, call_with_host_info, readable};
use super::handle::{h2_context, h2_handle_t};
use super::kernels::{h2_device_kernel_fn, h2_kernel_fn, launcher};
use crate::backend::Formula;
use crate::error::{ErrorKind, Result};
use crate::matrix::{DeviceMatrix, KernelMatrix, Structure, Triangle};
use crate::solver::{Engine, Solver};
use crate::tree::Points;

/// Replaces the factor. If `check` fails on one rank, the call fails on all.
pub(super) fn factor<A>(
    context: &h2_context,
    usable_info: Result<()>,
    check: impl FnOnce(&Engine) -> Result<A>,
    work: impl FnOnce(&mut Solver, A) -> Result<()>,
) -> Result<()> {
    let mut solver = context.exclusive()?;
    context.forget_failures();
    solver.factored = None;
    let engine = &solver.engine;
    let outcome = usable_info
        .and_then(|()| check(engine))
        .map_err(|error| Engine::refuse(engine.transport.as_deref(), error))
        .and_then(|arguments| work(&mut solver, arguments));
    solver.failure = outcome.clone().err();
    let hint = solver.factored.as_ref().and_then(|factored| factored.hint.as_deref());
    context.remember(outcome.as_ref().err(), hint);
    outcome
}

/// The coordinates of an array's unknowns, if it has any.
///
/// # Safety
/// As for [`arguments::points`].
pub(super) unsafe fn optional_points<'a>(
    position: usize,
    size: usize,
    dim: i64,
    x: *const f64,
    ldx: i64,
    engine: &Engine,
) -> Result<Option<Points<'a>>> {
    // SAFETY: as the function requires.
    unsafe { readable((position + 1, "x", x), engine.options.device.stream) }?;
    // SAFETY: as the function requires.
    (dim != 0 || !x.is_null())
        .then(|| unsafe { arguments::points(position, size, dim, x, ldx) })
        .transpose()
}

/// The arguments `dim`, `x` and `ldx`.
pub(super) type PointArguments = (i64, *const f64, i64);

/// # Safety
/// The pointers are as the header says.
pub(super) unsafe fn of_callback(
    handle: h2_handle_t,
    n: i64,
    (dim, x, ldx): PointArguments,
    (callback, structure): (Callback, Structure),
    info: *mut i64,
) -> h2_status_t {
    // SAFETY: as the function requires.
    unsafe {
        let check = |engine: &Engine| {
            readable((3, "x", x), engine.options.device.stream)?;
            let points = arguments::points(2, arguments::size((1, "n", n))?, dim, x, ldx)?;
            Ok((callback.placed(points)?, callback.kernel(5)?))
        };
        call_with_host_info(handle, n, (7, info), |context, usable_info| {
            factor(context, usable_info, check, |solver, (points, kernel)| {
                solver.factor_matrix(
                    KernelMatrix::of_callback(&kernel, structure, points.count).at(points),
                )
            })
        })
    }
}

/// Factors the n by n matrix of `kernel` as G G', and checks the factor against exact entries, as
/// h2_set_check says. Unknown i lies at `x[i*ldx + 0 .. dim)`; n < 2^31 and 1 <= dim <= 4096.
/// The coordinates are a hint: their units, orientation and seams are learnt from the entries.
/// The new factor replaces the handle's. A failure leaves none, except that H2_TOLERANCE_NOT_MET
/// leaves a usable one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_potrf(
    handle: h2_handle_t,
    n: i64,
    dim: i64,
    x: *const f64,
    ldx: i64,
    kernel: h2_kernel_fn,
    user: *mut c_void,
    info: *mut i64,
) -> h2_status_t {
    // SAFETY: the caller's pointers.
    unsafe {
        of_callback(
            handle,
            n,
            (dim, x, ldx),
            (Callback::real(kernel, user), Structure::DEFINITE),
            info,
        )
    }
}

/// As h2_potrf, for the triangle 'L' or 'U' of an array, which is left as it is. The check covers
/// every entry. With dim = 0 and x = NULL, coordinates are inferred from the entries.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_potrf_dense(
    handle: h2_handle_t,
    uplo: c_char,
    n: i64,
    a: *const f64,
    lda: i64,
    dim: i64,
    x: *const f64,
    ldx: i64,
    info: *mut i64,
) -> h2_status_t {
    // SAFETY: the caller's pointers.
    unsafe {
        let check = |engine: &Engine| {
            let (triangle, size) = (arguments::triangle(1, uplo)?, arguments::size((2, "n", n))?);
            let a = Strided::new((3, "a", a), ("lda", lda), size, size)?;
            Ok((optional_points(5, size, dim, x, ldx, engine)?, Located::new(a, triangle, engine)?))
        };
        call_with_host_info(handle, n, (8, info), |context, usable_info| {
            factor(context, usable_info, check, |solver, (points, a)| {
                solver.factor_matrix(a.matrix().description().at(points))
            })
        })
    }
}

/// As h2_potrf, for a built-in kernel.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_potrf_kernel(
    handle: h2_handle_t,
    kernel: h2_kernel_t,
    info: *mut i64,
) -> h2_status_t {
    // SAFETY: the caller's pointers.
    unsafe {
        let kernel = kernel.as_ref().map(|kernel| &kernel.0);
        let n = kernel.map_or(0, |kernel| kernel.points().count as i64);
        call_with_host_info(handle, n, (2, info), |context, usable_info| {
            factor(
                context,
                usable_info,
                |_| present((1, "the kernel", kernel)),
                |solver, kernel| solver.factor_matrix(KernelMatrix::of_builtin(kernel)),
            )
        })
    }
}

/// As h2_potrf, for a kernel that runs on the device. It needs H2_BACKEND_CUDA. x is on the host.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_potrf_device(
    handle: h2_handle_t,
    n: i64,
    dim: i64,
    x: *const f64,
    ldx: i64,
    kernel: h2_device_kernel_fn,
    user: *mut c_void,
    info: *mut i64,
) -> h2_status_t {
    // SAFETY: the caller's pointers.
    unsafe {
        let check = |engine @ Engine { options, .. }: &Engine| {
            readable((3, "x", x), engine.options.device.stream)?;
            let points = arguments::points(2, arguments::size((1, "n", n))?, dim, x, ldx)?;
            let (launch, is_upper) =
                (launcher(5, kernel, user)?, options.triangle.map(|held| held == Triangle::Upper));
            if !options.cuda {
                return Err(
                    ErrorKind::InvalidValue.because("a device kernel needs H2_BACKEND_CUDA")
                );
            }
            let session = options.device.session()?;
            session.await_stream(options.device.stream)?;
            Ok((
                points,
                DeviceMatrix::new(session, Formula::Callback { launch, is_upper }, points.count)?,
            ))
        };
        call_with_host_info(handle, n, (7, info), |context, usable_info| {
            factor(context, usable_info, check, |solver, (points, resident)| {
                solver.factor_matrix(KernelMatrix::on_device(&resident).at(points))
            })
        })
    }
}
