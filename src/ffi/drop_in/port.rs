//! Which of a program's calls are ours, and what becomes of the arrays that they name.
//!
//! The factors belong to the process, since any handle of cuSOLVER or cuBLAS may meet their arrays.

use std::collections::VecDeque;
use std::ffi::{c_int, c_void};
use std::io::Write;
use std::sync::{LazyLock, Mutex, PoisonError};

use crate::error::{ErrorKind, Result, catching_panics};
use crate::ffi::arguments::Strided;
use crate::ffi::cusolver::{as_failure, status_and_info};
use crate::ffi::device::{Located, Staged, device_of, store};
use crate::ffi::in_place::{change, is_set, least_compressed, setting};
use crate::matrix::Triangle;
use crate::operations::{Concealed, Contents, InPlaceFactors, least_concealed};
use crate::runtime::FloatTrapGuard;
use crate::solver::Engine;

/// The call is NVIDIA's to make.
pub(super) const DECLINED: c_int = -1;
/// Below this, n³/3 flops take a large GPU less time than the host needs for its part of ours.
const LEAST_SIZE: usize = 16_384;
const KEPT_PLACES: usize = 256;

/// Where an array was concealed, so that a call on a block of it can find the whole.
#[derive(Clone, Copy)]
struct ArrayArgument {
    address: usize,
    size: usize,
    ld: usize,
}

#[derive(Default)]
pub(super) struct CusolverPort {
    pub engine: Engine,
    pub factors: InPlaceFactors,
    pub takes_any_root: bool,
    /// The latest first.
    places: VecDeque<ArrayArgument>,
}

static PORT: LazyLock<Mutex<CusolverPort>> = LazyLock::new(Mutex::default);

/// A concealed array that a call names, or names a block of.
pub(super) struct FactoredArray {
    pub array: Located,
    pub concealed: Concealed,
    is_whole: bool,
}

pub(super) fn columns(start: *const f64, rows: i64, cols: i64, ld: i64) -> Option<Strided> {
    Strided::new((0, "", start), ("", ld), rows.try_into().ok()?, cols.try_into().ok()?).ok()
}

pub(super) fn release() {
    let CusolverPort { engine, factors, .. } =
        &mut *PORT.lock().unwrap_or_else(PoisonError::into_inner);
    let _ = catching_panics(|| {
        factors.release();
        *engine = Engine::default();
        Ok(())
    });
}

impl ArrayArgument {
    /// The array, if `address` lies within it and the device still has memory there.
    fn around(self, address: usize) -> Option<Strided> {
        let (size, start) = (self.size as i64, std::ptr::without_provenance(self.address));
        let array = columns(start, size, size, self.ld as i64)?;
        let is_within = address.checked_sub(self.address)? / size_of::<f64>() < self.size * self.ld;
        (is_within && device_of(array).ok()?.is_some()).then_some(array)
    }
}

impl CusolverPort {
    /// Whether an entry next to the diagonal is NaN, which tells a concealed triangle from an L.
    ///
    /// # Safety
    /// The array is on a device, and the engine's stream is live.
    unsafe fn shows_nan(&self, array: Strided, triangle: Triangle) -> Result<bool> {
        let start =
            array.start.wrapping_add(if triangle == Triangle::Lower { 1 } else { array.ld });
        let band = Strided::new((0, "", start), ("", array.ld as i64 + 1), 1, array.rows - 1)?;
        // SAFETY: as the function requires.
        let band = unsafe { Staged::new(band, &self.engine) }?;
        Ok(band.columns().entries().any(|entry| entry.is_nan()))
    }

    /// `None` for an array of plain numbers.
    ///
    /// # Safety
    /// As for [`Self::shows_nan`].
    unsafe fn find(&self, given: Strided, triangle: Triangle) -> Result<Option<FactoredArray>> {
        // SAFETY: as the function requires. A place that has shrunk fails the copy in `shows_nan`.
        unsafe {
            let shows_nan = self.shows_nan(given, triangle)?;
            if !shows_nan && given.rows > 1 {
                return Ok(None);
            }
            let places = self.places.iter().filter(|place| place.ld == given.ld);
            let wholes = places
                .filter_map(|place| place.around(given.start.addr()))
                .filter(|&whole| self.shows_nan(whole, triangle).unwrap_or(false));
            for whole in shows_nan.then_some(given).into_iter().chain(wholes) {
                let array = Located::new(whole, triangle, &self.engine)?;
                if let Contents::Concealed(concealed) = array.matrix().contents()? {
                    let is_whole = (whole.start, whole.rows) == (given.start, given.rows);
                    return Ok(Some(FactoredArray { array, concealed, is_whole }));
                }
            }
            let message = "the triangle holds NaN: it is no factor, or a part of a copy of one, or \
                           has changed since it was factored; set H2ULV_CUSOLVER_TRUE_L=1 for a \
                           program that handles L itself";
            if shows_nan { Err(ErrorKind::InvalidValue.because(message)) } else { Ok(None) }
        }
    }

