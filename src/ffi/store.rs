//! Factors in files.

use std::ffi::{CStr, OsStr, c_char};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use super::arguments::present;
use super::constants::h2_status_t;
use super::handle::{Needs, call, h2_handle_t};
use crate::error::Result;
use crate::solver::Engine;

/// # Safety
/// `path` is null, or a string that lives as long as the result.
unsafe fn file_name<'a>(path: *const c_char) -> Result<&'a Path> {
    // SAFETY: as the function requires.
    let text = (!path.is_null()).then(|| unsafe { CStr::from_ptr(path) });
    Ok(Path::new(OsStr::from_bytes(present((1, "the path", text))?.to_bytes())))
}

/// Writes the handle's factor, of any kind, to a file. An old file of that name is replaced in one
/// step, once the new one is whole and on the disk. Under MPI, rank 0 writes one file for all.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_save(handle: h2_handle_t, path: *const c_char) -> h2_status_t {
    // SAFETY: the caller's pointers.
    unsafe {
        call(handle, |context| {
            context.with_factor(
                Needs::Any,
                |_| file_name(path),
                |engine, factored, path| factored.save(engine, path),
            )
        })
    }
}

/// Replaces the handle's factor by a saved one, on the handle's back end; the options stay as they
/// are. Under MPI every rank reads the file, and there must be as many as saved it. A factor that
/// had H2_TOLERANCE_NOT_MET is loaded, and has it again. Any other failure leaves the handle's
/// factor as it was. For h2_last_error and h2_hint, a load counts as a factorization.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_load(handle: h2_handle_t, path: *const c_char) -> h2_status_t {
    // SAFETY: the caller's pointers.
    unsafe {
        call(handle, |context| {
            let solver = &mut *context.exclusive()?;
            let engine = &solver.engine;
            let path = file_name(path)
                .map_err(|error| Engine::refuse(engine.transport.as_deref(), error))?;
            let loaded = solver.factored.insert(engine.load(path)?);
            solver.failure.clone_from(&loaded.shortfall);
            context.forget_failures();
            context.remember(loaded.shortfall.as_ref(), loaded.hint.as_deref());
            loaded.shortfall.clone().map_or(Ok(()), Err)
        })
    }
}
