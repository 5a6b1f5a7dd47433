//! bᵀ A⁻¹ b for many columns b, each by the cheapest way that meets its goal: patches, then
//! skeletons of the columns, then a solve, and then all that again with a tighter factor.

use super::column_skeletons::ColumnSkeletons;
use super::estimate::{Estimate, FormGoal, Quantity};
use super::nugget;
use super::patches::{PROBES_PER_BATCH, Patches};
use super::planner::PatchPlanner;
use super::query_geometry::{CrossOperator, QueryGeometry};
use super::solves::ExactSolves;
use super::system::{FactoredSystem, MARGIN};
use crate::dense::spread;
use crate::error::{Error, ErrorKind, Result};
use crate::tuning::{
    ENTRY_FLOPS, FACTOR_FLOPS, LEFT_TO_SKELETONS, MANY_COLUMNS, MANY_UNKNOWNS, PATCH_SIZES,
    SMALL_PATCH, SWEEP_FLOPS, VECTORS_PER_SWEEP,
};

/// So many columns are solved for first, to show how small the values are and whether ε allows
/// that.
const PILOTS: usize = 32;
/// Patches that leave only one column in so many may serve again, now centred on those.
const RECENTRED_ONE_IN: usize = 4;
const MAX_TIGHTENINGS: usize = 4;
/// The share of a goal that a tighter factor is made for, or that skeletons may use up.
const SHARE: f64 = 0.2;
/// The operator's error in the root of a remainder, as a share of the root of the goal.
const OPERATOR_ERROR_SHARE: f64 = 0.12;
/// A variance is plainly negative if it is this far below zero, and beyond its error bound.
const NEGATIVE: f64 = 1e-9;

pub(super) struct QuadraticForms<'a> {
    goal: FormGoal,
    geometry: Option<&'a QueryGeometry>,
    cross: &'a CrossOperator,
    pub estimates: Vec<Estimate>,
    /// Patches up to this size have done what they can with the present factor.
    patch_size: usize,
}

impl<'a> QuadraticForms<'a> {
    /// Whether anything but solves may pay, for which the columns' geometry is needed.
    pub fn need_geometry(goal: FormGoal, size: usize, columns: usize) -> bool {
        goal.accuracy > 0.0 && columns > MANY_COLUMNS && size >= MANY_UNKNOWNS
    }

    pub fn new(
        system: &mut FactoredSystem<'_>,
        goal: FormGoal,
        geometry: Option<&'a QueryGeometry>,
        cross: &'a CrossOperator,
        count: usize,
    ) -> Result<Self> {
        let estimates = vec![Estimate::UNKNOWN; count];
        let mut forms = Self { goal, geometry, cross, estimates, patch_size: 0 };
        let mut may_tighten = true;
        for tightenings in 1.. {
            forms.advance(system, may_tighten)?;
            let limited = forms.open().into_iter().map(|j| &forms.estimates[j]);
            let needs = limited
                .filter_map(|estimate| Some(goal.aim(estimate) * estimate.row_error_per_bound?));
            let Some(row_error) = needs.min_by(f64::total_cmp).filter(|_| may_tighten) else {
                break;
            };
            let is_better = system.tighten(SHARE * row_error)?;
            forms.patch_size = 0;
            forms.estimates.iter_mut().for_each(|estimate| estimate.row_error_per_bound = None);
            may_tighten = is_better && tightenings < MAX_TIGHTENINGS;
        }
        Ok(forms)
    }

    /// Why the worst column misses its goal, if one does. `index` gives the caller's.
    pub fn shortfall(&self, name: &str, index: impl Fn(usize) -> usize) -> Option<Error> {
        let (open, relative) =
            (self.open(), |j: usize| self.estimates[j].error_bound / self.estimates[j].value.abs());
        let worst = open.iter().copied().max_by(|&a, &b| relative(a).total_cmp(&relative(b)))?;
        Some(ErrorKind::ToleranceNotMet.because(format!(
            "{} of the {name} may miss the accuracy of {:e}, number {} by a relative error of \
             {:.1e}; the matrix is too close to singular for the precision of its entries",
            open.len(),
            self.goal.accuracy,
            index(worst),
            relative(worst)
        )))
    }

    fn open(&self) -> Vec<usize> {
        (0..self.estimates.len()).filter(|&j| !self.goal.is_met(&self.estimates[j])).collect()
    }

    /// The open columns that this factor has not solved for.
    fn unsolved(&self) -> Vec<usize> {
        self.open()
            .into_iter()
            .filter(|&j| self.estimates[j].row_error_per_bound.is_none())
            .collect()
    }

