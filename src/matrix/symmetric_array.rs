//! One triangle of a column-major array, as a kernel.

use super::triangle::Triangle;
use crate::dense::vectorised;
use crate::kernel::Kernel;

#[derive(Clone, Copy)]
pub(crate) struct SymmetricArray<'a> {
    pub entries: &'a [f64],
    pub size: usize,
    pub ld: usize,
    pub triangle: Triangle,
    /// Stands in for the array's diagonal.
    pub diagonal: Option<&'a [f64]>,
}

impl SymmetricArray<'_> {
    /// The offset of entry (`i`, `j`) or of its mirror image, whichever the triangle holds.
    #[inline(always)]
    fn offset(&self, i: usize, j: usize) -> usize {
        let (row, col) = self.triangle.holding(i, j);
        row + col * self.ld
    }

    #[inline(always)]
    pub fn entry(&self, i: usize, j: usize) -> f64 {
        match self.diagonal {
            Some(diagonal) if i == j => diagonal[i],
            _ => self.entries[self.offset(i, j)],
        }
    }

    /// A hash of each column without the diagonal, at the speed of memory.
    pub fn column_hashes(&self) -> Vec<u64> {
        const MIXER: u64 = 0x9e37_79b9_7f4a_7c15;
        let mix = |(i, entry): (usize, &f64)| {
            let bits = entry.to_bits() ^ (i as u64).wrapping_mul(MIXER);
            let bits = (bits ^ bits >> 32).wrapping_mul(MIXER);
            (bits ^ bits >> 29).wrapping_mul(MIXER)
        };
        let hash_column = |j: usize| {
            self.off_diagonal(j).1.iter().enumerate().map(mix).fold(0, u64::wrapping_add)
        };
        (0..self.size).map(|j| vectorised(|| hash_column(j))).collect()
    }

    /// The stored part of column `j` without the diagonal, and the row at which it starts.
    pub fn off_diagonal(&self, j: usize) -> (usize, &[f64]) {
        let rows = if self.triangle == Triangle::Lower { j + 1..self.size } else { 0..j };
        (rows.start, &self.entries[j * self.ld..][rows])
    }
}

impl Kernel for SymmetricArray<'_> {
    fn fill(
        &self,
        rows: &[usize],
        cols: &[usize],
        block: &mut [f64],
        ld: usize,
    ) -> Result<(), i32> {
        let (top, bottom) = (rows[0], rows[rows.len() - 1]);
        let is_held =
            |&j: &usize| if self.triangle == Triangle::Lower { j < top } else { j > bottom };
        if rows.is_sorted_by(|i, next| i + 1 == *next) && cols.iter().all(is_held) {
            for (column, &j) in block.chunks_mut(ld).zip(cols) {
                column[..rows.len()].copy_from_slice(&self.entries[j * self.ld..][top..=bottom]);
            }
            return Ok(());
        }
        // Each of the array's columns is read in one ascending run, which the caches can follow.
        let [rows, cols] = [rows, cols].map(|lines| {
            let mut placed = Vec::from_iter(lines.iter().copied().zip(0..));
            placed.sort_unstable();
            placed
        });
        for (own, others, [own_step, other_step]) in
            [(&cols, &rows, [ld, 1]), (&rows, &cols, [1, ld])]
        {
            for &(j, at) in own {
                let (column, line) = (&self.entries[j * self.ld..], &mut block[at * own_step..]);
                let (above, rest) = others.split_at(others.partition_point(|&(i, _)| i < j));
                let (same, below) =
                    rest.split_at(rest.iter().take_while(|&&(i, _)| i == j).count());
                for &(i, k) in if self.triangle == Triangle::Lower { below } else { above } {
                    line[k * other_step] = column[i];
                }
                same.iter().for_each(|&(_, k)| line[k * other_step] = self.entry(j, j));
            }
        }
        Ok(())
    }
}
