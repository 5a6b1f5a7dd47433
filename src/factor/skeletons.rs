//! The skeletons of one level, as far as this rank has found them.

use super::{Findings, Job, Thresholds};
use crate::backend::Backend;
use crate::comm::Team;
use crate::compress::{Compressor, Expected, Long, Skeleton, Survivors};
use crate::error::Result;

pub(super) struct Skeletons<'a> {
    pub compressor: Compressor<'a>,
    /// `None` for the root, and for the boxes of other ranks.
    pub found: Vec<Option<Skeleton>>,
}

impl<'a> Skeletons<'a> {
    pub fn new<B: Backend>(
        job: &Job<'a, B>,
        survivors: &'a Survivors,
        depth: usize,
        long: Long,
    ) -> Self {
        let Job { tree, near, entries, thresholds, .. } = *job;
        let Thresholds { noise, max_rank, density, .. } = thresholds;
        let compressor = Compressor {
            host: job.backend.host(),
            entries,
            tree,
            near,
            survivors,
            long,
            depth,
            error: thresholds.far_field(tree.order.len().div_ceil(1 << depth)),
            noise,
            max_rank,
            density,
            expected: Expected::UNKNOWN,
            graded: thresholds.needs_grading(),
        };
        Self { compressor, found: (0..1 << depth).map(|_| None).collect() }
    }

    pub fn complete(&mut self, wanted: &[usize]) -> Result<()> {
        let missing = wanted.iter().filter(|&&i| self.found[i].is_none());
        let found =
            self.compressor.host.map(missing, |&i| Ok((i, self.compressor.skeleton(i)?)))?;
        found.into_iter().for_each(|(i, skeleton)| self.found[i] = Some(skeleton));
        Ok(())
    }

    pub fn records(&self, record: impl Fn(&Skeleton) -> Vec<f64>) -> Vec<Vec<f64>> {
        self.found.iter().flatten().map(record).collect()
    }

    /// This rank's skeletons, and the unknowns that all of them leave.
    pub fn finish(
        self,
        team: &Team<'_>,
        findings: &mut Findings,
    ) -> Result<(Vec<Option<Skeleton>>, Survivors)> {
        let depth = self.compressor.depth;
        if depth == 0 {
            return Ok((self.found, Survivors::all(0)));
        }
        let capped =
            team.gather_level(depth, self.records(|skeleton| vec![skeleton.capped_error]))?;
        findings.capped_error = capped.concat().into_iter().fold(findings.capped_error, f64::max);
        let members = team.gather_level(depth, self.records(Skeleton::record))?;
        findings.long = self.compressor.long;
        Ok((self.found, Survivors::from_records(&members)))
    }
}
