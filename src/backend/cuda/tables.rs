//! The records that tell a kernel what to do, as little-endian words.

use super::rectangle::Rectangle;
use crate::dense::{Start, Target};

/// As in `kernels/common.cuh` and `kernels/sums.cu`.
pub(super) const THREADS: usize = 64;
const RUN: usize = 2048;
const TILE: usize = 32;
const RECENT_SCALES: usize = 8;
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

/// Numbered as in the kernel.
#[derive(Clone, Copy)]
pub(super) enum Kind {
    Whole,
    LowerTriangle,
    /// Only the source's shape counts.
    Identity,
    /// One 32-bit integer.
    Integer,
}

/// One launch of `add_up`. No target may overlap another, or a term.
#[derive(Default)]
pub(super) struct Sums {
    pub targets: Table,
    terms: Table,
    /// The few factors that the terms have, as bits.
    scales: Vec<u64>,
    /// The terms that belong to a target already.
    claimed: usize,
}

impl Sums {
    pub fn clear(&mut self) {
        self.targets.clear();
        self.terms.clear();
        self.scales.clear();
        self.claimed = 0;
    }

    /// Adds `scale` times `source`, or times its product with `right`, to the next target.
    #[inline]
    pub fn term(
        &mut self,
        (row, col): (usize, usize),
        scale: f64,
        kind: Kind,
        source: Rectangle,
        right: Option<Rectangle>,
    ) {
        let across = right.unwrap_or(source).t_if(true);
        let known =
            self.scales.iter().rev().take(RECENT_SCALES).position(|&bits| bits == scale.to_bits());
        self.scales.extend(known.is_none().then_some(scale.to_bits()));
        let inner = if right.is_some() { source.cols } else { (kind as usize).wrapping_neg() };
        self.terms.push(&[
            source.address,
            across.address,
            pair(row, col),
            pair(source.rows, across.rows),
            pair(source.signed_ld(), across.signed_ld()),
            pair(inner, self.scales.len() - 1 - known.unwrap_or(0)),
        ]);
    }

    /// What has to be on the device, in the order of the kernel's parameters.
    pub fn parts(&self) -> [&[u64]; 3] {
        [&self.targets.words, &self.terms.words, &self.scales].map(Vec::as_slice)
    }

    /// Takes the terms since the last target.
    pub fn target(&mut self, target: Rectangle, start: Start, part: Target) {
        let flags = usize::from(start == Start::Contents) + 2 * usize::from(part == Target::Lower);
        let (contents, tiles) = (
            4 * (self.terms.count - self.claimed) + flags,
            target.rows.div_ceil(TILE) * target.cols.div_ceil(TILE),
        );
        if tiles > 0 {
            let words = [
                target.address,
                pair(target.signed_ld(), target.rows),
                pair(target.cols, contents),
            ];
            self.targets.push_wide(&words, self.claimed, tiles);
        }
        self.claimed = self.terms.count;
    }

    /// Copies `source` to the corner of `target`, and clears the rest.
    pub fn copy(&mut self, target: Rectangle, kind: Kind, source: Rectangle) {
        self.term((0, 0), 1.0, kind, source, None);
        self.target(target, Start::Zero, Target::Full);
    }
}
