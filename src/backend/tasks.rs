//! Work that looks at results on its way, written once for the CPU and for a queue.
//!
//! The work on one box is an `async` function. On the CPU it never waits, and runs from start to
//! end. With a queue, all boxes run as far as their next wait, and then the queue does.

use std::pin::pin;
use std::task::{Context, Poll, Waker};

use super::{Backend, Measure};
use crate::dense::View;
use crate::error::Result;
use crate::runtime::Matrix;

/// Lets the other boxes state their work, before results are received.
pub(crate) async fn pause<B: Backend>() {
    let mut must_wait = B::QUEUES;
    let once = |_: &mut Context<'_>| {
        if std::mem::take(&mut must_wait) { Poll::Pending } else { Poll::Ready(()) }
    };
    std::future::poll_fn(once).await;
}

pub(crate) async fn arrived<B: Backend>(backend: &B, download: B::Download) -> Result<Matrix> {
    pause::<B>().await;
    backend.receive(download)
}

pub(crate) async fn measured<B: Backend>(
    backend: &B,
    source: View<'_, B::Block>,
    what: Measure,
) -> Result<Matrix> {
    arrived(backend, backend.measure(source, what)?).await
}

/// Runs one task to its end.
pub(crate) fn now<R>(task: impl Future<Output = R>) -> R {
    let mut task = pin!(task);
    loop {
        if let Poll::Ready(result) = task.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
            return result;
        }
    }
}

/// The results of the `tasks`, in their order.
pub(crate) fn together<B: Backend, R: Send>(
    backend: &B,
    tasks: impl IntoIterator<Item = impl Future<Output = Result<R>> + Send>,
) -> Result<Vec<R>> {
    let host = backend.host();
    if !B::QUEUES {
        return host.map(tasks, now);
    }
    let mut states = Vec::from_iter(tasks.into_iter().map(|task| (Box::pin(task), None)));
    loop {
        let open = states.iter_mut().filter(|(_, result)| result.is_none());
        host.each(open, |(task, result)| {
            if let Poll::Ready(end) = task.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
                *result = Some(end?);
            }
            Ok(())
        })?;
        if states.iter().all(|(_, result)| result.is_some()) {
            return Ok(states.into_iter().filter_map(|(_, result)| result).collect());
        }
        backend.flush()?;
    }
}
