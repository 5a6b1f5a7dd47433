//! From entries to a checked factor: tree, survey, and attempts until one is accepted.

use std::sync::Arc;

use super::attempts::{Attempts, Outcome};
use super::budget::ErrorBudget;
use super::checked_factor::CheckedFactor;
use super::engine::Engine;
use super::hints;
use super::options::{MAX_DIM, MAX_UNKNOWNS, Options};
use super::plan::FactorPlan;
use crate::accuracy::{AIM, Attempt, Checker};
use crate::backend::{Backend, BackendTask};
use crate::comm::{Call, Team, checksum};
use crate::error::{ErrorKind, Result};
use crate::geometry::{EMBEDDING_DIM, Geometry};
use crate::kernel::Kernel;
use crate::matrix::{BlockReader, EntryReader, KernelMatrix, Structure};
use crate::runtime::{Field, Host};
use crate::skeleton::Pencil;
use crate::stats::{Monitor, Phase, Stats};
use crate::tree::LongRangeUnknowns;
use crate::tuning::{DENSE_RESORT_ORDER, ENTRIES_PER_UNKNOWN, SERIAL_ORDER};
use crate::ulv::{CostForecast, Method};

/// A matrix that has been factored, whose geometry serves another.
#[derive(Clone, Copy)]
struct Similar<'a> {
    factor: &'a CheckedFactor,
    /// The most that the other may err in a row.
    row_error: f64,
    /// Set if the skeletons serve a third.
    pencil: Option<&'a Pencil<'a>>,
}

impl Engine {
    pub fn factor(&self, matrix: KernelMatrix<'_>) -> Result<CheckedFactor> {
        let mut factored =
            self.run(self.transport.as_deref(), matrix.size > SERIAL_ORDER, |team| {
                let host = Host::new(self.options.memory_limit);
                factorize(&host, team, &self.options, matrix, None).inspect(|_| host.trim())
            })?;
        factored.transport = self.transport.clone();
        Ok(factored)
    }
}

