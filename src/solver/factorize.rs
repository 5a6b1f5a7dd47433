//! From entries to a checked factor: tree, survey, and attempts until one is accepted.

use std::io::Write;
use std::sync::Arc;

use super::attempts::{Attempts, Verdict};
use super::engine::{checksum, require_same_on_all_ranks};
use super::options::{DEFAULT_LEAF_SIZE, MAX_DIM, MAX_UNKNOWNS, Options};
use super::{Engine, Factored, Input};
use crate::backend::cuda::Cuda;
use crate::backend::{Backend, Cpu};
use crate::check::{Checker, Errors, require_definite_blocks};
use crate::comm::Team;
use crate::error::{Culprit, Error, ErrorKind, Result, catching_panics};
use crate::factor::{Factor, Findings, Job, is_small};
use crate::kernel::Scaled;
use crate::runtime::Host;
use crate::stats::{Monitor, Phase, Stats};
use crate::survey::{Scope, Survey};
use crate::sweeps::OnBackend;
use crate::tree::{NearLists, depth_for};

/// Below this size, starting threads takes longer than they save.
const THREADED_SIZE: usize = 256;
/// Below this size, a dense factorization takes little longer than finding coordinates.
const EMBEDDED_SIZE: usize = 3000;
/// In more dimensions, smooth kernels have spectra as level as those of noise.
const SPECTRAL_NOISE_DIM: usize = 4;

