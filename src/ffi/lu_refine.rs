//! The refinements of a solution with an LU factor.

use std::ffi::{c_char, c_void};

use super::arguments::{self, RightHandSides, Strided};
use super::complex::{Callback, h2_complex_t, h2_zkernel_fn};
use super::constants::h2_status_t;
use super::device::Staged;
use super::handle::{Needs, h2_handle_t};
use super::kernels::h2_kernel_fn;
use super::operator::h2_operator_t;
use super::refine::{Refine, operator_of};
use crate::operations::Against;
use crate::runtime::Field;
use crate::solver::{Exact, Solver};

/// The arguments that come before the matrix, and b.
struct System(h2_handle_t, c_char, RightHandSides);

impl System {
    /// # Safety
    /// The pointers are as the header says.
    unsafe fn against_kernel(self, callback: Callback, rest: Refine) -> h2_status_t {
        let (Self(handle, trans, b), field) = (self, callback.field);
        // SAFETY: as the function requires.
        unsafe {
            let check = |solver: &Solver| {
                let b = b.check_over(field, [2, 6], solver)?;
                Ok((callback.kernel(4)?, b))
            };
            let (factor, system) =
                ((handle, Needs::Entries(field)), (arguments::trans(1, trans).map(Some), b.0));
            rest.run(factor, system, 8, check, |kernel, refine| {
                refine(Against::Entries(Exact::General(&kernel, field)))
            })
        }
    }

    /// # Safety
    /// The pointers are as the header says.
    unsafe fn against_array(
        self,
        field: Field,
        a: *const f64,
        lda: i64,
        rest: Refine,
    ) -> h2_status_t {
        let Self(handle, trans, b) = self;
        // SAFETY: as the function requires.
        unsafe {
            let check = |solver: &Solver| {
                let (size, b) = (b.0 as usize, b.check_over(field, [2, 6], solver)?);
                let a = Strided::over(field, (4, "a", a), ("lda", lda), size, size)?;
                Ok((Staged::new(a, &solver.engine)?, b))
            };
            let (factor, system) =
                ((handle, Needs::Entries(field)), (arguments::trans(1, trans).map(Some), b.0));
            rest.run(factor, system, 8, check, |a, refine| {
                refine(Against::Entries(Exact::Square(&arguments::square(&a.columns(), field))))
            })
        }
    }

    /// # Safety
    /// The pointers are as the header says.
    unsafe fn against_operator(self, field: Field, op: h2_operator_t, rest: Refine) -> h2_status_t {
        let Self(handle, trans, b) = self;
        // SAFETY: as the function requires.
        unsafe {
            let check = |solver: &Solver| {
                let checked = b.check_over(field, [2, 5], solver)?;
                Ok((operator_of(4, op, b.0, solver)?, checked))
            };
            let (factor, system) =
                ((handle, Needs::Entries(field)), (arguments::trans(1, trans).map(Some), b.0));
            rest.run(factor, system, 7, check, |operator, refine| {
                refine(Against::Operator(operator))
            })
        }
    }
}

/// As h2_porfs, for the system that h2_getrs solves with this `trans`. The iteration minimises the
/// residual, as GMRES does, and each step evaluates all n^2 entries.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_gerfs(
    handle: h2_handle_t,
    trans: c_char,
    n: i64,
    nrhs: i64,
    kernel: h2_kernel_fn,
    user: *mut c_void,
    b: *const f64,
    ldb: i64,
    x: *mut f64,
    ldx: i64,
    target: f64,
    residuals: *mut f64,
    steps: *mut i64,
    info: *mut i64,
) -> h2_status_t {
    let rest = Refine { x, ldx, target, residuals, steps, info };
    // SAFETY: the caller's pointers.
    unsafe {
        System(handle, trans, RightHandSides(n, nrhs, b, ldb))
            .against_kernel(Callback::real(kernel, user), rest)
    }
}

/// As h2_gerfs, against an array.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_gerfs_dense(
    handle: h2_handle_t,
    trans: c_char,
    n: i64,
    nrhs: i64,
    a: *const f64,
    lda: i64,
    b: *const f64,
    ldb: i64,
    x: *mut f64,
    ldx: i64,
    target: f64,
    residuals: *mut f64,
    steps: *mut i64,
    info: *mut i64,
) -> h2_status_t {
    let rest = Refine { x, ldx, target, residuals, steps, info };
    // SAFETY: the caller's pointers.
    unsafe {
        System(handle, trans, RightHandSides(n, nrhs, b, ldb)).against_array(
            Field::Real,
            a,
            lda,
            rest,
        )
    }
}

/// As h2_gerfs at linear cost a step, against an operator; see h2_porfs_operator.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_gerfs_operator(
    handle: h2_handle_t,
    trans: c_char,
    n: i64,
    nrhs: i64,
    op: h2_operator_t,
    b: *const f64,
    ldb: i64,
    x: *mut f64,
    ldx: i64,
    target: f64,
    residuals: *mut f64,
    steps: *mut i64,
    info: *mut i64,
) -> h2_status_t {
    let rest = Refine { x, ldx, target, residuals, steps, info };
    // SAFETY: the caller's pointers.
    unsafe {
        System(handle, trans, RightHandSides(n, nrhs, b, ldb)).against_operator(
            Field::Real,
            op,
            rest,
        )
    }
}

/// As h2_gerfs, for complex entries.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_zgerfs(
    handle: h2_handle_t,
    trans: c_char,
    n: i64,
    nrhs: i64,
    kernel: h2_zkernel_fn,
    user: *mut c_void,
    b: *const h2_complex_t,
    ldb: i64,
    x: *mut h2_complex_t,
    ldx: i64,
    target: f64,
    residuals: *mut f64,
    steps: *mut i64,
    info: *mut i64,
) -> h2_status_t {
    let rest = Refine { x: x.cast(), ldx, target, residuals, steps, info };
    // SAFETY: the caller's pointers.
    unsafe {
        System(handle, trans, RightHandSides(n, nrhs, b.cast(), ldb))
            .against_kernel(Callback::complex(kernel, user), rest)
    }
}

/// As h2_gerfs_dense, for complex entries.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_zgerfs_dense(
    handle: h2_handle_t,
    trans: c_char,
    n: i64,
    nrhs: i64,
    a: *const h2_complex_t,
    lda: i64,
    b: *const h2_complex_t,
    ldb: i64,
    x: *mut h2_complex_t,
    ldx: i64,
    target: f64,
    residuals: *mut f64,
    steps: *mut i64,
    info: *mut i64,
) -> h2_status_t {
    let rest = Refine { x: x.cast(), ldx, target, residuals, steps, info };
    // SAFETY: the caller's pointers.
    unsafe {
        System(handle, trans, RightHandSides(n, nrhs, b.cast(), ldb)).against_array(
            Field::Complex,
            a.cast(),
            lda,
            rest,
        )
    }
}

/// As h2_gerfs_operator, for complex entries.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_zgerfs_operator(
    handle: h2_handle_t,
    trans: c_char,
    n: i64,
    nrhs: i64,
    op: h2_operator_t,
    b: *const h2_complex_t,
    ldb: i64,
    x: *mut h2_complex_t,
    ldx: i64,
    target: f64,
    residuals: *mut f64,
    steps: *mut i64,
    info: *mut i64,
) -> h2_status_t {
    let rest = Refine { x: x.cast(), ldx, target, residuals, steps, info };
    // SAFETY: the caller's pointers.
    unsafe {
        System(handle, trans, RightHandSides(n, nrhs, b.cast(), ldb)).against_operator(
            Field::Complex,
            op,
            rest,
        )
    }
}
