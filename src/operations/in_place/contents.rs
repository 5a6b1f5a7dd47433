//! What an array holds, and how that is recognised.

use super::array::{CallerArray, Writable};
use super::concealed;
use super::label::{self, Label};
use super::true_l;
use crate::backend::DeviceArray;
use crate::comm::checksum;
use crate::error::Result;
use crate::matrix::DeviceMatrix;
use crate::solver::Engine;
use std::collections::BTreeSet;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{LazyLock, Mutex, PoisonError};

/// Wide enough for products at full speed, and a small part of a large array.
pub(super) const PANEL_WIDTH: usize = 1024;
const REMEMBERED_LS: usize = 1 << 20;

pub(super) static LEAST_CONCEALED: AtomicUsize = AtomicUsize::new(usize::MAX);
/// The fingerprints of the latest Ls and of those before them. Nothing else tells an L from an
/// array that was never factored.
static KNOWN_LS: LazyLock<Mutex<[BTreeSet<u64>; 2]>> = LazyLock::new(Mutex::default);

pub(crate) enum Contents {
    Concealed(Concealed),
    L,
    /// It was not factored here, or has changed since.
    Unknown,
}

pub(crate) struct Concealed {
    pub(super) fingerprint: u64,
    /// The matrix's own.
    pub(super) diagonal: Vec<f64>,
}

/// The least order of an array that this process has concealed.
pub(crate) fn least_concealed() -> usize {
    LEAST_CONCEALED.load(Relaxed)
}

pub(super) fn fingerprint_of_l(diagonal: &[f64], column_hashes: &[f64]) -> u64 {
    checksum(diagonal.iter().chain(column_hashes)).to_bits()
}

/// Whether it is known now. One that is known, or `is_new`, becomes one of the latest.
pub(super) fn recall_l(fingerprint: u64, is_new: bool) -> bool {
    let [latest, earlier] = &mut *KNOWN_LS.lock().unwrap_or_else(PoisonError::into_inner);
    let is_known = is_new || latest.contains(&fingerprint) || earlier.contains(&fingerprint);
    if is_known && latest.insert(fingerprint) && latest.len() == REMEMBERED_LS {
        *earlier = std::mem::take(latest);
    }
    is_known
}

impl CallerArray<'_> {
    pub fn contents(self) -> Result<Contents> {
        let (diagonal, hashes) = (self.diagonal()?, self.column_hashes()?);
        Ok(match Label::read(&diagonal, &hashes) {
            Some(label) => Contents::Concealed(Concealed {
                fingerprint: label.fingerprint(&hashes),
                diagonal: label.original(),
            }),
            None if recall_l(fingerprint_of_l(&diagonal, &hashes), false) => Contents::L,
            None => Contents::Unknown,
        })
    }

    fn remember_as_l(self) -> Result<()> {
        recall_l(fingerprint_of_l(&self.diagonal()?, &self.column_hashes()?), true);
        Ok(())
    }
}

impl Writable<'_> {
    /// Replaces the matrix by L, or leaves it as it is.
    pub fn factor_densely(&mut self, engine: &Engine) -> Result<()> {
        true_l::factor(engine, self)?;
        self.matrix().remember_as_l()
    }
}

impl Concealed {
    /// The least order that has room for a label.
    pub const LEAST_SIZE: usize = label::LEAST_SIZE;

    /// Puts L into the array, where it lies on a device.
    pub fn reveal(&self, resident: &DeviceMatrix, array: &DeviceArray) -> Result<()> {
        let matrix = concealed::on_device(resident, array, &self.diagonal)?;
        true_l::factor_by_panels(&matrix, PANEL_WIDTH)?;
        CallerArray::Device(resident, array).remember_as_l()
    }
}
