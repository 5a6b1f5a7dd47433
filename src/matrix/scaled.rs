//! The matrix scaled to a unit diagonal or to rows and columns of about unit norm, indexed by
//! position in the tree.

use super::description::EntrySource;
use super::entry_reader::{EntryReader, not_symmetric};
use crate::dense::{Shape, Start, Target, evaluate, pieces, sum, vectorised};
use crate::error::{Culprit, ErrorKind, Result};
use crate::runtime::{Field, Host, Matrix};
use crate::tuning::{ENTRIES_PER_CALL, LINES_PER_CALL};

/// Smaller entries count for nothing, and their products would be slow subnormals.
const NEGLIGIBLE: f64 = 1e-60;

/// An entry this large makes its 2 by 2 block singular to working precision.
const SINGULAR: f64 = 1.0 - 4.0 * f64::EPSILON;

#[derive(Clone, Copy)]
pub(crate) struct ScaledMatrix<'a> {
    pub source: &'a EntryReader<'a>,
    /// The caller's index at each position.
    pub order: &'a [usize],
    /// The factors on the rows and on the columns, by position. With `None` even tiny entries stay
    /// as they are.
    pub scales: Option<[&'a [f64]; 2]>,
}

impl<'a> ScaledMatrix<'a> {
    /// With the same `scale` on both sides.
    pub fn new(source: &'a EntryReader<'a>, order: &'a [usize], scale: &'a [f64]) -> Self {
        Self { source, order, scales: Some([scale; 2]) }
    }

    pub fn scale(&self, side: usize, position: usize) -> f64 {
        self.scales.map_or(1.0, |scales| scales[side][position])
    }

    /// What an entry off the diagonal has to stay below.
    pub fn limit(&self) -> f64 {
        if self.source.structure().is_definite && self.scales.is_some() {
            SINGULAR
        } else {
            f64::INFINITY
        }
    }

    pub fn block(&self, host: &Host, rows: &[usize], cols: &[usize]) -> Result<Matrix> {
        let mut block = host.matrix_over(self.source.field(), rows.len(), cols.len())?;
        self.fill(host, rows, cols, &mut block, rows.len())?;
        Ok(block)
    }

    /// A block of A for side 0, and of Aᵀ for side 1.
    pub fn block_of(
        &self,
        host: &Host,
        side: usize,
        rows: &[usize],
        cols: &[usize],
    ) -> Result<Matrix> {
        if side == 0 {
            return self.block(host, rows, cols);
        }
        evaluate(host, self.block(host, cols, rows)?.view().t().term())
    }

    /// How many real columns [`Self::spanning`] gives for one.
    pub fn copies(&self) -> usize {
        self.source.structure().sides().len() * self.source.field().planes()
    }

    /// For each column, every plane of every side: a real basis that spans these serves the block
    /// and its mirror image. Their squares add up to the mean over the sides.
    pub fn spanning(&self, host: &Host, rows: &[usize], cols: &[usize]) -> Result<Matrix> {
        if self.source.structure().is_symmetric() {
            return Ok(self.block(host, rows, cols)?.unfolded());
        }
        let mut both = host.matrix(self.copies() * rows.len(), cols.len())?;
        let (first, second) = both.mat_mut().split_at_row_mut(self.copies() / 2 * rows.len());
        let (block, mirror) = (self.block(host, rows, cols)?, self.block(host, cols, rows)?);
        for (target, side) in [(first, block.view()), (second, mirror.view().t())] {
            sum(host, target, Start::Zero, Target::Full, &[side.term().scaled(0.5_f64.sqrt())])?;
        }
        Ok(both.unstacked(self.copies()))
    }

    /// A real block whose entries are as large as those of this one and its mirror image.
    pub fn sizes(&self, host: &Host, rows: &[usize], cols: &[usize]) -> Result<Matrix> {
        let spanning = self.spanning(host, rows, cols)?;
        if self.copies() == 1 { Ok(spanning) } else { moduli(host, &spanning, self.copies()) }
    }

    /// Makes infinite the `distances` from one position to those `others` with which its entry is
    /// bound to be zero.
    pub fn part_uncoupled(
        &self,
        from: usize,
        others: impl Iterator<Item = usize>,
        distances: &mut [f64],
    ) {
        let EntrySource::Bordered(_, border) = self.source.matrix.source else { return };
        let is_row = |position: usize| self.order[position] < border;
        for (to, distance) in others.zip(distances) {
            if to != from && is_row(to) == is_row(from) {
                *distance = f64::INFINITY;
            }
        }
    }

    /// A complex block is filled unfolded.
    pub fn fill(
        &self,
        host: &Host,
        rows: &[usize],
        cols: &[usize],
        block: &mut [f64],
        ld: usize,
    ) -> Result<()> {
        if rows.is_empty() || cols.is_empty() {
            return Ok(());
        }
        let ((rows, row_scales), planes) = (self.named(0, rows), self.source.field().planes());

        let widest = ENTRIES_PER_CALL / rows.len().min(LINES_PER_CALL);
        let width = cols.len().div_ceil(cols.len().div_ceil(widest));
        host.each(cols.chunks(width).zip(block.chunks_mut(planes * width * ld)), |(cols, strip)| {
            let (cols, col_scales) = self.named(1, cols);
            pieces(rows.len(), LINES_PER_CALL).try_for_each(|down| {
                let block = &mut strip[down.start..];
                self.source.fill(&rows[down.clone()], &cols, block, ld)?;
                scale_block(
                    self,
                    (&rows[down.clone()], &row_scales[down]),
                    (&cols, &col_scales),
                    block,
                    ld,
                )
            })
        })
    }

