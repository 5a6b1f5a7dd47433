//! Skeletons that serve A + t D at two steps t alike, so that the second factorization takes those
//! of the first.

use std::sync::{Mutex, MutexGuard, PoisonError};

use rustc_hash::FxHashMap;

use super::Skeleton;
use super::sample::Sampler;
use crate::backend::{Backend, arrived};
use crate::dense::Shape;
use crate::error::Result;
use crate::kernel::Scaled;
use crate::runtime::{Host, Matrix};

/// By the depth and index of their box, each with the positions of its candidates.
type Kept = FxHashMap<(usize, usize), (Vec<usize>, Skeleton<Matrix>)>;

pub(crate) struct Pencil<'a> {
    /// Outlives both factors.
    host: &'a Host,
    /// A and the longer step times D, both with the scaling of A.
    parts: [Scaled<'a>; 2],
    kept: Mutex<Kept>,
}

impl<'a> Pencil<'a> {
    pub fn new(host: &'a Host, parts: [Scaled<'a>; 2]) -> Self {
        Self { host, parts, kept: Mutex::default() }
    }

    /// As [`Scaled::copies`].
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

    fn kept(&self) -> MutexGuard<'_, Kept> {
        self.kept.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The skeleton of box `index`, in the scaling of the sampler's own matrix.
    pub(super) async fn skeleton<B: Backend>(
        &self,
        sampler: &Sampler<'_, B>,
        index: usize,
        is_trial: bool,
    ) -> Result<Skeleton<B::Block>> {
        let (backend, positions) = (sampler.feed.backend, sampler.positions());
        let place = (sampler.compressor.depth, index);
        // The two sides may have chosen different levels below.
        let known = self.kept().remove(&place).filter(|(candidates, _)| candidates == positions);
        let mut skeleton = match known {
            Some((_, known)) => {
                let bases = backend.upload(backend.host().copy(known.bases.mat())?)?;
                known.with_bases(bases)
            }
            None => {
                let found = sampler.decomposition(index, is_trial).await?;
                let copy = backend.download(backend.evaluate(found.bases.view().term())?)?;
                let copy = self.host.copy(arrived(backend, copy).await?.mat())?;
                self.kept().insert(place, (positions.to_vec(), found.with_bases(copy)));
                found
            }
        };
        let ratio = |at: usize| sampler.feed.entries.scale(0, at) / self.parts[0].scale(0, at);
        let rows = Vec::from_iter(positions.iter().map(|&at| ratio(at)));
        let mut cols = Vec::from_iter(skeleton.positions().map(|at| ratio(at).recip()));
        cols.resize(2 * skeleton.rank(), 1.0);
        backend.scale(&mut skeleton.bases, Some(&rows), Some(&cols))?;
        Ok(skeleton)
    }
}
