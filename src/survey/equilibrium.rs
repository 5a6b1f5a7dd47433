//! A scaling that gives every row and column about the norm 1, from the few entries that are known.
//!
//! A line's norm is that of its part in the leaf, plus what the whole lines that cross it say of
//! the rest. Each unknown has one factor for both of its lines. A second one, which multiplies its
//! row and divides its column, moves only as far as it must: it spoils the basis that the two
//! share.

use std::ops::Range;

use crate::comm::Team;
use crate::dense::{LANES, LargestEntries, Shape, greater, norm, vectorised};
use crate::error::{Error, Result};
use crate::matrix::{ScaledMatrix, Scaling, moduli};
use crate::runtime::{Host, Matrix};

const MOST_SWEEPS: usize = 64;
/// Norms within this factor of their aim are good enough.
const CLOSE: f64 = 1.4;
/// A sweep has to bring the total misfit, or the worst, down to this share.
const PROGRESS: f64 = 0.8;
/// Exact equilibrium can lie decades away from the caller's scaling, in which the caller will judge
/// the result. So after some sweeps a norm may differ from 1 by some factor: sooner and by more if
/// the largest entries of most lines were within `EVEN_RANGE` of each other from the start.
const SLACK_IF_UNEVEN: (usize, f64) = (3, 1.5);
const SLACK_IF_EVEN: (usize, f64) = (2, 6.0);
const EVEN_RANGE: f64 = 30.0;
/// Without their diagonal entry, an unknown's row and column may differ in norm by the square of
/// this; by more while neither exceeds that entry by this factor.
const ROW_COLUMN_SLACK: f64 = 1.5;
/// So many entries stand for a line that is read whole.
const KEPT_ENTRIES: usize = 4;
const LINES_PER_BLOCK: usize = 64;

