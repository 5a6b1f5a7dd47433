//! Which levels are worth eliminating, and the compression of those that are.

use super::audit::audit;
use super::skeletons::Skeletons;
use super::{Findings, Job};
use crate::backend::Backend;
use crate::comm::Team;
use crate::compress::{Compressor, Expected, LOOSER_DECADES, Skeleton, Survivors};
use crate::dense::pieces;
use crate::error::Result;
use crate::stats::Phase;

/// How many boxes are compressed on trial before a level is.
const PILOTS: usize = 3;
const BOXES_PER_REPORT: usize = 1024;
/// The share of its unknowns that a level keeps at best.
const BEST_SHARE: f64 = 0.4;
/// A level that keeps more is cheaper as part of the next.
const WORST_SHARE: f64 = 0.8;
/// A box has a fixed cost, so one of less than this size has to keep less in proportion.
const OVERHEAD_SIZE: f64 = 90.0;
/// A level also shrinks the factor and every solve, which is worth this much more than its flops.
const WORTH: f64 = 1.1;
/// A matrix up to this size fits anywhere, so its first level has to save time. Small blocks and
/// the samples run at this share of the rate of a dense factorization.
const HANDY_SIZE: usize = 8192;
const RATE: f64 = 0.65;
/// The most that the share falls when boxes double, as it does on a surface.
const DOUBLING_GAIN: f64 = 0.65;
/// A level that keeps no more than this makes a matrix cheap.
const CHEAP_SHARE: f64 = 0.5;
/// A share that falls by this much within two powers of ten has met noise.
const LEAP: f64 = 0.4;
/// An attempt that may well fail tries no larger boxes than this.
const DOUBTFUL_BOX: usize = 256;
/// Up to this size, the levels that do not pay read more entries than the triangle has.
const COPIED_SIZE: usize = 4096;
/// Ranks share those, but each reads much of so small a matrix in the survey.
const COPIED_BY_RANKS: usize = 512;

/// Whether a dense factorization is faster than any hierarchy could be.
pub(crate) fn is_small(count: usize) -> bool {
    count <= 2500
}

/// The stretch of an attempt's progress that a level takes up.
#[derive(Clone, Copy)]
pub(super) struct ProgressSpan(f64, f64);

impl ProgressSpan {
    const COMPRESSION: f64 = 0.25;

    fn at(self, part: f64) -> f64 {
        self.0 + part * (self.1 - self.0)
    }

    pub fn eliminating(self, part: f64) -> f64 {
        self.at(Self::COMPRESSION + part * (1.0 - Self::COMPRESSION))
    }
}

/// The levels' costs fall off about geometrically, and the root takes what is left.
pub(super) fn progress_span(levels_done: usize, depth: usize) -> ProgressSpan {
    const END: f64 = 0.95;
    let after = |levels: usize| END - 0.92 * 0.72_f64.powi(levels as i32);
    ProgressSpan(after(levels_done), if depth == 0 { END } else { after(levels_done + 1) })
}

/// Whether keeping `share` of a level's unknowns saves more of a dense root than it costs.
fn pays(near: &[Vec<usize>], sizes: &[usize], worth: f64, share: f64) -> bool {
    // In the time of dense flops: the bases, the block row, and the Schur updates.
    let cost = |(near, &size): (&Vec<usize>, &usize)| {
        let degree = near.len() as f64;
        (size as f64).powi(3)
            * (20.0 + 4.0 * degree + degree * degree * share * share * (1.0 - share))
    };
    let saving = (sizes.iter().sum::<usize>() as f64).powi(3) * (1.0 - share.powi(3)) / 3.0;
    let mean_size = sizes.iter().sum::<usize>() as f64 / sizes.len() as f64;
    share < WORST_SHARE.min(mean_size / OVERHEAD_SIZE)
        && near.iter().zip(sizes).map(cost).sum::<f64>() < worth * saving
}

