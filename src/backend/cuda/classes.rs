//! The few sizes to which triangular blocks are padded, so that they can share a batch.

/// Beyond this order, one operation fills a device, and runs unpadded in a call of its own.
const LARGEST_BATCHED_ORDER: usize = 1024;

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

/// Whether so many blocks of this order are faster one by one, in the plain calls.
pub(super) fn is_few(count: usize, order: usize) -> bool {
    order > LARGEST_BATCHED_ORDER || count <= 8 && order >= 64
}

/// For a dimension that cannot be cut: 4 or a multiple of 8, with four in each octave from 32 on.
pub(super) fn padded(size: usize) -> usize {
    if size <= 4 { 4 } else { size.next_multiple_of((size.next_power_of_two() / 8).max(8)) }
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
}
