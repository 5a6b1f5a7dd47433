//! One attempt at a factor: its thresholds, its check, and how it has missed.

use std::sync::Arc;

use super::budget::{Assessment, DENSE_ROUNDING, ErrorBudget};
use super::indefinite::require_definite_blocks;
use super::options::Options;
use super::plan::FactorPlan;
use super::singular::SingularityTest;
use crate::accuracy::{ACCEPTED, AIM, Attempt, Checker, DenseFallback, ErrorEstimate, Miss};
use crate::backend::Backend;
use crate::comm::Team;
use crate::dense::Precision;
use crate::error::{Culprit, Error, Result, catching_panics};
use crate::matrix::{BlockReader, EntrySource};
use crate::skeleton::Pencil;
use crate::stats::{Monitor, Phase};
use crate::tuning::{CACHED_ORDER, DENSE_RESORT_ORDER};
use crate::ulv::{
    AttemptReport, CachePolicy, CostForecast, Factor, FactorJob, FactorOnBackend, Method,
    Thresholds,
};

/// The share of the allowed forward error at which a retry aims.
const RETRIED_FORWARD_AIM: f64 = 0.15;
/// A retry allows pivots this share of the growth.
const RETRIED_GROWTH: f64 = 0.25;
/// The entries' own rounding shows as noise of up to this.
const ROUNDING_NOISE: f64 = 1e-13;
const MAX_SHIFTS: usize = 12;
/// For LU the scaling rests on estimates. A row that it leaves far too long must not excuse errors
/// in the others, so the mean square of their norms counts as this at most.
const LONGEST_ROWS: f64 = 4.0;
/// Beyond this many times as much, another scaling is worth reading every entry for.
const MISSCALED: f64 = 25.0;

pub(super) enum Outcome<B: Backend> {
    Factor(FactorOnBackend<B>, Assessment),
    /// Compression may be to blame for it.
    FailedPivot(Error),
    /// The scaling left rows or columns far longer than it meant to.
    Misscaled,
}

pub(super) struct Attempts<'a, B: Backend> {
    pub backend: &'a Arc<B>,
    pub plan: &'a FactorPlan,
    pub budget: &'a ErrorBudget<'a>,
    pub options: &'a Options,
    pub checker: &'a Checker<'a, B>,
    pub monitor: &'a Monitor<'a>,
    pub team: &'a Team<'a>,
    pub reader: &'a BlockReader<'a, B>,
    pub pencil: Option<&'a Pencil<'a>>,
    /// Whether a scaling that proves wrong can be replaced.
    pub may_rescale: bool,
    pub method: Method,
    /// Added to the diagonal, to keep a factor that misses the tolerance anyway usable.
    pub shift: f64,
    /// That of the first attempt.
    pub forecast: CostForecast,
    /// Whether exact blocks have been found definite, after a pivot failed.
    pub has_tested_blocks: bool,
}

impl<'a, B: Backend> Attempts<'a, B> {
    pub fn run(&mut self, attempt: &mut Attempt) -> Result<Outcome<B>> {
        let least_aim = self.budget.least_aim();
        let outcome = attempt
            .until_accurate(self.team, least_aim, |attempt| self.build_and_check(attempt))?;
        let has_failed = match &outcome {
            Outcome::Factor(_, found) => found.backward.max(found.forward).is_infinite(),
            _ => self.shift == 0.0,
        };
        let may_switch = self.method == Method::Auto && !attempt.is_dense;
        if has_failed && may_switch && self.budget.updates_round_badly(self.method) {
            drop(outcome);
            // Only with no factor to lose: this one is larger, and may not fit.
            self.method = Method::Precompressed;
            attempt.count_retry();
            return self.run(attempt);
        }
        Ok(outcome)
    }

    fn size(&self) -> usize {
        self.plan.tree.order.len()
    }

    fn may_go_dense(&self) -> bool {
        self.plan.leaf_depth > 0
            && self.size() <= DENSE_RESORT_ORDER
            && self.budget.tolerance >= DENSE_ROUNDING
    }

