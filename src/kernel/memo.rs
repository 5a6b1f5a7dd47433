//! The scaled entries read so far, by position, for a kernel so dear that none is worth reading
//! twice.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::packed::{offset, packed_length};
use crate::error::Result;
use crate::runtime::{Host, Matrix, SharedBits};

/// A NaN, which no scaled entry is.
const UNREAD: u64 = u64::MAX;

/// For a matrix whose entries have the bits of their mirror images. Threads that race for an entry
/// both read it, and store the same.
pub(crate) struct Memo {
    size: usize,
    entries: SharedBits,
}

impl Memo {
    pub fn new(host: &Host, size: usize) -> Result<Self> {
        let mut entries = host.matrix(packed_length(size), 1)?;
        entries.fill(f64::from_bits(UNREAD));
        Ok(Self { size, entries: SharedBits::new(entries) })
    }

    fn at(&self, i: usize, j: usize) -> &AtomicU64 {
        &self.entries[offset(self.size, i, j)]
    }

    pub fn learn(&self, rows: &[usize], cols: &[usize], block: &Matrix) {
        for (&j, column) in cols.iter().zip(block.chunks(rows.len().max(1))) {
            rows.iter()
                .zip(column)
                .for_each(|(&i, value)| self.at(i, j).store(value.to_bits(), Relaxed));
        }
    }

    /// Takes from `read` only what is not known: whole columns together, and others one by one.
    pub(super) fn fill(
        &self,
        read: impl Fn(&[usize], &[usize]) -> Result<Matrix>,
        rows: &[usize],
        cols: &[usize],
        block: &mut [f64],
        ld: usize,
    ) -> Result<()> {
        let (mut whole, mut slots) = (Vec::new(), Vec::new());
        for (slot, (column, &j)) in block.chunks_mut(ld).zip(cols).enumerate() {
            let column = &mut column[..rows.len()];
            let pairs = column.iter_mut().zip(rows);
            pairs.for_each(|(entry, &i)| *entry = f64::from_bits(self.at(i, j).load(Relaxed)));
            let unread = rows.iter().zip(&*column).filter(|(_, entry)| entry.is_nan());
            let unread = Vec::from_iter(unread.map(|(&i, _)| i));
            // The column of one of the rows' own unknowns has mirror images in the block.
            if unread.len() == rows.len() && !rows.contains(&j) {
                whole.push(j);
                slots.push(slot);
            } else if !unread.is_empty() {
                let values = read(&unread, &[j])?;
                self.learn(&unread, &[j], &values);
                let gaps = column.iter_mut().filter(|entry| entry.is_nan());
                gaps.zip(values.iter()).for_each(|(entry, &value)| *entry = value);
            }
        }
        let values = read(rows, &whole)?;
        self.learn(rows, &whole, &values);
        for (j, slot) in slots.into_iter().enumerate() {
            block[slot * ld..][..rows.len()].copy_from_slice(values.col(j));
        }
        Ok(())
    }
}
