//! The matrix scaled to a unit diagonal, indexed by position in the tree.

use std::ops::Range;

use super::source::not_symmetric;
use super::{Form, Memo, Source};
use crate::dense::{pieces, vectorised};
use crate::error::{Culprit, ErrorKind, Result};
use crate::runtime::{Host, Matrix};

/// An entry this large makes its 2 by 2 block singular to working precision.
const SINGULAR: f64 = 1.0 - 4.0 * f64::EPSILON;
/// Smaller entries count for nothing, and their products would be slow subnormals.
const NEGLIGIBLE: f64 = 1e-60;
/// Blocks of the kernel stay in cache, and their size is bounded for the kernel's own buffers.
const ENTRIES_PER_CALL: usize = 1 << 16;
const ROWS_PER_CALL: usize = 1024;
/// The columns that one thread takes from the memo.
const MEMO_STRIP: usize = 128;

#[derive(Clone, Copy)]
pub(crate) struct Scaled<'a> {
    pub source: &'a Source<'a>,
    /// The caller's index at each position.
    pub order: &'a [usize],
    /// The inverse square root of the diagonal, by position.
    pub scale: &'a [f64],
    pub memo: Option<&'a Memo>,
}

impl Scaled<'_> {
    pub fn block(&self, host: &Host, rows: &[usize], cols: &[usize]) -> Result<Matrix> {
        let mut block = host.matrix(rows.len(), cols.len())?;
        self.fill(host, rows, cols, &mut block, rows.len())?;
        Ok(block)
    }

    /// See [`Source::couples`].
    pub fn couples(&self, first: usize, second: usize) -> bool {
        self.source.couples(self.order[first], self.order[second])
    }

    pub fn range_block(
        &self,
        host: &Host,
        rows: Range<usize>,
        cols: Range<usize>,
    ) -> Result<Matrix> {
        self.block(host, &Vec::from_iter(rows), &Vec::from_iter(cols))
    }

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
        if let Some(memo) = self.memo.filter(|_| !self.source.is_copied()) {
            let direct = Self { memo: None, ..*self };
            let strips = cols.chunks(MEMO_STRIP).zip(block.chunks_mut(MEMO_STRIP * ld));
            return host.each(strips, |(cols, strip)| {
                memo.fill(|rows, cols| direct.block(host, rows, cols), rows, cols, strip, ld)
            });
        }
        let named = |positions: &[usize]| -> (Vec<usize>, Vec<f64>) {
            positions.iter().map(|&position| (self.order[position], self.scale[position])).unzip()
        };
        let (rows, row_scales) = named(rows);
        let widest = ENTRIES_PER_CALL / rows.len().min(ROWS_PER_CALL);
        let width = cols.len().div_ceil(cols.len().div_ceil(widest));
        host.each(cols.chunks(width).zip(block.chunks_mut(width * ld)), |(cols, strip)| {
            let (cols, col_scales) = named(cols);
            pieces(rows.len(), ROWS_PER_CALL).try_for_each(|down| {
                let block = &mut strip[down.start..];
                self.source.fill(&rows[down.clone()], &cols, block, ld)?;
                Self::rescale(
                    self.source,
                    (&rows[down.clone()], &row_scales[down]),
                    (&cols, &col_scales),
                    block,
                    ld,
                )
            })
        })
    }

    /// Scales raw entries, given the caller's indices and the scales of the rows and columns.
    /// Fails on any that no positive definite matrix can hold.
    pub fn rescale(
        source: &Source<'_>,
        (rows, row_scales): (&[usize], &[f64]),
        (cols, col_scales): (&[usize], &[f64]),
        block: &mut [f64],
        ld: usize,
    ) -> Result<()> {
        let limit = if source.form == Form::Definite { SINGULAR } else { f64::INFINITY };
        vectorised(
            #[inline(always)]
            || {
                for ((column, &col), &col_scale) in block.chunks_mut(ld).zip(cols).zip(col_scales) {
                    let column = &mut column[..rows.len()];
                    let mut ordinary = true;
                    for ((entry, &row_scale), &row) in column.iter_mut().zip(row_scales).zip(rows) {
                        // In this order, an entry and its mirror image round alike.
                        let (first, second) = if row_scale < col_scale {
                            (row_scale, col_scale)
                        } else {
                            (col_scale, row_scale)
                        };
                        let value = *entry * first * second;
                        ordinary &= value.abs() < if row == col { f64::INFINITY } else { limit };
                        *entry = if value.abs() < NEGLIGIBLE { 0.0 } else { value };
                    }
                    if !ordinary {
                        refuse_extremes(source, (rows, row_scales), (col, col_scale), column)?;
                    }
                }
                Ok(())
            },
        )
    }
}

#[cold]
fn refuse_extremes(
    source: &Source<'_>,
    (rows, row_scales): (&[usize], &[f64]),
    (col, col_scale): (usize, f64),
    column: &[f64],
) -> Result<()> {
    for ((&row, &row_scale), &value) in rows.iter().zip(row_scales).zip(column) {
        if !value.is_finite() {
            return Err(source.not_finite(row, col, value));
        }
        if source.form == Form::Definite && row != col && value.abs() >= SINGULAR {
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
