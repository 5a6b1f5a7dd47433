//! What the `h2Dn` calls and `h2ulv_cusolver.h` share: their settings, and the array that they factor.

use std::ffi::OsString;

use super::device::Located;
use crate::error::{ErrorKind, Result};
use crate::operations::{Concealed, Writable};
use crate::solver::Columns;

/// `None` if the variable is not set or empty.
pub(super) fn setting<T: std::str::FromStr>(name: &str) -> Result<Option<T>> {
    let text = std::env::var_os(name).filter(|text| !text.is_empty());
    let parse = |text: OsString| {
        let value = text.to_str().and_then(|text| text.trim().parse().ok());
        value.ok_or_else(|| {
            ErrorKind::InvalidValue
                .because(format!("{name} is {text:?}, which is no number of its kind"))
        })
    };
    text.map(parse).transpose()
}

pub(super) fn is_set(name: &str) -> Result<bool> {
    Ok(setting::<i64>(name)?.is_some_and(|value| value != 0))
}

/// The least order that gets a compressed factor. Smaller arrays get L.
pub(super) fn least_compressed(usual: usize) -> Result<usize> {
    if is_set("H2ULV_CUSOLVER_TRUE_L")? {
        return Ok(usize::MAX);
    }
    Ok(setting("H2ULV_CUSOLVER_MIN_N")?.unwrap_or(usual).max(Concealed::LEAST_SIZE))
}

/// # Safety
/// The array is writable, and not otherwise in use.
pub(super) unsafe fn change<T>(
    array: Located,
    work: impl FnOnce(Writable<'_>) -> Result<T>,
) -> Result<T> {
    match array {
        // SAFETY: as the function requires.
        Located::Host(staged, triangle) => unsafe {
            staged.update(None, |&mut Columns { ref mut values, rows, cols, ld }| {
                work(Writable::Host(Columns { values, rows, cols, ld }, triangle))
            })
        },
        Located::Device(resident, ..) => {
            work(Writable::Device(&resident, resident.array().expect("it is an array")))
        }
    }
}
