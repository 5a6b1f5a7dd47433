//! Which levels are worth eliminating, and the compression of those that are.

use super::audit::audit;
use super::job::{AttemptReport, FactorJob};
use super::layout::LevelLayout;
use crate::backend::Backend;
use crate::error::Result;
use crate::runtime::Field;
use crate::skeleton::{LevelPolicy, LevelSkeletons, Pilots};
use crate::stats::Phase;
use crate::tree::ActiveUnknowns;
use crate::tuning::{
    ALWAYS_CACHED_ORDER, BEST_SHARE, LARGEST_RISKED_BOX, LEVEL_WORTH, OVERHEAD_SIZE,
    SMALL_BLOCK_RATE, SMALL_ORDER, WORST_SHARE,
};

/// A level that keeps no more than this makes a matrix cheap.
const CHEAP_SHARE: f64 = 0.5;
/// A share that falls by this much within two powers of ten has met noise.
const RANK_JUMP: f64 = 0.4;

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

/// Decides on the levels above the last one that was eliminated.
pub(super) struct Schedule<'a, B: Backend> {
    job: &'a FactorJob<'a, B>,
    below: Option<&'a LevelLayout>,
    levels_done: usize,
    report: &'a mut AttemptReport,
    /// How many unknowns are active.
    active: usize,
}

impl<'a, B: Backend> Schedule<'a, B> {
    pub fn new(
        job: &'a FactorJob<'a, B>,
        below: Option<&'a LevelLayout>,
        levels_done: usize,
        report: &'a mut AttemptReport,
    ) -> Self {
        Self { job, below, levels_done, report, active: 0 }
    }

    fn must_be_cheap(&self) -> bool {
        self.job.is_risky && self.below.is_none()
    }

    /// Whether keeping a share of the unknowns pays at this `depth`.
    fn payoff(&self, depth: usize) -> impl Fn(f64) -> bool + use<'a, B> {
        let (job, sizes) = (self.job, LevelLayout::sizes(self.job.tree, depth, self.below));
        let is_small = job.tree.order.len() <= SMALL_ORDER && job.structure().field == Field::Real;
        let worth = if self.below.is_none() && is_small { SMALL_BLOCK_RATE } else { LEVEL_WORTH };
        move |share| pays(job.near.level(depth), &sizes, worth, share)
    }
}

impl<B: Backend> LevelPolicy<B> for Schedule<'_, B> {
    fn may_pay(&mut self, depth: usize, active: &[ActiveUnknowns]) -> Result<bool> {
        let (job, count) = (self.job, self.job.tree.order.len());
        self.active = active[0].positions.len();
        if !job.near.has_far_pairs(depth)
            || job.adaptive && !self.payoff(depth)(BEST_SHARE)
            || self.must_be_cheap() && count >> depth > LARGEST_RISKED_BOX
        {
            return Ok(false);
        }
        LevelPolicy::report(self, depth, 0.0)?;
        if !job.adaptive && count <= ALWAYS_CACHED_ORDER[usize::from(job.team.size() > 1)] {
            job.expect_entries(f64::INFINITY)?;
        }
        Ok(true)
    }

    fn box_error(&self, depth: usize, _: usize) -> f64 {
        self.job.thresholds.far_field(self.job.tree.order.len().div_ceil(1 << depth))
    }

    fn pays(&mut self, depth: usize, pilots: &[Pilots]) -> Result<bool> {
        let (job, pays, share) = (self.job, self.payoff(depth), pilots[0].shares[0]);
        pilots[0].add_forecast(&pays, job.thresholds.row_error, self.report);
        if job.adaptive && !pays(share) || self.must_be_cheap() && share > BEST_SHARE {
            return Ok(false);
        }
        let entries =
            pilots[0].entries_to_come(job.near.level(depth), self.active, job.tree.order.len());
        job.expect_entries(entries / job.team.size() as f64).map(|()| true)
    }

    fn report(&self, depth: usize, done: f64) -> Result<()> {
        self.job.monitor.enter(
            Phase::Compress,
            progress_span(self.levels_done, depth).at(ProgressSpan::COMPRESSION * done),
        )
    }

    fn audit(&self, skeletons: &mut LevelSkeletons<'_, B>) -> Result<()> {
        let fraction =
            progress_span(self.levels_done, skeletons.sampling.depth).at(ProgressSpan::COMPRESSION);
        self.job.checker.map_or(Ok(()), |checker| audit(self.job, checker, skeletons, fraction))
    }
}

impl Pilots {
    fn add_forecast(
        &self,
        pays: impl Fn(f64) -> bool,
        row_error: f64,
        AttemptReport { forecast, rank_jump: last_jump, .. }: &mut AttemptReport,
    ) {
        let error = |decade: usize| row_error * 10_f64.powi(decade as i32);
        let is_cheap = |&share: &f64| share <= CHEAP_SHARE && pays(share);
        let cheap = self.shares.iter().position(is_cheap).map(error);
        forecast.cheap = forecast.cheap.into_iter().chain(cheap).reduce(f64::min);
        // Without noise, each power of ten takes about as much off a rank as the next.
        let is_jump = |shares: &[f64]| {
            shares[0] >= WORST_SHARE
                && shares[0] - shares[2]
                    > RANK_JUMP.max(2.0 * (shares[2] - shares[4]) + 0.5 * RANK_JUMP)
        };
        let rank_jump = self.shares.windows(5).position(is_jump).map(|at| error(at + 1));
        forecast.noise = forecast.noise.or(rank_jump.and(*last_jump));
        *last_jump = rank_jump;
    }

    /// A forecast for this level and those above, each of which keeps a like share.
    fn entries_to_come(&self, near: &[Vec<usize>], active: usize, count: usize) -> f64 {
        let (boxes, share, left) = (near.len() as f64, self.shares[0], active as f64);
        let near_blocks = 0.5 * near.iter().map(Vec::len).sum::<usize>() as f64;
        let near_entries = near_blocks * (left / boxes).powi(2);
        let this_level = left * self.entries + if active == count { near_entries } else { 0.0 };
        let growth = (2.0 * share * share).min(0.8);
        let above = (left * self.entries + near_entries) * growth * (1.0 + growth);
        this_level + above.min(0.5 * (left * share).powi(2))
    }
}