/// Unscaled entries.
pub(super) struct KnownEntries<'a> {
    pub host: &'a Host,
    pub team: &'a Team<'a>,
    pub entries: &'a ScaledMatrix<'a>,
    /// This rank's share of the leaves' diagonal blocks.
    pub leaves: Vec<(Range<usize>, &'a Matrix)>,
    /// For each side, the moduli in a few whole columns; none if one leaf is all.
    pub lines: [&'a Matrix; 2],
    pub positions: &'a [usize],
    /// The moduli of the whole diagonal.
    pub diagonal: Vec<f64>,
    /// This rank's share of the largest entries of lines that the others do not describe.
    pub kept_entries: Vec<([usize; 2], f64)>,
}

impl KnownEntries<'_> {
    pub fn equilibrate(&self, mut scales: [Vec<f64>; 2]) -> Result<Scaling> {
        let largest = self.largest(&scales)?;
        let (eager_sweeps, free_norm) =
            if self.is_even(&scales, &largest) { SLACK_IF_EVEN } else { SLACK_IF_UNEVEN };
        let (mut largest, mut last_misfits) = (Some(largest), [f64::INFINITY; 2]);
        for sweep in 0..MOST_SWEEPS {
            // Squares could overflow at first.
            let norms = largest.take().map_or_else(|| self.norms(&scales), Ok)?;
            let ([rows, cols], [mut total, mut worst]) = (&mut scales, [0.0_f64; 2]);
            for (i, (row, col)) in norms[0].iter().zip(&norms[1]).enumerate() {
                let diagonal = self.diagonal[i] * rows[i] * cols[i];
                let mean = diagonal.hypot(row.sqrt() * col.sqrt());
                if mean == 0.0 {
                    continue;
                }
                let [row, col] = [row, col].map(|norm| (norm / (ROW_COLUMN_SLACK * mean)).max(1.0));
                let excess = row / col;
                let mean = if sweep < eager_sweeps {
                    mean
                } else {
                    mean / mean.clamp(free_norm.recip(), free_norm)
                };
                let misfit = mean.max(mean.recip()).max(excess).max(excess.recip());
                (total, worst) = (total + misfit.ln(), worst.max(misfit));
                rows[i] /= mean.sqrt() * excess.sqrt();
                cols[i] /= mean.sqrt() / excess.sqrt();
            }
            // Estimates that contradict each other would push the factors apart for ever.
            let misfits = [total, worst.ln()];
            let is_stuck = (0..2).all(|k| misfits[k] > PROGRESS * last_misfits[k]);
            if sweep > 0 && (worst < CLOSE || is_stuck) {
                break;
            }
            last_misfits = if sweep > 0 { misfits } else { last_misfits };
        }
        let [rows, cols] = scales;
        Ok(Scaling { rows, cols: Some(cols) })
    }

    fn is_even(&self, scales: &[Vec<f64>; 2], largest: &[Vec<f64>; 2]) -> bool {
        let diagonal = |i: usize| self.diagonal[i] * scales[0][i] * scales[1][i];
        let sizes = largest.iter().flat_map(|lines| lines.iter().enumerate());
        let mut sizes = Vec::from_iter(sizes.map(|(i, size)| size.max(diagonal(i))));
        sizes.sort_unstable_by(f64::total_cmp);
        let tenth = sizes.len() / 10;
        matches!(sizes[tenth..sizes.len() - tenth], [least, .., most] if most < EVEN_RANGE * least)
    }

    /// The true norms of the whole lines.
    pub fn measured_norms(&self, scaling: &Scaling) -> Vec<f64> {
        let of_line = |side: usize, j: usize| {
            let (column, own) =
                (self.lines[side].col(j), scaling.side(1 - side)[self.positions[j]]);
            norm(&Vec::from_iter(
                column.iter().zip(scaling.side(side)).map(|(a, scale)| a * scale * own),
            ))
        };
        (0..2).flat_map(|side| (0..self.positions.len()).map(move |j| of_line(side, j))).collect()
    }

    /// For each row and each column, `join` of the `size` of its scaled entries in this rank's
    /// leaves and kept entries, less the diagonal.
    fn fold_close(
        &self,
        scales: &[Vec<f64>; 2],
        size: impl Fn(f64) -> f64,
        join: impl Fn(f64, f64) -> f64,
    ) -> [Vec<f64>; 2] {
        let [mut rows, mut cols] = scales.each_ref().map(|scales| vec![0.0; scales.len()]);
        let mut sizes = Vec::new();
        for (span, block) in &self.leaves {
            let (planes, rows, row_scales) =
                (block.field().planes(), &mut rows[span.clone()], &scales[0][span.clone()]);
            sizes.clear();
            sizes.resize(span.len().next_multiple_of(LANES), 0.0);
            vectorised(
                #[inline(always)]
                || {
                    for (k, column) in block.chunks_exact(span.len().max(1)).enumerate() {
                        let (j, mut lanes) = (span.start + k / planes, [0.0; LANES]);
                        let col_scale = scales[1][j];
                        for ((found, entry), row_scale) in
                            sizes.iter_mut().zip(column).zip(row_scales)
                        {
                            *found = size(entry * row_scale * col_scale);
                        }
                        sizes[k / planes] = 0.0;
                        rows.iter_mut()
                            .zip(&sizes)
                            .for_each(|(row, &size)| *row = join(*row, size));
                        for run in sizes.as_chunks::<LANES>().0 {
                            (0..LANES).for_each(|lane| lanes[lane] = join(lanes[lane], run[lane]));
                        }
                        cols[j] = lanes.into_iter().fold(cols[j], &join);
                    }
                },
            );
        }
        for &([i, j], entry) in &self.kept_entries {
            let size = size(entry * scales[0][i] * scales[1][j]);
            (rows[i], cols[j]) = (join(rows[i], size), join(cols[j], size));
        }
        [rows, cols]
    }

    /// [`Self::largest`] as the entries are, which stands in for a diagonal entry that is zero.
    /// Without such an entry, nothing is read.
    pub fn diagonal_substitutes(&self) -> Result<[Vec<f64>; 2]> {
        let ones = [(); 2].map(|()| vec![1.0; self.diagonal.len()]);
        if self.diagonal.contains(&0.0) { self.largest(&ones) } else { Ok(ones) }
    }

    /// About the largest entry of each row and each column, off the diagonal.
    fn largest(&self, scales: &[Vec<f64>; 2]) -> Result<[Vec<f64>; 2]> {
        let mut largest = self.fold_close(scales, f64::abs, |most, size| greater(size, most));
        for (side, largest) in largest.iter_mut().enumerate() {
            self.team.add_up(largest)?;
            for (j, &position) in self.positions.iter().enumerate() {
                let (own, entries) = (scales[1 - side][position], self.lines[side].col(j));
                let before = largest[position];
                for ((largest, entry), scale) in largest.iter_mut().zip(entries).zip(&scales[side])
                {
                    *largest = largest.max(entry * scale * own);
                }
                largest[position] = before;
            }
        }
        Ok(largest)
    }

    fn norms(&self, scales: &[Vec<f64>; 2]) -> Result<[Vec<f64>; 2]> {
        let count = scales[0].len();
        let mut squares =
            self.fold_close(scales, |entry| entry * entry, |sum, square| sum + square);
        let stands_for = count as f64 / self.positions.len().max(1) as f64;
        for (side, squares) in squares.iter_mut().enumerate() {
            self.team.add_up(squares)?;
            // The two largest may be close by chance, and stand for themselves alone.
            let mut far = vec![[0.0_f64; 3]; count];
            for (j, &position) in self.positions.iter().enumerate() {
                let (own, entries) = (scales[1 - side][position], self.lines[side].col(j));
                let before = far[position];
                for (([first, second, rest], entry), scale) in
                    far.iter_mut().zip(entries).zip(&scales[side])
                {
                    let square = (entry * scale * own).powi(2);
                    let lesser = first.min(square);
                    (*first, *second, *rest) =
                        (first.max(square), second.max(lesser), *rest + second.min(lesser));
                }
                far[position] = before;
            }
            for (square, [first, second, rest]) in squares.iter_mut().zip(far) {
                *square = (square.max(first + second) + stands_for * rest).sqrt();
            }
        }
        Ok(squares)
    }

    /// Reads whole rows, or for side 1 whole columns, and keeps the entries that are largest with
    /// `scales` on the lines that cross them. Fails if one is zero.
    pub fn read_whole(&mut self, side: usize, positions: &[usize], scales: &[f64]) -> Result<()> {
        let Self { host, team, entries, .. } = *self;
        let (all, planes) =
            (Vec::from_iter(0..entries.order.len()), entries.source.field().planes());
        let blocks = positions.chunks(LINES_PER_BLOCK).skip(team.rank()).step_by(team.size());
        let found = host.map(blocks, |lines| {
            let block =
                moduli(host, &entries.block_of(host, 1 - side, &all, lines)?.unfolded(), planes)?;
            let mut kept_entries = Vec::new();
            for (j, &line) in lines.iter().enumerate() {
                let mut strongest = LargestEntries::new(KEPT_ENTRIES);
                for (i, (size, scale)) in block.col(j).iter().zip(scales).enumerate() {
                    strongest.offer(size * scale, i, || i != line);
                }
                let (strongest, name) = (strongest.sorted(), ["row", "column"][side]);
                if strongest.is_empty() && block.col(j)[line] == 0.0 {
                    let evidence = format!("every entry is zero in the {name} of");
                    return Err(Error::singular_at(entries.order[line], &evidence));
                }
                let placed =
                    |(_, i)| (if side == 0 { [line, i] } else { [i, line] }, block.col(j)[i]);
                kept_entries.extend(strongest.into_iter().map(placed));
            }
            Ok(kept_entries)
        })?;
        self.kept_entries.extend(found.concat());
        self.kept_entries.sort_by_key(|stray| stray.0);
        self.kept_entries.dedup_by_key(|stray| stray.0);
        Ok(())
    }
}

pub(super) fn modulus(block: &Matrix, i: usize, j: usize) -> f64 {
    block.col(j)[i..].iter().step_by(block.shape().0).fold(0.0, |size, part| size.hypot(*part))
}
