//! The free parts of an arena's mappings.
//!
//! Most blocks are small and short-lived. One that was just given back is still in cache, so the
//! next of its size takes it; all others are carved from the holes by best fit.

use std::collections::{BTreeMap, BTreeSet};

const ALIGNMENT: usize = 64;
const LARGEST_RECENT: usize = 256 << 10;
const MOST_RECENT: usize = 8 << 20;
/// Small sizes are rounded up to so many for each power of two, which wastes 2% on average.
const SIZES_PER_DOUBLING: usize = 16;

pub(super) fn padded(bytes: usize) -> usize {
    let step = if bytes < LARGEST_RECENT {
        bytes.next_power_of_two() / (2 * SIZES_PER_DOUBLING)
    } else {
        0
    };
    bytes.max(1).next_multiple_of(step.max(ALIGNMENT))
}

#[derive(Default)]
pub(super) struct Heap {
    pub mappings: Vec<(usize, usize)>,
    holes_by_address: BTreeMap<usize, usize>,
    holes_by_size: BTreeSet<(usize, usize)>,
    /// By size in units of the alignment, blocks that were given back and have not yet joined the
    /// holes.
    recent: Vec<Vec<usize>>,
    recent_bytes: usize,
}

impl Heap {
    /// `bytes` are [`padded`].
    pub fn take(&mut self, bytes: usize) -> Option<usize> {
        if let Some(address) = self.recent.get_mut(bytes / ALIGNMENT).and_then(Vec::pop) {
            self.recent_bytes -= bytes;
            return Some(address);
        }
        if self.recent_bytes > MOST_RECENT {
            self.join_recent();
        }
        self.carve(bytes).or_else(|| {
            self.join_recent();
            self.carve(bytes)
        })
    }

    pub fn give_back(&mut self, address: usize, bytes: usize) {
        if bytes > LARGEST_RECENT {
            return self.add_hole(address, bytes);
        }
        self.recent.resize_with(self.recent.len().max(bytes / ALIGNMENT + 1), Vec::new);
        self.recent[bytes / ALIGNMENT].push(address);
        self.recent_bytes += bytes;
    }

    /// The size and address of each.
    pub fn holes_of_at_least(&mut self, bytes: usize) -> impl Iterator<Item = (usize, usize)> {
        self.join_recent();
        self.holes_by_size.range((bytes, 0)..).copied()
    }

    fn join_recent(&mut self) {
        self.recent_bytes = 0;
        let mut blocks = Vec::new();
        for (units, addresses) in self.recent.iter_mut().enumerate() {
            blocks.extend(addresses.drain(..).map(|address| address..address + units * ALIGNMENT));
        }
        // A level's blocks come back together, and most of them lie side by side.
        blocks.sort_unstable_by_key(|block| block.start);
        for run in blocks.chunk_by(|first, second| first.end == second.start) {
            self.add_hole(run[0].start, run[run.len() - 1].end - run[0].start);
        }
    }

    fn remove_hole(&mut self, address: usize, size: usize) {
        self.holes_by_address.remove(&address);
        self.holes_by_size.remove(&(size, address));
    }

    pub fn add_hole(&mut self, mut address: usize, mut size: usize) {
        if let Some(&next) = self.holes_by_address.get(&(address + size)) {
            self.remove_hole(address + size, next);
            size += next;
        }
        if let Some((&start, &length)) = self.holes_by_address.range(..address).next_back()
            && start + length == address
        {
            self.remove_hole(start, length);
            (address, size) = (start, size + length);
        }
        self.holes_by_address.insert(address, size);
        self.holes_by_size.insert((size, address));
    }

    fn carve(&mut self, bytes: usize) -> Option<usize> {
        let &(size, address) = self.holes_by_size.range((bytes, 0)..).next()?;
        self.remove_hole(address, size);
        if size > bytes {
            self.holes_by_address.insert(address + bytes, size - bytes);
            self.holes_by_size.insert((size - bytes, address + bytes));
        }
        Some(address)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_that_are_given_back_are_reused_and_join() {
        let (mut heap, sizes) = (Heap::default(), [1000, 3000, 500].map(padded));
        let whole = sizes.iter().sum();
        heap.add_hole(ALIGNMENT, whole);
        let addresses = sizes.map(|bytes| heap.take(bytes).unwrap());
        assert_eq!(heap.take(ALIGNMENT), None);
        for index in [0, 2, 1] {
            heap.give_back(addresses[index], sizes[index]);
        }
        assert_eq!(heap.take(sizes[2]), Some(addresses[2]));
        heap.give_back(addresses[2], sizes[2]);
        assert_eq!(heap.take(whole), Some(ALIGNMENT));
    }
}
