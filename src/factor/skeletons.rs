//! How an attempt has a level compressed, and what it keeps of that.

use super::{Findings, Job, Thresholds};
use crate::backend::Backend;
use crate::comm::Team;
use crate::compress::{Compressor, Expected, Long, Skeleton, Skeletons, Survivors};
use crate::error::Result;
use crate::kernel::Sides;

pub(super) fn begin<'a, B: Backend>(
    job: &Job<'a, B>,
    survivors: &'a Survivors,
    depth: usize,
    long: Long,
) -> Skeletons<'a> {
    let Job { tree, near, entries, thresholds, .. } = *job;
    let Thresholds { noise, max_rank, density, .. } = thresholds;
    Skeletons::new(Compressor {
        host: job.backend.host(),
        entries,
        tree,
        near,
        survivors,
        partners: survivors,
        long,
        depth,
        error: thresholds.far_field(tree.order.len().div_ceil(1 << depth)),
        noise,
        max_rank,
        density,
        expected: Expected::UNKNOWN,
        graded: job.sides() == Sides::One && thresholds.needs_grading(),
    })
}

/// This rank's skeletons, and the unknowns that all of them leave.
pub(super) fn finish(
    skeletons: Skeletons<'_>,
    team: &Team<'_>,
    findings: &mut Findings,
) -> Result<(Vec<Option<Skeleton>>, Survivors)> {
    let depth = skeletons.compressor.depth;
    if depth == 0 {
        return Ok((skeletons.found, Survivors::all(0)));
    }
    let capped =
        team.gather_level(depth, skeletons.records(|skeleton| vec![skeleton.capped_error]))?;
    findings.capped_error = capped.concat().into_iter().fold(findings.capped_error, f64::max);
    let survivors = skeletons.survivors(team)?;
    findings.long = skeletons.compressor.long;
    Ok((skeletons.found, survivors))
}
