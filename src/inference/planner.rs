//! Which size of patch, and how many probes, take the fewest flops for some columns.

use super::estimate::{Goal, Subject};
use super::patches::{PROBES_PER_BATCH, Patches};
use crate::error::Result;
use crate::operator::spread;

pub(super) const PATCH_SIZES: [usize; 4] = [384, 768, 1536, 3072];
const PROBES: [usize; 3] = [PROBES_PER_BATCH, 2 * PROBES_PER_BATCH, 4 * PROBES_PER_BATCH];
/// An entry counts as so many flops. No clock is asked, so that results repeat.
pub(super) const ENTRY_FLOPS: f64 = 100.0;
/// For each entry of a factor: a sweep, which runs slower than dense algebra, and a tighter factor.
pub(super) const SWEEP_FLOPS: f64 = 3.0;
pub(super) const FACTOR_FLOPS: f64 = 2000.0;
/// So many groups try a size, for at most this share of the flops of the best plan so far.
const PILOTS: usize = 12;
const PILOT_SHARE: f64 = 0.04;

#[derive(Clone, Copy)]
pub(super) struct Plan {
    pub size: usize,
    pub probes: usize,
}

pub(super) struct Planner<'a> {
    pub goal: Goal,
    pub groups: &'a [Vec<usize>],
    /// The flops of one column's half solve.
    pub solve: f64,
    /// Those of a tighter factor, if solves need one.
    pub tightening: f64,
}

fn patch_flops(size: usize, columns: usize) -> f64 {
    let (size, columns) = (size as f64, columns as f64);
    size * size * (size / 3.0 + 2.0 * columns) + ENTRY_FLOPS * size * (0.6 * size + columns)
}

impl Planner<'_> {
    fn columns(&self) -> usize {
        self.groups.iter().map(Vec::len).sum()
    }

    fn flops(&self, Plan { size, probes }: Plan, probes_made: usize) -> f64 {
        let of_patches: f64 = self.groups.iter().map(|group| patch_flops(size, group.len())).sum();
        let sweeps = if self.goal.subject == Subject::Variances { 3.0 } else { 2.0 };
        let of_probes = sweeps * self.solve * probes.saturating_sub(probes_made) as f64;
        of_patches + of_probes + (2 * size * self.columns() * probes.max(probes_made)) as f64
    }

    /// Whether patches of this size would beat solves if they met every goal.
    pub fn may_pay(&self, size: usize, probes_made: usize) -> bool {
        self.flops(Plan { size, probes: PROBES[0] }, probes_made) < self.solves()
    }

    fn solves(&self) -> f64 {
        self.tightening + self.solve * self.columns() as f64
    }

    /// The best plan with one of the ascending `sizes`, unless solves are better.
    pub fn choose(&self, patches: &Patches<'_>, sizes: &[usize]) -> Result<Option<Plan>> {
        let (columns, made) = (self.columns(), patches.probes());
        let (mut least, mut best) = (self.solves(), None);
        for &size in sizes {
            let bare = self.flops(Plan { size, probes: made }, made);
            let affordable = PILOT_SHARE * least * self.groups.len() as f64 / bare;
            if bare >= least || affordable < 1.0 && self.groups.len() > PILOTS * PILOTS {
                break;
            }
            let pilots = self.pilots((affordable as usize).clamp(2, PILOTS));
            let outcomes = patches.run(&pilots, size)?;
            for probes in PROBES.into_iter().filter(|&probes| probes >= made) {
                let (mut missed_share, mut mending) = (0.0, 0.0);
                for (group, outcomes) in pilots.iter().zip(&outcomes) {
                    let is_met = |outcome: &_| self.goal.is_met(&patches.estimate(outcome, probes));
                    let missed =
                        group.len() - outcomes.iter().filter(|outcome| is_met(outcome)).count();
                    let weight = ((group.len() * pilots.len()) as f64).recip();
                    missed_share += weight * missed as f64;
                    // A larger patch mends them, unless it fails too.
                    mending += weight
                        * (self.solve * missed as f64).min(2.0 * patch_flops(2 * size, missed));
                }
                let flops = self.flops(Plan { size, probes }, made) + mending * columns as f64;
                if missed_share <= 0.5 && flops < least {
                    (least, best) = (flops, Some(Plan { size, probes }));
                }
            }
        }
        Ok(best)
    }

    /// Groups drawn in proportion to their columns.
    fn pilots(&self, count: usize) -> Vec<&[usize]> {
        let holders = Vec::from_iter(
            self.groups.iter().flat_map(|group| group.iter().map(move |_| &group[..])),
        );
        let drawn =
            spread(holders.len(), count.min(self.groups.len()), &mut fastrand::Rng::with_seed(7));
        drawn.into_iter().map(|column| holders[column]).collect()
    }
}
