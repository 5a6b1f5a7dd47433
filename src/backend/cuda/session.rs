//! A handle's use of a device.
//!
//! The context, the kernels and the handles of cuBLAS and cuSOLVER are slow to make, so they belong
//! to the process. A session borrows a [`Stream`] of them from its first work until it has waited for
//! its last. Only sessions that work at the same moment need one each.

use std::sync::{Arc, Mutex};

use super::api::call;
use super::context::Context;
use super::figures::Figures;
use super::link::Link;
use super::stream::Stream;
use crate::error::Result;
use crate::runtime::lock;

/// A stream, and the reference that keeps its context alive.
struct Kept {
    stream: Stream,
    context_id: u64,
    _context: Context,
}

/// Those that no session has. A reset of the device destroys what they hold and changes the
/// context's id, after which they are never touched again.
static IDLE: Mutex<Vec<Kept>> = Mutex::new(Vec::new());

#[derive(Default)]
struct Loan {
    /// `None` while all of the session's work is known to be done.
    kept: Option<Kept>,
    figures: Figures,
}

impl Loan {
    /// Lets `work` use the stream, and gives that back if it is left idle.
    fn lend<T>(&mut self, kept: Kept, work: impl FnOnce(&mut Stream) -> T) -> T {
        let stream = &mut self.kept.insert(kept).stream;
        stream.figures = self.figures;
        let outcome = work(stream);
        self.figures = stream.figures;
        if let Some(kept) = self.kept.take_if(|kept| !kept.stream.is_busy()) {
            lock(&IDLE).push(kept);
        }
        outcome
    }

    fn wait(&mut self) -> Result<()> {
        self.kept.take().map_or(Ok(()), |kept| self.lend(kept, Stream::wait))
    }
}

pub(crate) struct Session {
    pub ordinal: i32,
    /// No parallel loop may run under this lock: the thread could steal a task that waits for it.
    loan: Mutex<Loan>,
    pub(super) link: Mutex<Option<Arc<Link>>>,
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
        let (context, (loan, link)) = (Context::open(ordinal)?, Default::default());
        let session = Session { ordinal, loan, link, context_id: context.id()?, context };
        Ok(Arc::clone(all.push_mut(Arc::new(session))))
    }
}

impl Session {
    /// Lends a stream, with the context current. Its work comes after all that was issued before.
    pub(super) fn run<T>(&self, work: impl FnOnce(&mut Stream) -> Result<T>) -> Result<T> {
        self.context.run(|| {
            let mut loan = lock(&self.loan);
            let kept = loan.kept.take().or_else(|| self.idle_stream());
            loan.lend(kept.map_or_else(|| self.new_stream(), Ok)?, work)
        })
    }

    fn idle_stream(&self) -> Option<Kept> {
        let mut idle = lock(&IDLE);
        let at = idle.iter().rposition(|kept| kept.context_id == self.context_id)?;
        Some(idle.swap_remove(at))
    }

    fn new_stream(&self) -> Result<Kept> {
        let (context, mut stream) = (Context::of_started_driver(self.ordinal)?, Stream::default());
        stream.open().inspect_err(|_| stream.close())?;
        Ok(Kept { stream, context_id: self.context_id, _context: context })
    }

    /// Waits for all work, and tells `next` how that went, with the context current.
    pub(super) fn when_idle(&self, next: impl FnOnce(Result<()>) -> Result<()>) -> Result<()> {
        self.context.run(|| {
            let waited = lock(&self.loan).wait();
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

    pub fn figures(&self) -> Figures {
        lock(&self.loan).figures
    }

    pub fn reset_figures(&self) {
        lock(&self.loan).figures = Figures::default();
    }
}

impl Drop for Session {
    /// A stream that cannot even be waited for is of no use to another session.
    fn drop(&mut self) {
        self.clean_up(|| {
            let broken = lock(&self.loan).kept.take();
            broken.into_iter().for_each(|mut kept| kept.stream.close());
        });
    }
}
