//! What a handle keeps of a device from one factor to the next: its context, a stream, the loaded
//! kernels, and the handles of cuBLAS, cuSOLVER and NCCL. Each is slow to make or to destroy.

use std::sync::{Arc, Mutex};

use super::api::call;
use super::context::Context;
use super::link::Link;
use super::lock;
use super::stream::Stream;
use crate::error::Result;

pub(crate) struct Session {
    pub ordinal: i32,
    /// No parallel loop may run under this lock: the thread could steal a task that waits for it.
    stream: Mutex<Stream>,
    pub(super) link: Mutex<Option<Arc<Link>>>,
    pub(super) context: Context,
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
        let (context, (stream, link)) = (Context::open(ordinal)?, Default::default());
        let session = Session { ordinal, stream, link, context };
        session.run(Stream::open)?;
        Ok(Arc::clone(all.push_mut(Arc::new(session))))
    }
}

impl Session {
    /// Lends the stream, with the context current.
    pub(super) fn run<T>(&self, work: impl FnOnce(&mut Stream) -> Result<T>) -> Result<T> {
        self.context.run(|| work(&mut lock(&self.stream)))
    }

    /// Nothing can be freed without the context, so making it current gets a second try.
    pub(super) fn clean_up(&self, mut work: impl FnMut(&mut Stream)) {
        let mut attempt = || {
            self.run(|stream| {
                work(stream);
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

    pub fn figures(&self) -> super::Figures {
        lock(&self.stream).figures
    }

    pub fn reset_figures(&self) {
        lock(&self.stream).figures = super::Figures::default();
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.clean_up(Stream::close);
    }
}
