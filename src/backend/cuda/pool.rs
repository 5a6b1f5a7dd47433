//! Device memory: pieces of a few large allocations.
//!
//! A piece can be reused as soon as it is given back, even with work on it still queued, because all
//! work runs in the order of one stream. Only giving memory back to the driver needs a wait.

use std::collections::{BTreeMap, BTreeSet};

use super::api::call;
use super::rectangle::Address;
use crate::error::{ErrorKind, Result};

const ALIGNMENT: u64 = 256;
const LEAST_GROWTH: u64 = 8 << 20;
/// Smaller pieces are rounded up to so many sizes for each power of two, which then repeat.
const LARGEST_CLASSED: usize = 4 << 20;
const CLASSES_PER_DOUBLING: u64 = 16;
/// Joining holes takes a sort, so the pool rather grows until one part in so many has come back.
const JOINED_ONE_IN: u64 = 16;

/// A size in bytes and an address.
type Hole = (u64, Address);

/// The size of the piece for so many `bytes`, and the number of its class. Large ones have class 0.
fn classed(bytes: usize) -> (u64, usize) {
    let units = (bytes.max(1) as u64).div_ceil(ALIGNMENT);
    if bytes > LARGEST_CLASSED {
        return (units * ALIGNMENT, 0);
    }
    let shift = units.ilog2().saturating_sub(CLASSES_PER_DOUBLING.ilog2());
    let steps = units.div_ceil(1 << shift);
    ((steps << shift) * ALIGNMENT, (u64::from(shift) * CLASSES_PER_DOUBLING + steps) as usize)
}

/// The calls that reach the driver need the device's context to be current.
#[derive(Default)]
pub(super) struct Pool {
    allocations: BTreeMap<Address, u64>,
    /// With their neighbours joined, which is done only when none fits.
    holes: BTreeSet<Hole>,
    /// What is left of the hole that was cut last, so that small pieces need no search.
    open: Hole,
    /// By class, the pieces that have come back since, and the bytes of them all.
    recent: Vec<Vec<Hole>>,
    recent_bytes: u64,
}

impl Pool {
    /// What the driver has given.
    pub fn bytes(&self) -> usize {
        self.allocations.values().sum::<u64>() as usize
    }

    pub fn take(&mut self, bytes: usize) -> Result<Address> {
        let (bytes, class) = classed(bytes);
        match self.recent.get_mut(class).and_then(|recent| recent.pop_if(|hole| hole.0 == bytes)) {
            Some((_, address)) => {
                self.recent_bytes -= bytes;
                Ok(address)
            }
            None => self.cut(bytes as usize),
        }
    }

    pub fn give_back(&mut self, address: Address, bytes: usize) {
        let (bytes, class) = classed(bytes);
        if self.recent.len() <= class {
            self.recent.resize_with(class + 1, Vec::new);
        }
        self.recent[class].push((bytes, address));
        self.recent_bytes += bytes;
    }

    /// Takes back every piece.
    pub fn reset(&mut self) {
        (self.open, self.recent, self.recent_bytes) = Default::default();
        self.holes = self.allocations.iter().map(|(&address, &bytes)| (bytes, address)).collect();
    }

    /// A piece of just this size, which only [`Self::reset`] takes back unless that is a class's.
    pub fn cut(&mut self, bytes: usize) -> Result<Address> {
        let bytes = (bytes.max(1) as u64).next_multiple_of(ALIGNMENT);
        while self.open.0 < bytes {
            match self.holes.range((bytes, 0)..).next().copied() {
                Some(hole) => {
                    self.holes.remove(&hole);
                    let rest = std::mem::replace(&mut self.open, hole);
                    self.holes.extend((rest.0 > 0).then_some(rest));
                }
                None if JOINED_ONE_IN * self.recent_bytes > self.bytes() as u64 => {
                    self.join_holes()
                }
                None => match self.grow(bytes) {
                    Err(error) if error.kind == ErrorKind::OutOfMemory && self.recent_bytes > 0 => {
                        self.join_holes()
                    }
                    outcome => outcome?,
                },
            }
        }
        let (size, address) = self.open;
        self.open = (size - bytes, address + bytes);
        Ok(address)
    }

    fn join_holes(&mut self) {
        self.recent_bytes = 0;
        let recent = self.recent.iter_mut().flat_map(|recent| recent.drain(..));
        let open = Some(std::mem::take(&mut self.open)).filter(|open| open.0 > 0);
        let mut holes = Vec::from_iter(recent.chain(std::mem::take(&mut self.holes)).chain(open));
        holes.sort_unstable_by_key(|&(_, address)| address);
        holes.dedup_by(|&mut (size, address), (before, start)| {
            let joins = *start + *before == address && !self.allocations.contains_key(&address);
            *before += if joins { size } else { 0 };
            joins
        });
        self.holes = BTreeSet::from_iter(holes);
    }

    /// Grows by an eighth, or by less if the device is nearly full.
    fn grow(&mut self, needed: u64) -> Result<()> {
        let mut bytes = (self.bytes() as u64 / 8).max(LEAST_GROWTH);
        loop {
            bytes = bytes.next_multiple_of(ALIGNMENT).max(needed);
            let mut address = 0;
            // SAFETY: the pointer is to a local.
            match unsafe { call!(driver::cuMemAlloc_v2(&mut address, bytes as usize)) } {
                Ok(()) => {
                    self.allocations.insert(address, bytes);
                    self.holes.insert((bytes, address));
                    return Ok(());
                }
                Err(error) if error.kind != ErrorKind::OutOfMemory => return Err(error),
                Err(_) if bytes > needed => bytes /= 2,
                Err(error) => return Err(error.kind.because(format!("{error} for {bytes} bytes"))),
            }
        }
    }

    /// Frees the allocations of which no piece is in use. The stream must be idle.
    pub fn trim(&mut self) -> Result<()> {
        self.join_holes();
        let mut outcome = Ok(());
        self.allocations.retain(|&address, &mut bytes| {
            let is_unused = self.holes.remove(&(bytes, address));
            if is_unused {
                // SAFETY: the allocation is the pool's own, and is forgotten here.
                outcome = outcome.clone().and(unsafe { call!(driver::cuMemFree_v2(address)) });
            }
            !is_unused
        });
        outcome
    }

    /// Frees everything, whatever pieces are left. The stream must be idle.
    pub fn close(&mut self) {
        self.reset();
        let _ = self.trim();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_class_has_one_size_which_is_close_above() {
        let mut sizes = BTreeMap::new();
        for bytes in (0..=LARGEST_CLASSED).step_by(248) {
            let (size, class) = classed(bytes);
            assert!(class > 0 && *sizes.entry(class).or_insert(size) == size);
            assert!((bytes..=bytes * 17 / 16 + 256).contains(&(size as usize)));
        }
    }
}
