//! Compressed matrices between two point sets.

use std::ffi::{c_char, c_void};

use super::arguments::{self, Strided, invalid, named_points, present};
use super::complex::{Callback, h2_complex_t, h2_zkernel_fn};
use super::constants::h2_status_t;
use super::device::{Staged, call_with_host_info, on_host, readable};
use super::handle::{destroy, h2_handle_t, require_field, together};
use super::kernels::h2_kernel_fn;
use crate::error::Result;
use crate::operations::KernelOperator;
use crate::runtime::Field;
use crate::solver::{Engine, MAX_UNKNOWNS};

/// A compressed matrix of any shape, for products.
pub struct h2_operator(pub(super) KernelOperator);

/// It never changes and outlives its handle, so handles and threads may share it.
pub type h2_operator_t = *mut h2_operator;

/// The number of rows or columns, their coordinates and the leading dimension of those.
type PointSetArguments = (i64, *const f64, i64);

/// # Safety
/// The pointers are as the header says.
unsafe fn create(
    handle: h2_handle_t,
    dim: i64,
    [(m, xrows, ldr), (n, xcols, ldc)]: [PointSetArguments; 2],
    callback: Callback,
    op: *mut h2_operator_t,
    info: *mut i64,
) -> h2_status_t {
    // SAFETY: as the function requires.
    unsafe {
        let target = on_host((10, "op", op)).and_then(|()| present((10, "op", op.as_mut())));
        let target = target.map(|target| {
            *target = std::ptr::null_mut();
            target
        });
        let check = |stream: usize| -> Result<_> {
            let m = arguments::size((1, "m", m))?;
            let n = arguments::within((2, "n", n), 0, MAX_UNKNOWNS - m)?;
            let points = |x, ld, count| {
                readable(x, stream)?;
                callback.placed(named_points((3, "dim", dim), x, ld, count)?)
            };
            let sides = [
                points((4, "xrows", xrows), ("ldr", ldr), m)?,
                points((6, "xcols", xcols), ("ldc", ldc), n)?,
            ];
            Ok((sides, callback.kernel(8)?, target?))
        };
        call_with_host_info(handle, n, (11, info), |context, usable_info| {
            let solver = context.shared()?;
            let (engine, check) =
                (&solver.engine, || usable_info.and_then(|()| check(context.stream())));
            together(engine.transport.as_deref(), check, |(sides, kernel, target)| {
                let operator = KernelOperator::new(
                    engine,
                    sides,
                    &kernel,
                    callback.field,
                    callback.is_built_in(),
                )?;
                let shortfall = operator.shortfall.clone();
                *target = Box::into_raw(Box::new(h2_operator(operator)));
                shortfall.map_or(Ok(()), Err)
            })
        })
    }
}

/// # Safety
/// The pointers are as the header says.
unsafe fn apply(
    (handle, op): (h2_handle_t, h2_operator_t),
    (field, trans, nrhs): (Field, c_char, i64),
    (b, ldb): (*const f64, i64),
    (c, ldc): (*mut f64, i64),
    info: *mut i64,
) -> h2_status_t {
    // SAFETY: as the function requires.
    unsafe {
        let operator = op.as_ref().map(|operator| &operator.0);
        let check = |engine: &Engine| -> Result<_> {
            let operator = present((1, "the operator", operator))?;
            require_field("the operator", operator.field, field)
                .map_err(|error| invalid(1, error.message))?;
            let trans = arguments::trans(2, trans)?;
            let nrhs = arguments::size((3, "nrhs", nrhs))?;
            let [from, to] = if trans.side == 1 {
                [operator.rows, operator.cols]
            } else {
                [operator.cols, operator.rows]
            };
            let b = Strided::over(field, (4, "b", b), ("ldb", ldb), from, nrhs)?;
            let c = Strided::over(field, (6, "c", c), ("ldc", ldc), to, nrhs)?;
            if b.start == c.start && from.min(to).min(nrhs) > 0 {
                return Err(invalid(6, "b and c are the same array".into()));
            }
            Ok((operator, trans, Staged::new(b, engine)?, Staged::new(c, engine)?))
        };
        let n = operator.map_or(0, |operator| operator.cols as i64);
        call_with_host_info(handle, n, (8, info), |context, usable_info| {
            let solver = context.shared()?;
            let engine = &solver.engine;
            let transport = operator.map_or(&engine.transport, |made| &made.transport).as_deref();
            together(
                transport,
                || usable_info.and_then(|()| check(engine)),
                |(operator, trans, b, c)| {
                    c.update(transport, |c| operator.apply(engine, trans, &b.columns(), c))
                },
            )
        })
    }
}