/// The skeletons of a level, or `None` if it is better merged into the next as it is.
pub(super) fn compress<'a, B: Backend>(
    job: &Job<'a, B>,
    survivors: &'a Survivors,
    depth: usize,
    sizes: &[usize],
    progress: ProgressSpan,
    findings: &mut Findings,
) -> Result<Option<Skeletons<'a>>> {
    let (team, near) = (job.team, job.near.level(depth));
    let mut skeletons = Skeletons::new(job, survivors, depth, findings.long.clone());
    if depth == 0 {
        return Ok(Some(skeletons));
    }
    let best_share = BEST_SHARE.max(DOUBLING_GAIN * std::mem::take(&mut findings.rejected_share));
    let count = job.tree.order.len();
    let is_first = survivors.positions.len() == count;
    let worth = if is_first && count <= HANDY_SIZE { RATE } else { WORTH };
    let pays = |share: f64| pays(near, sizes, worth, share);
    if !job.near.has_far_pairs(depth) || job.adaptive && !pays(best_share) {
        return Ok(None);
    }
    let must_be_cheap = job.is_doubtful && is_first;
    if must_be_cheap && count >> depth > DOUBTFUL_BOX {
        return Ok(None);
    }
    job.monitor.enter(Phase::Compress, progress.at(0.0))?;
    if !job.adaptive && count <= if team.size() == 1 { COPIED_SIZE } else { COPIED_BY_RANKS } {
        job.expect_entries(f64::INFINITY)?;
    }
    let trial = Trial::run(team, &mut skeletons)?;
    trial.add_prospects(pays, job.thresholds.row_error, findings);
    let share = trial.shares[0];
    if job.adaptive && !pays(share) || must_be_cheap && share > BEST_SHARE {
        findings.rejected_share = share;
        return Ok(None);
    }
    if job.thresholds.may_thin {
        skeletons.compressor.expected = Expected { share, distant_novelty: trial.distant_novelty };
    }
    let entries = trial.entries_to_come(near, survivors.positions.len(), count);
    job.expect_entries(entries / team.size() as f64)?;
    let owned = team.owned(depth, 0..sizes.len());
    for run in pieces(owned.len(), BOXES_PER_REPORT) {
        let part = ProgressSpan::COMPRESSION * run.start as f64 / owned.len() as f64;
        job.monitor.enter(Phase::Compress, progress.at(part))?;
        skeletons.complete(&owned[run])?;
    }
    if let Some(evidence) = job.evidence {
        audit(job, evidence, &mut skeletons, progress.at(ProgressSpan::COMPRESSION))?;
    }
    Ok(Some(skeletons))
}

/// What a few boxes tell of their level.
struct Trial {
    /// The share of their unknowns that they keep, at 1, 10, 100 and so on times the error.
    shares: [f64; LOOSER_DECADES],
    /// The entries that their samples took for each of their unknowns.
    entries: f64,
    /// The largest of theirs.
    distant_novelty: f64,
}

impl Trial {
    fn run(team: &Team<'_>, skeletons: &mut Skeletons<'_>) -> Result<Self> {
        let Compressor { tree, survivors, depth, .. } = skeletons.compressor;
        let pilots = pilots(1 << depth);
        skeletons.complete(&team.owned(depth, pilots.iter().copied()))?;
        let record = |skeleton: &Skeleton| {
            let counts = [skeleton.entries].into_iter().chain(skeleton.looser_ranks);
            counts.map(|count| count as f64).chain([skeleton.distant_novelty]).collect()
        };
        let records = team.gather_boxes(depth, &pilots, skeletons.records(record))?;
        let candidates: usize =
            pilots.iter().map(|&i| survivors.within(tree.span(depth, i)).len()).sum();
        let mean = |field: usize| {
            records.iter().map(|record| record[field]).sum::<f64>() / candidates.max(1) as f64
        };
        let distant_novelty =
            records.iter().map(|record| record[1 + LOOSER_DECADES]).fold(0.0, f64::max);
        Ok(Self {
            distant_novelty,
            shares: std::array::from_fn(|decade| mean(1 + decade)),
            entries: mean(0),
        })
    }

    fn add_prospects(
        &self,
        pays: impl Fn(f64) -> bool,
        row_error: f64,
        Findings { prospects, leap: last_leap, .. }: &mut Findings,
    ) {
        let error = |decade: usize| row_error * 10_f64.powi(decade as i32);
        let is_cheap = |&share: &f64| share <= CHEAP_SHARE && pays(share);
        let cheap = self.shares.iter().position(is_cheap).map(error);
        prospects.cheap = prospects.cheap.into_iter().chain(cheap).reduce(f64::min);
        // Without noise, each power of ten takes about as much off a rank as the next.
        let is_leap = |shares: &[f64]| {
            shares[0] >= WORST_SHARE
                && shares[0] - shares[2] > LEAP.max(2.0 * (shares[2] - shares[4]) + 0.5 * LEAP)
        };
        let leap = self.shares.windows(5).position(is_leap).map(|at| error(at + 1));
        prospects.noise = prospects.noise.or(leap.and(*last_leap));
        *last_leap = leap;
    }

    /// A forecast for this level and those above, each of which keeps a like share.
    fn entries_to_come(&self, near: &[Vec<usize>], survivors: usize, count: usize) -> f64 {
        let (boxes, share, left) = (near.len() as f64, self.shares[0], survivors as f64);
        let near_blocks = 0.5 * near.iter().map(Vec::len).sum::<usize>() as f64;
        let near_entries = near_blocks * (left / boxes).powi(2);
        let this_level = left * self.entries + if survivors == count { near_entries } else { 0.0 };
        let growth = (2.0 * share * share).min(0.8);
        let above = (left * self.entries + near_entries) * growth * (1.0 + growth);
        this_level + above.min(0.5 * (left * share).powi(2))
    }
}

/// Boxes spread over a level, at uneven steps so that no symmetry makes them all alike.
fn pilots(boxes: usize) -> Vec<usize> {
    let count = (boxes / 64).clamp(PILOTS.min(boxes), 32);
    let stride = boxes / count;
    (0..count).map(|pilot| pilot * stride + (stride / 3 + 5 * pilot) % stride).collect()
}
