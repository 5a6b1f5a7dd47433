//! Which size of patch, and how many probes, take the fewest flops for some columns.

use super::estimate::{FormGoal, Quantity};
use super::neighbours::groups;
use super::patches::{PROBES_PER_BATCH, PatchResult, Patches};
use super::query_geometry::QueryGeometry;
use crate::dense::spread;
use crate::error::Result;
use crate::tuning::{ENTRY_FLOPS, GROUP_WIDTHS, PATCH_PER_WIDTH, UNKNOWN_FLOPS};

const PROBES: [usize; 3] = [PROBES_PER_BATCH, 2 * PROBES_PER_BATCH, 4 * PROBES_PER_BATCH];
/// So many groups try a size, for at most this share of the flops of the best plan so far.
const PILOTS: usize = 16;
const PILOT_SHARE: f64 = 0.04;
/// One in so many goes first, and the others stay behind if those miss this share of their goals.
const PILOTS_PER_LEADER: usize = 4;
const MOST_MISSED: f64 = 0.85;

#[derive(Clone, Copy)]
pub(super) struct PatchPlan {
    pub size: usize,
    pub probes: usize,
}

pub(super) struct PatchPlanner {
    goal: FormGoal,
    columns: usize,
    /// For each of the widths.
    groups: [Vec<Vec<usize>>; GROUP_WIDTHS.len()],
    /// The flops of one column's half solve.
    solve: f64,
    /// Those of a tighter factor, if solves need one.
    tightening: f64,
}

/// What some groups have shown of one size of patch.
type PatchSamples<'a> = Vec<(&'a [usize], Vec<PatchResult>)>;

impl PatchPlanner {
    pub fn new(
        goal: FormGoal,
        geometry: &QueryGeometry,
        columns: &[usize],
        solve: f64,
        tightening: f64,
    ) -> Self {
        let groups = GROUP_WIDTHS.map(|width| groups(geometry, columns, width));
        Self { goal, columns: columns.len(), groups, solve, tightening }
    }

    /// Those for patches of this size.
    pub fn groups(&self, size: usize) -> &[Vec<usize>] {
        &self.groups[GROUP_WIDTHS[1..].partition_point(|width| PATCH_PER_WIDTH * width <= size)]
    }

    fn patch_flops(&self, size: usize, columns: usize) -> f64 {
        let (size, columns) = (size as f64, columns as f64);
        let sweeps = if self.goal.subject == Quantity::Variances { 2.0 } else { 1.0 };
        size * (size * (size / 3.0 + sweeps * columns)
            + ENTRY_FLOPS * (0.6 * size + columns)
            + UNKNOWN_FLOPS)
    }

    fn flops(&self, PatchPlan { size, probes }: PatchPlan, probes_made: usize) -> f64 {
        let groups = self.groups(size).iter();
        let of_patches: f64 = groups.map(|group| self.patch_flops(size, group.len())).sum();
        let sweeps = if self.goal.subject == Quantity::Variances { 3.0 } else { 2.0 };
        let of_probes = sweeps * self.solve * probes.saturating_sub(probes_made) as f64;
        of_patches + of_probes + (2 * size * self.columns * probes.max(probes_made)) as f64
    }

    /// Whether patches of this size would beat solves if they met every goal.
    pub fn may_pay(&self, size: usize, probes_made: usize) -> bool {
        self.columns > 0
            && self.flops(PatchPlan { size, probes: PROBES[0] }, probes_made) < self.solves()
    }

    fn solves(&self) -> f64 {
        self.tightening + self.solve * self.columns as f64
    }

    /// The best plan with one of the ascending `sizes`, unless solves are better, or even the
    /// largest size would leave more than `most_left` of the columns.
    pub fn choose(
        &self,
        patches: &Patches<'_>,
        sizes: &[usize],
        most_left: Option<f64>,
    ) -> Result<Option<PatchPlan>> {
        let (made, mut least, mut best) = (patches.probes(), self.solves(), None);
        for &size in sizes {
            let (bare, groups) =
                (self.flops(PatchPlan { size, probes: made }, made), self.groups(size));
            let affordable = PILOT_SHARE * least * groups.len() as f64 / bare;
            if bare >= least || affordable < 1.0 && groups.len() > PILOTS * PILOTS {
                break;
            }
            let report = self.try_out(patches, size, (affordable as usize).clamp(2, PILOTS))?;
            let leaves_more = |most: f64| self.least_missed(patches, &report) > most;
            if Some(&size) == sizes.last() && most_left.is_some_and(leaves_more) {
                return Ok(None);
            }
            for probes in PROBES.into_iter().filter(|&probes| probes >= made) {
                let plan = PatchPlan { size, probes };
                let missed_share =
                    self.per_column(patches, &report, probes, |missed| missed as f64);
                // Patches centred on them mend the missed columns, or a larger one, or solves.
                let mending = self.per_column(patches, &report, probes, |missed| {
                    let alone = self.solve.min(self.patch_flops(size, 1));
                    (alone * missed as f64).min(self.patch_flops(size * 3 / 2, missed))
                });
                let flops = self.flops(plan, made) + mending * self.columns as f64;
                if missed_share <= 0.5 && flops < least {
                    (least, best) = (flops, Some(plan));
                }
            }
        }
        Ok(best)
    }

    /// With so many groups, drawn in proportion to their columns.
    fn try_out(
        &self,
        patches: &Patches<'_>,
        size: usize,
        count: usize,
    ) -> Result<PatchSamples<'_>> {
        let groups = self.groups(size);
        let holders = Vec::from_iter(groups.iter().flat_map(|group| vec![&group[..]; group.len()]));
        let drawn =
            spread(holders.len(), count.min(groups.len()), &mut fastrand::Rng::with_seed(7));
        let mut report = Vec::new();
        for leads in [true, false] {
            let in_turn = (0..drawn.len()).filter(|k| (k % PILOTS_PER_LEADER == 1) == leads);
            let pilots = Vec::from_iter(in_turn.map(|k| holders[drawn[k]]));
            report.extend(pilots.iter().copied().zip(patches.run(&pilots, size)?));
            if self.least_missed(patches, &report) > MOST_MISSED {
                break;
            }
        }
        Ok(report)
    }

    /// The share of the columns that even the most probes would leave.
    fn least_missed(&self, patches: &Patches<'_>, report: &PatchSamples<'_>) -> f64 {
        self.per_column(patches, report, PROBES[PROBES.len() - 1], |missed| missed as f64)
    }

    /// The mean over all columns of what their group's number of misses costs.
    fn per_column(
        &self,
        patches: &Patches<'_>,
        report: &PatchSamples<'_>,
        probes: usize,
        cost: impl Fn(usize) -> f64,
    ) -> f64 {
        let is_met = |outcome: &&PatchResult| self.goal.is_met(&patches.estimate(outcome, probes));
        let of_group = |(group, outcomes): &(&[usize], Vec<PatchResult>)| {
            cost(group.len() - outcomes.iter().filter(is_met).count())
                / (group.len() * report.len()) as f64
        };
        report.iter().map(of_group).sum()
    }
}
