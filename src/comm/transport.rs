//! What carries values between ranks.

use std::sync::MutexGuard;

use crate::error::{ErrorKind, Result};
use crate::runtime::require_memory;

/// A shorter message fits the room that is always left free.
const LONG_MESSAGE: usize = 1 << 20;

/// The exchange between ranks. Its calls come from the caller's thread only.
///
/// Unless the network itself fails, a step that all ranks begin ends on all, even if on some with
/// an error.
pub(crate) trait Transport: Send + Sync {
    fn rank(&self) -> usize;

    fn size(&self) -> usize;

    /// The number of this rank among those on its machine.
    fn local_rank(&self) -> usize;

    /// Whether the process may have other threads beside the one that calls.
    fn allows_threads(&self) -> bool;

    /// Held for a whole call, so that the steps of two threads' calls never mix.
    fn take_turn(&self) -> MutexGuard<'_, ()>;

    /// Replaces each of a few values by the least that any rank has in its place.
    fn minimum(&self, values: &mut [i64]) -> Result<()>;

    /// Every rank's values, by rank.
    fn all_gather(&self, values: &[f64]) -> Result<Vec<Vec<f64>>>;

    /// Replaces `values` by their sum over the ranks, with the same bits on each.
    fn add_up(&self, values: &mut [f64]) -> Result<()>;

    /// Sends each message to its rank, and returns one from each of `sources`.
    fn exchange(
        &self,
        outgoing: Vec<(usize, Vec<f64>)>,
        sources: &[usize],
    ) -> Result<Vec<Vec<f64>>>;
}

/// An empty vector with room for `length` values.
pub(super) fn message_buffer(length: usize) -> Result<Vec<f64>> {
    if length > LONG_MESSAGE {
        require_memory(length.saturating_mul(size_of::<f64>()), 0)?;
    }
    let mut buffer = Vec::new();
    buffer.try_reserve_exact(length).map_err(|_| {
        ErrorKind::OutOfMemory.because(format!("out of memory: a message of {length} values"))
    })?;
    Ok(buffer)
}
