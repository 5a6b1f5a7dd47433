//! What a run on one thread would take on many cores, from the times of its parallel loops' tasks.
//!
//! It is for the benchmark, which sets `H2ULV_MODEL_CORES`. Memory bandwidth is taken to be ample.

use std::sync::{Mutex, PoisonError};
use std::time::Instant;

pub(crate) struct Model {
    pub cores: usize,
    /// The seconds that the cores would have saved so far.
    saved: Mutex<f64>,
}

impl Model {
    pub(super) fn from_environment() -> Option<Self> {
        let cores = std::env::var("H2ULV_MODEL_CORES").ok()?.parse().ok()?;
        (1..=1 << 16).contains(&cores).then(|| Self { cores, saved: Mutex::default() })
    }

    pub fn saved_seconds(&self) -> f64 {
        *self.saved.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Runs the tasks of a loop in turn.
    pub(super) fn run<R>(&self, mut tasks: impl Iterator<Item = R>) -> Vec<R> {
        let (saved, mut results) = (self.saved_seconds(), Vec::new());
        let (mut seconds, mut longest) = (Vec::new(), 0.0_f64);
        loop {
            let (start, before) = (Instant::now(), self.saved_seconds());
            let Some(result) = tasks.next() else { break };
            let taken = start.elapsed().as_secs_f64();
            longest = longest.max(taken - (self.saved_seconds() - before));
            seconds.push(taken);
            results.push(result);
        }
        let gain = seconds.iter().sum::<f64>() - side_by_side(&seconds, longest, self.cores);
        *self.saved.lock().unwrap_or_else(PoisonError::into_inner) = saved + gain;
        results
    }
}

/// The time of tasks that take these `seconds` on one core, and `longest` at most if all cores help
/// with the loops inside them.
fn side_by_side(seconds: &[f64], longest: f64, cores: usize) -> f64 {
    if seconds.len() < cores {
        return longest.max(seconds.iter().sum::<f64>() / cores as f64);
    }
    // Each goes to the core that is free first.
    let mut ends = vec![0.0_f64; cores];
    for task in seconds {
        ends.iter_mut().min_by(|a, b| a.total_cmp(b)).into_iter().for_each(|end| *end += task);
    }
    ends.into_iter().fold(0.0, f64::max)
}

#[cfg(test)]
mod tests {
    use super::side_by_side;

    #[test]
    fn many_tasks_queue_and_few_share_the_cores() {
        assert_eq!(side_by_side(&[1.0, 1.0, 1.0, 3.0], 0.1, 2), 4.0);
        assert_eq!(side_by_side(&[8.0, 4.0], 1.0, 4), 3.0);
        assert_eq!(side_by_side(&[8.0, 4.0], 5.0, 4), 5.0);
    }
}
