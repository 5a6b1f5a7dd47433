//! A handle's use of a device.
//!
//! The context, the kernels and the handles of cuBLAS and cuSOLVER are slow to make, so they belong
//! to the process. A session borrows a [`Stream`] of them from its first work until it has waited
//! for its last. Only sessions that work at the same moment need one each.

use std::sync::{Arc, Mutex};

use super::api::call;
use super::communicator::NcclCommunicator;
use super::context::Context;
use super::counters::DeviceCounters;
use super::stream::Stream;
use crate::error::Result;
use crate::runtime::lock;

/// A stream, and the reference that keeps its context alive.
struct PooledStream {
    stream: Stream,
    context_id: u64,
    _context: Context,
}

/// Those that no session has. A reset of the device destroys what they hold and changes the
/// context's id, after which they are never touched again.
static IDLE: Mutex<Vec<PooledStream>> = Mutex::new(Vec::new());

#[derive(Default)]
struct StreamLease {
    /// `None` while all of the session's work is known to be done.
    pooled: Option<PooledStream>,
    counters: DeviceCounters,
}

impl StreamLease {
    /// Lets `work` use the stream, and gives that back if it is left idle.
    fn lend<T>(&mut self, pooled: PooledStream, work: impl FnOnce(&mut Stream) -> T) -> T {
        let stream = &mut self.pooled.insert(pooled).stream;
        stream.counters = self.counters;
        let outcome = work(stream);
        self.counters = stream.counters;
        if let Some(pooled) = self.pooled.take_if(|pooled| !pooled.stream.is_busy()) {
            lock(&IDLE).push(pooled);
        }
        outcome
    }

    fn wait(&mut self) -> Result<()> {
        self.pooled.take().map_or(Ok(()), |pooled| self.lend(pooled, Stream::wait))
    }
}

pub(crate) struct Session {
    pub ordinal: i32,
    /// No parallel loop may run under this lock: the thread could steal a task that waits for it.
    lease: Mutex<StreamLease>,
    pub(super) link: Mutex<Option<Arc<NcclCommunicator>>>,
    pub(super) context: Context,
    context_id: u64,
}

/// One for each device that has been used.
#[derive(Default)]
pub(crate) struct Sessions(Mutex<Vec<Arc<Session>>>);

impl Sessions {
    pub fn on(&self, ordinal: i32) -> Result<Arc<Session>> {
        let mut all = lock(&self.0);
        if let Some(known) = all.iter().find(|session| session.ordinal == ordinal) {
            return Ok(Arc::clone(known));
        }
        let (context, (lease, link)) = (Context::open(ordinal)?, Default::default());
        let session = Session { ordinal, lease, link, context_id: context.id()?, context };
        Ok(Arc::clone(all.push_mut(Arc::new(session))))
    }
}

impl Session {
    /// Lends a stream, with the context current. Its work comes after all that was issued before.
    pub(super) fn run<T>(&self, work: impl FnOnce(&mut Stream) -> Result<T>) -> Result<T> {
        self.context.run(|| {
            let mut lease = lock(&self.lease);
            let pooled = lease.pooled.take().or_else(|| self.idle_stream());
            lease.lend(pooled.map_or_else(|| self.new_stream(), Ok)?, work)
        })
    }

    fn idle_stream(&self) -> Option<PooledStream> {
        let mut idle = lock(&IDLE);
        let at = idle.iter().rposition(|pooled| pooled.context_id == self.context_id)?;
        Some(idle.swap_remove(at))
    }

    fn new_stream(&self) -> Result<PooledStream> {
        let (context, mut stream) = (Context::of_started_driver(self.ordinal)?, Stream::default());
        stream.open().inspect_err(|_| stream.close())?;
        Ok(PooledStream { stream, context_id: self.context_id, _context: context })
    }

    /// Waits for all work, and tells `next` how that went, with the context current.
    pub(super) fn when_idle(&self, next: impl FnOnce(Result<()>) -> Result<()>) -> Result<()> {
        self.context.run(|| {
            let waited = lock(&self.lease).wait();
            next(waited)
        })
    }

    /// Nothing can be freed without the context, so making it current gets a second try.
    pub(super) fn clean_up(&self, mut work: impl FnMut()) {
        let mut attempt = || {
            self.when_idle(|_| {
                work();
                Ok(())
            })
        };
        let _ = attempt().or_else(|_| attempt());
    }

    /// Waits for a stream of the caller's on this device.
    ///
    /// # Safety
    /// `stream` is the address of a live stream or zero.
    pub unsafe fn await_stream(&self, stream: usize) -> Result<()> {
        let stream = std::ptr::with_exposed_provenance_mut(stream);
        // SAFETY: as the function requires.
        self.context.run(|| unsafe { call!(driver::cuStreamSynchronize(stream)) })
    }

    pub fn counters(&self) -> DeviceCounters {
        lock(&self.lease).counters
    }

    pub fn reset_counters(&self) {
        lock(&self.lease).counters = DeviceCounters::default();
    }
}

impl Drop for Session {
    /// A stream that cannot even be waited for is of no use to another session.
    fn drop(&mut self) {
        self.clean_up(|| {
            let broken = lock(&self.lease).pooled.take();
            broken.into_iter().for_each(|mut pooled| pooled.stream.close());
        });
    }
}
