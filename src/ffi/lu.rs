//! The LU factorizations, real and complex, and what is done with their factors.

use std::ffi::{c_char, c_void};

use super::arguments::{self, RightHandSides, Strided, present};
use super::complex::{Callback, h2_complex_t, h2_zkernel_fn};
use super::constants::h2_status_t;
use super::device::{Staged, call_with_host_info, on_host};
use super::factor::{PointArguments, factor, of_callback, optional_points};
use super::handle::{Needs, h2_handle_t, query};
use super::kernels::h2_kernel_fn;
use super::solve::{apply, condition};
use crate::matrix::{KernelMatrix, Structure};
use crate::runtime::Field;
use crate::solver::{Engine, Trans};
use crate::ulv::Operation;

/// # Safety
/// The pointers are as the header says.
unsafe fn of_array(
    handle: h2_handle_t,
    n: i64,
    (field, a, lda): (Field, *const f64, i64),
    (dim, x, ldx): PointArguments,
    info: *mut i64,
) -> h2_status_t {
    // SAFETY: as the function requires.
    unsafe {
        let check = |engine: &Engine| {
            let size = arguments::size((1, "n", n))?;
            let a = Strided::over(field, (2, "a", a), ("lda", lda), size, size)?;
            Ok((optional_points(4, size, dim, x, ldx, engine)?, Staged::new(a, engine)?))
        };
        call_with_host_info(handle, n, (7, info), |context, usable_info| {
            factor(context, usable_info, check, |solver, (points, a)| {
                solver.factor_matrix(
                    KernelMatrix::of_array(&arguments::square(&a.columns(), field)).at(points),
                )
            })
        })
    }
}

/// # Safety
/// The pointers are as the header says.
unsafe fn solve(
    handle: h2_handle_t,
    field: Field,
    trans: c_char,
    b: RightHandSides,
    info: *mut i64,
) -> h2_status_t {
    let request = arguments::trans(1, trans).map(|trans| trans.of(Operation::SOLVE));
    // SAFETY: as the function requires.
    unsafe { apply(handle, Needs::Entries(field), request, 2, b, info) }
}

/// # Safety
/// The pointers are as the header says; `sign` has room for a number of the field.
unsafe fn signed(
    handle: h2_handle_t,
    field: Field,
    sign: *mut f64,
    logdet: *mut f64,
) -> h2_status_t {
    // SAFETY: as the function requires.
    unsafe {
        query(handle, |context| {
            on_host((1, "sign", sign)).and_then(|()| present((1, "sign", sign.as_mut())))?;
            on_host((2, "logdet", logdet))?;
            let (logdet, solver) = (present((2, "logdet", logdet.as_mut()))?, context.shared()?);
            let factored = solver.factored()?;
            Needs::Entries(field).require(factored)?;
            sign.copy_from(factored.determinant.sign().as_ptr(), field.planes());
            *logdet = factored.determinant.log;
            Ok(())
        })
    }
}

/// As h2_potrf, by LU, for any square matrix: unsymmetric, indefinite, with zeros on its diagonal
/// or with a dense border. The tolerance refers to the matrix with its rows and columns scaled to
/// norms of about 1. Every entry counts, whatever h2_set_triangle says, and h2_set_method has no
/// effect. A matrix that is singular to working precision gives H2_SINGULAR.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_getrf(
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
            (Callback::real(kernel, user), Structure::general(Field::Real)),
            info,
        )
    }
}

/// As h2_getrf, for an array, which is left as it is. The check covers every entry. With dim = 0
/// and x = NULL, coordinates are inferred from the entries.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_getrf_dense(
    handle: h2_handle_t,
    n: i64,
    a: *const f64,
    lda: i64,
    dim: i64,
    x: *const f64,
    ldx: i64,
    info: *mut i64,
) -> h2_status_t {
    // SAFETY: the caller's pointers.
    unsafe { of_array(handle, n, (Field::Real, a, lda), (dim, x, ldx), info) }
}

/// Overwrites the n by nrhs array b with the solution of A x = b for trans 'N', or of A' x = b for
/// 'T' or 'C'. It takes any real factor. A failure leaves b as it is.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_getrs(
    handle: h2_handle_t,
    trans: c_char,
    n: i64,
    nrhs: i64,
    b: *mut f64,
    ldb: i64,
    info: *mut i64,
) -> h2_status_t {
    // SAFETY: the caller's pointers.
    unsafe { solve(handle, Field::Real, trans, RightHandSides(n, nrhs, b, ldb), info) }
}

/// The determinant of a real factor is `sign` times exp(`logdet`), where the sign is 1 or -1.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_slogdet(
    handle: h2_handle_t,
    sign: *mut f64,
    logdet: *mut f64,
) -> h2_status_t {
    // SAFETY: the caller's pointers.
    unsafe { signed(handle, Field::Real, sign, logdet) }
}

/// As h2_getrf, for complex entries.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_zgetrf(
    handle: h2_handle_t,
    n: i64,
    dim: i64,
    x: *const f64,
    ldx: i64,
    kernel: h2_zkernel_fn,
    user: *mut c_void,
    info: *mut i64,
) -> h2_status_t {
    // SAFETY: the caller's pointers.
    unsafe {
        of_callback(
            handle,
            n,
            (dim, x, ldx),
            (Callback::complex(kernel, user), Structure::general(Field::Complex)),
            info,
        )
    }
}

/// As h2_getrf_dense, for complex entries.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_zgetrf_dense(
    handle: h2_handle_t,
    n: i64,
    a: *const h2_complex_t,
    lda: i64,
    dim: i64,
    x: *const f64,
    ldx: i64,
    info: *mut i64,
) -> h2_status_t {
    // SAFETY: the caller's pointers.
    unsafe { of_array(handle, n, (Field::Complex, a.cast(), lda), (dim, x, ldx), info) }
}

/// As h2_getrs, for a complex factor: 'T' solves with the transpose, and 'C' with its conjugate.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_zgetrs(
    handle: h2_handle_t,
    trans: c_char,
    n: i64,
    nrhs: i64,
    b: *mut h2_complex_t,
    ldb: i64,
    info: *mut i64,
) -> h2_status_t {
    // SAFETY: the caller's pointers.
    unsafe { solve(handle, Field::Complex, trans, RightHandSides(n, nrhs, b.cast(), ldb), info) }
}

/// As h2_slogdet, for a complex factor, whose sign is a number of modulus 1.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_zslogdet(
    handle: h2_handle_t,
    sign: *mut h2_complex_t,
    logdet: *mut f64,
) -> h2_status_t {
    // SAFETY: the caller's pointers.
    unsafe { signed(handle, Field::Complex, sign.cast(), logdet) }
}

/// An estimate of the reciprocal condition number of any factor, real or complex: in the 1-norm for
/// `norm` '1' or 'O', and in the infinity norm for 'I', as from dgecon and zgecon.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_gecon(
    handle: h2_handle_t,
    norm: c_char,
    rcond: *mut f64,
) -> h2_status_t {
    let letter = arguments::letter((1, "norm", norm), "1OI");
    let trans = letter.map(|letter| Trans { side: letter / 2, is_conjugate: false });
    // SAFETY: the caller's pointers.
    unsafe { condition(handle, Needs::Any, trans, (2, rcond)) }
}
