//! What one tile of entries adds to the products of a sketch.

use std::ops::Range;

use faer::MatMut;
use pulp::Simd;
use pulp::bytemuck::cast_slice;

use crate::runtime::Matrix;

/// A tile stays in the second cache between the kernel and its products. Tiles start at multiples
/// of these, and a byte numbers their rows.
pub(super) const TILE_ROWS: usize = 256;
pub(super) const TILE_COLS: usize = 128;

/// One vector would underestimate an error of rank one tenfold in one case of twelve.
pub(crate) const VECTORS: usize = 4;

/// The vector in which an unknown has its value. It moves on from tile to tile, so that each of
/// several components at a point meets all vectors.
pub(super) fn vector_of(index: usize) -> usize {
    (index + index / TILE_ROWS) % VECTORS
}

/// Where the product of one plane of an entry with a value in a `vector` goes, and its sign. Two
/// vectors are the planes of a complex one.
fn target_of(plane: usize, vector: usize) -> (usize, f64) {
    (vector ^ plane, if plane & vector == 1 { -1.0 } else { 1.0 })
}

/// The row and the column within a tile, the part, and padding to a word.
pub(super) type NearEntry = [u8; 4];

/// Indices are the caller's, and count from the corner of the block.
pub(super) struct SketchTile<'a> {
    pub rows: Range<usize>,
    pub cols: Range<usize>,
    pub entries: Matrix,
    /// For all rows and for all columns.
    pub scales: [&'a [f64]; 2],
    /// Each unknown's value in its vector.
    pub values: &'a [f64],
}

impl SketchTile<'_> {
    /// Moves the `near` entries into sums of their own, which have a column for each of the tile's
    /// rows and for each of its columns. Returns their square. Only those that are not finite stay.
    pub fn take_near(
        &mut self,
        near: &[NearEntry],
        [by_row, by_col]: [&mut [f64]; 2],
        is_symmetric: bool,
    ) -> f64 {
        let Self { rows, cols, entries, scales, values } = self;
        let (height, lanes, mut squares) = (entries.rows(), by_row.len() / rows.len(), 0.0);
        for (plane, top) in (0..height).step_by(rows.len()).enumerate() {
            for [i, j, part, _] in near.iter().map(|entry| entry.map(usize::from)) {
                let (row, col, entry) =
                    (rows.start + i, cols.start + j, &mut entries[top + i + j * height]);
                let value = *entry * scales[0][row] * scales[1][col];
                *entry = if entry.is_finite() { 0.0 } else { *entry };
                for (sums, own, other) in [(&mut *by_row, i, col), (&mut *by_col, j, row)] {
                    let (target, sign) = target_of(plane, vector_of(other));
                    sums[own * lanes + part * VECTORS + target] += sign * value * values[other];
                }
                // A symmetric matrix's diagonal is halved, and all squares will be doubled.
                squares += value * value * if is_symmetric && row == col { 2.0 } else { 1.0 };
            }
        }
        squares
    }

    /// Adds its products to sums with a row for each of its rows, and with a column for each of its
    /// columns. Returns its square.
    pub fn multiply(&self, by_row: MatMut<'_, f64>, by_col: &mut [f64]) -> f64 {
        pulp::Arch::new().dispatch(TileProducts { tile: self, by_row, by_col })
    }
}

struct TileProducts<'a, 'b> {
    tile: &'a SketchTile<'a>,
    by_row: MatMut<'b, f64>,
    by_col: &'a mut [f64],
}

impl pulp::WithSimd for TileProducts<'_, '_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        // So many sums run side by side, so that no addition waits for the last.
        const RUN: usize = VECTORS;
        let Self { tile, mut by_row, by_col } = self;
        let (rows, shift) = (tile.rows.clone(), tile.entries.field().planes() - 1);
        let (scales, values) = (&tile.scales[0][rows.clone()], &tile.values[rows.clone()]);
        let runs = |line| S::as_simd_f64s(line).0.as_chunks::<RUN>().0;
        let (mut squares, mut square) = ([simd.splat_f64s(0.0); RUN], 0.0);
        for (k, entries) in tile.entries.chunks_exact(rows.len()).enumerate() {
            let (j, plane) = (k >> shift, k & shift);
            let col = tile.cols.start + j;
            let (target, sign) = target_of(plane, vector_of(col));
            let sums = by_row.as_mut().col_mut(target).try_as_col_major_mut();
            let sums = sums.expect("sums are column-major").as_slice_mut();
            let (scale, value) = (tile.scales[1][col], sign * tile.values[col]);
            let (wide_scale, wide_value) = (simd.splat_f64s(scale), simd.splat_f64s(value));
            let mut dots = [simd.splat_f64s(0.0); RUN];
            let wide_sums = S::as_mut_simd_f64s(sums).0.as_chunks_mut::<RUN>().0;
            let lines = runs(entries).iter().zip(runs(scales)).zip(runs(values));
            for (((entries, scales), values), sums) in lines.zip(wide_sums) {
                for k in 0..RUN {
                    let entry = simd.mul_f64s(simd.mul_f64s(entries[k], scales[k]), wide_scale);
                    sums[k] = simd.mul_add_e_f64s(entry, wide_value, sums[k]);
                    dots[k] = simd.mul_add_e_f64s(entry, values[k], dots[k]);
                    squares[k] = simd.mul_add_e_f64s(entry, entry, squares[k]);
                }
            }
            // The products with the values of the rows at each remainder of `VECTORS`.
            let mut totals = [0.0; VECTORS];
            for dots in cast_slice::<_, f64>(&dots).as_chunks::<VECTORS>().0 {
                totals = std::array::from_fn(|k| totals[k] + dots[k]);
            }
            for i in cast_slice::<_, f64>(runs(entries).as_flattened()).len()..entries.len() {
                let entry = entries[i] * scales[i] * scale;
                sums[i] += entry * value;
                totals[i % VECTORS] += entry * values[i];
                square += entry * entry;
            }
            for (lane, dot) in totals.into_iter().enumerate() {
                let (target, sign) = target_of(plane, vector_of(rows.start + lane));
                by_col[j * VECTORS + target] += sign * dot;
            }
        }
        square + cast_slice::<_, f64>(&squares).iter().sum::<f64>()
    }
}