/// Compresses the m by n matrix of `kernel` to the handle's tolerance, relative to its Frobenius
/// norm, and checks it as h2_set_check says. Row i lies at `xrows[i*ldr + 0 .. dim)` and column j
/// at `xcols[j*ldc + 0 .. dim)`; both count from 0, and m + n < 2^31. Every entry counts, whatever
/// h2_set_triangle says. The handle's factor stays. A failure leaves `*op` NULL, except that
/// H2_TOLERANCE_NOT_MET leaves a usable operator.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_operator_create(
    handle: h2_handle_t,
    m: i64,
    n: i64,
    dim: i64,
    xrows: *const f64,
    ldr: i64,
    xcols: *const f64,
    ldc: i64,
    kernel: h2_kernel_fn,
    user: *mut c_void,
    op: *mut h2_operator_t,
    info: *mut i64,
) -> h2_status_t {
    // SAFETY: the caller's pointers.
    unsafe {
        create(
            handle,
            dim,
            [(m, xrows, ldr), (n, xcols, ldc)],
            Callback::real(kernel, user),
            op,
            info,
        )
    }
}

/// c := op b for trans 'N', or op' b for 'T', on nrhs columns. The handle lends its threads and
/// needs no factor. A failure leaves c as it is; b and c must not overlap.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_operator_apply(
    handle: h2_handle_t,
    op: h2_operator_t,
    trans: c_char,
    nrhs: i64,
    b: *const f64,
    ldb: i64,
    c: *mut f64,
    ldc: i64,
    info: *mut i64,
) -> h2_status_t {
    // SAFETY: the caller's pointers.
    unsafe { apply((handle, op), (Field::Real, trans, nrhs), (b, ldb), (c, ldc), info) }
}

/// As h2_operator_create, for complex entries.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_zoperator_create(
    handle: h2_handle_t,
    m: i64,
    n: i64,
    dim: i64,
    xrows: *const f64,
    ldr: i64,
    xcols: *const f64,
    ldc: i64,
    kernel: h2_zkernel_fn,
    user: *mut c_void,
    op: *mut h2_operator_t,
    info: *mut i64,
) -> h2_status_t {
    // SAFETY: the caller's pointers.
    unsafe {
        create(
            handle,
            dim,
            [(m, xrows, ldr), (n, xcols, ldc)],
            Callback::complex(kernel, user),
            op,
            info,
        )
    }
}

/// As h2_operator_apply, for a complex operator: 'T' takes its transpose, and 'C' the conjugate of
/// that.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_zoperator_apply(
    handle: h2_handle_t,
    op: h2_operator_t,
    trans: c_char,
    nrhs: i64,
    b: *const h2_complex_t,
    ldb: i64,
    c: *mut h2_complex_t,
    ldc: i64,
    info: *mut i64,
) -> h2_status_t {
    // SAFETY: the caller's pointers.
    unsafe {
        apply((handle, op), (Field::Complex, trans, nrhs), (b.cast(), ldb), (c.cast(), ldc), info)
    }
}

/// Frees an operator. NULL is allowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_operator_destroy(op: h2_operator_t) -> h2_status_t {
    // SAFETY: the caller's operator.
    unsafe { destroy(op) }
}
