//! The few sizes to which triangular blocks are padded, so that they can share a batch.

use std::collections::BTreeMap;

/// Beyond this order, one operation fills a device, and runs unpadded in a call of its own.
const LARGEST_BATCHED_ORDER: usize = 1024;

/// A call takes about as long for so few blocks as for one, whatever their padding.
const FEW: usize = 8;
/// Below this order, a block's class does not depend on what else is in the step.
const LEAST_JOINED_ORDER: usize = 64;

/// A product of so many multiplications, or with sums so long, is worth a call of cuBLAS.
const LARGE_PRODUCT: usize = 1 << 25;
const LONG_SUM: usize = 1024;

/// The operands of a batch are dense, and in the order given here.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Class {
    /// L and the right-hand sides.
    Solve { order: usize, cols: usize, transposed: bool },
    /// The block and `info`.
    Cholesky { order: usize },
}

impl Class {
    pub fn flops(self) -> usize {
        match self {
            Self::Solve { order, cols, .. } => order * order * cols,
            Self::Cholesky { order } => order.pow(3) / 3,
        }
    }
}

pub(super) fn is_large(entries: usize) -> bool {
    entries > LARGEST_BATCHED_ORDER * LARGEST_BATCHED_ORDER
}

pub(super) fn is_large_product(rows: usize, inner: usize, cols: usize) -> bool {
    rows * inner * cols >= LARGE_PRODUCT || inner > LONG_SUM
}

/// Whether so many blocks of this order take the plain calls, which need no padded copy: up to one
/// for each 256 of the order.
pub(super) fn is_unbatched(count: usize, order: usize) -> bool {
    order > LARGEST_BATCHED_ORDER || count <= order / 256
}

/// The blocks by order and shape, where a class of few has joined a larger of at most twice its
/// order.
pub(super) fn joined<S, T>(classes: BTreeMap<(usize, S), Vec<T>>) -> Vec<((usize, S), Vec<T>)> {
    let mut batches: Vec<((usize, S), Vec<T>)> = Vec::new();
    for ((order, shape), mut blocks) in classes.into_iter().rev() {
        let may_join = order >= LEAST_JOINED_ORDER && blocks.len() <= FEW;
        match batches.last_mut() {
            Some(((larger, _), batch))
                if may_join && *larger <= LARGEST_BATCHED_ORDER.min(2 * order) =>
            {
                batch.append(&mut blocks)
            }
            _ => batches.push(((order, shape), blocks)),
        }
    }
    batches
}

/// For a dimension that cannot be cut: 4 or a multiple of 16, with four in each octave from 64 on.
pub(super) fn padded(size: usize) -> usize {
    if size <= 4 { 4 } else { size.next_multiple_of((size.next_power_of_two() / 8).max(16)) }
}

/// For a dimension along which the work is independent: the length of the tiles that cover it.
pub(super) fn tile(size: usize) -> usize {
    match size {
        ..=4 => 4,
        5..=16 | 33..=48 | 65..=80 => 16,
        513.. => 128,
        _ => 32,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn classes_are_few_and_close() {
        let mut seen = std::collections::BTreeSet::new();
        for size in 1..=LARGEST_BATCHED_ORDER {
            seen.insert(padded(size));
            for covered in [padded(size), size.next_multiple_of(tile(size))] {
                assert!(covered >= size && covered % 4 == 0);
                assert!(size < 48 || 3 * covered <= 4 * size, "{size} is padded to {covered}");
            }
        }
        assert!(seen.len() <= 25);
    }

    #[test]
    fn only_few_blocks_join_a_class_that_is_close_above() {
        let counts = [(48, 1), (64, 2), (96, 9), (112, 1), (128, 8), (224, 1), (640, 1), (1280, 1)];
        let classes = BTreeMap::from(counts.map(|(order, count)| ((order, ()), vec![(); count])));
        let batches =
            joined(classes).into_iter().map(|((order, ()), blocks)| (order, blocks.len()));
        assert_eq!(Vec::from_iter(batches), [(1280, 1), (640, 1), (224, 10), (96, 11), (48, 1)]);
    }
}
