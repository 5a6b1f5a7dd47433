//! From entries to a checked factor: tree, survey, and attempts until one is accepted.

use std::sync::Arc;

use super::advice;
use super::attempts::Attempts;
use super::engine::{checksum, require_same_on_all_ranks};
use super::options::{MAX_DIM, MAX_UNKNOWNS, Options};
use super::plan::Plan;
use super::quadratic::DENSE_RESORT;
use super::rounds::{Accepted, Rounds};
use super::{Engine, Factored, Input};
use crate::backend::cuda::Cuda;
use crate::backend::{Backend, Cpu};
use crate::check::Checker;
use crate::comm::Team;
use crate::error::{ErrorKind, Result};
use crate::factor::{Copying, Job};
use crate::kernel::{Feed, Source};
use crate::runtime::Host;
use crate::stats::{Monitor, Phase, Stats};
use crate::survey::Geometry;

/// Below this size, starting threads takes longer than they save.
const THREADED_SIZE: usize = 256;
/// A factorization takes about as long as the check of so many entries for each unknown.
const ENTRIES_PER_UNKNOWN: f64 = 20_000.0;

impl Engine {
    pub fn factor(&self, input: Input<'_>) -> Result<Factored> {
        let mut factored =
            self.run(self.transport.as_deref(), input.size() > THREADED_SIZE, |team| {
                let host = Host::new(self.options.memory_limit);
                Factored::new(&host, team, &self.options, input).inspect(|_| host.trim())
            })?;
        factored.transport = self.transport.clone();
        Ok(factored)
    }
}

impl Options {
    /// A step of a collective call, for a factor of this size.
    pub fn cuda_backend(
        &self,
        host: &Arc<Host>,
        team: &Team<'_>,
        size: usize,
    ) -> Result<Arc<Cuda>> {
        let session = self.device.session()?;
        session.reset_figures();
        let mut cuda = Cuda::new(host, session, size.div_ceil(team.size()));
        if team.size() > 1 {
            cuda.link((team.rank(), team.size()), &|values| team.all_gather(values))?;
        }
        Ok(Arc::new(cuda))
    }
}

impl Factored {
    /// A step of a collective call.
    pub fn new(
        host: &Arc<Host>,
        team: &Team<'_>,
        options: &Options,
        input: Input<'_>,
    ) -> Result<Self> {
        let monitor = Monitor::new(host, team.caller, options.progress.as_deref());
        admit(host, team, options, input)?;
        let (factored, figures) = if options.cuda {
            let cuda = options.cuda_backend(host, team, input.size())?;
            let factored = factorize(Arc::clone(&cuda), team, &monitor, options, input)?;
            cuda.settle()?;
            (factored, cuda.session.figures().to_string())
        } else {
            let factored =
                factorize(Arc::new(Cpu(Arc::clone(host))), team, &monitor, options, input)?;
            (factored, String::new())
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
            ("the check", input.is_checked_completely(options).into()),
            ("the triangle", options.triangle.map_or(0.0, |triangle| 1.0 + triangle as u8 as f64)),
            ("the back end", f64::from(options.cuda)),
            ("the leaf size", optional(options.leaf_size)),
            ("the admissibility", options.admissibility.unwrap_or(-1.0)),
            ("the rank cap", optional(options.max_rank)),
        ]
    })
}

fn factorize<B: Backend>(
    backend: Arc<B>,
    team: &Team<'_>,
    monitor: &Monitor<'_>,
    options: &Options,
    input: Input<'_>,
) -> Result<Factored> {
    let source = input.exact().source(options, team);
    let start =
        |is_again| survey_and_factor(&backend, team, monitor, options, (input, &source), is_again);
    let mut factored = match start(false)? {
        Some(factored) => factored,
        None => start(true)?.expect("the second scaling is kept"),
    };
    (factored.stats.entries, factored.stats.kernel_calls) = source.counts();
    factored.stats.phases = monitor.switch(Phase::Check);
    Ok(factored)
}

