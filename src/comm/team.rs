//! Which rank owns a box, and the collective steps of one call.

use std::io::Write;
use std::iter::once;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use super::transport::Transport;
use super::vote::{self, CollectiveStep};
use crate::error::{Error, Result};
use crate::runtime::{Caller, Host};

/// A box of the tree.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct BoxId {
    pub depth: usize,
    pub index: usize,
}

/// The ranks of one call. Without a transport there is one rank, and nothing is exchanged.
pub(crate) struct Team<'a> {
    transport: Option<&'a dyn Transport>,
    pub caller: &'a Caller,
    failure_is_shared: AtomicBool,
    messages: AtomicU64,
    bytes: AtomicU64,
}

impl<'a> Team<'a> {
    pub fn new(transport: Option<&'a dyn Transport>, caller: &'a Caller) -> Self {
        let transport = transport.filter(|transport| transport.size() > 1);
        Self {
            transport,
            caller,
            failure_is_shared: false.into(),
            messages: 0.into(),
            bytes: 0.into(),
        }
    }

    pub fn rank(&self) -> usize {
        self.transport.map_or(0, Transport::rank)
    }

    pub fn size(&self) -> usize {
        self.transport.map_or(1, Transport::size)
    }

    /// The messages and bytes that this rank has sent to its neighbours.
    pub fn traffic(&self) -> (u64, u64) {
        (self.messages.load(Relaxed), self.bytes.load(Relaxed))
    }

    /// A rank owns a run of boxes; where boxes are fewer than ranks, a run of ranks repeats each.
    pub fn owners(&self, place: BoxId) -> Range<usize> {
        let (ranks, boxes) = (self.size(), 1_usize << place.depth);
        if boxes >= ranks {
            let owner = place.index * ranks / boxes;
            owner..owner + 1
        } else {
            (place.index * ranks).div_ceil(boxes)..((place.index + 1) * ranks).div_ceil(boxes)
        }
    }

    /// Prints a summary once, if `H2ULV_VERBOSE` asks for such.
    pub fn tell(&self, summary: impl FnOnce() -> String) {
        let is_on = |value: std::ffi::OsString| !value.is_empty() && value != "0";
        if self.rank() == 0 && std::env::var_os("H2ULV_VERBOSE").is_some_and(is_on) {
            let text = format!("h2ulv: {}\n", summary().trim_end());
            let _ = std::io::stderr().write_all(text.as_bytes());
        }
    }

    /// Whether this holds on any rank.
    pub fn any(&self, holds: bool) -> Result<bool> {
        Ok(self.all_gather(vec![holds.into()])?.iter().any(|vote| vote[0] > 0.0))
    }

    pub fn owns(&self, depth: usize, index: usize) -> bool {
        self.owners(BoxId { depth, index }).contains(&self.rank())
    }

    /// Whether this rank is the one that reports on a box, of those that own it.
    pub fn speaks_for(&self, depth: usize, index: usize) -> bool {
        self.owners(BoxId { depth, index }).start == self.rank()
    }

    pub fn owned(&self, depth: usize, boxes: impl IntoIterator<Item = usize>) -> Vec<usize> {
        boxes.into_iter().filter(|&index| self.owns(depth, index)).collect()
    }

    fn vote(&self, step: CollectiveStep, failure: Option<&Error>) -> Result<()> {
        let Some(transport) = self.transport else { return Ok(()) };
        let outcome = self.caller.run(|| vote::hold(transport, step, failure));
        self.failure_is_shared.store(outcome.is_err(), Relaxed);
        outcome
    }

    /// Ends a collective piece of work, with the same outcome on every rank.
    pub fn settle<T>(&self, result: Result<T>) -> Result<T> {
        if !self.failure_is_shared.load(Relaxed) {
            self.vote(CollectiveStep::End, result.as_ref().err())?;
        }
        result
    }

    /// Goes on after a settled failure, as every rank must then do.
    pub fn resume(&self) {
        self.failure_is_shared.store(false, Relaxed);
    }