    /// Scales a block that was read as it is.
    pub fn apply(&self, rows: &[usize], cols: &[usize], block: &mut [f64]) -> Result<()> {
        let ((rows, row_scales), (cols, col_scales)) = (self.named(0, rows), self.named(1, cols));
        Self::rescale(
            self.source,
            (&rows, &row_scales),
            (&cols, &col_scales),
            block,
            rows.len().max(1),
        )
    }

    /// The caller's indices of some rows or columns, and their scales.
    fn named(&self, side: usize, positions: &[usize]) -> (Vec<usize>, Vec<f64>) {
        let scales = match self.scales {
            Some(scales) => positions.iter().map(|&at| scales[side][at]).collect(),
            None => vec![1.0; positions.len()],
        };
        (positions.iter().map(|&at| self.order[at]).collect(), scales)
    }

    /// Scales raw entries, given the caller's indices and the scales of the rows and columns.
    /// Fails on any that no positive definite matrix can hold.
    pub fn rescale(
        source: &EntryReader<'_>,
        rows: (&[usize], &[f64]),
        cols: (&[usize], &[f64]),
        block: &mut [f64],
        ld: usize,
    ) -> Result<()> {
        scale_block(&ScaledMatrix::new(source, &[], &[]), rows, cols, block, ld)
    }
}

/// The norm of each entry of a run of so many columns.
pub(crate) fn moduli(host: &Host, parts: &Matrix, run: usize) -> Result<Matrix> {
    let mut moduli = host.zeros(parts.rows(), parts.cols() / run)?;
    for k in 0..parts.cols() {
        for (modulus, &part) in moduli.col_mut(k / run).iter_mut().zip(parts.col(k)) {
            let square = *modulus * *modulus + part * part;
            *modulus = if square.is_normal() { square.sqrt() } else { modulus.hypot(part) };
        }
    }
    Ok(moduli)
}

fn scale_block(
    matrix: &ScaledMatrix<'_>,
    (rows, row_scales): (&[usize], &[f64]),
    (cols, col_scales): (&[usize], &[f64]),
    block: &mut [f64],
    ld: usize,
) -> Result<()> {
    let shift = usize::from(matrix.source.field() == Field::Complex);
    let (negligible, limit) =
        (if matrix.scales.is_some() { NEGLIGIBLE } else { 0.0 }, matrix.limit());
    vectorised(
        #[inline(always)]
        || {
            for (k, column) in block.chunks_mut(ld).take(cols.len() << shift).enumerate() {
                let (col, col_scale) = (cols[k >> shift], col_scales[k >> shift]);
                let column = &mut column[..rows.len()];
                if scale_column(column, (row_scales, col_scale), negligible, limit) > 0 {
                    refuse_extremes(
                        (matrix.source, limit),
                        (rows, row_scales),
                        (col, col_scale),
                        column,
                    )?;
                }
            }
            Ok(())
        },
    )
}

/// Returns how many entries are NaN or reach the `limit`, as one on the diagonal may. The bounds
/// come by value, or the loop would not be vectorised.
#[inline(always)]
fn scale_column(
    column: &mut [f64],
    (row_scales, col_scale): (&[f64], f64),
    negligible: f64,
    limit: f64,
) -> usize {
    let mut ordinary = 0;
    for (entry, &row_scale) in column.iter_mut().zip(row_scales) {
        // In this order, an entry and its mirror image round alike.
        let first = if row_scale < col_scale { row_scale } else { col_scale };
        let second = if row_scale < col_scale { col_scale } else { row_scale };
        let value = *entry * first * second;
        ordinary += usize::from(value.abs() < limit);
        *entry = if value.abs() < negligible { 0.0 } else { value };
    }
    column.len() - ordinary
}

#[cold]
fn refuse_extremes(
    (source, limit): (&EntryReader<'_>, f64),
    (rows, row_scales): (&[usize], &[f64]),
    (col, col_scale): (usize, f64),
    column: &[f64],
) -> Result<()> {
    let entries = rows.iter().zip(row_scales).zip(column);
    for ((&row, &row_scale), &value) in
        entries.filter(|(_, value)| value.abs() >= limit || value.is_nan())
    {
        if !value.is_finite() {
            return Err(source.not_finite(row, col, value));
        }
        if row != col {
            let (entry, mirrored) = (value / row_scale / col_scale, source.entry(col, row)?);
            if (mirrored / entry - 1.0).abs() > 0.01 {
                return Err(not_symmetric(row, col, entry, mirrored));
            }
            let hint =
                if value.abs() < 1.0 + 1e-9 { "; do they coincide, with no nugget?" } else { "" };
            let message = format!(
                "the matrix is not positive definite: entry ({row}, {col}) is {value:.6} times the \
                 geometric mean of the diagonal entries of unknowns {row} and {col}{hint}"
            );
            return Err(ErrorKind::NotPositiveDefinite
                .because(message)
                .blaming(Culprit::Unknown(row.max(col))));
        }
    }
    Ok(())
}
