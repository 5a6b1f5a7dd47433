//! From entries to a checked factor: tree, survey, and attempts until one is accepted.

use std::sync::Arc;

use super::advice;
use super::attempts::{Attempts, Verdict};
use super::engine::{checksum, require_same_on_all_ranks};
use super::options::{MAX_DIM, MAX_UNKNOWNS, Options};
use super::plan::Plan;
use super::quadratic::{DENSE_RESORT, Quadratic};
use super::{Engine, Factored, Input};
use crate::backend::cuda::Cuda;
use crate::backend::{Backend, Cpu};
use crate::check::{Check, Checker, Errors, Weakest, require_definite_blocks};
use crate::comm::Team;
use crate::error::{Culprit, Error, ErrorKind, Result, catching_panics};
use crate::factor::{Copying, Factor, Findings, Job};
use crate::kernel::{Scaled, Sides};
use crate::runtime::Host;
use crate::stats::{Monitor, Phase, Stats};
use crate::survey::Geometry;
use crate::sweeps::OnBackend;

/// Below this size, starting threads takes longer than they save.
const THREADED_SIZE: usize = 256;
/// A failed attempt may come from entries that no sample met, and retries that do not find them
/// cost many times the first attempt. So a complete check is then worth this much more.
const PATIENCE_AFTER_FAILURE: f64 = 16.0;

impl Engine {
    pub fn factor(&self, input: Input<'_>) -> Result<Factored> {
        let mut factored =
            self.run(self.transport.as_deref(), input.size() > THREADED_SIZE, |team| {
                Factored::new(team, &self.options, input)
            })?;
        factored.transport = self.transport.clone();
        Ok(factored)
    }
}

impl Factored {
    /// A step of a collective call.
    pub fn new(team: &Team<'_>, options: &Options, input: Input<'_>) -> Result<Self> {
        let host = Host::new(options.memory_limit);
        let monitor = Monitor::new(&host, team.caller, options.progress.as_deref());
        admit(&host, team, options, input)?;
        let (factored, figures) = if options.cuda {
            let share = input.size().div_ceil(team.size());
            let cuda = Arc::new(Cuda::open(&host, options.device.ordinal, share)?);
            let factored = factorize(Arc::clone(&cuda), team, &monitor, options, input)?;
            (factored, cuda.settle()?.to_string())
        } else {
            let factored =
                factorize(Arc::new(Cpu(Arc::clone(&host))), team, &monitor, options, input)?;
            let modelled = host.model.as_ref().map(|model| {
                let share = 1.0 - model.saved_seconds() / factored.stats.total().seconds;
                format!("h2ulv: on {} cores, modelled_speedup={:.1}\n", model.cores, share.recip())
            });
            (factored, modelled.unwrap_or_default())
        };
        team.tell(|| {
            let hint =
                factored.hint.as_ref().map_or(String::new(), |hint| format!("h2ulv: {hint}\n"));
            let (size, tolerance, stats) = (input.size(), options.tolerance(), &factored.stats);
            format!("n = {size}, tolerance {tolerance:e}\n{stats}{figures}{hint}")
        });
        Ok(factored)
    }
}

/// Refuses, before any entry is read, a problem that is too large or that the ranks disagree on.
fn admit(host: &Host, team: &Team<'_>, options: &Options, input: Input<'_>) -> Result<()> {
    let (size, dim) = (input.size(), input.dim());
    if size > MAX_UNKNOWNS || dim > MAX_DIM {
        let message = format!(
            "{size} points of dimension {dim} exceed the limits of {MAX_UNKNOWNS} and {MAX_DIM}"
        );
        return Err(ErrorKind::InvalidValue.because(message));
    }
    // The tree, the scaling and the lists of survivors.
    host.charge(size * (96 + 16 * dim))?;
    require_same_on_all_ranks(team, || {
        let coordinates = input.points().map_or(0.0, |points| checksum(points.values()));
        let (sides, field) = input.kind();
        let optional = |value: Option<usize>| value.unwrap_or(0) as f64;
        vec![
            ("", f64::from(input.array().is_some()) + 0.25 * (sides as u8 + field as u8) as f64),
            ("n", size as f64),
            ("dim", dim as f64),
            ("the checksum of the coordinates", coordinates),
            ("the tolerance", options.tolerance()),
            ("the method", options.method as u8 as f64),
            ("the check", options.check as u8 as f64),
            ("the triangle", options.triangle.map_or(0.0, |triangle| 1.0 + triangle as u8 as f64)),
            ("the back end", f64::from(options.cuda)),
            ("the leaf size", optional(options.leaf_size)),
            ("the admissibility", options.admissibility.unwrap_or(-1.0)),
            ("the rank cap", optional(options.max_rank)),
        ]
    })
}

