//! The reading of every entry for a sketch, in the caller's order, which suits arrays and kernels
//! with one triangle.

use std::ops::Range;

use super::entry_reader::EntryReader;
use super::near_entries::NearEntries;
use super::product::Report;
use super::scaled::ScaledMatrix;
use super::sketch_tile::{SketchTile, TILE_COLS, TILE_ROWS, VECTORS};
use super::triangle::Triangle;
use crate::comm::Team;
use crate::dense::add_scaled;
use crate::error::Result;
use crate::runtime::{Host, Matrix};

/// Some rows or columns that are a run of the caller's indices.
pub(super) struct CallersOrder {
    indices: Vec<usize>,
    scales: Vec<f64>,
    /// For each in tree order, its place in that run.
    pub places: Vec<usize>,
}

impl CallersOrder {
    pub fn new(entries: &ScaledMatrix<'_>, side: usize, positions: &[usize]) -> Self {
        let first = positions.iter().map(|&at| entries.order[at]).min().unwrap_or(0);
        let places = Vec::from_iter(positions.iter().map(|&at| entries.order[at] - first));
        let mut scales = vec![0.0; places.len()];
        places.iter().zip(positions).for_each(|(&i, &at)| scales[i] = entries.scale(side, at));
        Self { indices: (first..first + places.len()).collect(), scales, places }
    }
}

pub(super) struct SketchPass<'a> {
    pub host: &'a Host,
    pub source: &'a EntryReader<'a>,
    pub lines: [&'a CallersOrder; 2],
    /// If set, only this is read, with its diagonal halved.
    pub triangle: Option<Triangle>,
    pub values: &'a [f64],
}

impl SketchPass<'_> {
    /// This rank's part of B x and Bᵀ y, with a column for each row of theirs, and of the squared
    /// norm of B. Ranks take turns with its strips of columns.
    pub fn run(
        &self,
        team: &Team<'_>,
        mut near: Option<&mut NearEntries<'_>>,
        report: Report<'_>,
    ) -> Result<([Matrix; 2], f64)> {
        let (host, [height, width]) = (self.host, self.lines.map(|lines| lines.places.len()));
        let lanes = VECTORS * near.as_ref().map_or(1, |near| near.parts());
        let (mut by_row, mut by_col) = (host.zeros(lanes, height)?, host.zeros(lanes, width)?);
        let (mut distant, mut squares) = (host.zeros(height, VECTORS)?, 0.0);
        let strips =
            Vec::from_iter(aligned(0..width, TILE_COLS).skip(team.rank()).step_by(team.size()));
        let held_rows = |cols: &Range<usize>| match self.triangle {
            None => 0..height,
            Some(Triangle::Lower) => cols.start..height,
            Some(Triangle::Upper) => 0..cols.end,
        };
        let entries = |cols: &Range<usize>| (cols.len() * held_rows(cols).len()) as f64;
        let (total, mut done) = (strips.iter().map(entries).sum::<f64>(), 0.0);
        for cols in strips {
            report(done / total)?;
            done += entries(&cols);
            near.iter_mut().for_each(|near| near.move_to(cols.clone()));
            let (held, mut tiles) = (held_rows(&cols), Vec::new());
            let (mut rest, mut near_rest) = (
                distant.mat_mut().subrows_mut(held.start, held.len()),
                &mut by_row[held.start * lanes..],
            );
            for rows in aligned(held, TILE_ROWS) {
                let sums;
                (sums, rest) = rest.split_at_row_mut(rows.len());
                tiles.push((
                    near_rest.split_off_mut(..rows.len() * lanes).unwrap_or_default(),
                    sums,
                    rows,
                ));
            }
            let parts = host.map(tiles, |(near_sums, sums, rows)| {
                let (mut tile, mut square) = (self.read(rows, cols.clone())?, 0.0);
                let near =
                    near.as_deref().map_or(Vec::new(), |near| near.in_rows(tile.rows.clone()));
                let (mut far_part, mut near_part) = (host.zeros(VECTORS, cols.len())?, None);
                if !near.is_empty() {
                    let part = near_part.insert(host.zeros(lanes, cols.len())?);
                    square = tile.take_near(&near, [near_sums, part], self.triangle.is_some());
                }
                square += tile.multiply(sums, &mut far_part);
                if !square.is_finite() {
                    self.require_finite(&tile)?;
                }
                Ok((far_part, near_part, square))
            })?;
            let (own, mut far) = (
                &mut by_col[cols.start * lanes..cols.end * lanes],
                host.zeros(VECTORS, cols.len())?,
            );
            for (far_part, near_part, square) in parts {
                add_scaled(&mut far, 1.0, &far_part);
                near_part.iter().for_each(|part| add_scaled(own, 1.0, part));
                squares += square;
            }
            by_col.mat_mut().submatrix_mut(0, cols.start, VECTORS, cols.len()).copy_from(far.mat());
        }
        report(1.0)?;
        by_row.mat_mut().subrows_mut(0, VECTORS).copy_from(distant.mat().transpose());
        Ok(([by_row, by_col], squares))
    }

    fn read(&self, rows: Range<usize>, cols: Range<usize>) -> Result<SketchTile<'_>> {
        let (down, across) =
            (&self.lines[0].indices[rows.clone()], &self.lines[1].indices[cols.clone()]);
        let mut entries = self.host.matrix_over(self.source.field(), down.len(), across.len())?;
        self.source.fill(down, across, &mut entries, down.len())?;
        if let Some(triangle) =
            self.triangle.filter(|_| rows.start < cols.end && cols.start < rows.end)
        {
            let by_plane =
                across.iter().flat_map(|j| std::iter::repeat_n(j, self.source.field().planes()));
            for (column, &j) in entries.chunks_exact_mut(down.len()).zip(by_plane) {
                for (entry, &i) in column.iter_mut().zip(down) {
                    let held = if triangle.holding(i, j) == (i, j) { *entry } else { 0.0 };
                    *entry = if i == j { 0.5 * held } else { held };
                }
            }
        }
        Ok(SketchTile {
            rows,
            cols,
            entries,
            scales: self.lines.map(|lines| &lines.scales[..]),
            values: self.values,
        })
    }

    fn require_finite(
        &self,
        SketchTile { rows, cols, entries, .. }: &SketchTile<'_>,
    ) -> Result<()> {
        let Some(at) = entries.iter().position(|entry| !entry.is_finite()) else { return Ok(()) };
        let (row, col) = (rows.start + at % rows.len(), cols.start + at / entries.rows());
        Err(self.source.not_finite(
            self.lines[0].indices[row],
            self.lines[1].indices[col],
            entries[at],
        ))
    }
}

/// The `range`, cut at the multiples of `step`.
fn aligned(range: Range<usize>, step: usize) -> impl Iterator<Item = Range<usize>> {
    let runs = range.start / step..range.end.div_ceil(step);
    runs.map(move |run| range.start.max(run * step)..range.end.min((run + 1) * step))
}
