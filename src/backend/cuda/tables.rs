//! The records that tell a kernel what to do, as little-endian words.

use std::ops::Range;

use super::rectangle::Address;
use super::stream::{PtxKernel, Stream};
use crate::error::Result;

/// As in `kernels/common.cuh`.
pub(super) const THREADS: usize = 64;
const RUN: usize = 2048;
/// Stands for a list that there is not.
pub(super) const NO_LIST: usize = usize::MAX;

/// Two 32-bit integers.
pub(super) fn pair(first: usize, second: usize) -> u64 {
    u64::from(first as u32) | u64::from(second as u32) << 32
}

#[derive(Default)]
pub(super) struct Table {
    pub words: Vec<u64>,
    pub count: usize,
    /// Those of the grid.
    pub blocks: usize,
}

impl Table {
    pub fn clear(&mut self) {
        self.words.clear();
        (self.count, self.blocks) = (0, 0);
    }

    pub fn push<const N: usize>(&mut self, words: &[u64; N]) {
        self.words.extend_from_slice(words);
        (self.count, self.blocks) = (self.count + 1, self.blocks + 1);
    }

    /// A record that takes so many `blocks`. It ends with `last` and the number of its first.
    pub fn push_wide<const N: usize>(&mut self, words: &[u64; N], last: usize, blocks: usize) {
        self.words.extend_from_slice(words);
        self.words.push(pair(last, self.blocks));
        (self.count, self.blocks) = (self.count + 1, self.blocks + blocks);
    }

    /// The same for a kernel with a thread for each of some `entries`.
    pub fn push_entries<const N: usize>(&mut self, words: &[u64; N], last: usize, entries: usize) {
        self.push_wide(words, last, entries.div_ceil(RUN));
    }
}

/// Launches a kernel that takes a table's address, its count and the `rest`, unless it is empty.
pub(super) fn launch_table(
    stream: &mut Stream,
    kernel: PtxKernel,
    (table, address): (&Table, Address),
    rest: &[&[u64]],
) -> Result<()> {
    if table.count == 0 {
        return Ok(());
    }
    let head: [&[u64]; 2] = [&[address], &[table.count as u64]];
    stream.launch(kernel, (table.blocks, THREADS), &[&head, rest].concat())
}

/// Indices and factors that records refer to by their offset.
#[derive(Default)]
pub(super) struct Lists(pub Vec<u64>);

impl Lists {
    pub fn of_lines(&mut self, lines: &[u32]) -> usize {
        let (first, word) =
            (self.0.len(), |two: &[u32]| pair(two[0] as usize, two[two.len() - 1] as usize));
        self.0.extend(lines.chunks(2).map(word));
        first
    }

    pub fn of_factors(&mut self, factors: &[f64]) -> usize {
        let first = self.0.len();
        self.0.extend(factors.iter().map(|factor| factor.to_bits()));
        first
    }
}

/// All the tables of a step, which go over in one copy.
#[derive(Default)]
pub(super) struct TableBuffer(pub Vec<u64>);

impl TableBuffer {
    /// Returns where they lie within it, in bytes.
    pub fn add(&mut self, words: &[u64]) -> u64 {
        self.0.extend_from_slice(words);
        (size_of_val(&self.0[..]) - size_of_val(words)) as u64
    }

    /// The same for records of `N` words, of which those in `pairs` become half as many if all
    /// their numbers fit in 16 bits. Also returns whether they do.
    #[inline]
    pub fn add_shortened<const N: usize>(
        &mut self,
        words: &[u64],
        pairs: Range<usize>,
    ) -> (u64, bool) {
        let (first, mut excess) = (self.0.len(), 0);
        let mut shortened = |pair: u64| {
            let halves = [pair as u32, (pair >> 32) as u32];
            excess |= (halves[0].wrapping_add(1 << 15) | halves[1].wrapping_add(1 << 15)) >> 16;
            u64::from(halves[0] as u16) | u64::from(halves[1] as u16) << 16
        };
        for record in words.as_chunks::<N>().0 {
            self.0.extend_from_slice(&record[..pairs.start]);
            let twos = record[pairs.clone()].as_chunks().0.iter();
            self.0.extend(twos.map(|&[low, high]| shortened(low) | shortened(high) << 32));
            self.0.extend_from_slice(&record[pairs.end..]);
        }
        if excess != 0 {
            self.0.truncate(first);
            self.add(words);
        }
        ((first * size_of::<u64>()) as u64, excess == 0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_table_is_shortened_only_if_every_number_fits() {
        let record = |last: isize| [7, pair(1, -2_isize as usize), pair(32_767, last as usize), 9];
        let mut buffer = TableBuffer::default();
        assert_eq!(buffer.add_shortened::<4>(&record(-32_768), 1..3), (0, true));
        assert_eq!(buffer.0, [7, 0x8000_7fff_fffe_0001, 9]);
        for (last, at) in [(32_768, 24), (-32_769, 56)] {
            assert_eq!(buffer.add_shortened::<4>(&record(last), 1..3), (at, false));
            assert!(buffer.0.ends_with(&record(last)));
        }
    }
}
