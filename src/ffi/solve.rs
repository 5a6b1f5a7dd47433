//! What is done with a factor.

use std::ffi::c_char;

use super::arguments::{self, RightHandSides, present};
use super::constants::h2_status_t;
use super::device::{Destination, call_with_host_info, on_host};
use super::handle::{Needs, call, h2_handle_t, query};
use crate::error::Result;
use crate::solver::{Request, Solver, Trans};
use crate::ulv::{Action, Operation};

/// # Safety
/// The pointers are as the header says; `n` is the argument at `position`.
pub(super) unsafe fn apply(
    handle: h2_handle_t,
    needs: Needs,
    operation: Result<Request>,
    position: usize,
    vectors: RightHandSides,
    info: *mut i64,
) -> h2_status_t {
    // SAFETY: as the function requires.
    unsafe {
        call_with_host_info(handle, vectors.0, (position + 4, info), |context, usable_info| {
            let check = |solver: &Solver| {
                let operation = usable_info.and(operation)?;
                let b = vectors.check_over(needs.field(), [position, position + 2], solver)?;
                Ok((operation, Destination::with_values(b, solver)?))
            };
            context.with_factor(needs, check, |engine, factored, (operation, b)| {
                b.change(
                    factored,
                    |device, b| device.apply(engine, (operation.operation, 1.0), b, b),
                    |b| factored.apply(engine, operation, b),
                )
            })
        })
    }
}

fn half(action: Action, trans: c_char) -> Result<Request> {
    Ok(Operation::half(action, arguments::trans(1, trans)?.side == 1).into())
}

/// Overwrites the n by nrhs array b with the solution of G G' x = b. Many right-hand sides in one
/// call cost far less than one by one. A failure leaves b as it is, for which the call
/// holds a copy of it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_potrs(
    handle: h2_handle_t,
    n: i64,
    nrhs: i64,
    b: *mut f64,
    ldb: i64,
    info: *mut i64,
) -> h2_status_t {
    // SAFETY: the caller's pointers.
    unsafe {
        apply(
            handle,
            Needs::Cholesky,
            Ok(Operation::SOLVE.into()),
            1,
            RightHandSides(n, nrhs, b, ldb),
            info,
        )
    }
}

/// b := G b for trans 'N', which turns white noise into samples with covariance A, or G' b for
/// 'T'. G is square but not triangular.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_trmm(
    handle: h2_handle_t,
    trans: c_char,
    n: i64,
    nrhs: i64,
    b: *mut f64,
    ldb: i64,
    info: *mut i64,
) -> h2_status_t {
    // SAFETY: the caller's pointers.
    unsafe {
        apply(
            handle,
            Needs::Cholesky,
            half(Action::Multiply, trans),
            2,
            RightHandSides(n, nrhs, b, ldb),
            info,
        )
    }
}

/// b := G^-1 b for trans 'N', which whitens, or G'^-1 b for 'T'.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_trsm(
    handle: h2_handle_t,
    trans: c_char,
    n: i64,
    nrhs: i64,
    b: *mut f64,
    ldb: i64,
    info: *mut i64,
) -> h2_status_t {
    // SAFETY: the caller's pointers.
    unsafe {
        apply(
            handle,
            Needs::Cholesky,
            half(Action::Solve, trans),
            2,
            RightHandSides(n, nrhs, b, ldb),
            info,
        )
    }
}

/// The natural logarithm of the determinant of G G'; after an LU factorization, of its absolute
/// value, with the sign left to h2_slogdet.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_logdet(handle: h2_handle_t, logdet: *mut f64) -> h2_status_t {
    // SAFETY: the caller's pointers.
    unsafe {
        query(handle, |context| {
            on_host((1, "logdet", logdet))?;
            let logdet = present((1, "logdet", logdet.as_mut()))?;
            context.shared()?.log_determinant().map(|value| *logdet = value)
        })
    }
}

/// An estimate of the reciprocal condition number in the 1-norm, as from dpocon.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_pocon(handle: h2_handle_t, rcond: *mut f64) -> h2_status_t {
    // SAFETY: the caller's pointers.
    unsafe { condition(handle, Needs::Cholesky, Ok(Trans::default()), (1, rcond)) }
}

/// # Safety
/// The pointers are as the header says.
pub(super) unsafe fn condition(
    handle: h2_handle_t,
    needs: Needs,
    trans: Result<Trans>,
    (position, rcond): (usize, *mut f64),
) -> h2_status_t {
    // SAFETY: as the function requires.
    unsafe {
        let check = |_: &Solver| {
            let trans = trans?;
            on_host((position, "rcond", rcond))?;
            Ok((trans, present((position, "rcond", rcond.as_mut()))?))
        };
        call(handle, |context| {
            context.with_factor(needs, check, |engine, factored, (trans, rcond)| {
                factored.reciprocal_condition(engine, trans).map(|value| *rcond = value)
            })
        })
    }
}