/// A checked factor, and why it falls short if it does.
struct Accepted<B: Backend> {
    operator: OnBackend<B>,
    errors: Errors,
    shortfall: Option<Error>,
}

/// `is_complete` chooses the check, given the processor seconds that the factorization has taken.
/// After a failure they count `patience` times.
fn attempt_until_accepted<'a, B: Backend>(
    backend: &Arc<B>,
    mut job: Job<'a, B>,
    attempts: &mut Attempts,
    quadratic: Quadratic,
    checker: &'a Checker<'_>,
    (is_complete, patience): (impl Fn(f64) -> bool, f64),
) -> Result<Accepted<B>> {
    let (host, team, mut is_first_failed_pivot) = (backend.host(), job.team, true);
    job.evidence = is_complete(0.0).then_some(checker);
    let (monitor, readers) =
        (job.monitor, if job.entries.source.is_serial() { 1 } else { host.threads });
    let on_all_ranks =
        |own: f64| team.all_gather(vec![own]).map(|all| all.iter().flatten().sum::<f64>());
    let spent = || on_all_ranks(monitor.processor_seconds(readers));
    loop {
        (job.thresholds, job.method) = (attempts.thresholds, attempts.method);
        job.thresholds.precision = job.thresholds.precision.max(B::LEAST_PRECISION);
        job.copying = quadratic.copying(attempts.retries);
        job.leaf_depth = if attempts.dense { 0 } else { job.leaf_depth };
        let (flops_before, mut findings) = (host.flops(), Findings::knowing(attempts.long.clone()));
        let factor = team.settle(catching_panics(|| Factor::new(&job, &mut findings)));
        if let Err(error) = &factor {
            if !matches!(error.culprit, Culprit::Pivot(_)) {
                return Err(error.clone());
            }
            team.resume();
        }
        attempts.last_flops = on_all_ranks((host.flops() - flops_before) as f64)?;
        match factor {
            Ok(factor) => {
                attempts.dense |= factor.levels.len() == 1;
                let operator = OnBackend { factor, backend: Arc::clone(backend) };
                let checking = || monitor.enter(Phase::Check, 0.95);
                checking()?;
                if is_complete(spent()?) {
                    job.evidence = Some(checker);
                }
                let mut errors = match job.evidence {
                    Some(_) => checker.complete_errors(&operator, &checking)?,
                    None => checker.sampled_errors(
                        &operator,
                        attempts.retries,
                        attempts.failing_error(),
                    )?,
                };
                let weakest = Weakest {
                    host,
                    team,
                    entries: job.entries,
                    factor: &operator,
                    backward_error: errors.backward,
                    may_read_all: job.tree.order.len() <= DENSE_RESORT || attempts.retries > 0,
                    is_last: attempts.at_floor(),
                    report: &checking,
                };
                // A Cholesky factorization shows a singular matrix by its pivots.
                let weakness = if job.sides() == Sides::Two { weakest.excess()? } else { 0.0 };
                match attempts.after_check(&mut errors, weakness, findings) {
                    Verdict::Accept => return Ok(Accepted { operator, errors, shortfall: None }),
                    Verdict::FallShort { is_capped } => {
                        let shortfall = Some(advice::shortfall(attempts, &errors, is_capped));
                        return Ok(Accepted { operator, errors, shortfall });
                    }
                    Verdict::Retry => team.tell(|| {
                        let Errors { backward, forward, .. } = errors;
                        format!("a retry, after errors of {backward:.1e} and {forward:.1e}")
                    }),
                }
            }
            Err(mut error) => {
                if !attempts.is_noisy() && std::mem::take(&mut is_first_failed_pivot) {
                    require_definite_blocks(host, job.entries, error.unknown().unwrap_or(0))?;
                }
                if !attempts.after_failed_pivot(findings) {
                    error.message += "; or else compression fails on it, because it is nearly singular or has large entries between distant points";
                    return Err(error);
                }
                team.tell(|| "a retry, after a pivot failed".into());
            }
        }
        if is_complete(patience * spent()?) {
            job.evidence = Some(checker);
        }
    }
}

