//! Exact products, from every entry of a matrix or of the lower triangle of a symmetric one.

use std::ops::Range;

use faer::{Accum, MatMut};

use super::{Scaled, Source};
use crate::comm::Team;
use crate::dense::{Shape, evaluate, multiply, squared_norm, times_i};
use crate::error::Result;
use crate::runtime::{Host, Matrix};

const TILE: usize = 256;

/// A block of the lower triangle of one side, and the sums that it adds to, unknown after unknown.
pub(crate) struct Tile<'a> {
    pub rows: &'a [usize],
    pub cols: &'a [usize],
    pub entries: &'a Matrix,
    pub row_sums: &'a mut [f64],
    /// The transpose of its mirror image, and the sums for that. Those of a block on the diagonal,
    /// which is whole, are thrown away.
    pub mirrored: &'a Matrix,
    pub col_sums: &'a mut [f64],
}

/// One pass over the entries, in the caller's order. Ranks take turns with the block columns.
pub(crate) struct Pass<'a> {
    pub host: &'a Host,
    pub team: &'a Team<'a>,
    pub source: &'a Source<'a>,
    pub size: usize,
    /// The factors on the rows and on the columns.
    pub scales: Option<[&'a [f64]; 2]>,
}

impl Pass<'_> {
    /// Returns a column of `width` sums for each unknown on each of the `sides`, and the squared
    /// Frobenius norm. `prepare` makes what the tiles of some columns share.
    pub fn sum<C: Sync>(
        &self,
        (sides, width): (Range<usize>, usize),
        prepare: impl Fn(&[usize]) -> Result<C>,
        add: impl Fn(&C, Tile<'_>) + Sync,
    ) -> Result<(Vec<Matrix>, f64)> {
        let (&Self { host, team, size, .. }, all) = (self, self.source.sides());
        let (indices, mut norm) = (Vec::from_iter(0..size), 0.0);
        let mut sums: Vec<Matrix> =
            sides.clone().map(|_| host.zeros(width, size)).collect::<Result<_>>()?;
        for first in (0..size).step_by(TILE).skip(team.rank()).step_by(team.size()) {
            let cols = &indices[first..size.min(first + TILE)];
            let shared = prepare(cols)?;
            let mut targets = Vec::from_iter(
                sums.iter_mut().map(|sums| sums[first * width..].chunks_mut(TILE * width.max(1))),
            );
            let tiles = indices[first..]
                .chunks(TILE)
                .map(|rows| (rows, Vec::from_iter(targets.iter_mut().filter_map(Iterator::next))));
            let mirrored = host.map(tiles, |(rows, targets)| {
                let (blocks, square) = self.read(rows, cols)?;
                let mut parts = Vec::new();
                for (side, row_sums) in sides.clone().zip(targets) {
                    let (entries, mirrored) = (&blocks[side], &blocks[all.opposite(side)]);
                    let col_sums = parts.push_mut(host.zeros(width, cols.len())?);
                    add(&shared, Tile { rows, cols, entries, row_sums, mirrored, col_sums });
                }
                Ok((parts, square))
            })?;
            norm += mirrored.first().map_or(0.0, |(_, square)| *square);
            for (parts, square) in mirrored.iter().skip(1) {
                norm += 2.0 * square;
                for (sums, part) in sums.iter_mut().zip(parts) {
                    let pairs = sums[first * width..].iter_mut().zip(part.iter());
                    pairs.for_each(|(total, part)| *total += part);
                }
            }
        }
        sums.iter_mut().try_for_each(|sums| team.add_up(sums))?;
        team.add_up(std::slice::from_mut(&mut norm))?;
        Ok((sums, norm))
    }

    /// The block of each side, and the mean of their squared norms.
    fn read(&self, rows: &[usize], cols: &[usize]) -> Result<(Vec<Matrix>, f64)> {
        let (block, square) = self.read_block(rows, cols)?;
        if self.source.sides().count() == 1 {
            return Ok((vec![block], square));
        }
        let mirror = (rows[0] != cols[0]).then(|| self.read_block(cols, rows)).transpose()?;
        let (mirror, other) =
            mirror.as_ref().map_or((&block, square), |(block, square)| (block, *square));
        let transposed = evaluate(self.host, mirror.view().t().term())?;
        Ok((vec![block, transposed], 0.5 * (square + other)))
    }

    fn read_block(&self, rows: &[usize], cols: &[usize]) -> Result<(Matrix, f64)> {
        let mut tile = self.host.matrix_over(self.source.field, rows.len(), cols.len())?;
        self.source.fill(rows, cols, &mut tile, rows.len())?;
        if let Some(scales) = self.scales {
            let [rows, cols] = [(rows, scales[0]), (cols, scales[1])]
                .map(|(run, scale)| (run, &scale[run[0]..][..run.len()]));
            Scaled::rescale(self.source, rows, cols, &mut tile, rows.0.len())?;
        }
        let square = squared_norm(&tile);
        if !square.is_finite()
            && let Some(at) = tile.iter().position(|entry| !entry.is_finite())
        {
            let (row, col) = (rows[at % rows.len()], cols[at / tile.rows()]);
            return Err(self.source.not_finite(row, col, tile[at]));
        }
        Ok((tile, square))
    }

    /// One side of the matrix times unfolded `vectors`. `report` is called now and then, and may
    /// stop the pass.
    pub fn product(
        &self,
        side: usize,
        vectors: &Matrix,
        report: &dyn Fn() -> Result<()>,
    ) -> Result<Matrix> {
        let (width, turned) = (vectors.cols(), self.turned(vectors)?);
        let add = |(): &(), tile: Tile<'_>| {
            let (height, across) = tile.entries.shape();
            for (plane, vectors) in [vectors].into_iter().chain(&turned).enumerate() {
                let part = |run: &[usize]| vectors.mat().subrows(run[0], run.len()).transpose();
                let [entries, mirrored] = [tile.entries, tile.mirrored]
                    .map(|block| block.mat().subrows(plane * height, height));
                let row_sums = MatMut::from_column_major_slice_mut(tile.row_sums, width, height);
                multiply(row_sums, Accum::Add, part(tile.cols), entries.transpose(), 1.0);
                let col_sums = MatMut::from_column_major_slice_mut(tile.col_sums, width, across);
                multiply(col_sums, Accum::Add, part(tile.rows), mirrored, 1.0);
            }
        };
        let (sums, _) = self.sum((side..side + 1, width), |_| report(), add)?;
        self.host.copy(sums[0].mat().transpose())
    }

    /// What the imaginary plane of a complex matrix multiplies: i times the `vectors`.
    pub fn turned(&self, vectors: &Matrix) -> Result<Option<Matrix>> {
        if self.source.field.planes() == 1 {
            return Ok(None);
        }
        let mut turned = self.host.copy(vectors.mat())?;
        for planes in turned.chunks_exact_mut(2 * self.size.max(1)) {
            let (real, imaginary) = planes.split_at_mut(self.size);
            times_i(real, imaginary);
        }
        Ok(Some(turned))
    }
}