impl CheckedFactor {
    /// A factor of a definite matrix much like this one, with about this error in a row. It is a
    /// step of a collective call.
    pub fn of_similar(
        &self,
        (host, team, options): (&Arc<Host>, &Team<'_>, &Options),
        kernel: &dyn Kernel,
        pencil: Option<&Pencil<'_>>,
        row_error: f64,
    ) -> Result<Self> {
        let mut tolerance = row_error / (AIM * self.row_norm);
        if row_error >= self.row_error && !self.is_dense() {
            tolerance = tolerance.max(self.tolerance);
        }
        let tolerance = Some(tolerance.clamp(1e-15, 1e-3));
        let options = Options {
            tolerance,
            leaf_size: None,
            admissibility: None,
            max_rank: None,
            ..options.clone()
        };
        let matrix = KernelMatrix::of_callback(kernel, Structure::DEFINITE, self.size());
        factorize(host, team, &options, matrix, Some(Similar { factor: self, row_error, pencil }))
    }
}

fn factorize(
    host: &Arc<Host>,
    team: &Team<'_>,
    options: &Options,
    matrix: KernelMatrix<'_>,
    similar: Option<Similar<'_>>,
) -> Result<CheckedFactor> {
    let monitor = &Monitor::new(host, team.caller, options.progress.as_deref());
    admit(host, team, options, matrix)?;
    let source = &options.reader(team, matrix);
    let task = Factorization { team, monitor, options, source, similar };
    let (mut factored, device_counts) = options.on_backend(host, team, matrix.size, task)?;
    (factored.stats.entries, factored.stats.kernel_calls) = source.counts();
    factored.stats.phases = monitor.switch(Phase::Check);
    team.tell(|| {
        let hint = factored.hint.as_ref().map_or(String::new(), |hint| format!("h2ulv: {hint}\n"));
        let (size, tolerance, stats) = (matrix.size, options.tolerance(), &factored.stats);
        format!("n = {size}, tolerance {tolerance:e}\n{stats}{device_counts}{hint}")
    });
    Ok(factored)
}

/// Refuses, before any entry is read, a problem that is too large or that the ranks disagree on.
fn admit(host: &Host, team: &Team<'_>, options: &Options, matrix: KernelMatrix<'_>) -> Result<()> {
    let (size, dim) = (matrix.size, matrix.points.map_or(EMBEDDING_DIM, |points| points.dim));
    if size > MAX_UNKNOWNS || dim > MAX_DIM {
        let message = format!(
            "{size} points of dimension {dim} exceed the limits of {MAX_UNKNOWNS} and {MAX_DIM}"
        );
        return Err(ErrorKind::InvalidValue.because(message));
    }
    // The tree, the scaling and the lists of active unknowns.
    host.charge(size * (96 + 16 * dim))?;
    let call = match matrix.structure {
        Structure::DEFINITE => Call::Cholesky,
        Structure { field: Field::Real, .. } => Call::RealLu,
        _ => Call::ComplexLu,
    };
    team.require_same(call, || {
        let coordinates = matrix.points.map_or(0.0, |points| checksum(points.values()));
        let optional = |value: Option<usize>| value.unwrap_or(0) as f64;
        [
            ("the call", matrix.is_array().into()),
            ("n", size as f64),
            ("dim", dim as f64),
            ("the checksum of the coordinates", coordinates),
            ("the tolerance", options.tolerance()),
            ("the method", options.method as u8 as f64),
            ("the check", options.checks_completely(&matrix).into()),
            ("the triangle", options.triangle.map_or(0.0, |triangle| 1.0 + triangle as u8 as f64)),
            ("the back end", f64::from(options.cuda)),
            ("the leaf size", optional(options.leaf_size)),
            ("the admissibility", options.admissibility.unwrap_or(-1.0)),
            ("the rank cap", optional(options.max_rank)),
        ]
    })
}

struct Factorization<'a> {
    team: &'a Team<'a>,
    monitor: &'a Monitor<'a>,
    options: &'a Options,
    source: &'a EntryReader<'a>,
    similar: Option<Similar<'a>>,
}

impl BackendTask for Factorization<'_> {
    type Output = CheckedFactor;

    fn run<B: Backend>(self, backend: Arc<B>) -> Result<CheckedFactor> {
        if let Some(factored) = self.survey_and_factor(&backend, false)? {
            return Ok(factored);
        }
        self.team.tell(|| "a retry, with the norms of all rows and columns".into());
        Ok(self.survey_and_factor(&backend, true)?.expect("the second scaling is kept"))
    }
}

