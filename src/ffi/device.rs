//! Arguments in memory that CUDA knows: used where they lie, staged through the host, or refused.

use super::arguments::{self, Argument, Strided, invalid};
use super::constants::h2_status_t;
use super::handle::{call_with_info, h2_context, h2_handle_t};
use crate::backend::cuda::{DevicePointer, Memory, StridedLayout};
use crate::backend::{DeviceArray, Formula};
use crate::comm::Transport;
use crate::error::Result;
use crate::matrix::{DeviceMatrix, Triangle};
use crate::operations::{CallerArray, DeviceVectors, OnDevice};
use crate::runtime::{Host, Matrix};
use crate::solver::{CheckedFactor, Columns, Engine, Options, Solver};

/// Refuses a pointer that the host cannot follow.
pub(super) fn on_host<T>((position, name, pointer): Argument<*const T>) -> Result<()> {
    match DevicePointer::find(pointer)? {
        Some(found) if found.memory == Memory::Device => Err(invalid(
            position,
            format!(
                "{name} is {pointer:p}, on device {}, and must be in host memory",
                found.ordinal
            ),
        )),
        _ => Ok(()),
    }
}

/// The same for an array that is read. In pinned or managed memory, the stream has to finish it first.
///
/// # Safety
/// `stream` is the address of a live stream or zero.
pub(super) unsafe fn readable<T>(argument: Argument<*const T>, stream: usize) -> Result<()> {
    on_host(argument)?;
    // SAFETY: as the function requires.
    DevicePointer::find(argument.2)?.map_or(Ok(()), |found| unsafe { found.await_stream(stream) })
}

/// Where an array that is not empty lies, if a device can work on it there.
pub(super) fn device_of(array: Strided) -> Result<Option<DevicePointer>> {
    let start = if array.rows > 0 && array.cols > 0 { array.start } else { std::ptr::null_mut() };
    Ok(DevicePointer::find(start)?.filter(|found| found.memory != Memory::Pinned))
}

/// Waits until the library's own stream may use the array.
///
/// # Safety
/// The array and the engine's stream are live.
pub(super) unsafe fn settled(
    array: Strided,
    device: DevicePointer,
    engine: &Engine,
) -> Result<DeviceVectors> {
    // SAFETY: as the function requires.
    unsafe { device.await_stream(engine.options.device.stream) }?;
    Ok(DeviceVectors {
        address: device.address,
        shape: (array.rows, array.cols),
        ld: array.ld,
        are_rows: false,
    })
}

/// As [`call_with_info`], for an `info` at `position` that is not written if it is on a device.
/// `work` gets that refusal, so that it can fail with it on all ranks.
///
/// # Safety
/// `handle` and `info` are null or valid.
pub(super) unsafe fn call_with_host_info(
    handle: h2_handle_t,
    n: i64,
    (position, info): (usize, *mut i64),
    work: impl FnOnce(&h2_context, Result<()>) -> Result<()>,
) -> h2_status_t {
    let usable = on_host((position, "info", info));
    let info = if usable.is_ok() { info } else { std::ptr::null_mut() };
    // SAFETY: as the function requires.
    unsafe { call_with_info(handle, n, info, |context| work(context, usable)) }
}

/// The caller's array itself if it is on the host, and otherwise a copy.
pub(super) struct Staged {
    array: Strided,
    copy: Option<(DevicePointer, Matrix)>,
    stream: usize,
}

impl Staged {
    /// # Safety
    /// The array is readable, and the engine's stream live, as long as the result lives.
    pub unsafe fn new(array: Strided, engine: &Engine) -> Result<Self> {
        let mut staged = Self { array, copy: None, stream: engine.options.device.stream };
        let is_empty = array.rows == 0 || array.cols == 0;
        match DevicePointer::find(if is_empty { std::ptr::null() } else { array.start })? {
            Some(found) if found.memory == Memory::Pinned => {
                // SAFETY: as the function requires.
                unsafe { found.await_stream(staged.stream) }?
            }
            Some(device) => {
                let mut copy =
                    Host::new(engine.options.memory_limit).matrix(array.rows, array.cols)?;
                // SAFETY: as the function requires.
                unsafe { device.read(&mut copy, staged.layout(), staged.stream) }?;
                staged.copy = Some((device, copy));
            }
            None => {}
        }
        Ok(staged)
    }

    fn layout(&self) -> StridedLayout {
        StridedLayout { length: self.array.rows, stride: self.array.ld }
    }

    pub fn columns(&self) -> Columns<&[f64]> {
        let Strided { rows, cols, .. } = self.array;
        match &self.copy {
            Some((_, copy)) => Columns { values: copy, rows, cols, ld: rows },
            // SAFETY: as `new` requires.
            None => unsafe { self.array.columns() },
        }
    }

