//! The exact product with random vectors, split by the level at which each entry becomes far.
//!
//! The sum of all parts checks the factor. The sum down to one level is each box's whole far field
//! times the vectors, which checks its skeleton.

use crate::comm::Team;
use crate::dense::vectorised;
use crate::error::Result;
use crate::kernel::{Pass, Scaled, Tile};
use crate::runtime::{Host, Matrix};
use crate::tree::{NearLists, descendants, holder};

/// One vector would underestimate an error of rank one tenfold in one case of twelve.
pub(super) const VECTORS: usize = 4;
/// A column keeps so many sets of sums, so that each addition need not wait for the last.
const INTERLEAVED: usize = 4;
const RUN: usize = 32;
/// Up to this size, the whole pass is over before anyone would ask how it goes.
const SILENT_SIZE: usize = 8192;
/// One for the near field, and one for each depth that a tree can have.
const MOST_PARTS: usize = 32;

type Lanes = [f64; VECTORS];

pub(super) struct SplitProduct {
    /// A column for each unknown in the caller's order: the near part, and that of each depth.
    sums: Matrix,
    /// The squared Frobenius norm of the matrix.
    pub squares: f64,
}

impl SplitProduct {
    /// `vectors` are by position.
    pub fn new(
        host: &Host,
        team: &Team<'_>,
        entries: &Scaled<'_>,
        near: &NearLists,
        vectors: &Matrix,
        report: &dyn Fn() -> Result<()>,
    ) -> Result<Self> {
        let (size, depth) = (entries.order.len(), near.leaf_depth());
        let (mut scale, mut leaf_of, mut x) =
            (vec![0.0; size], vec![0; size], vec![Lanes::default(); size]);
        for (position, &i) in entries.order.iter().enumerate() {
            (scale[i], leaf_of[i]) = (entries.scale[position], holder(size, depth, position));
            x[i] = std::array::from_fn(|k| vectors.col(k)[position]);
        }
        // For one column, the part to which the rows of each leaf belong.
        let parts_of = |&col: &usize| {
            let mut parts = vec![0; 1 << depth];
            for (level, i) in near.far_field(depth, leaf_of[col]) {
                parts[descendants(i, depth - level)].fill(level as u8);
            }
            parts
        };
        let pass = Pass { host, team, source: entries.source, size, scale: Some(&scale) };
        let (sums, squares) = pass.sum(
            VECTORS * (depth + 1),
            |cols| {
                (size > SILENT_SIZE).then(report).transpose()?;
                Ok(Vec::from_iter(cols.iter().map(parts_of)))
            },
            |parts, tile| {
                vectorised(
                    #[inline(always)]
                    || add(tile, parts, &leaf_of, &x, depth + 1),
                )
            },
        )?;
        Ok(Self { sums, squares })
    }

    /// The sum of some `parts`, for these of the caller's indices.
    pub fn rows(
        &self,
        host: &Host,
        unknowns: impl ExactSizeIterator<Item = usize>,
        parts: std::ops::RangeInclusive<usize>,
    ) -> Result<Matrix> {
        let mut rows = host.matrix(unknowns.len(), VECTORS)?;
        for (row, i) in unknowns.enumerate() {
            let parts: &[Lanes] = &self.sums.col(i).as_chunks().0[parts.clone()];
            (0..VECTORS)
                .for_each(|k| rows.col_mut(k)[row] = parts.iter().map(|part| part[k]).sum());
        }
        Ok(rows)
    }
}

#[inline(always)]
fn add(tile: Tile<'_>, parts: &[Vec<u8>], leaf_of: &[usize], x: &[Lanes], count: usize) {
    let add_to = |sum: &mut Lanes, entry: f64, x: &Lanes| {
        *sum = std::array::from_fn(|k| sum[k] + entry * x[k]);
    };
    let rows = tile.rows[0]..tile.rows[0] + tile.rows.len();
    let (leaves, row_x) = (&leaf_of[rows.clone()], &x[rows]);
    let row_sums = tile.row_sums.as_chunks_mut::<VECTORS>().0;
    let col_sums = tile.col_sums.as_chunks_mut::<VECTORS>().0.chunks_exact_mut(count);
    // A few rows at a time, whose sums stay in the first cache.
    let runs = row_sums.chunks_mut(RUN * count).zip(leaves.chunks(RUN));
    for (first, (run, leaves)) in (0..).step_by(RUN).zip(runs) {
        for (j, parts) in parts.iter().map(Vec::as_slice).enumerate() {
            let (down, x) = (tile.entries.col(j)[first..].iter().zip(leaves), x[tile.cols[j]]);
            for ((&entry, &leaf), sums) in down.zip(run.chunks_exact_mut(count)) {
                add_to(&mut sums[usize::from(parts[leaf])], entry, &x);
            }
        }
    }
    let mut sets = [[Lanes::default(); INTERLEAVED]; MOST_PARTS];
    for (j, (sums, parts)) in col_sums.zip(parts).enumerate() {
        let parts = &parts[..];
        for (i, ((&entry, &leaf), x)) in
            tile.entries.col(j).iter().zip(leaves).zip(row_x).enumerate()
        {
            add_to(&mut sets[usize::from(parts[leaf]) % MOST_PARTS][i % INTERLEAVED], entry, x);
        }
        for (sum, sets) in sums.iter_mut().zip(&mut sets) {
            std::mem::take(sets).iter().for_each(|set| add_to(sum, 1.0, set));
        }
    }
}