    fn record(&mut self, j: usize, estimate: Estimate) -> Result<()> {
        if self.goal.subject == Quantity::Variances
            && estimate.value < -NEGATIVE - MARGIN * MARGIN * estimate.error_bound
        {
            return Err(ErrorKind::NotPositiveDefinite.because(format!(
                "the kernel is not positive definite with new point {j}, whose variance would be \
                 {:.1e} times its own entry",
                estimate.value
            )));
        }
        let known = &mut self.estimates[j];
        let solved = estimate.row_error_per_bound.or(known.row_error_per_bound);
        if estimate.error_bound <= known.error_bound {
            *known = estimate;
        }
        known.row_error_per_bound = solved;
        Ok(())
    }

    /// Does what this factor can. It stops early where a tighter one is needed and may be made.
    fn advance(&mut self, system: &FactoredSystem<'_>, may_tighten: bool) -> Result<()> {
        if self.unsolved().is_empty() {
            return Ok(());
        }
        let solves = ExactSolves::new(system)?;
        if let Some(geometry) = self.geometry {
            let (before, mut drawn) = (self.unsolved().len(), self.pilot(&solves)?);
            self.cross.expect_deviation(self.least_deviation(&drawn));
            let is_diagonal = self.goal.subject == Quantity::Diagonal;
            let sizes =
                &PATCH_SIZES[..PATCH_SIZES.partition_point(|size| 2 * size <= system.size())];
            let mut patches = Patches::new(system, geometry, self.goal.subject, solves.gain);
            if is_diagonal {
                let small = &sizes[..sizes.partition_point(|&size| size <= SMALL_PATCH)];
                self.patch(&solves, &mut patches, (small, Some(LEFT_TO_SKELETONS)), &drawn)?;
            }
            if is_diagonal
                && self.unsolved().len() as f64 > LEFT_TO_SKELETONS * system.size() as f64
            {
                let estimates =
                    nugget::diagonal(&solves, geometry, &self.open(), SHARE * self.goal.accuracy)?;
                if self.record_interpolated(system, estimates, may_tighten)? {
                    return Ok(());
                }
            }
            self.patch(&solves, &mut patches, (sizes, None), &drawn)?;
            if self.unsolved().len() + drawn.len() < before {
                drawn = self.pilot(&solves)?;
                // What patches leave may be too hard for solves too, which the plan did not know.
                if self.failures(&drawn) > 0 {
                    self.patch(&solves, &mut patches, (sizes, None), &drawn)?;
                }
            }
            drop(patches);
            if may_tighten && self.failures(&drawn) > PILOTS / 8 {
                return Ok(());
            }
            if !is_diagonal && self.unsolved().len() > MANY_COLUMNS {
                let estimates = self.by_skeletons(&solves, geometry, &self.estimates_of(&drawn))?;
                if self.record_interpolated(system, estimates, may_tighten)? {
                    return Ok(());
                }
            }
        }
        self.solve(&solves, &self.unsolved())
    }

    fn solve(&mut self, solves: &ExactSolves<'_>, columns: &[usize]) -> Result<()> {
        for run in columns.chunks(VECTORS_PER_SWEEP) {
            let estimates = solves.run(self.goal.subject, run)?;
            run.iter().zip(estimates).try_for_each(|(&j, estimate)| self.record(j, estimate))?;
        }
        Ok(())
    }

    fn pilot(&mut self, solves: &ExactSolves<'_>) -> Result<Vec<usize>> {
        let unsolved = self.unsolved();
        let drawn = spread(unsolved.len(), PILOTS, &mut fastrand::Rng::with_seed(8));
        let columns = Vec::from_iter(drawn.into_iter().map(|at| unsolved[at]));
        self.solve(solves, &columns)?;
        Ok(columns)
    }

    fn estimates_of(&self, columns: &[usize]) -> Vec<Estimate> {
        columns.iter().map(|&j| self.estimates[j]).collect()
    }

    fn failures(&self, columns: &[usize]) -> usize {
        columns.iter().filter(|&&j| !self.goal.is_met(&self.estimates[j])).count()
    }

    fn least_deviation(&self, pilots: &[usize]) -> f64 {
        low(&self.estimates_of(pilots), |pilot| (self.goal.aim(pilot) / self.goal.accuracy).sqrt())
    }

