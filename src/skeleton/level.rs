//! The skeletons of one level, as far as this rank has found them.

use super::interpolation::Skeleton;
use super::pencil::Pencil;
use super::sample::Sampler;
use super::sampling::{SampleSettings, Sampling};
use crate::backend::{Backend, together};
use crate::comm::Team;
use crate::error::Result;
use crate::matrix::BlockReader;

/// It takes so many surprised boxes to show a kink, and one in so many. Clusters, slivers and ties
/// surprise a few anyway, at distances whose logarithms are less alike than this.
const SURPRISED: usize = 6;
const SURPRISED_ONE_IN: usize = 32;
const ALIKE: f64 = 0.2;

/// `None` for the boxes of other ranks.
pub(crate) type BoxSkeletons<B> = Vec<Option<Skeleton<<B as Backend>::Block>>>;

pub(crate) struct LevelSkeletons<'a, B: Backend> {
    pub reader: &'a BlockReader<'a, B>,
    pub sampling: Sampling<'a>,
    pub pencil: Option<&'a Pencil<'a>>,
    pub found: BoxSkeletons<B>,
}

impl<'a, B: Backend> LevelSkeletons<'a, B> {
    pub fn complete(&mut self, wanted: &[usize]) -> Result<()> {
        self.find(wanted, false)
    }

    /// Once all boxes are complete. If fresh columns surprised several, the kernel has a kink that
    /// others may have missed, and all are compressed again with the columns at its distance.
    pub fn resample_at_kink(&mut self, team: &Team<'_>) -> Result<()> {
        let Sampling { depth, settings: SampleSettings { kink, .. }, .. } = self.sampling;
        let records = self.records(|skeleton| Vec::from_iter(skeleton.surprise));
        let mut distances = team.gather_level(depth, records)?.concat();
        distances.sort_by(f64::total_cmp);
        let usual = distances.get(distances.len() * 2 / 3).copied();
        distances
            .retain(|distance| usual.is_some_and(|usual| (distance / usual).ln().abs() < ALIKE));
        if kink.is_none() && distances.len() >= SURPRISED.max((1 << depth) / SURPRISED_ONE_IN) {
            self.sampling.settings.kink = usual;
            self.found.fill_with(|| None);
            self.complete(&team.owned(depth, 0..1 << depth))?;
        }
        Ok(())
    }

    pub(super) fn find(&mut self, wanted: &[usize], is_trial: bool) -> Result<()> {
        let missing = Vec::from_iter(wanted.iter().copied().filter(|&i| self.found[i].is_none()));
        let tasks = missing.iter().map(|&i| self.sampler(i).skeleton(i, is_trial));
        let found = together(self.reader.backend, tasks)?;
        missing.into_iter().zip(found).for_each(|(i, skeleton)| self.found[i] = Some(skeleton));
        Ok(())
    }

    pub(super) fn sampler(&self, index: usize) -> Sampler<'_, B> {
        let Self { reader, sampling, .. } = self;
        let candidates = sampling.active.within(sampling.tree.span(sampling.depth, index));
        Sampler { sampling, reader, pencil: self.pencil, candidates }
    }

    pub fn records(&self, record: impl Fn(&Skeleton<B::Block>) -> Vec<f64>) -> Vec<Vec<f64>> {
        self.found.iter().flatten().map(record).collect()
    }
}