impl Factorization<'_> {
    /// Returns `None` if the scaling proves wrong, unless this `is_rescaled` after that.
    fn survey_and_factor<B: Backend>(
        &self,
        backend: &Arc<B>,
        is_rescaled: bool,
    ) -> Result<Option<CheckedFactor>> {
        let Self { team, monitor, options, source, similar } = *self;
        let (KernelMatrix { size, structure, .. }, known) =
            (source.matrix, similar.map(|similar| similar.factor));
        monitor.enter(Phase::Prepare, 0.0)?;
        let plan = FactorPlan::new(
            &**backend,
            team,
            options,
            source,
            known.map(|known| &known.geometry),
            is_rescaled,
        )?;
        let (is_compressed, is_complete) =
            (plan.leaf_depth > 0, options.checks_completely(&source.matrix));
        if is_complete && is_compressed {
            let per_unknown = 0.5 * (structure.sides().len() * size) as f64;
            monitor.expect_reading(per_unknown / (per_unknown + ENTRIES_PER_UNKNOWN));
        }
        let (entries, all) =
            (plan.survey.scaling.of(source, &plan.tree.order), Vec::from_iter(0..size));
        let reader = BlockReader::new(&**backend, &entries)?;
        let mut checker =
            Checker::new(&reader, team, monitor, ([&all; 2], structure.is_symmetric()));
        checker.is_whole = !is_compressed;
        checker.fixed_lines = [(); 2].map(|()| plan.outlying.others.clone());

        let asked = similar.map(|similar| similar.row_error);
        let budget = ErrorBudget::new(&plan.survey, options.tolerance(), structure, asked);
        let mut attempt = Attempt {
            is_dense: !is_compressed,
            ..Attempt::new(budget.first_aim(), LongRangeUnknowns::default())
        };
        attempt.long.extend(&plan.outlying.long);
        // A matrix like one that needed a retry begins as after a narrow miss.
        if known.is_some_and(|known| known.stats.retries > 0) {
            (attempt.aim, attempt.density, attempt.is_cautious) =
                ((AIM * attempt.aim).max(budget.least_aim()), 1.5, true);
        }
        let mut attempts = Attempts {
            backend,
            plan: &plan,
            budget: &budget,
            options,
            checker: &checker,
            monitor,
            team,
            reader: &reader,
            pencil: similar.and_then(|similar| similar.pencil),
            may_rescale: !is_rescaled && is_compressed && size <= DENSE_RESORT_ORDER,
            // Only whitening lets the Schur updates be dropped.
            method: if structure.is_definite { options.method } else { Method::Recompressed },
            shift: 0.0,
            forecast: CostForecast::default(),
            has_tested_blocks: false,
        };
        let (ulv, found) = match attempts.run(&mut attempt)? {
            Outcome::Factor(ulv, found) => (ulv, found),
            Outcome::Misscaled => return Ok(None),
            Outcome::FailedPivot(mut error) => {
                error.message += "; or else compression fails on it, because it is nearly singular or \
                                  has large entries between distant points";
                return Err(error);
            }
        };
        monitor.enter(Phase::Check, 1.0)?;

        let ((levels, root_size), (messages, message_bytes)) = (ulv.factor.shape(), team.traffic());
        let costs = monitor.switch(Phase::Check).map(|cost| cost.seconds);
        let check_share = team.agreed(costs[Phase::Check as usize] / costs.iter().sum::<f64>())?;
        let may_sample = is_complete && !source.matrix.is_array() && !levels.is_empty();
        let hints = [
            hints::on_solutions(&budget, found.forward).filter(|_| found.is_within),
            hints::on_cost(&budget, attempt.aim, attempts.forecast, root_size)
                .filter(|_| is_compressed),
            hints::on_check(check_share, size).filter(|_| may_sample),
        ];
        let shortfall =
            (!found.is_within).then(|| hints::shortfall(&budget, found, attempt.retries));
        let row_error = budget.row_error(&attempt, found.backward);
        drop(checker);
        drop(reader);

        let stats = Stats {
            levels,
            root_size,
            factor_bytes: ulv.factor.bytes(),
            peak_bytes: backend.host().peak_bytes(),
            messages,
            message_bytes,
            retries: attempt.retries + usize::from(is_rescaled),
            backward_error: found.backward,
            forward_error: found.forward,
            checked_share: found.checked_share,
            ..Stats::default()
        };
        let FactorPlan { tree, near, survey, .. } = plan;
        let mut determinant = ulv.factor.determinant;
        determinant.log -= survey.scaling.log_determinant();
        Ok(Some(CheckedFactor {
            entries: ulv.factor.entries(),
            ulv: Box::new(ulv),
            geometry: Geometry { tree, links: near.into_links(), long: attempt.long },
            structure,
            scaling: survey.scaling,
            row_norm: survey.row_norm,
            row_error,
            noise: survey.noise,
            fingerprint: survey.fingerprint,
            tolerance: options.tolerance(),
            transport: None,
            determinant,
            stats,
            shortfall,
            hint: hints.into_iter().flatten().reduce(|first, next| first + "; also, " + &next),
        }))
    }
}