    /// The first rank's value, where ranks on different processors must not choose differently.
    pub fn agreed(&self, value: f64) -> Result<f64> {
        Ok(self.all_gather(vec![value])?[0][0])
    }

    /// Every rank's values, by rank.
    pub fn all_gather(&self, values: Vec<f64>) -> Result<Vec<Vec<f64>>> {
        let Some(transport) = self.transport else { return Ok(vec![values]) };
        self.vote(CollectiveStep::Gather, None)?;
        self.caller.run(|| transport.all_gather(&values))
    }

    /// Replaces `values` by their sum over the ranks.
    pub fn add_up(&self, values: &mut [f64]) -> Result<()> {
        let Some(transport) = self.transport else { return Ok(()) };
        self.vote(CollectiveStep::AddUp(values.len()), None)?;
        self.caller.run(|| transport.add_up(values))
    }

    /// A record for each of the `items`, which the ranks make in turns and all receive.
    pub fn map<T: Sync>(
        &self,
        host: &Host,
        items: &[T],
        record: impl Fn(&T) -> Result<Vec<f64>> + Sync,
    ) -> Result<Vec<Vec<f64>>> {
        let own = host.map(items.iter().skip(self.rank()).step_by(self.size()), record)?;
        if self.transport.is_none() {
            return Ok(own);
        }
        let packed = own.into_iter().flat_map(|record| once(record.len() as f64).chain(record));
        let mut streams =
            Vec::from_iter(self.all_gather(packed.collect())?.into_iter().map(Vec::into_iter));
        Ok((0..items.len()).map(|item| next_record(&mut streams[item % self.size()])).collect())
    }

    /// From a record for each owned box among `boxes`, the records of them all, in their order.
    pub fn gather_boxes(
        &self,
        depth: usize,
        boxes: &[usize],
        owned: Vec<Vec<f64>>,
    ) -> Result<Vec<Vec<f64>>> {
        if self.transport.is_none() {
            return Ok(owned);
        }
        let speaker = |index: usize| self.owners(BoxId { depth, index }).start;
        let (mut packed, mut repeated) = (Vec::new(), Vec::new());
        for (index, record) in self.owned(depth, boxes.iter().copied()).into_iter().zip(owned) {
            if self.speaks_for(depth, index) {
                packed.push(record.len() as f64);
                packed.extend(record);
            } else {
                repeated.push((index, record.len()));
            }
        }
        let mut streams: Vec<_> =
            self.all_gather(packed)?.into_iter().map(Vec::into_iter).collect();
        let unpack = |&index: &usize| {
            let record = next_record(&mut streams[speaker(index)]);
            if repeated.iter().any(|&(own, length)| own == index && length != record.len()) {
                return Err(vote::disagreement("results for a box that they repeat"));
            }
            Ok(record)
        };
        boxes.iter().map(unpack).collect()
    }

    /// As [`Self::gather_boxes`], for all the boxes of a level.
    pub fn gather_level(&self, depth: usize, owned: Vec<Vec<f64>>) -> Result<Vec<Vec<f64>>> {
        self.gather_boxes(depth, &Vec::from_iter(0..1 << depth), owned)
    }

    pub(super) fn count_bytes(&self, bytes: usize) {
        self.bytes.fetch_add(bytes as u64, Relaxed);
    }

    /// Sends each message to its rank, and returns one from each of `sources`.
    pub fn exchange(
        &self,
        outgoing: Vec<(usize, Vec<f64>)>,
        sources: &[usize],
    ) -> Result<Vec<Vec<f64>>> {
        let Some(transport) = self.transport else { return Ok(Vec::new()) };
        self.vote(CollectiveStep::Exchange, None)?;
        self.messages.fetch_add(outgoing.len() as u64, Relaxed);
        self.count_bytes(outgoing.iter().map(|(_, values)| size_of_val(&values[..])).sum());
        self.caller.run(|| transport.exchange(outgoing, sources))
    }
}

/// Each record follows its length.
fn next_record(stream: &mut impl Iterator<Item = f64>) -> Vec<f64> {
    let length = stream.next().expect("as many records as were packed") as usize;
    stream.take(length).collect()
}
