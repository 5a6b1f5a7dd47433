//! What outlasts a factor: options, threads and ranks, and the running of a call on them.

use std::hash::Hasher;
use std::sync::{Arc, OnceLock};

use super::options::Options;
use crate::comm::{Team, Transport};
use crate::error::{Error, ErrorKind, Result, catching_panics};
use crate::runtime::{Caller, Pool, default_threads};

/// More threads than any machine has cores would only exhaust the system.
const MAX_THREADS: usize = 1024;

#[derive(Default)]
pub(crate) struct Engine {
    pub options: Options,
    pub transport: Option<Arc<dyn Transport>>,
    threads: usize,
    pool: OnceLock<Pool>,
}

impl Engine {
    pub fn set_threads(&mut self, threads: usize) {
        if threads != self.threads {
            (self.threads, self.pool) = (threads, OnceLock::new());
        }
    }

    /// Runs one collective call, with the same outcome on every rank. Small ones start no thread.
    pub(crate) fn run<R: Send>(
        &self,
        transport: Option<&dyn Transport>,
        worth_threads: bool,
        work: impl FnOnce(&Team<'_>) -> Result<R> + Send,
    ) -> Result<R> {
        let mut started = false;
        let together = |caller: &Caller| {
            started = true;
            let team = Team::new(transport, caller);
            team.settle(catching_panics(|| work(&team)))
        };
        let threads =
            || if self.threads == 0 { default_threads() } else { self.threads.min(MAX_THREADS) };
        let is_single = transport.is_some_and(|ranks| ranks.size() > 1 && !ranks.allows_threads());
        let result = if is_single && self.threads > 1 {
            Err(ErrorKind::InvalidValue.because(format!(
                "{} threads were asked for, but MPI was initialised with MPI_THREAD_SINGLE; call \
                 MPI_Init_thread with MPI_THREAD_FUNNELED or more",
                self.threads
            )))
        } else if worth_threads && !is_single {
            self.pool.get_or_init(|| Pool::new(threads())).run(together)
        } else {
            Pool::run_here(together)
        };
        result.map_err(|error| if started { error } else { Self::refuse(transport, error) })
    }

    /// Fails a collective call before it starts, and with it that of the other ranks.
    pub fn refuse(transport: Option<&dyn Transport>, error: Error) -> Error {
        Self::conclude::<()>(transport, Err(error.clone())).err().unwrap_or(error)
    }

    /// Gives all ranks one outcome of a step that each took on its own.
    pub fn conclude<T>(transport: Option<&dyn Transport>, result: Result<T>) -> Result<T> {
        Team::new(transport, &Caller::here()).settle(result)
    }
}

/// Fails unless every rank gives the same values, which are computed only if there are several.
pub(crate) fn require_same_on_all_ranks(
    team: &Team<'_>,
    arguments: impl FnOnce() -> Vec<(&'static str, f64)>,
) -> Result<()> {
    if team.size() == 1 {
        return Ok(());
    }
    let (names, values): (Vec<&str>, Vec<f64>) = arguments().into_iter().unzip();
    let all = team.all_gather(values)?;
    for (rank, theirs) in all.iter().enumerate() {
        if let Some(at) = theirs.iter().zip(&all[0]).position(|(a, b)| a != b) {
            let (name, first, other) = (names[at], all[0][at], theirs[at]);
            let message = if at == 0 {
                format!("the call differs between ranks: rank {rank} makes another than rank 0")
            } else {
                format!("{name} differs between ranks: {first} on rank 0, {other} on rank {rank}")
            };
            return Err(ErrorKind::InvalidValue.because(message));
        }
    }
    Ok(())
}

/// A hash of the values' bits that a double holds exactly.
pub(crate) fn checksum<'a>(values: impl IntoIterator<Item = &'a f64>) -> f64 {
    let mut hasher = std::hash::DefaultHasher::new();
    values.into_iter().for_each(|value| hasher.write_u64(value.to_bits()));
    (hasher.finish() >> 12) as f64
}
