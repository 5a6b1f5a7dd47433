//! How long a kernel takes for an entry.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use crate::runtime::thread_seconds;

struct Call {
    entries: f64,
    wall_seconds: f64,
    thread_seconds: f64,
}

/// Holds the calls so far while it runs.
#[derive(Default)]
pub(super) struct Stopwatch(Mutex<Option<Vec<Call>>>);

impl Stopwatch {
    fn calls(&self) -> MutexGuard<'_, Option<Vec<Call>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn start(&self) {
        *self.calls() = Some(Vec::new());
    }

    /// Runs a call for so many entries.
    pub fn watch<R>(&self, entries: usize, call: impl FnOnce() -> R) -> R {
        if self.calls().is_none() {
            return call();
        }
        let (wall, thread) = (Instant::now(), thread_seconds());
        let result = call();
        let (wall_seconds, thread_seconds) =
            (wall.elapsed().as_secs_f64(), thread_seconds() - thread);
        if let Some(calls) = &mut *self.calls() {
            calls.push(Call { entries: entries as f64, wall_seconds, thread_seconds });
        }
        result
    }

    /// The seconds of an entry. A kernel may wait for threads of its own, so wall time counts too,
    /// but only its median: any call may lose its core for a while.
    pub fn stop(&self) -> f64 {
        let calls = self.calls().take().unwrap_or_default();
        let mut waits = Vec::from_iter(calls.iter().map(|call| call.wall_seconds / call.entries));
        waits.sort_unstable_by(f64::total_cmp);
        let median = waits.get(waits.len().saturating_sub(1) / 2).copied().unwrap_or(0.0);
        let total = |of: fn(&Call) -> f64| calls.iter().map(of).sum::<f64>();
        median.max(total(|call| call.thread_seconds) / total(|call| call.entries).max(1.0))
    }
}
