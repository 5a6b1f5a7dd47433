//! Device memory: pieces of a few large allocations.
//!
//! A piece can be reused as soon as it is given back, even with work on it still queued, because
//! all work runs in the order of one stream. Only giving memory back to the driver needs a wait.

use std::collections::BTreeMap;

use super::api::call;
use super::rectangle::{ALIGNMENT, Address};
use crate::error::{ErrorKind, Result};

const LEAST_GROWTH: u64 = 8 << 20;
/// Holes are kept in so many classes for each power of two.
const CLASSES_PER_DOUBLING: u64 = 16;
/// Smaller pieces are rounded up to a class, so that their sizes repeat.
const LARGEST_ROUNDED: usize = 4 << 20;
/// Joining holes takes a sort, so the pool rather grows until one part in so many has come back.
const JOINED_ONE_IN: u64 = 16;

/// A size in bytes and an address.
type Hole = (u64, Address);

/// The step between the sizes of classes around this one, as a power of two.
fn shift(bytes: u64) -> u32 {
    (bytes / CLASSES_PER_DOUBLING).max(ALIGNMENT).ilog2()
}

/// The last class whose size is not above this.
fn class(bytes: u64) -> usize {
    (u64::from(shift(bytes) - ALIGNMENT.ilog2()) * CLASSES_PER_DOUBLING + (bytes >> shift(bytes)))
        as usize
}

fn aligned(bytes: usize) -> u64 {
    (bytes.max(1) as u64).next_multiple_of(ALIGNMENT)
}

fn rounded(bytes: usize) -> u64 {
    let exact = aligned(bytes);
    if bytes > LARGEST_ROUNDED { exact } else { exact.next_multiple_of(1 << shift(exact)) }
}

/// The calls that reach the driver need the device's context to be current.
#[derive(Default)]
pub(super) struct DevicePool {
    allocations: BTreeMap<Address, u64>,
    /// By class. Neighbours are joined only when none fits.
    holes: Vec<Vec<Hole>>,
    /// What is left of the hole that was cut last, so that small pieces need no search.
    open: Hole,
    /// The bytes that have come back since holes were joined, less those that were taken as they
    /// were.
    unjoined: u64,
}

impl DevicePool {
    /// What the driver has given.
    pub fn bytes(&self) -> usize {
        self.allocations.values().sum::<u64>() as usize
    }

    pub fn take(&mut self, bytes: usize) -> Result<Address> {
        let bytes = rounded(bytes);
        match self
            .holes
            .get_mut(class(bytes))
            .and_then(|holes| holes.pop_if(|hole| hole.0 == bytes))
        {
            Some((_, address)) => {
                self.unjoined = self.unjoined.saturating_sub(bytes);
                Ok(address)
            }
            None => self.cut(bytes as usize),
        }
    }

    pub fn give_back(&mut self, address: Address, bytes: usize) {
        self.add_hole((rounded(bytes), address));
        self.unjoined += rounded(bytes);
    }

    fn add_hole(&mut self, hole: Hole) {
        if hole.0 > 0 {
            self.holes.resize_with(self.holes.len().max(class(hole.0) + 1), Vec::new);
            self.holes[class(hole.0)].push(hole);
        }
    }

    /// Takes back every piece.
    pub fn reset(&mut self) {
        (self.open, self.unjoined) = Default::default();
        self.holes.iter_mut().for_each(Vec::clear);
        let whole =
            Vec::from_iter(self.allocations.iter().map(|(&address, &bytes)| (bytes, address)));
        whole.into_iter().for_each(|hole| self.add_hole(hole));
    }

    /// One of the smallest that have room.
    fn fitting(&mut self, bytes: u64) -> Option<Hole> {
        self.holes.iter_mut().skip(class(bytes)).find_map(|holes| {
            holes.iter().rposition(|hole| hole.0 >= bytes).map(|at| holes.swap_remove(at))
        })
    }

    /// A piece that is not rounded, and that only [`Self::reset`] takes back.
    pub fn cut(&mut self, bytes: usize) -> Result<Address> {
        let (bytes, mut is_joined) = (aligned(bytes), false);
        while self.open.0 < bytes {
            match self.fitting(bytes) {
                Some(hole) => {
                    let rest = std::mem::replace(&mut self.open, hole);
                    self.add_hole(rest);
                }
                None if JOINED_ONE_IN * self.unjoined > self.bytes() as u64 => self.join_holes(),
                None => match self.grow(bytes) {
                    Err(error) if error.kind == ErrorKind::OutOfMemory && !is_joined => {
                        is_joined = true;
                        self.join_holes();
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
        self.joined_holes().into_iter().for_each(|hole| self.add_hole(hole));
    }

    /// Takes out all holes, with their neighbours joined.
    fn joined_holes(&mut self) -> Vec<Hole> {
        self.unjoined = 0;
        let open = Some(std::mem::take(&mut self.open)).filter(|open| open.0 > 0);
        let mut holes = Vec::from_iter(open);
        self.holes.iter_mut().for_each(|class| holes.append(class));
        holes.sort_unstable_by_key(|&(_, address)| address);
        holes.dedup_by(|&mut (size, address), (before, start)| {
            let joins = *start + *before == address && !self.allocations.contains_key(&address);
            *before += if joins { size } else { 0 };
            joins
        });
        holes
    }

    /// Grows by a twelfth, or by less if the device is nearly full.
    fn grow(&mut self, needed: u64) -> Result<()> {
        let mut bytes = (self.bytes() as u64 / 12).max(LEAST_GROWTH);
        loop {
            bytes = bytes.next_multiple_of(ALIGNMENT).max(needed);
            let mut address = 0;
            // SAFETY: the pointer is to a local.
            match unsafe { call!(driver::cuMemAlloc_v2(&mut address, bytes as usize)) } {
                Ok(()) => {
                    self.allocations.insert(address, bytes);
                    self.add_hole((bytes, address));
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
        let mut outcome = Ok(());
        for (bytes, address) in self.joined_holes() {
            if self.allocations.get(&address) == Some(&bytes) {
                self.allocations.remove(&address);
                // SAFETY: the allocation was the pool's own, and has been forgotten.
                outcome = outcome.and(unsafe { call!(driver::cuMemFree_v2(address)) });
            } else {
                self.add_hole((bytes, address));
            }
        }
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
        let mut last = (0, 0);
        for bytes in (0..=LARGEST_ROUNDED).step_by(248) {
            let (size, number) = (rounded(bytes), class(rounded(bytes)));
            assert!((size, number) == last || size > last.0 && number == last.1 + 1);
            assert!((bytes..=bytes * 17 / 16 + 256).contains(&(size as usize)));
            last = (size, number);
        }
    }
}
