//! What `h2ulv_cusolver.h` calls, where these functions are declared and described.
//!
//! The factors belong to the process, since any handle of cuSOLVER or cuBLAS may meet their arrays.

use std::ffi::{c_int, c_void};
use std::io::Write;
use std::sync::{LazyLock, Mutex, PoisonError};

use super::arguments::Strided;
use super::cusolver::{as_failure, status_and_info};
use super::device::{Located, Staged, device_of, settled, store};
use crate::error::{ErrorKind, Result, catching_panics};
use crate::kernel::Triangle;
use crate::operations::{DeviceVectors, InPlaceFactors, Mark, OnDevice, Symmetric, solve_exactly};
use crate::runtime::QuietFloats;
use crate::solver::{Engine, Factored};
use crate::sweeps::{Action, Operation};

/// The call is NVIDIA's to make.
const DECLINED: c_int = -1;
/// Below this, n³/3 flops take a large GPU less time than the host needs for its part of ours.
const LEAST_SIZE: usize = 16_384;

struct Port {
    engine: Engine,
    factors: InPlaceFactors,
}

static PORT: LazyLock<Mutex<Port>> = LazyLock::new(|| {
    Mutex::new(Port { engine: Engine::default(), factors: InPlaceFactors::new(Mark::Concealed) })
});

/// `None` if the variable is not set or empty.
fn setting<T: std::str::FromStr>(name: &str) -> Result<Option<T>> {
    let text = std::env::var_os(name).filter(|text| !text.is_empty());
    let parse = |text: std::ffi::OsString| {
        let value = text.to_str().and_then(|text| text.trim().parse().ok());
        value.ok_or_else(|| {
            ErrorKind::InvalidValue
                .because(format!("{name} is {text:?}, which is no number of its kind"))
        })
    };
    text.map(parse).transpose()
}

/// The arguments that name a square array. NVIDIA's call is left to refuse bad ones.
#[derive(Clone, Copy)]
struct Subject {
    stream: *mut c_void,
    uplo: c_int,
    n: i64,
    a: *const f64,
    lda: i64,
}

fn columns(start: *const f64, rows: i64, cols: i64, ld: i64) -> Option<Strided> {
    Strided::new((0, "", start), ("", ld), rows.try_into().ok()?, cols.try_into().ok()?).ok()
}

impl Subject {
    fn triangle(self) -> Triangle {
        if self.uplo == 0 { Triangle::Lower } else { Triangle::Upper }
    }

    /// Runs `work` if the array is on a device and of a size that is `wanted`. A failure is also
    /// printed, since the program knows of no way to ask for its cause.
    ///
    /// # Safety
    /// The pointers are as cuSOLVER requires.
    unsafe fn serve(
        self,
        info: *mut c_int,
        wanted: impl FnOnce(&Port, usize) -> Result<bool>,
        work: impl FnOnce(&mut Port, Located) -> Result<Option<()>>,
    ) -> c_int {
        let (_quiet, port) =
            (QuietFloats::new(), &mut *PORT.lock().unwrap_or_else(PoisonError::into_inner));
        let served = catching_panics(|| {
            let array =
                columns(self.a, self.n, self.n, self.lda).filter(|_| matches!(self.uplo, 0 | 1));
            let Some(array) = array else { return Ok(None) };
            let Some(found) = (if wanted(port, array.rows)? { device_of(array)? } else { None })
            else {
                return Ok(None);
            };
            let options = &mut port.engine.options;
            (options.cuda, options.device.chosen, options.tolerance) =
                (true, Some(found.ordinal), None);
            options.device.stream = self.stream.expose_provenance();
            setting("H2ULV_CUSOLVER_TOLERANCE")?
                .map(|tol| options.set_tolerance(tol))
                .transpose()?;
            // SAFETY: as the function requires.
            unsafe {
                let located = Located::new(array, self.triangle(), &port.engine)?;
                work(port, located)?.map(|()| store(info, 0, self.stream.addr())).transpose()
            }
        });
        served.map_or_else(
            |error| {
                let _ = writeln!(std::io::stderr(), "h2ulv: {error}");
                let (status, code) = status_and_info(
                    as_failure(error),
                    c_int::try_from(self.n).unwrap_or(c_int::MAX),
                );
                // SAFETY: as the function requires.
                let _ = unsafe {
                    store(info, c_int::try_from(code).unwrap_or(c_int::MAX), self.stream.addr())
                };
                status
            },
            |served| served.map_or(DECLINED, |()| 0),
        )
    }

