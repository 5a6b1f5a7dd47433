//! Skeletons that serve A + t D at two steps t alike, so that the second factorization takes those
//! of the first.

use std::sync::{Mutex, MutexGuard, PoisonError};

use rustc_hash::FxHashMap;

use super::interpolation::Skeleton;
use crate::error::Result;
use crate::matrix::ScaledMatrix;
use crate::runtime::{Host, Matrix};

/// By the depth and index of their box, each with the positions of its candidates.
type KeptSkeletons = FxHashMap<(usize, usize), (Vec<usize>, Skeleton<Matrix>)>;

pub(crate) struct Pencil<'a> {
    /// Outlives both factors.
    pub(super) host: &'a Host,
    /// A and the longer step times D, both with the scaling of A.
    pub(super) parts: [ScaledMatrix<'a>; 2],
    kept: Mutex<KeptSkeletons>,
}

impl<'a> Pencil<'a> {
    pub fn new(host: &'a Host, parts: [ScaledMatrix<'a>; 2]) -> Self {
        Self { host, parts, kept: Mutex::default() }
    }

    /// As [`ScaledMatrix::copies`].
    pub(super) fn copies(&self) -> usize {
        self.parts.len()
    }

    /// For each column, that of both parts.
    pub(super) fn spanning(&self, host: &Host, rows: &[usize], cols: &[usize]) -> Result<Matrix> {
        let (mut both, height) = (host.matrix(2 * rows.len(), cols.len())?, rows.len());
        for (k, part) in self.parts.iter().enumerate() {
            part.fill(
                host,
                rows,
                cols,
                both.get_mut(k * height..).unwrap_or_default(),
                2 * height,
            )?;
        }
        Ok(both.unstacked(2))
    }

    pub(super) fn kept(&self) -> MutexGuard<'_, KeptSkeletons> {
        self.kept.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
