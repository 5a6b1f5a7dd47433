//! What `h2ulv_cusolver.h` calls, where these functions are declared and described.

mod port;

use std::ffi::{c_int, c_void};
use std::ptr::null_mut;

use port::{CusolverPort, DECLINED, FactorOperand, FactoredArray, columns};

use super::arguments::Strided;
use super::device::{Staged, device_of, settled};
use crate::error::{ErrorKind, Result};
use crate::operations::{DeviceVectors, OnDevice};
use crate::solver::{CheckedFactor, Engine};
use crate::ulv::{Action, Operation};

/// An array of the caller's, and the factor on the same device.
///
/// # Safety
/// The array and the engine's stream are live.
unsafe fn beside<'a>(
    engine: &Engine,
    factored: &'a CheckedFactor,
    array: Strided,
) -> Result<(OnDevice<'a>, DeviceVectors)> {
    let found =
        device_of(array)?.and_then(|found| Some((factored.on_device(found.ordinal)?, found)));
    let (device, found) = found.ok_or_else(|| {
        ErrorKind::InvalidValue.because("an array is not on the device of the factored one")
    })?;
    // SAFETY: as the function requires.
    Ok((device, unsafe { settled(array, found, engine) }?))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn h2_cusolver_potrf(
    stream: *mut c_void,
    uplo: c_int,
    n: i64,
    a: *mut f64,
    lda: i64,
    info: *mut c_int,
) -> c_int {
    // SAFETY: the caller's pointers.
    unsafe { FactorOperand { stream, uplo, n, a, lda }.factor(info) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn h2_cusolver_potrs(
    stream: *mut c_void,
    uplo: c_int,
    n: i64,
    nrhs: i64,
    a: *const f64,
    lda: i64,
    b: *mut f64,
    ldb: i64,
    info: *mut c_int,
) -> c_int {
    let Some(b) = columns(b, n, nrhs, ldb).filter(|_| nrhs > 0) else { return DECLINED };
    let solve = |CusolverPort { engine, factors, .. }: &mut CusolverPort, found: &FactoredArray| {
        let array = (found.array.matrix(), &found.concealed);
        // SAFETY: the caller's pointers.
        unsafe { Staged::new(b, engine)?.update(None, |b| factors.solve(engine, array, b)) }
    };
    // SAFETY: the caller's pointers.
    unsafe { FactorOperand { stream, uplo, n, a, lda }.apply(info, |_| true, solve) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn h2_cusolver_potri(
    stream: *mut c_void,
    uplo: c_int,
    n: i64,
    a: *mut f64,
    lda: i64,
    info: *mut c_int,
) -> c_int {
    let (subject, Some(array)) = (FactorOperand { stream, uplo, n, a, lda }, columns(a, n, n, lda))
    else {
        return DECLINED;
    };
    // The factor's inverse is not refined, and so is only as good as its tolerance.
    let will_do =
        |port: &CusolverPort| port.takes_any_root || port.engine.options.tolerance.is_some();
    // SAFETY: the caller's pointers.
    unsafe {
        subject.apply(info, will_do, |CusolverPort { engine, factors, .. }, found| {
            let factored = factors.factor(engine, found.array.matrix(), &found.concealed)?;
            let (device, array) = beside(engine, factored, array)?;
            device.invert(engine, subject.triangle(), array)
        })
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn h2_cusolver_triangle(
    stream: *mut c_void,
    solves: c_int,
    side: c_int,
    uplo: c_int,
    trans: c_int,
    m: i64,
    n: i64,
    alpha: *const f64,
    a: *const f64,
    lda: i64,
    b: *const f64,
    ldb: i64,
    c: *mut f64,
    ldc: i64,
) -> c_int {
    if !(matches!((side, trans), (0 | 1, 0..=2)) && m > 0 && n > 0) {
        return DECLINED;
    }
    // G stands for L or for the transpose of U, and from the right it acts on the rows.
    let (are_rows, action) =
        (side == 1, if solves == 0 { Action::Multiply } else { Action::Solve });
    let operation = Operation::half(action, (trans != 0) ^ (uplo == 1) ^ are_rows);
    let subject = FactorOperand { stream, uplo, n: if are_rows { n } else { m }, a, lda };
    // SAFETY: the caller's pointers.
    unsafe {
        // A vector with a negative step is valid too.
        let (Some(b), Some(c), Some(alpha)) =
            (columns(b, m, n, ldb), columns(c, m, n, ldc), columns(alpha, 1, 1, 1))
        else {
            return subject.reveal();
        };
        let will_do = |port: &CusolverPort| port.takes_any_root;
        subject.apply(null_mut(), will_do, |CusolverPort { engine, factors, .. }, found| {
            let root = factors.root(engine, found.array.matrix(), &found.concealed)?;
            let ((device, b), (_, c)) = (beside(engine, root, b)?, beside(engine, root, c)?);
            let alpha = Staged::new(alpha, engine)?.columns().values[0];
            device.apply(
                engine,
                (operation, alpha),
                DeviceVectors { are_rows, ..b },
                DeviceVectors { are_rows, ..c },
            )
        })
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn h2_cusolver_reveal(
    stream: *mut c_void,
    uplo: c_int,
    n: i64,
    a: *const f64,
    lda: i64,
) -> c_int {
    // SAFETY: the caller's pointers.
    unsafe { FactorOperand { stream, uplo, n, a, lda }.reveal() }
}

#[unsafe(no_mangle)]
extern "C" fn h2_cusolver_release() {
    port::release();
}
