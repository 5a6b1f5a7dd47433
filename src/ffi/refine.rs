//! The calls that refine a solution.

use std::ffi::{c_char, c_void};

use super::arguments::RightHandSides;
use super::complex::{Callback, h2_complex_t, h2_zkernel_fn};
use super::constants::h2_status_t;
use super::handle::h2_handle_t;
use super::kernels::h2_kernel_fn;
use super::operator::h2_operator_t;
use super::refinement::{MatrixArgument, Solution, SystemKind, refine};
use crate::runtime::Field;

/// Improves x, a guess such as zeros or the result of h2_potrs, by conjugate gradients on the exact
/// matrix with the factor as preconditioner. Each step evaluates the lower triangle, n^2 / 2
/// entries. It stops when every |b - A x| / |b| is at most `target` or, for 0, at rounding level;
/// otherwise it returns H2_TOLERANCE_NOT_MET with its last x. `residuals` takes the nrhs values
/// reached and `steps` the number of steps; either may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_porfs(
    handle: h2_handle_t,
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
    let solution = Solution { x, ldx, target, residuals, steps, info };
    // SAFETY: the caller's pointers.
    unsafe {
        refine(
            handle,
            SystemKind::Definite,
            MatrixArgument::Callback(Callback::real(kernel, user)),
            RightHandSides(n, nrhs, b, ldb),
            solution,
        )
    }
}

/// As h2_porfs, against the triangle 'L' or 'U' of an array.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_porfs_dense(
    handle: h2_handle_t,
    uplo: c_char,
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
    let solution = Solution { x, ldx, target, residuals, steps, info };
    // SAFETY: the caller's pointers.
    unsafe {
        refine(
            handle,
            SystemKind::Triangle(uplo),
            MatrixArgument::Array(a, lda),
            RightHandSides(n, nrhs, b, ldb),
            solution,
        )
    }
}

/// As h2_porfs at linear cost a step, against an operator of the matrix that was made with a
/// tighter tolerance than the factor. `residuals` and `target` refer to the exact matrix: they
/// include the operator's measured error. A target of 0 asks for all that the operator gives.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_porfs_operator(
    handle: h2_handle_t,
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
    let solution = Solution { x, ldx, target, residuals, steps, info };
    // SAFETY: the caller's pointers.
    unsafe {
        refine(
            handle,
            SystemKind::Definite,
            MatrixArgument::Operator(op),
            RightHandSides(n, nrhs, b, ldb),
            solution,
        )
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
    let solution = Solution { x, ldx, target, residuals, steps, info };
    // SAFETY: the caller's pointers.
    unsafe {
        refine(
            handle,
            SystemKind::General(Field::Real, trans),
            MatrixArgument::Callback(Callback::real(kernel, user)),
            RightHandSides(n, nrhs, b, ldb),
            solution,
        )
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
    let solution = Solution { x, ldx, target, residuals, steps, info };
    // SAFETY: the caller's pointers.
    unsafe {
        refine(
            handle,
            SystemKind::General(Field::Real, trans),
            MatrixArgument::Array(a, lda),
            RightHandSides(n, nrhs, b, ldb),
            solution,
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
    let solution = Solution { x, ldx, target, residuals, steps, info };
    // SAFETY: the caller's pointers.
    unsafe {
        refine(
            handle,
            SystemKind::General(Field::Real, trans),
            MatrixArgument::Operator(op),
            RightHandSides(n, nrhs, b, ldb),
            solution,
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
    let solution = Solution { x: x.cast(), ldx, target, residuals, steps, info };
    // SAFETY: the caller's pointers.
    unsafe {
        refine(
            handle,
            SystemKind::General(Field::Complex, trans),
            MatrixArgument::Callback(Callback::complex(kernel, user)),
            RightHandSides(n, nrhs, b.cast(), ldb),
            solution,
        )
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
    let solution = Solution { x: x.cast(), ldx, target, residuals, steps, info };
    // SAFETY: the caller's pointers.
    unsafe {
        refine(
            handle,
            SystemKind::General(Field::Complex, trans),
            MatrixArgument::Array(a.cast(), lda),
            RightHandSides(n, nrhs, b.cast(), ldb),
            solution,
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
    let solution = Solution { x: x.cast(), ldx, target, residuals, steps, info };
    // SAFETY: the caller's pointers.
    unsafe {
        refine(
            handle,
            SystemKind::General(Field::Complex, trans),
            MatrixArgument::Operator(op),
            RightHandSides(n, nrhs, b.cast(), ldb),
            solution,
        )
    }
}
