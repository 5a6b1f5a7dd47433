//! Blocks of a symmetric matrix from a kernel of which only one triangle counts.

use crate::error::Result;
use crate::tuning::LINES_PER_CALL;

/// Rows that cross the diagonal within a strip are read twice, which adds one part in so many.
const STRIPS: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Triangle {
    Lower,
    Upper,
}

/// Indices in the order in which the triangle is a lower one, with their places in the block.
struct Sorted {
    indices: Vec<usize>,
    slots: Vec<usize>,
}

impl Triangle {
    /// The one of (`i`, `j`) and its mirror image that the triangle holds.
    #[inline(always)]
    pub fn holding(self, i: usize, j: usize) -> (usize, usize) {
        match self {
            Self::Lower => (i.max(j), i.min(j)),
            Self::Upper => (i.min(j), i.max(j)),
        }
    }

    fn key(self, index: usize) -> usize {
        if self == Self::Lower { index } else { !index }
    }

    fn sorted(self, indices: &[usize]) -> Sorted {
        let mut slots = Vec::from_iter(0..indices.len());
        slots.sort_unstable_by_key(|&slot| self.key(indices[slot]));
        Sorted { indices: slots.iter().map(|&slot| indices[slot]).collect(), slots }
    }

    /// Fills a block as a staircase of rectangles, some of which `read` gives transposed.
    pub(super) fn fill(
        self,
        read: impl Fn(&[usize], &[usize], &mut [f64], usize) -> Result<()>,
        rows: &[usize],
        cols: &[usize],
        block: &mut [f64],
        ld: usize,
    ) -> Result<()> {
        let key = |&index: &usize| self.key(index);
        if rows.iter().map(key).min() >= cols.iter().map(key).max() {
            return read(rows, cols, block, ld);
        }
        let (rows, cols) = (self.sorted(rows), self.sorted(cols));
        let width = (cols.slots.len() / STRIPS).clamp(1, LINES_PER_CALL);
        let first_held = |col: &usize| rows.indices.partition_point(|row| key(row) < key(col));
        let mut scratch = vec![0.0; rows.slots.len() * width];
        for (strip, slots) in cols.indices.chunks(width).zip(cols.slots.chunks(width)) {
            let (start, end) = (first_held(&strip[0]), first_held(&strip[strip.len() - 1]));
            let height = rows.slots.len() - start;
            read(&rows.indices[start..], strip, &mut scratch, height)?;
            for (j, slot) in slots.iter().enumerate() {
                let values = rows.slots[start..].iter().zip(&scratch[j * height..]);
                values.for_each(|(row, &value)| block[row + slot * ld] = value);
            }
            read(strip, &rows.indices[..end], &mut scratch, strip.len())?;
            for (j, (col, slot)) in strip.iter().zip(slots).enumerate() {
                let mirrored = scratch[j..].iter().step_by(strip.len());
                let values = rows.slots[..first_held(col)].iter().zip(mirrored);
                values.for_each(|(row, &value)| block[row + slot * ld] = value);
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::Triangle;

    #[test]
    fn any_block_comes_from_the_triangle_at_a_sixth_more_entries() {
        let mut random = fastrand::Rng::with_seed(1);
        for case in 0..400 {
            let triangle = [Triangle::Lower, Triangle::Upper][case % 2];
            let mut draw = || Vec::from_iter((0..random.usize(1..70)).map(|_| random.usize(..90)));
            let (rows, cols, entries) = (draw(), draw(), Cell::new(0));
            let read = |rows: &[usize], cols: &[usize], block: &mut [f64], ld: usize| {
                entries.set(entries.get() + rows.len() * cols.len());
                for (j, &col) in cols.iter().enumerate() {
                    for (i, &row) in rows.iter().enumerate() {
                        block[i + j * ld] = (100 * row + col) as f64;
                    }
                }
                Ok(())
            };
            let ld = rows.len() + 1;
            let mut block = vec![-1.0; ld * cols.len()];
            triangle.fill(read, &rows, &cols, &mut block, ld).unwrap();
            for (column, &col) in block.chunks(ld).zip(&cols) {
                let held = rows.iter().map(|&row| triangle.holding(row, col));
                let expected = held.map(|(i, j)| (100 * i + j) as f64).chain([-1.0]);
                assert_eq!(column, Vec::from_iter(expected));
            }
            assert!(6 * entries.get() <= 7 * rows.len() * cols.len());
        }
    }
}