    fn job(&self, attempt: &Attempt) -> FactorJob<'a, B> {
        let Self { backend, plan, budget, options, team, monitor, reader, method, shift, .. } =
            *self;
        let (survey, source) = (&plan.survey, reader.entries.source);
        // Retries go by their aim alone, since an attempt has failed where the limits promised
        // better.
        let at_limits = (budget.backward_limit() * survey.row_norm)
            .min(budget.forward_limit() * survey.small_eigenvalue);
        let is_first_aim = attempt.aim == budget.first_aim();
        let thresholds = Thresholds {
            row_error: attempt.aim,
            failing_row_error: (attempt.aim * ACCEPTED / AIM).max(if is_first_aim {
                at_limits
            } else {
                0.0
            }),
            relative_error: attempt.aim / survey.row_norm,
            typical_eigenvalue: survey.typical_eigenvalue,
            small_eigenvalue: survey.small_eigenvalue,
            max_rank: options.max_rank.unwrap_or(usize::MAX),
            growth: if attempt.is_cautious { RETRIED_GROWTH } else { 1.0 },
            shift,
            precision: Precision::single_if(!attempt.is_cautious).max(B::LEAST_PRECISION),
            is_for_determinant: self.pencil.is_some(),
        };
        let mut sampling = attempt.sample_settings(survey.noise);
        (sampling.max_rank, sampling.graded) =
            (thresholds.max_rank, source.structure().is_definite && thresholds.needs_grading());
        // Arrays, and built-in kernels in a hierarchy that pays, cost less to read than to keep.
        let may_cache = plan.leaf_depth > 0
            && source.structure().is_symmetric()
            && match source.matrix.source {
                EntrySource::Callback(_) => true,
                EntrySource::Builtin(_) => !options.is_adaptive() && !reader.is_direct(),
                _ => false,
            };
        let caching = CachePolicy {
            if_cheaper: may_cache && self.size() <= CACHED_ORDER,
            // A cache changes the bits of entries that differ from their mirror images, and the
            // check's reading must have no say in those.
            to_bound_entries: may_cache && (survey.asymmetry == 0.0 || attempt.retries > 0),
        };
        FactorJob {
            backend,
            team,
            monitor,
            tree: &plan.tree,
            near: &plan.near,
            entries: reader.entries,
            reader,
            leaves: &survey.leaves,
            pencil: self.pencil.filter(|_| attempt.retries == 0),
            checker: options.checks_completely(&source.matrix).then_some(self.checker),
            caching,
            is_risky: options.is_adaptive()
                && self.may_go_dense()
                && budget.updates_round_badly(method),
            method,
            thresholds,
            sampling,
            leaf_depth: if attempt.is_dense { 0 } else { plan.leaf_depth },
            adaptive: options.is_adaptive(),
        }
    }

    fn build_and_check(&mut self, attempt: &mut Attempt) -> Result<(Outcome<B>, Option<Miss>)> {
        let Self { backend, budget, team, reader, .. } = *self;
        let (job, host) = (self.job(attempt), backend.host());
        let mut report = AttemptReport::default();
        let factor = catching_panics(|| Factor::new(&job, &mut report));
        let factor = match team.settle(factor.map_err(|error| reader.explain(error))) {
            Err(error) if !matches!(error.culprit, Culprit::Pivot(_)) => return Err(error),
            factor => factor.inspect_err(|_| team.resume()),
        };
        attempt.long.extend(report.long.positions());
        if attempt.retries == 0 {
            self.forecast = report.forecast;
        }
        // No further attempt could then reach the tolerance.
        let is_limited = report.capped_error > 0.0 || budget.is_noisy();

        let (outcome, mut miss) = match factor {
            Ok(factor) => {
                attempt.is_dense |= factor.levels.len() == 1;
                self.check(
                    FactorOnBackend { factor, backend: Arc::clone(backend) },
                    &job,
                    attempt,
                    report.capped_error > 0.0,
                )?
            }
            Err(error) => {
                if !budget.is_noisy() && !std::mem::replace(&mut self.has_tested_blocks, true) {
                    require_definite_blocks(host, reader.entries, error.unknown().unwrap_or(0))?;
                }
                let perturbation = report.capped_error.max(budget.noise * budget.survey.row_norm);
                if is_limited {
                    self.shift = (4.0 * self.shift).max(0.5 * perturbation);
                    // A shift far beyond the perturbation would hide a matrix that is indefinite
                    // itself.
                    if self.shift <= 300.0 * perturbation && attempt.retries < MAX_SHIFTS {
                        attempt.count_retry();
                        return self.build_and_check(attempt);
                    }
                }
                // Straight to the least aim the second time, so that an indefinite matrix is
                // refused soon.
                let tightening = (if attempt.aim < budget.first_aim() { 0.0 } else { 1e-3 }, 2.0);
                let miss = Miss {
                    excess: f64::INFINITY,
                    culprits: Vec::new(),
                    tightening,
                    dense: DenseFallback::Never,
                };
                (Outcome::FailedPivot(error), Some(miss))
            }
        };
        if let Some(miss) = &mut miss {
            // Neither a repair nor a smaller aim mends rounding errors.
            let rounds_badly = budget.updates_round_badly(self.method);
            miss.culprits.retain(|_| !rounds_badly);
            if self.may_go_dense() {
                miss.dense =
                    if rounds_badly { DenseFallback::AtOnce } else { DenseFallback::LastResort };
            }
        }
        Ok((outcome, miss.filter(|_| !is_limited)))
    }

    fn check(
        &self,
        factor: FactorOnBackend<B>,
        job: &FactorJob<'_, B>,
        attempt: &Attempt,
        is_capped: bool,
    ) -> Result<(Outcome<B>, Option<Miss>)> {
        let (&Self { budget, checker, reader, plan, .. }, size) = (self, self.size());
        let checking = || self.monitor.enter(Phase::Check, 0.95);
        checking()?;
        if size == 0 {
            return Ok((
                Outcome::Factor(
                    factor,
                    Assessment { checked_share: 1.0, is_within: true, ..Assessment::default() },
                ),
                None,
            ));
        }
        let errors = match job.checker {
            Some(_) => checker.complete_errors(&factor, Some((&plan.near, plan.near.leaf_depth()))),
            None => checker.sampled_errors(&factor, attempt.retries),
        };
        let errors = errors.map_err(|error| reader.explain(error))?;
        let ErrorEstimate { squared_error, mut squared_norm, forward, checked_share, .. } = errors;
        let is_definite = job.structure().is_definite;
        if !is_definite {
            if self.may_rescale
                && errors.greatest_squared_norm > MISSCALED * LONGEST_ROWS * size as f64
            {
                return Ok((Outcome::Misscaled, None));
            }
            squared_norm = squared_norm.min(LONGEST_ROWS * size as f64);
        }
        let backward = (squared_error / squared_norm).sqrt().max(budget.survey.asymmetry);
        let is_at_floor = attempt.is_dense || attempt.aim <= budget.least_aim();
        let test = SingularityTest {
            host: self.backend.host(),
            team: self.team,
            entries: reader.entries,
            factor: &factor,
            backward_error: backward,
            may_read_all: size <= DENSE_RESORT_ORDER || attempt.retries > 0 || is_at_floor,
            is_dense: attempt.is_dense,
            report: &checking,
        };
        // Cholesky's method shows a singular matrix by its pivots.
        let (weakness, limit) =
            (if is_definite { 0.0 } else { test.excess()? }, budget.forward_limit());
        let (is_near_singular, worst_forward) = (weakness > 1.0, forward.max(weakness * limit));

        // A solution is excused for what double precision itself does to it.
        let dense_would_do = self.may_go_dense() && forward * DENSE_ROUNDING <= backward * limit;
        let is_exact =
            attempt.is_dense || is_at_floor && budget.noise <= ROUNDING_NOISE && !dense_would_do;
        let is_excused = is_exact && !is_capped && worst_forward.is_finite();
        let is_below = |backward_limit: f64, forward_limit: f64| {
            backward <= backward_limit
                && (worst_forward <= forward_limit || is_excused)
                && self.shift == 0.0
        };
        let miss = (!is_below(budget.backward_limit(), limit)).then(|| {
            let excess = (backward / budget.backward_limit()).max(worst_forward / limit);
            let mut miss = Miss::new(excess, (backward, budget.tolerance), errors.culprits);
            miss.tightening.0 =
                miss.tightening.0.min((RETRIED_FORWARD_AIM * limit / worst_forward).max(1e-4));
            miss
        });
        let is_within =
            is_below(budget.tolerance, if is_near_singular { 0.0 } else { limit / ACCEPTED });
        let rank_cap = is_capped.then_some(job.thresholds.max_rank);
        let assessment = Assessment {
            backward,
            forward,
            checked_share,
            is_within,
            is_near_singular,
            is_at_floor,
            rank_cap,
            shift: self.shift,
        };
        Ok((Outcome::Factor(factor, assessment), miss))
    }
}
