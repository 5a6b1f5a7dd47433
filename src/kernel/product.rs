//! Exact products with a symmetric matrix, from every entry of its lower triangle.

use faer::{Accum, MatMut};

use super::{Scaled, Source};
use crate::comm::Team;
use crate::dense::{multiply, squared_norm};
use crate::error::Result;
use crate::runtime::{Host, Matrix};

const TILE: usize = 256;

/// A block of the lower triangle, and the sums that it adds to, unknown after unknown.
pub(crate) struct Tile<'a> {
    pub rows: &'a [usize],
    pub cols: &'a [usize],
    pub entries: &'a Matrix,
    pub row_sums: &'a mut [f64],
    /// For its mirror image. Those of a block on the diagonal, which is whole, are thrown away.
    pub col_sums: &'a mut [f64],
}

/// One pass over the triangle, in the caller's order. Ranks take turns with the block columns.
pub(crate) struct Pass<'a> {
    pub host: &'a Host,
    pub team: &'a Team<'a>,
    pub source: &'a Source<'a>,
    pub size: usize,
    /// Scales the matrix from both sides.
    pub scale: Option<&'a [f64]>,
}

impl Pass<'_> {
    /// Returns a column of `width` sums for each unknown, and the squared Frobenius norm. `prepare`
    /// makes what the tiles of some columns share.
    pub fn sum<C: Sync>(
        &self,
        width: usize,
        prepare: impl Fn(&[usize]) -> Result<C>,
        add: impl Fn(&C, Tile<'_>) + Sync,
    ) -> Result<(Matrix, f64)> {
        let Self { host, team, size, .. } = *self;
        let indices = Vec::from_iter(0..size);
        let (mut sums, mut norm) = (host.zeros(width, size)?, 0.0);
        for first in (0..size).step_by(TILE).skip(team.rank()).step_by(team.size()) {
            let cols = &indices[first..size.min(first + TILE)];
            let (shared, targets) =
                (prepare(cols)?, sums[first * width..].chunks_mut(TILE * width.max(1)));
            let tiles = indices[first..].chunks(TILE).zip(targets);
            let mirrored = host.map(tiles, |(rows, row_sums)| {
                let (entries, square) = self.read(rows, cols)?;
                let mut mirrored = host.zeros(width, cols.len())?;
                add(
                    &shared,
                    Tile { rows, cols, entries: &entries, row_sums, col_sums: &mut mirrored },
                );
                Ok((mirrored, square))
            })?;
            norm += mirrored.first().map_or(0.0, |(_, square)| *square);
            for (part, square) in mirrored.iter().skip(1) {
                norm += 2.0 * square;
                let pairs = sums[first * width..].iter_mut().zip(part.iter());
                pairs.for_each(|(total, part)| *total += part);
            }
        }
        team.add_up(&mut sums)?;
        team.add_up(std::slice::from_mut(&mut norm))?;
        Ok((sums, norm))
    }

    fn read(&self, rows: &[usize], cols: &[usize]) -> Result<(Matrix, f64)> {
        let mut tile = self.host.matrix(rows.len(), cols.len())?;
        self.source.fill(rows, cols, &mut tile, rows.len())?;
        if let Some(scale) = self.scale {
            let [rows, cols] = [rows, cols].map(|run| (run, &scale[run[0]..][..run.len()]));
            Scaled::rescale(self.source, rows, cols, &mut tile, rows.0.len())?;
        }
        let square = squared_norm(&tile);
        if !square.is_finite()
            && let Some(at) = tile.iter().position(|entry| !entry.is_finite())
        {
            let (row, col) = (rows[at % rows.len()], cols[at / rows.len()]);
            return Err(self.source.not_finite(row, col, tile[at]));
        }
        Ok((tile, square))
    }

    /// The matrix times `vectors`.
    pub fn product(&self, vectors: &Matrix) -> Result<Matrix> {
        let width = vectors.cols();
        let add = |(): &(), tile: Tile<'_>| {
            let part = |run: &[usize]| vectors.mat().subrows(run[0], run.len()).transpose();
            let (entries, (height, across)) = (tile.entries.mat(), tile.entries.mat().shape());
            let row_sums = MatMut::from_column_major_slice_mut(tile.row_sums, width, height);
            multiply(row_sums, Accum::Add, part(tile.cols), entries.transpose(), 1.0);
            let col_sums = MatMut::from_column_major_slice_mut(tile.col_sums, width, across);
            multiply(col_sums, Accum::Replace, part(tile.rows), entries, 1.0);
        };
        self.host.copy(self.sum(width, |_| Ok(()), add)?.0.mat().transpose())
    }
}