    /// Lends the values to `change`. Only if that succeeds do they go back to a device, and
    /// should that fail on one of the `ranks`, all are told.
    ///
    /// # Safety
    /// The array is writable, and not otherwise in use.
    pub unsafe fn update<T>(
        mut self,
        ranks: Option<&dyn Transport>,
        change: impl FnOnce(&mut Columns<&mut [f64]>) -> Result<T>,
    ) -> Result<T> {
        let (Strided { rows, cols, .. }, layout) = (self.array, self.layout());
        // SAFETY: as this function and `new` require.
        unsafe {
            let Some((device, copy)) = &mut self.copy else {
                return Engine::conclude(ranks, Ok(change(&mut self.array.columns_mut())?));
            };
            let outcome = change(&mut Columns { values: copy, rows, cols, ld: rows })?;
            Engine::conclude(ranks, device.write(copy, layout, self.stream).map(|()| outcome))
        }
    }
}

/// An array that a factor overwrites: where it lies, if that is the factor's own device.
pub(super) enum Destination {
    Staged(Staged),
    Device(i32, DeviceVectors),
}

impl Destination {
    /// # Safety
    /// As for [`Staged::new`].
    pub unsafe fn new(array: Strided, solver: &Solver) -> Result<Self> {
        let is_beside = |found: &DevicePointer| {
            solver
                .factored
                .as_ref()
                .is_some_and(|factored| factored.on_device(found.ordinal).is_some())
        };
        // SAFETY: as the function requires.
        unsafe {
            match device_of(array)?.filter(is_beside) {
                Some(found) => {
                    Ok(Self::Device(found.ordinal, settled(array, found, &solver.engine)?))
                }
                None => Staged::new(array, &solver.engine).map(Self::Staged),
            }
        }
    }

    /// The same for one that is read first. Only the host can name a value that is not finite.
    ///
    /// # Safety
    /// As for [`Staged::new`].
    pub unsafe fn with_values(array: Strided, solver: &Solver) -> Result<Self> {
        // SAFETY: as the function requires.
        unsafe {
            let destination = Self::new(array, solver)?;
            if let Self::Device(ordinal, vectors) = destination
                && let Some(device) = solver.factored()?.on_device(ordinal)
                && !device.is_finite(vectors)?
            {
                return Staged::new(array, &solver.engine).map(Self::Staged);
            }
            Ok(destination)
        }
    }

    /// # Safety
    /// As for [`Staged::update`].
    pub unsafe fn change(
        self,
        factored: &CheckedFactor,
        on_device: impl FnOnce(OnDevice<'_>, DeviceVectors) -> Result<()>,
        on_host: impl FnOnce(&mut Columns<&mut [f64]>) -> Result<()>,
    ) -> Result<()> {
        match self {
            Self::Device(ordinal, vectors) => {
                on_device(factored.on_device(ordinal).expect("it was found there"), vectors)
            }
            // SAFETY: as the function requires.
            Self::Staged(staged) => unsafe {
                staged.update(factored.transport.as_deref(), on_host)
            },
        }
    }
}

/// One triangle of the caller's square array: on the device that the engine works on, if it lies
/// there, and otherwise on the host.
pub(super) enum Located {
    Host(Staged, Triangle),
    Device(Box<DeviceMatrix>, DevicePointer),
}

impl Located {
    /// # Safety
    /// As for [`Staged::new`].
    pub unsafe fn new(array: Strided, triangle: Triangle, engine: &Engine) -> Result<Self> {
        let Options { cuda, device, .. } = &engine.options;
        // SAFETY: as the function requires.
        unsafe {
            let found = match if *cuda { device_of(array)? } else { None } {
                Some(found) if found.ordinal == device.ordinal()? => found,
                _ => return Ok(Self::Host(Staged::new(array, engine)?, triangle)),
            };
            let (address, size) = (settled(array, found, engine)?.address, array.rows);
            let is_upper = triangle == Triangle::Upper;
            let formula = Formula::Array(DeviceArray {
                address,
                size,
                ld: array.ld,
                is_upper,
                diagonal: None,
                is_concealed: false,
            });
            Ok(Self::Device(Box::new(DeviceMatrix::new(device.session()?, formula, size)?), found))
        }
    }

    pub fn matrix(&self) -> CallerArray<'_> {
        match self {
            Self::Host(staged, triangle) => {
                CallerArray::Host(arguments::array(&staged.columns(), *triangle))
            }
            Self::Device(resident, ..) => {
                CallerArray::Device(resident, resident.array().expect("it is an array"))
            }
        }
    }
}

/// Stores one value in host or device memory, unless `target` is null.
///
/// # Safety
/// `target` is null or writable, and `stream` is the address of a live stream or zero.
pub(super) unsafe fn store<T: Copy>(target: *mut T, value: T, stream: usize) -> Result<()> {
    // SAFETY: as the function requires.
    unsafe {
        match DevicePointer::find(target)? {
            Some(found) if found.memory == Memory::Pinned => found.await_stream(stream)?,
            Some(device) => {
                return device.write(&[value], StridedLayout { length: 1, stride: 1 }, stream);
            }
            None => {}
        }
        target.as_mut().into_iter().for_each(|target| *target = value);
    }
    Ok(())
}