/// Returns `None` if the scaling proves wrong, unless this `is_again` after that.
fn survey_and_factor<B: Backend>(
    backend: &Arc<B>,
    team: &Team<'_>,
    monitor: &Monitor<'_>,
    options: &Options,
    (input, source): (Input<'_>, &Source<'_>),
    is_again: bool,
) -> Result<Option<Factored>> {
    let (host, size) = (backend.host(), input.size());
    monitor.enter(Phase::Prepare, 0.0)?;
    let Plan { tree, near, leaf_depth, mut survey, loners, quadratic } =
        Plan::new(&**backend, team, options, input, source, is_again)?;
    let entries = survey.scaling.of(source, &tree.order);
    let feed = Feed::new(&**backend, &entries)?;
    let mut attempts =
        Attempts::new(&survey, options, input, leaf_depth == 0, quadratic.may_go_dense);
    attempts.long.extend(&loners.long);
    if matches!(input, Input::Placed(_, known, _) if known.stats.retries > 0) {
        attempts.forestall_retry();
    }
    let checker =
        Checker::new(team, monitor, &feed, &near, &loners.others, input.array().is_some());
    let is_complete = input.is_checked_completely(options);
    if is_complete && leaf_depth > 0 {
        let per_unknown = 0.5 * (source.sides().count() * size) as f64;
        monitor.expect_reading(per_unknown / (per_unknown + ENTRIES_PER_UNKNOWN));
    }
    let job = Job {
        backend: &**backend,
        team,
        monitor,
        tree: &tree,
        near: &near,
        entries: &entries,
        feed: &feed,
        leaves: &survey.leaves,
        pencil: input.pencil(),
        evidence: is_complete.then_some(&checker),
        copying: Copying::default(),
        is_doubtful: attempts.is_doubtful(),
        method: attempts.method,
        thresholds: attempts.thresholds,
        leaf_depth,
        adaptive: options.is_adaptive(),
    };
    let rounds = Rounds {
        backend,
        job,
        attempts: &mut attempts,
        quadratic,
        checker: &checker,
        may_rescale: !is_again && leaf_depth > 0 && size <= DENSE_RESORT,
    };
    let Some(Accepted { operator, errors, shortfall }) = rounds.run()? else { return Ok(None) };
    monitor.enter(Phase::Check, 1.0)?;
    drop(checker);
    drop(feed);

    let ((levels, root_size), (messages, message_bytes)) =
        (operator.factor.shape(), team.traffic());
    let costs = monitor.switch(Phase::Check).map(|cost| cost.seconds);
    let check_share = team.agreed(costs[Phase::Check as usize] / costs.iter().sum::<f64>())?;
    let may_sample = is_complete && input.array().is_none() && !levels.is_empty();
    let hints = [
        advice::on_solutions(&attempts, &errors).filter(|_| shortfall.is_none()),
        advice::on_cost(&attempts, &survey, root_size).filter(|_| leaf_depth > 0),
        advice::on_check(check_share, size).filter(|_| may_sample),
    ];
    let hint = hints.into_iter().flatten().reduce(|first, next| first + "; also, " + &next);
    let (scaling, row_norm) = (std::mem::take(&mut survey.scaling), survey.row_norm);
    let (noise, witness) = (survey.noise, survey.witness.clone());
    let stats = Stats {
        levels,
        root_size,
        factor_bytes: operator.factor.bytes(),
        peak_bytes: host.peak_bytes(),
        messages,
        message_bytes,
        retries: attempts.retries + usize::from(is_again),
        backward_error: errors.backward,
        forward_error: errors.forward,
        checked_share: errors.checked_share,
        ..Stats::default()
    };
    let (mut determinant, (sides, field)) = (operator.factor.determinant, input.kind());
    determinant.log -= scaling.log_determinant();
    Ok(Some(Factored {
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
    }))
}
