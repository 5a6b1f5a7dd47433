//! A copy of the lower triangle, for when reading each entry once is the cheaper way.

use crate::error::Result;
use crate::runtime::{Host, Matrix};
use crate::tuning::LINES_PER_CALL;

const WIDEST_STRIP: usize = 64;

/// Column after column, each from the diagonal down.
pub(super) struct TriangleCache {
    size: usize,
    entries: Matrix,
}

impl TriangleCache {
    pub fn read(
        host: &Host,
        size: usize,
        fill: impl Fn(&[usize], &[usize], &mut [f64], usize) -> Result<()> + Sync,
    ) -> Result<Self> {
        let (indices, mut entries) =
            (Vec::from_iter(0..size), host.matrix(packed_length(size), 1)?);
        let mut rest = &mut entries[..];
        // The square on the diagonal is read whole, and must stay a small part of a strip.
        let strips = indices.chunks((size / 16).clamp(1, WIDEST_STRIP)).map(|cols| {
            let length = start(size, cols[0] + cols.len()) - start(size, cols[0]);
            (cols, rest.split_off_mut(..length).unwrap_or_default())
        });
        host.each(strips, |(cols, strip)| {
            let mut tile = host.matrix(LINES_PER_CALL.min(size), cols.len())?;
            for rows in indices[cols[0]..].chunks(LINES_PER_CALL) {
                fill(rows, cols, &mut tile, rows.len())?;
                for (column, &j) in tile.chunks(rows.len()).zip(cols) {
                    let top = rows[0].max(j);
                    let first = start(size, j) - start(size, cols[0]) + top - j;
                    let held = &column[top - rows[0]..];
                    strip[first..][..held.len()].copy_from_slice(held);
                }
            }
            Ok(())
        })?;
        Ok(Self { size, entries })
    }

    pub fn fill(&self, rows: &[usize], cols: &[usize], block: &mut [f64], ld: usize) {
        for (column, &j) in block.chunks_mut(ld).zip(cols) {
            let pairs = column.iter_mut().zip(rows);
            pairs.for_each(|(entry, &i)| *entry = self.entries[offset(self.size, i, j)]);
        }
    }
}

fn packed_length(size: usize) -> usize {
    start(size, size)
}

/// Of entry (`i`, `j`) or its mirror image.
#[inline(always)]
fn offset(size: usize, i: usize, j: usize) -> usize {
    start(size, i.min(j)) + i.abs_diff(j)
}

#[inline(always)]
fn start(size: usize, col: usize) -> usize {
    col * (2 * size + 1 - col) / 2
}
