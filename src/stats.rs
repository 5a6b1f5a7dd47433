//! What a factorization cost, and the clock and progress reports behind it.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use crate::error::{ErrorKind, Result};
use crate::runtime::{Caller, Host};

/// The kinds of work in a factorization. The middle four recur on every level.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Phase {
    Prepare,
    Compress,
    Assemble,
    Basis,
    Eliminate,
    Check,
}

impl Phase {
    pub const ALL: [Self; 6] =
        [Self::Prepare, Self::Compress, Self::Assemble, Self::Basis, Self::Eliminate, Self::Check];

    pub fn name(self) -> &'static std::ffi::CStr {
        [c"prepare", c"compress", c"assemble", c"basis", c"eliminate", c"check"][self as usize]
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Cost {
    pub seconds: f64,
    pub flops: u64,
}

#[derive(Clone, Debug)]
pub(crate) struct LevelStats {
    pub boxes: usize,
    pub mean_size: f64,
    pub mean_rank: f64,
    pub max_rank: usize,
    /// In the lower triangle, with the diagonal.
    pub near_blocks: usize,
    pub waves: usize,
}

/// Counts and bytes are those of this rank, over all attempts; the rest describes the last attempt.
#[derive(Clone, Debug, Default)]
pub(crate) struct Stats {
    pub phases: [Cost; Phase::ALL.len()],
    pub levels: Vec<LevelStats>,
    pub root_size: usize,
    pub entries: u64,
    pub kernel_calls: u64,
    pub factor_bytes: usize,
    pub peak_bytes: usize,
    pub messages: u64,
    pub message_bytes: u64,
    pub retries: usize,
    pub backward_error: f64,
    pub forward_error: f64,
    pub checked_share: f64,
}

impl Stats {
    pub fn total(&self) -> Cost {
        let (seconds, flops) = (
            self.phases.iter().map(|cost| cost.seconds),
            self.phases.iter().map(|cost| cost.flops),
        );
        Cost { seconds: seconds.sum(), flops: flops.sum() }
    }
}

impl std::fmt::Display for Stats {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        writeln!(out, "h2ulv: level  boxes   size   rank  max rank  near blocks  waves")?;
        for (index, level) in self.levels.iter().enumerate() {
            let LevelStats { boxes, mean_size, mean_rank, max_rank, near_blocks, waves } = level;
            writeln!(
                out,
                "h2ulv: {index:5} {boxes:6} {mean_size:6.0} {mean_rank:6.0} {max_rank:9} {near_blocks:12} {waves:6}"
            )?;
        }
        writeln!(out, "h2ulv:  root      1 {:6}", self.root_size)?;
        let named = Phase::ALL.iter().map(|phase| phase.name().to_string_lossy()).zip(self.phases);
        for (name, cost) in named.chain([("total".into(), self.total())]) {
            writeln!(
                out,
                "h2ulv: {name:9} {:9.3} s {:9.2} GFLOP",
                cost.seconds,
                cost.flops as f64 / 1e9
            )?;
        }
        let (factor, peak) = (self.factor_bytes as f64 / 1e6, self.peak_bytes as f64 / 1e6);
        writeln!(
            out,
            "h2ulv: {} entries in {} calls; factor {factor:.1} MB, peak {peak:.1} MB",
            self.entries, self.kernel_calls
        )?;
        let Self { backward_error, forward_error, retries, checked_share, .. } = self;
        writeln!(
            out,
            "h2ulv: backward error {backward_error:.1e}, forward error {forward_error:.1e}, {retries} retries, {:.3}% checked",
            100.0 * checked_share
        )
    }
}

/// Takes the phase and the fraction of the attempt that is done, and returns whether to go on.
pub(crate) type Progress = dyn Fn(Phase, f64) -> bool + Send + Sync;

struct Clock {
    phase: Phase,
    since: Instant,
    flops: u64,
    costs: [Cost; Phase::ALL.len()],
}

/// How far the attempt and the complete check's reading have come, and the reading's share of both.
#[derive(Clone, Copy, Default)]
struct Position {
    attempt: f64,
    reading: f64,
    share: f64,
}

pub(crate) struct Monitor<'a> {
    host: &'a Host,
    caller: &'a Caller,
    progress: Option<&'a Progress>,
    clock: Mutex<Clock>,
    position: Mutex<Position>,
}

impl<'a> Monitor<'a> {
    pub fn new(host: &'a Host, caller: &'a Caller, progress: Option<&'a Progress>) -> Self {
        let clock = Clock {
            phase: Phase::Prepare,
            since: Instant::now(),
            flops: host.flops(),
            costs: Default::default(),
        };
        Self { host, caller, progress, clock: Mutex::new(clock), position: Mutex::default() }
    }

    /// For a call whose progress is that of reading all entries.
    pub fn of_reading(host: &'a Host, caller: &'a Caller, progress: Option<&'a Progress>) -> Self {
        let monitor = Self::new(host, caller, progress);
        monitor.expect_reading(1.0);
        monitor
    }

    /// Charges the time so far to the phase under way, and starts `next`.
    pub fn switch(&self, next: Phase) -> [Cost; Phase::ALL.len()] {
        let clock = &mut *self.clock.lock().unwrap_or_else(PoisonError::into_inner);
        let (now, flops) = (Instant::now(), self.host.flops());
        let cost = &mut clock.costs[clock.phase as usize];
        cost.seconds += (now - clock.since).as_secs_f64();
        cost.flops += flops - clock.flops;
        (clock.phase, clock.since, clock.flops) = (next, now, flops);
        clock.costs
    }

    fn position(&self) -> MutexGuard<'_, Position> {
        self.position.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Leaves this `share` of the progress to the reading of all entries.
    pub fn expect_reading(&self, share: f64) {
        self.position().share = share;
    }

    /// Tells the user that this `fraction` of all entries has been read.
    pub fn read(&self, fraction: f64) -> Result<()> {
        self.position().reading = fraction;
        self.report(Phase::Check)
    }

    /// Starts `phase`, at this `fraction` of the attempt.
    pub fn enter(&self, phase: Phase, fraction: f64) -> Result<()> {
        self.position().attempt = fraction;
        self.report(phase)
    }

    /// The user may cancel.
    fn report(&self, phase: Phase) -> Result<()> {
        self.switch(phase);
        let Position { attempt, reading, share } = *self.position();
        let fraction = if attempt < 1.0 { (1.0 - share) * attempt + share * reading } else { 1.0 };
        let Some(progress) = self.progress else { return Ok(()) };
        if self.caller.run(|| Ok(progress(phase, fraction)))? {
            return Ok(());
        }
        let (name, percent) = (phase.name().to_string_lossy(), 100.0 * fraction);
        Err(ErrorKind::Cancelled.because(format!(
            "the progress callback cancelled at {percent:.0}%, in the {name} phase"
        )))
    }
}