impl Engine {
    pub fn factor(&self, input: Input<'_>) -> Result<Factored> {
        let options = &self.options;
        let mut device_summary = String::new();
        let mut factored =
            self.run(self.transport.as_deref(), input.size() > THREADED_SIZE, |team| {
                let host = Host::new(options.memory_limit);
                let monitor = Monitor::new(&host, team.caller, options.progress.as_deref());
                admit(&host, team, options, input)?;
                if options.cuda {
                    let share = input.size().div_ceil(team.size());
                    let cuda = Arc::new(Cuda::open(&host, options.device.ordinal, share)?);
                    let factored = factorize(Arc::clone(&cuda), team, &monitor, options, input)?;
                    device_summary = cuda.settle()?.to_string();
                    return Ok(factored);
                }
                factorize(Arc::new(Cpu(Arc::clone(&host))), team, &monitor, options, input)
            })?;
        factored.transport = self.transport.clone();
        let is_first_rank = self.transport.as_ref().is_none_or(|transport| transport.rank() == 0);
        if is_first_rank
            && std::env::var_os("H2ULV_VERBOSE")
                .is_some_and(|value| !value.is_empty() && value != "0")
        {
            let summary = format!(
                "h2ulv: n = {}, tolerance {:e}\n{}{device_summary}",
                input.size(),
                options.tolerance(),
                factored.stats
            );
            let _ = std::io::stderr().write_all(summary.as_bytes());
        }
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
    host.charge(size * (96 + 8 * dim))?;
    require_same_on_all_ranks(team, || {
        let coordinates =
            input.points().map_or(0.0, |points| checksum((0..size).flat_map(|i| points.at(i))));
        let optional = |value: Option<usize>| value.unwrap_or(0) as f64;
        vec![
            ("", if matches!(input, Input::Kernel(..)) { 0.0 } else { 1.0 }),
            ("n", size as f64),
            ("dim", dim as f64),
            ("the checksum of the coordinates", coordinates),
            ("the tolerance", options.tolerance()),
            ("the method", options.method as u8 as f64),
            ("the back end", f64::from(options.cuda)),
            ("the leaf size", optional(options.leaf_size)),
            ("the admissibility", options.admissibility.unwrap_or(-1.0)),
            ("the rank cap", optional(options.max_rank)),
        ]
    })
}

/// The accepted factor with its errors, and why it falls short if it does.
fn attempt_until_accepted<B: Backend>(
    backend: &Arc<B>,
    mut job: Job<'_, B>,
    attempts: &mut Attempts,
    checker: &mut Checker<'_>,
) -> Result<(OnBackend<B>, Errors, Option<Error>)> {
    let (team, mut is_first_failed_pivot) = (job.team, true);
    loop {
        job.thresholds = attempts.thresholds;
        job.leaf_depth = if attempts.dense { 0 } else { job.leaf_depth };
        let mut findings = Findings::default();
        let operator = match team.settle(catching_panics(|| Factor::new(&job, &mut findings))) {
            Ok(factor) => OnBackend { factor, backend: Arc::clone(backend) },
            Err(mut error) => {
                let Culprit::Pivot(unknown) = error.culprit else { return Err(error) };
                team.resume();
                if !attempts.is_noisy() && std::mem::take(&mut is_first_failed_pivot) {
                    require_definite_blocks(backend.host(), job.entries, unknown)?;
                }
                if attempts.after_failed_pivot(findings) {
                    continue;
                }
                error.message += "; or else compression fails on it, because it is nearly singular or has large entries between distant points";
                return Err(error);
            }
        };
        job.monitor.enter(Phase::Check, 0.95)?;
        let mut errors = checker.errors(&operator, findings.rough)?;
        match attempts.after_check(&mut errors, findings) {
            Verdict::Accept => return Ok((operator, errors, None)),
            Verdict::FallShort(shortfall) => return Ok((operator, errors, Some(shortfall))),
            Verdict::Retry => {}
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
    let (host, size, adaptive) = (backend.host(), input.size(), options.is_adaptive());
    let is_array = matches!(input, Input::Array(..));
    monitor.enter(Phase::Prepare, 0.0)?;
    let whole = adaptive && (is_small(size) || input.points().is_none() && size < EMBEDDED_SIZE);
    let leaf_depth = if whole { 0 } else { depth_for(size, options.leaf_size()) };
    let tree = input.tree(host, leaf_depth)?;
    let near = NearLists::new(host, &tree, leaf_depth, options.admissibility())?;
    // Inferred coordinates come from each rank's own array.
    require_same_on_all_ranks(team, || {
        let lists = near.level(leaf_depth).iter().chain([&tree.order]);
        let indices: Vec<f64> = lists.flatten().map(|&index| index as f64).collect();
        vec![("", 0.0), ("the checksum of the tree of boxes", checksum(&indices))]
    })?;
    let source = input.exact().source(options, team);
    let scope = Scope {
        eigenvalues: leaf_depth > 0,
        symmetry: !is_array,
        noise_by_spectrum: input.dim() <= SPECTRAL_NOISE_DIM,
    };
    let survey = Survey::new(
        host,
        team,
        &source,
        &tree,
        leaf_depth.max(depth_for(size, DEFAULT_LEAF_SIZE)),
        scope,
    )?;
    let entries = Scaled { source: &source, order: &tree.order, scale: &survey.scale };
    // Half of the loners help to build the factor, and the others to check it.
    let half = |first: usize| Vec::from_iter(survey.loners.iter().copied().skip(first).step_by(2));
    let (for_samples, for_check) = (half(1), half(0));
    let mut checker = Checker::new(host, team, &entries, &for_check, is_array, leaf_depth == 0)?;
    let max_rank = options.max_rank.unwrap_or(usize::MAX);
    let mut attempts = Attempts::new(&survey, options.tolerance(), max_rank, leaf_depth == 0);
    // A last resort that ran out of memory would cost the factor that there is.
    attempts.may_go_dense = attempts.may_go_dense && {
        let fits = host.has_room(size * size * size_of::<f64>());
        team.all_gather(vec![fits.into()])?.iter().all(|vote| vote[0] > 0.0)
    };
    let job = Job {
        backend: &*backend,
        team,
        monitor,
        tree: &tree,
        near: &near,
        entries: &entries,
        leaves: &survey.leaves,
        loners: &for_samples,
        method: options.method,
        thresholds: attempts.thresholds,
        leaf_depth,
        adaptive,
    };
    let (operator, errors, shortfall) =
        attempt_until_accepted(&backend, job, &mut attempts, &mut checker)?;
    monitor.enter(Phase::Check, 1.0)?;
    drop(checker);

    let Survey { scale, leaves, row_norm, .. } = survey;
    drop(leaves);
    host.trim();
    let ((levels, root_size), (entries, kernel_calls), (messages, message_bytes)) =
        (operator.factor.shape(), source.counts(), team.traffic());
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
    };
    let log_determinant =
        operator.factor.log_determinant - 2.0 * scale.iter().map(|scale| scale.ln()).sum::<f64>();
    Ok(Factored {
        operator: Box::new(operator),
        order: tree.order,
        scale,
        row_norm,
        tolerance: options.tolerance(),
        transport: None,
        log_determinant,
        stats,
        shortfall,
    })
}
