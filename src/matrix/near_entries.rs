//! The entries of a strip of columns that lie between near boxes, by the level at which they
//! become far.

use std::ops::Range;

use super::sketch_tile::{NearEntry, TILE_COLS};
use crate::tree::{NearLists, descendants, holder};
use crate::tuning::MOST_NEAR_ENTRIES;

/// All is in the caller's order.
pub(super) struct NearEntries<'a> {
    near: &'a NearLists,
    /// Part 0 is far at this depth. Each further depth has a part, and the last is never far.
    pub coarsest: usize,
    leaf_of: Vec<usize>,
    /// For the rows of each leaf, how many columns of the strip are near, and those.
    counts: Vec<usize>,
    by_leaf: Vec<[NearEntry; TILE_COLS]>,
}

impl<'a> NearEntries<'a> {
    /// The levels from `depth` to the leaves are told apart in any case.
    pub fn new(near: &'a NearLists, depth: usize, order: &[usize]) -> Self {
        let (size, mut leaf_of) = (order.len(), vec![0; order.len()]);
        let in_a_row = |depth: usize| {
            (near.level(depth).iter().map(Vec::len).sum::<usize>() * (size >> depth)) >> depth
        };
        let coarsest = (0..depth).find(|&at| in_a_row(at) <= MOST_NEAR_ENTRIES).unwrap_or(depth);
        order
            .iter()
            .enumerate()
            .for_each(|(at, &i)| leaf_of[i] = holder(size, near.leaf_depth(), at));
        let leaves = 1 << near.leaf_depth();
        Self {
            near,
            coarsest,
            leaf_of,
            counts: vec![0; leaves],
            by_leaf: vec![[[0; 4]; TILE_COLS]; leaves],
        }
    }

    pub fn parts(&self) -> usize {
        self.near.leaf_depth() - self.coarsest + 2
    }

    pub fn move_to(&mut self, strip: Range<usize>) {
        let (near, depth, coarsest) = (self.near, self.near.leaf_depth(), self.coarsest);
        self.counts.fill(0);
        for (j, &leaf) in self.leaf_of[strip].iter().enumerate() {
            let far = near.far_field_from(coarsest + 1, depth, leaf).map(|(at, i)| (at, i, at));
            for (level, i, part) in
                far.chain(near.level(depth)[leaf].iter().map(|&i| (depth, i, depth + 1)))
            {
                for other in descendants(i, depth - level) {
                    self.by_leaf[other][self.counts[other]] =
                        [0, j as u8, (part - coarsest) as u8, 0];
                    self.counts[other] += 1;
                }
            }
        }
    }

    /// Those in some `rows` of the strip.
    pub fn in_rows(&self, rows: Range<usize>) -> Vec<NearEntry> {
        // Most rows have a few, and copying too many is faster than a branch on their number.
        const RUN: usize = 8;
        let leaves = &self.leaf_of[rows];
        let total: usize = leaves.iter().map(|&leaf| self.counts[leaf]).sum();
        let (mut found, mut next) = (vec![[0; 4]; total + RUN], 0);
        for (i, &leaf) in leaves.iter().enumerate().filter(|_| total > 0) {
            let (count, runs) = (self.counts[leaf], self.by_leaf[leaf].as_chunks::<RUN>().0);
            for (k, run) in runs.iter().enumerate().take(count.div_ceil(RUN).max(1)) {
                let in_row = run.map(|entry| (u32::from_le_bytes(entry) | i as u32).to_le_bytes());
                found[next + k * RUN..][..RUN].copy_from_slice(&in_row);
            }
            next += count;
        }
        found.truncate(total);
        found
    }
}