    /// With those of the `sizes` that may still help; see [`PatchPlanner::choose`].
    fn patch(
        &mut self,
        solves: &ExactSolves<'_>,
        patches: &mut Patches<'_>,
        (sizes, most_left): (&[usize], Option<f64>),
        drawn: &[usize],
    ) -> Result<()> {
        let (system, goal, cross, geometry) =
            (solves.system, self.goal, self.cross, patches.geometry);
        let pilots = &self.estimates_of(drawn);
        let is_read = goal.subject == Quantity::Variances;
        let solve = SWEEP_FLOPS * system.factor().entry_count() as f64
            + f64::from(is_read) * ENTRY_FLOPS * system.size() as f64;
        let row_error = OPERATOR_ERROR_SHARE * low(pilots, |pilot| goal.aim(pilot).sqrt())
            / (MARGIN * solves.gain);
        let is_limited = self.failures(drawn) > 0;
        let tightening =
            f64::from(is_limited) * FACTOR_FLOPS * system.factor().entry_count() as f64;
        let add_probes = |patches: &mut Patches<'_>, probes: usize| {
            let needs_operator = is_read && patches.probes() < probes;
            let operator =
                needs_operator.then(|| cross.operator(system, geometry, row_error)).transpose()?;
            patches.add_probes(probes, operator.as_deref())
        };
        while let sizes @ &[smallest, ..] =
            &sizes[sizes.partition_point(|&size| size <= self.patch_size)..]
        {
            let open = self.open();
            let planner = PatchPlanner::new(goal, geometry, &open, solve, tightening);
            if !planner.may_pay(smallest, patches.probes()) {
                break;
            }
            add_probes(patches, PROBES_PER_BATCH)?;
            let Some(plan) = planner.choose(patches, sizes, most_left)? else { break };
            add_probes(patches, plan.probes)?;
            let groups = Vec::from_iter(planner.groups(plan.size).iter().map(Vec::as_slice));
            for (group, outcomes) in groups.iter().zip(patches.run(&groups, plan.size)?) {
                for (&j, outcome) in group.iter().zip(&outcomes) {
                    self.record(j, patches.estimate(outcome, patches.probes()))?;
                }
            }
            self.tell(system, &format!("patches of {} with {} probes", plan.size, plan.probes));
            let are_scattered = RECENTRED_ONE_IN * self.open().len() <= open.len();
            self.patch_size = self.patch_size.max(plan.size / if are_scattered { 2 } else { 1 });
        }
        Ok(())
    }

    fn by_skeletons(
        &self,
        solves: &ExactSolves<'_>,
        geometry: &QueryGeometry,
        pilots: &[Estimate],
    ) -> Result<Vec<(usize, Estimate)>> {
        let bearable = |pilot: &Estimate| {
            let share = SHARE * self.goal.aim(pilot);
            (0.5 * share / pilot.weights).min(share.sqrt() / (MARGIN * solves.gain))
        };
        let (system, error) = (solves.system, low(pilots, bearable));
        let multiply = |vectors: &_| {
            self.cross.operator(system, geometry, error)?.apply(system.team, false, vectors)
        };
        ColumnSkeletons { solves, geometry, matrix: geometry.matrix(system), error, most_kept: 1.0 }
            .run(multiply, &self.unsolved())
    }

    /// Returns whether the factor fails so many that a tighter one should come before any solves.
    fn record_interpolated(
        &mut self,
        system: &FactoredSystem<'_>,
        estimates: Vec<(usize, Estimate)>,
        may_tighten: bool,
    ) -> Result<bool> {
        let is_limited = |(_, estimate): &&(usize, Estimate)| {
            estimate.row_error_per_bound.is_some() && !self.goal.is_met(estimate)
        };
        let must_tighten =
            may_tighten && estimates.iter().filter(is_limited).count() > MANY_COLUMNS;
        for (j, mut estimate) in estimates {
            estimate.row_error_per_bound.take_if(|_| !must_tighten);
            self.record(j, estimate)?;
        }
        self.tell(system, "skeletons");
        Ok(must_tighten)
    }

    fn tell(&self, system: &FactoredSystem<'_>, way: &str) {
        system.team.tell(|| {
            format!("{way} leave {} of {} columns", self.open().len(), self.estimates.len())
        });
    }
}

/// Nearly the least of the pilots' values, but for those whose variance is zero.
fn low(pilots: &[Estimate], value: impl Fn(&Estimate) -> f64) -> f64 {
    let mut values =
        Vec::from_iter(pilots.iter().filter(|pilot| pilot.duplicate.is_none()).map(value));
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 16).copied().unwrap_or(1.0)
}