fn factorize<B: Backend>(
    backend: Arc<B>,
    team: &Team<'_>,
    monitor: &Monitor<'_>,
    options: &Options,
    input: Input<'_>,
) -> Result<Factored> {
    let (host, size) = (backend.host(), input.size());
    monitor.enter(Phase::Prepare, 0.0)?;
    let source = input.exact().source(options, team);
    let Plan { tree, near, leaf_depth, mut survey, loners, quadratic, memo } =
        Plan::new(host, team, options, input, &source)?;
    let entries = Scaled { memo: memo.as_ref(), ..survey.scaling.of(&source, &tree.order) };
    let mut attempts =
        Attempts::new(&survey, options, input.kind(), leaf_depth == 0, quadratic.may_go_dense);
    attempts.long.extend(&loners.long);
    let checker = Checker::new(host, team, &entries, &near, &loners.others);
    let check = if input.array().is_some() { Check::Complete } else { options.check };
    let is_complete = |spent: f64| {
        let entry_seconds = if source.is_copied() { 0.0 } else { survey.entry_seconds };
        check.is_complete(size, entry_seconds, spent)
    };
    // An earlier factor has passed on such entries, so a failure is no sign of unseen ones.
    let patience = if matches!(input, Input::Placed(..)) { 1.0 } else { PATIENCE_AFTER_FAILURE };
    let job = Job {
        backend: &*backend,
        team,
        monitor,
        tree: &tree,
        near: &near,
        entries: &entries,
        leaves: &survey.leaves,
        evidence: None,
        copying: Copying::default(),
        is_doubtful: attempts.is_doubtful(),
        method: attempts.method,
        thresholds: attempts.thresholds,
        leaf_depth,
        adaptive: options.is_adaptive(),
    };
    let Accepted { operator, errors, shortfall } = attempt_until_accepted(
        &backend,
        job,
        &mut attempts,
        quadratic,
        &checker,
        (is_complete, patience),
    )?;
    monitor.enter(Phase::Check, 1.0)?;
    drop(checker);

    let ((levels, root_size), (entries, kernel_calls), (messages, message_bytes)) =
        (operator.factor.shape(), source.counts(), team.traffic());
    let hint = (leaf_depth > 0).then(|| advice::hint(&attempts, &survey, root_size)).flatten();
    let (scaling, row_norm) = (std::mem::take(&mut survey.scaling), survey.row_norm);
    let (noise, witness) = (survey.noise, survey.witness.clone());
    drop((survey, source, memo));
    host.trim();
    let stats = Stats {
        phases: monitor.switch(Phase::Check),
        levels,
        root_size,
        entries,
        kernel_calls,
        factor_bytes: operator.factor.bytes(),
        peak_bytes: host.peak_bytes(),
        messages,
        message_bytes,
        retries: attempts.retries,
        backward_error: errors.backward,
        forward_error: errors.forward,
        checked_share: errors.checked_share,
    };
    let (mut determinant, (sides, field)) = (operator.factor.determinant, input.kind());
    determinant.log -= scaling.log_determinant();
    Ok(Factored {
        entries: operator.factor.entries(),
        operator: Box::new(operator),
        row_error: attempts.row_error(errors.backward),
        geometry: Geometry { tree, links: near.into_links(), long: attempts.long },
        noise,
        witness,
        scaling,
        sides,
        field,
        row_norm,
        tolerance: options.tolerance(),
        transport: None,
        determinant,
        stats,
        shortfall,
        hint,
    })
}