    fn reveal(&mut self, FactoredArray { array, concealed, .. }: &FactoredArray) -> Result<()> {
        // Other calls on the array may have used the root that L would replace.
        if self.takes_any_root {
            return Err(ErrorKind::InvalidValue.because(
                "a block of the factor, a unit diagonal or a negative step needs L itself, and \
                 H2ULV_CUSOLVER_ANY_ROOT is set",
            ));
        }
        let Located::Device(resident, pointer) = array else {
            unreachable!("the engine works on the array's device")
        };
        // To the program this call only reads the array, so another stream may be reading it too.
        // SAFETY: the array and the engine's stream are those of the call.
        unsafe { pointer.await_context(self.engine.options.device.stream) }?;
        self.factors.drop_factor(concealed);
        concealed.reveal(resident, resident.array().expect("it is an array"))
    }
}

/// The arguments that name a square array. NVIDIA's call is left to refuse bad ones.
#[derive(Clone, Copy)]
pub(super) struct FactorOperand {
    pub stream: *mut c_void,
    pub uplo: c_int,
    pub n: i64,
    pub a: *const f64,
    pub lda: i64,
}

impl FactorOperand {
    pub fn triangle(self) -> Triangle {
        if self.uplo == 0 { Triangle::Lower } else { Triangle::Upper }
    }

    /// Runs `work` if the array is on a device and `wanted`; it tells whether the call is done. A
    /// failure is also printed, since the program knows of no way to ask for its cause.
    ///
    /// # Safety
    /// The pointers are as cuSOLVER requires.
    unsafe fn serve(
        self,
        info: *mut c_int,
        wanted: impl FnOnce(Strided) -> Result<bool>,
        work: impl FnOnce(&mut CusolverPort, Strided) -> Result<bool>,
    ) -> c_int {
        let _quiet = FloatTrapGuard::new();
        let served = catching_panics(|| {
            let array =
                columns(self.a, self.n, self.n, self.lda).filter(|_| matches!(self.uplo, 0 | 1));
            let Some(array) = array else { return Ok(false) };
            let Some(found) = (if wanted(array)? { device_of(array)? } else { None }) else {
                return Ok(false);
            };
            let port = &mut *PORT.lock().unwrap_or_else(PoisonError::into_inner);
            port.takes_any_root = is_set("H2ULV_CUSOLVER_ANY_ROOT")?;
            let options = &mut port.engine.options;
            (options.cuda, options.device.chosen, options.tolerance) =
                (true, Some(found.ordinal), None);
            options.device.stream = self.stream.expose_provenance();
            setting("H2ULV_CUSOLVER_TOLERANCE")?
                .map(|tol| options.set_tolerance(tol))
                .transpose()?;
            if !work(port, array)? {
                return Ok(false);
            }
            // SAFETY: as the function requires.
            unsafe { store(info, 0, self.stream.addr()) }.map(|()| true)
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
            |is_done| if is_done { 0 } else { DECLINED },
        )
    }

    /// Conceals a large array, and keeps its compressed factor.
    ///
    /// # Safety
    /// As for [`Self::serve`].
    pub unsafe fn factor(self, info: *mut c_int) -> c_int {
        let wanted = |array: Strided| Ok(array.rows >= least_compressed(LEAST_SIZE)?);
        let work = |CusolverPort { engine, factors, places, .. }: &mut CusolverPort,
                    given: Strided| {
            let address = given.start.addr();
            // SAFETY: as the function requires.
            unsafe {
                let array = Located::new(given, self.triangle(), engine)?;
                // The array is untouched so far. So cuSOLVER can still factor it, or tell why not.
                let Ok(compressed) = factors.compress(engine, array.matrix(), address) else {
                    return Ok(false);
                };
                change(array, |mut array| factors.adopt(engine, &mut array, compressed))?;
            }
            places.retain(|place| place.address != address);
            places.truncate(KEPT_PLACES - 1);
            places.push_front(ArrayArgument { address, size: given.rows, ld: given.ld });
            Ok(true)
        };
        // SAFETY: as the function requires.
        unsafe { self.serve(info, wanted, work) }
    }

    /// A use of a factored array. If that is concealed, `work` serves it where the compressed
    /// factor `will_do`. Otherwise the array gets L, and the call is NVIDIA's.
    ///
    /// # Safety
    /// As for [`Self::serve`].
    pub unsafe fn apply(
        self,
        info: *mut c_int,
        will_do: impl FnOnce(&CusolverPort) -> bool,
        work: impl FnOnce(&mut CusolverPort, &FactoredArray) -> Result<()>,
    ) -> c_int {
        // Looking waits for the stream, so arrays too small to be ours are spared it. A large one
        // may have been concealed by another process.
        let wanted = |array: Strided| {
            Ok(array.ld >= least_concealed()
                || least_compressed(LEAST_SIZE).is_ok_and(|least| array.rows >= least))
        };
        // SAFETY: as the function requires.
        unsafe {
            self.serve(info, wanted, |port, array| match port.find(array, self.triangle())? {
                Some(found) if found.is_whole && will_do(port) => work(port, &found).map(|()| true),
                Some(found) => port.reveal(&found).map(|()| false),
                None => Ok(false),
            })
        }
    }

    /// A use that only L can serve.
    ///
    /// # Safety
    /// As for [`Self::serve`].
    pub unsafe fn reveal(self) -> c_int {
        // SAFETY: as the function requires.
        unsafe { self.apply(std::ptr::null_mut(), |_| false, |_, _| Ok(())) }
    }
}