    /// The same with the factor of the array, if it is one of ours.
    ///
    /// # Safety
    /// As for [`Self::serve`].
    unsafe fn with_factor(
        self,
        info: *mut c_int,
        work: impl FnOnce(&Engine, &Factored, Symmetric<'_>) -> Result<()>,
    ) -> c_int {
        // SAFETY: as the function requires.
        unsafe {
            self.serve(
                info,
                |port, size| Ok(port.factors.knows_size(size)),
                |Port { engine, factors }, a| {
                    factors.with_factor(engine, a.matrix(), |factored, a| work(engine, factored, a))
                },
            )
        }
    }
}

/// An array of the caller's, and the factor on the same device.
///
/// # Safety
/// The array and the engine's stream are live.
unsafe fn beside<'a>(
    engine: &Engine,
    factored: &'a Factored,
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
    let wanted = |_: &Port, size: usize| {
        let keeps_l = setting::<i64>("H2ULV_CUSOLVER_TRUE_L")?.is_some_and(|value| value != 0);
        Ok(!keeps_l && size >= setting("H2ULV_CUSOLVER_MIN_N")?.unwrap_or(LEAST_SIZE).max(3))
    };
    // SAFETY: the caller's pointers.
    unsafe {
        Subject { stream, uplo, n, a, lda }.serve(
            info,
            wanted,
            |Port { engine, factors }, located| {
                // The array is untouched so far. So cuSOLVER can still factor it, or tell why not.
                let Ok(prepared) = factors.prepare(engine, located.matrix(), a.addr()) else {
                    return Ok(None);
                };
                let diagonal = factors.adopt(located.matrix(), prepared)?;
                located.set_diagonal(&diagonal, engine.options.device.stream).map(Some)
            },
        )
    }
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
    // SAFETY: the caller's pointers.
    unsafe {
        Subject { stream, uplo, n, a, lda }.with_factor(info, |engine, factored, a| {
            Staged::new(b, engine)?.update(None, |b| solve_exactly(engine, factored, a, b))
        })
    }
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
    let (subject, Some(array)) = (Subject { stream, uplo, n, a, lda }, columns(a, n, n, lda))
    else {
        return DECLINED;
    };
    // SAFETY: the caller's pointers.
    unsafe {
        subject.with_factor(info, |engine, factored, _| {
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
    let is_valid = matches!((side, trans), (0 | 1, 0..=2)) && m > 0 && n > 0;
    let (true, Some(b), Some(c), Some(alpha)) =
        (is_valid, columns(b, m, n, ldb), columns(c, m, n, ldc), columns(alpha, 1, 1, 1))
    else {
        return DECLINED;
    };
    // G stands for L or for the transpose of U, and from the right it acts on the rows.
    let (are_rows, action) =
        (side == 1, if solves == 0 { Action::Multiply } else { Action::Solve });
    let operation = Operation::half(action, (trans != 0) ^ (uplo == 1) ^ are_rows);
    // SAFETY: the caller's pointers.
    unsafe {
        let subject = Subject { stream, uplo, n: if are_rows { n } else { m }, a, lda };
        subject.with_factor(std::ptr::null_mut(), |engine, factored, _| {
            let ((device, b), (_, c)) =
                (beside(engine, factored, b)?, beside(engine, factored, c)?);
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
extern "C" fn h2_cusolver_release() {
    let Port { engine, factors } = &mut *PORT.lock().unwrap_or_else(PoisonError::into_inner);
    let _ = catching_panics(|| {
        factors.release();
        *engine = Engine::default();
        Ok(())
    });
}
