//! The choice of a back end at run time.

use std::sync::Arc;

use super::Backend;
use super::cuda::{Cuda, Session, Sessions, device_count};
use crate::error::Result;
use crate::runtime::Host;

/// Work that is written once for every back end.
pub(crate) trait BackendTask {
    type Output;

    fn run<B: Backend>(self, backend: Arc<B>) -> Result<Self::Output>;
}

#[derive(Clone, Default)]
pub(crate) struct DeviceOptions {
    /// The GPU that the caller has chosen.
    pub chosen: Option<i32>,
    /// The number of this rank among those on its machine.
    pub local_rank: i32,
    /// The address of the caller's stream.
    pub stream: usize,
    pub sessions: Arc<Sessions>,
}

impl DeviceOptions {
    /// Unless one is chosen, the ranks of a machine take its GPUs in turns.
    pub fn ordinal(&self) -> Result<i32> {
        match (self.chosen, self.local_rank) {
            (Some(ordinal), _) | (None, ordinal @ 0) => Ok(ordinal),
            (None, rank) => Ok(rank % device_count()?.max(1)),
        }
    }

    pub fn session(&self) -> Result<Arc<Session>> {
        self.sessions.on(self.ordinal()?)
    }

    /// Runs a `task` for a factor of this `size`, which so many `ranks` share. Also returns what
    /// the device has counted, as text.
    pub fn run<T: BackendTask>(
        &self,
        host: &Arc<Host>,
        (rank, ranks): (usize, usize),
        all_gather: &dyn Fn(Vec<f64>) -> Result<Vec<Vec<f64>>>,
        size: usize,
        task: T,
    ) -> Result<(T::Output, String)> {
        let session = self.session()?;
        session.reset_counters();
        let mut cuda = Cuda::new(host, session, size.div_ceil(ranks));
        if ranks > 1 {
            cuda.link((rank, ranks), all_gather)?;
        }
        let cuda = Arc::new(cuda);
        let output = task.run(Arc::clone(&cuda))?;
        cuda.settle()?;
        Ok((output, cuda.session.counters().to_string()))
    }
}
