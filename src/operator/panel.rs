//! The entries between the rows of one box and some columns, in the least precision that serves.

use std::ops::Range;

use super::index_runs::IndexRuns;
use crate::dense::{Mixed, Precision, Scalar, Shape, View, evaluate, vectorised};
use crate::error::Result;
use crate::runtime::{Host, Matrix};

/// Sums run in so many parts side by side.
const LANES: usize = 8;

/// Rows to be added to those at some slots.
pub(super) type Addend = (IndexRuns, Matrix);

pub(super) struct CouplingPanel {
    pub rows: Range<usize>,
    pub cols: IndexRuns,
    /// They may be [`centred`], and then have one more row.
    pub entries: Mixed,
    /// Whether they are a block of the matrix, and whether of its transpose.
    pub serves: [bool; 2],
}

/// Each column less its mean, which follows as its last entry, unless rounding those to single
/// precision errs by more than is `allowed`. A smooth kernel varies little over a small box, so
/// this gains digits. Each column's error counts times its weight.
pub(super) fn centred(
    host: &Host,
    block: &Matrix,
    weights: impl Iterator<Item = f64>,
    allowed: f64,
) -> Result<Option<Matrix<f32>>> {
    let (height, width) = block.shape();
    let mut centred = host.matrix_over::<f32>(block.field(), height + 1, width)?;
    let weights = weights.flat_map(|weight| std::iter::repeat_n(weight, block.field().planes()));
    let columns = block.chunks_exact(height).zip(centred.chunks_exact_mut(height + 1));
    let is_close = vectorised(
        #[inline(always)]
        || {
            let mut squares = 0.0;
            for ((column, target), weight) in columns.zip(weights) {
                target[height] = f32::rounded(total(column, |entry| entry) / height as f64);
                let mean = target[height].widened();
                for (target, entry) in target.iter_mut().zip(column) {
                    *target = f32::rounded(entry - mean);
                }
                squares += weight * weight * total(column, |entry| (entry - mean).powi(2));
            }
            Precision::SINGLE_ROUNDING * squares.sqrt() <= allowed
        },
    );
    Ok(is_close.then_some(centred))
}

#[inline(always)]
fn total(values: &[f64], term: impl Fn(f64) -> f64) -> f64 {
    let ((runs, rest), mut sums) = (values.as_chunks::<LANES>(), [0.0; LANES]);
    for run in runs {
        for k in 0..LANES {
            sums[k] += term(run[k]);
        }
    }
    let [a, b, c, d, e, f, g, h] = sums;
    rest.iter().fold(((a + e) + (c + g)) + ((b + f) + (d + h)), |sum, &value| sum + term(value))
}

/// For vectors that come and go unfolded.
pub(super) fn times(host: &Host, block: View<'_, Mixed>, vectors: Matrix) -> Result<Matrix> {
    let vectors = Mixed::Double(vectors.folded(block.field));
    Ok(evaluate(host, block.times(vectors.view()))?.unfolded())
}

impl CouplingPanel {
    /// Its share of the product with an input, of which only the rows that are reached matter.
    pub fn multiply(
        &self,
        host: &Host,
        transposed: bool,
        (input, is_reached): (&Matrix, &[bool]),
    ) -> Result<Vec<Addend>> {
        let [forward, backward] = [transposed, !transposed].map(|t| self.serves[usize::from(t)]);
        let reaches = |run: Range<usize>| is_reached[run].contains(&true);
        let mut addends = Vec::new();
        if forward && self.cols.runs().any(reaches) {
            addends.push((self.rows.clone().into(), self.forward(host, input)?));
        }
        if backward && reaches(self.rows.clone()) {
            addends.push((self.cols.clone(), self.backward(host, input)?));
        }
        Ok(addends)
    }

    /// A row of means stays behind the others, where no slot takes it.
    fn forward(&self, host: &Host, input: &Matrix) -> Result<Matrix> {
        let mut product = times(host, self.entries.view(), self.cols.gather(host, input)?)?;
        for j in 0..product.cols() {
            if let (column, &mut [mean]) = product.col_mut(j).split_at_mut(self.rows.len()) {
                column.iter_mut().for_each(|entry| *entry += mean);
            }
        }
        Ok(product)
    }

    fn backward(&self, host: &Host, input: &Matrix) -> Result<Matrix> {
        let mut vectors = host.matrix(self.entries.shape().0, input.cols())?;
        for j in 0..input.cols() {
            let (column, of_means) = vectors.col_mut(j).split_at_mut(self.rows.len());
            column.copy_from_slice(&input.col(j)[self.rows.clone()]);
            of_means.fill_with(|| total(column, |entry| entry));
        }
        times(host, self.entries.view().t(), vectors)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dense::{add_scaled, norm, random_vectors};
    use crate::runtime::Field;

    #[test]
    fn centred_entries_gain_digits_and_keep_to_what_is_allowed() {
        let host = Host::new(None);
        for field in [Field::Real, Field::Complex] {
            let (height, width, planes) = (21, 50, field.planes());
            let mut block = random_vectors(&host, height, planes * width, 1).unwrap();
            for (j, column) in block.chunks_exact_mut(height).enumerate() {
                column.iter_mut().for_each(|entry| *entry = 1.0 + j as f64 + 0.1 * *entry);
            }
            let block = block.folded(field);
            // Rounding the entries as they are would leave a hundred times as much.
            let allowed = 4e-9 * (block.len() as f64).sqrt();
            let single = |weight: f64| centred(&host, &block, std::iter::repeat(weight), allowed);
            assert!(single(4.0).unwrap().is_none());
            let both = [Mixed::Single(single(1.0).unwrap().unwrap()), Mixed::Double(block)];
            let [rounded, exact] = both.map(|entries| CouplingPanel {
                rows: 3..3 + height,
                cols: (0..width).into(),
                entries,
                serves: [true; 2],
            });
            let input = random_vectors(&host, width, 4 * planes, 2).unwrap();
            let product = |panel: &CouplingPanel| {
                let mut sums = vec![0.0; input.len()];
                for (slots, rows) in panel.multiply(&host, false, (&input, &[true; 50])).unwrap() {
                    let columns = sums.chunks_exact_mut(width).enumerate();
                    columns.for_each(|(j, column)| slots.add(column, rows.col(j)));
                }
                sums
            };
            let mut errors = product(&rounded);
            add_scaled(&mut errors, -1.0, &product(&exact));
            assert!(norm(&errors) <= allowed * (2.0 * input.cols() as f64).sqrt());
        }
    }
}
