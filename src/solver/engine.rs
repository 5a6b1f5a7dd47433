//! What outlasts a factor: options, threads and ranks, and the running of a call on them.

use std::sync::{Arc, OnceLock};

use super::options::Options;
use crate::comm::{Team, Transport};
use crate::error::{Error, ErrorKind, Result, catching_panics};
use crate::runtime::{Caller, ThreadPool, default_threads};

/// More threads than any machine has cores would only exhaust the system.
const MAX_THREADS: usize = 1024;

#[derive(Default)]
pub(crate) struct Engine {
    pub options: Options,
    pub transport: Option<Arc<dyn Transport>>,
    threads: usize,
    pool: OnceLock<ThreadPool>,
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
            self.pool.get_or_init(|| ThreadPool::new(threads())).run(together)
        } else {
            ThreadPool::run_here(together)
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
