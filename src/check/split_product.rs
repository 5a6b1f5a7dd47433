//! The exact product with random vectors, split by the level at which each entry becomes far.
//!
//! The sum of all parts checks the factor. The sum down to one level is each box's whole far field
//! times the vectors, which checks its skeleton.

use crate::backend::Backend;
use crate::comm::Team;
use crate::dense::vectorised;
use crate::error::Result;
use crate::kernel::{ByUnknown, Feed, Pass, Scaled, Tile};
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
    /// For each side, a column for each unknown in the caller's order: the near part, and that of
    /// each depth.
    sums: Vec<Matrix>,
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
        let ByUnknown { positions, scales: [rows, cols] } = &entries.by_unknown();
        let leaf_of = Vec::from_iter(positions.iter().map(|&at| holder(size, depth, at)));
        let pass = Pass { host, team, source: entries.source, size, scales: Some([rows, cols]) };
        let lanes = |vectors: &Matrix| -> Vec<Lanes> {
            positions.iter().map(|&at| std::array::from_fn(|k| vectors.col(k)[at])).collect()
        };
        let by_plane =
            Vec::from_iter([vectors].into_iter().chain(&pass.turned(vectors)?).map(lanes));
        // For one column, the part to which the rows of each leaf belong.
        let parts_of = |&col: &usize| {
            let mut parts = vec![0; 1 << depth];
            for (level, i) in near.far_field(depth, leaf_of[col]) {
                parts[descendants(i, depth - level)].fill(level as u8);
            }
            parts
        };
        let (sums, squares) = pass.sum(
            (entries.source.sides().each(), VECTORS * (depth + 1)),
            |cols| {
                (size > SILENT_SIZE).then(report).transpose()?;
                Ok(Vec::from_iter(cols.iter().map(parts_of)))
            },
            |parts, mut tile| {
                for (plane, x) in by_plane.iter().enumerate() {
                    vectorised(
                        #[inline(always)]
                        || add((&mut tile, plane), parts, &leaf_of, x, depth + 1),
                    );
                }
            },
        )?;
        Ok(Self { sums, squares })
    }

    /// The same on a back end that reads its own entries, where large blocks are the faster way.
    pub fn by_levels<B: Backend>(
        team: &Team<'_>,
        feed: &Feed<'_, B>,
        near: &NearLists,
        vectors: &Matrix,
        report: &dyn Fn() -> Result<()>,
    ) -> Result<Self> {
        let (host, order, leaf_depth) =
            (feed.backend.host(), feed.entries.order, near.leaf_depth());
        let x = feed.backend.upload(host.copy(vectors.mat())?)?;
        let (mut sums, mut squares) = (host.matrix(VECTORS * (leaf_depth + 1), order.len())?, 0.0);
        let report = || if order.len() > SILENT_SIZE { report() } else { Ok(()) };
        for part in 0..=leaf_depth {
            let depth = if part == 0 { leaf_depth } else { part };
            let partners = |i: usize| match part {
                0 => Vec::from_iter(near.level(depth)[i].iter().copied()),
                _ => near
                    .far_field(depth, i)
                    .filter(|&(level, _)| level == depth)
                    .map(|(_, j)| j)
                    .collect(),
            };
            let pairs = (0..1 << depth).flat_map(|i| partners(i).into_iter().map(move |j| (i, j)));
            let pairs = Vec::from_iter(pairs.filter(|(i, j)| j <= i));
            let (product, square) = feed.product(team, (depth, &pairs), &x, &report)?;
            for (position, &i) in order.iter().enumerate() {
                let lanes: Lanes = std::array::from_fn(|k| product.col(k)[position]);
                sums.col_mut(i).as_chunks_mut().0[part] = lanes;
            }
            squares += square;
        }
        Ok(Self { sums: vec![sums], squares })
    }

    /// The sum of some `parts`, for these of the caller's indices; the `sides` lie side by side.
    pub fn rows(
        &self,
        host: &Host,
        sides: std::ops::Range<usize>,
        unknowns: impl ExactSizeIterator<Item = usize>,
        parts: std::ops::RangeInclusive<usize>,
    ) -> Result<Matrix> {
        let mut rows = host.matrix(unknowns.len(), VECTORS * sides.len())?;
        for (row, i) in unknowns.enumerate() {
            for (first, sums) in (0..).step_by(VECTORS).zip(&self.sums[sides.clone()]) {
                let parts: &[Lanes] = &sums.col(i).as_chunks().0[parts.clone()];
                for k in 0..VECTORS {
                    rows.col_mut(first + k)[row] = parts.iter().map(|part| part[k]).sum();
                }
            }
        }
        Ok(rows)
    }
}

#[inline(always)]
fn add(
    (tile, plane): (&mut Tile<'_>, usize),
    parts: &[Vec<u8>],
    leaf_of: &[usize],
    x: &[Lanes],
    count: usize,
) {
    let add_to = |sum: &mut Lanes, entry: f64, x: &Lanes| {
        *sum = std::array::from_fn(|k| sum[k] + entry * x[k]);
    };
    let top = plane * tile.rows.len();
    let rows = tile.rows[0]..tile.rows[0] + tile.rows.len();
    let (leaves, row_x) = (&leaf_of[rows.clone()], &x[rows]);
    let row_sums = tile.row_sums.as_chunks_mut::<VECTORS>().0;
    let col_sums = tile.col_sums.as_chunks_mut::<VECTORS>().0.chunks_exact_mut(count);
    // A few rows at a time, whose sums stay in the first cache.
    let runs = row_sums.chunks_mut(RUN * count).zip(leaves.chunks(RUN));
    for (first, (run, leaves)) in (0..).step_by(RUN).zip(runs) {
        for (j, parts) in parts.iter().map(Vec::as_slice).enumerate() {
            let (down, x) =
                (tile.entries.col(j)[top + first..].iter().zip(leaves), x[tile.cols[j]]);
            for ((&entry, &leaf), sums) in down.zip(run.chunks_exact_mut(count)) {
                add_to(&mut sums[usize::from(parts[leaf])], entry, &x);
            }
        }
    }
    let mut sets = [[Lanes::default(); INTERLEAVED]; MOST_PARTS];
    for (j, (sums, parts)) in col_sums.zip(parts).enumerate() {
        let parts = &parts[..];
        for (i, ((&entry, &leaf), x)) in
            tile.mirrored.col(j)[top..].iter().zip(leaves).zip(row_x).enumerate()
        {
            add_to(&mut sets[usize::from(parts[leaf]) % MOST_PARTS][i % INTERLEAVED], entry, x);
        }
        for (sum, sets) in sums.iter_mut().zip(&mut sets) {
            std::mem::take(sets).iter().for_each(|set| add_to(sum, 1.0, set));
        }
    }
}
