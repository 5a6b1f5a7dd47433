//! A skeleton held against its whole far field, and the few rows or columns that it misses.

use super::skeleton::ascending;
use super::{Compressor, Skeleton};
use crate::dense::{
    Orthogonal, Shape, Start, Target, Truncation, dot, norm, row_factor, solve_triangular,
    squared_norm, sum, sum_of,
};
use crate::error::Result;
use crate::runtime::{Host, Matrix};

/// An error that so many rows do not explain is no matter of a few entries.
const MOST_ROWS: usize = 8;
/// A skeleton that has seen so many of the columns that it missed spans most of the others too.
const MOST_COLUMNS: usize = 24;
const COLUMNS_PER_BLOCK: usize = 512;
/// A row that the basis spans all but this share of can tell nothing.
const SPANNED: f64 = 1e-8;

/// A sample may understate the square of a direction by this factor, by chance.
const UNDERSTATED: f64 = 16.0;
/// The share of the allowed error that a box's basis may leave of one direction.
const DROPPED: f64 = 0.15;

/// Every row is weighted as in the samples.
pub(crate) struct Audited<'a> {
    compressor: &'a Compressor<'a>,
    index: usize,
    pub skeleton: &'a Skeleton,
    positions: &'a [usize],
    interpolation: Matrix,
    /// What the skeleton leaves of the far field times each vector, a column for each row.
    residual: Matrix,
    /// The squared error to expect of directions that the samples took for weaker than they are.
    understated: f64,
}

impl<'a> Audited<'a> {
    /// `products` are the box's rows of the far field times random vectors.
    pub fn new(
        compressor: &'a Compressor<'a>,
        index: usize,
        skeleton: &'a Skeleton,
        mut products: Matrix,
    ) -> Result<Self> {
        let Compressor { host, tree, survivors, depth, .. } = *compressor;
        let candidates = survivors.within(tree.span(depth, index));
        let positions = &survivors.positions[candidates.clone()];
        let basis = skeleton.bases.view().take_cols(0..skeleton.rank());
        let ungraded = |grading: &'a Matrix| basis.times(grading.view().t());
        let term = skeleton.grading.as_ref().map_or(basis.term(), ungraded);
        let mut interpolation = sum_of(host, basis.rows, basis.cols, &[term])?;
        let known = host.gather_rows(&products, &ascending(&skeleton.pivots))?;
        let understated =
            understated(host, skeleton, &products, &survivors.weights[candidates.clone()])?;
        for matrix in [&mut interpolation, &mut products] {
            let weights = survivors.weights[candidates.clone()].iter().cycle();
            matrix.iter_mut().zip(weights).for_each(|(entry, weight)| *entry *= weight);
        }
        let fitted = known.view().t().times(interpolation.view().t()).scaled(-1.0);
        let terms = [products.view().t().term(), fitted];
        let residual = sum_of(host, products.cols(), products.rows(), &terms)?;
        Ok(Self { compressor, index, skeleton, positions, interpolation, residual, understated })
    }

    /// An estimate of the squared error, if the error is more than `factor` times the allowance and
    /// no rank cap is to blame; otherwise zero.
    pub fn square_beyond(&self, factor: f64) -> f64 {
        let square = squared_norm(&self.residual) / self.residual.rows() as f64 + self.understated;
        let is_beyond = square > (factor * self.skeleton.error).powi(2);
        if is_beyond && self.skeleton.capped_error == 0.0 { square } else { 0.0 }
    }

    /// The positions of the far columns in which the worst row is missed most.
    pub fn missed_columns(&self) -> Result<Vec<usize>> {
        let Compressor { host, tree, near, entries, survivors, depth, .. } = *self.compressor;
        let in_row = |&row: &usize| squared_norm(self.residual.col(row));
        let worst = (0..self.positions.len()).max_by(|a, b| in_row(a).total_cmp(&in_row(b)));
        let Some(worst) = worst else { return Ok(Vec::new()) };
        let rows = Vec::from_iter(self.skeleton.positions().chain([self.positions[worst]]));
        let own_weight = survivors.weights[survivors.within(tree.span(depth, self.index))][worst];
        let weights = self.interpolation.mat().row(worst).iter().copied().chain([-own_weight]);
        let weights = Vec::from_iter(weights);
        let far = near.far_field(depth, self.index);
        let far = far.flat_map(|(level, i)| survivors.positions_within(tree.span(level, i)));
        let in_block = |cols: &[usize]| {
            let block = entries.spanning(host, &rows, cols)?;
            let misses = Vec::from_iter((0..block.cols()).map(|j| dot(block.col(j), &weights)));
            Ok(Vec::from_iter(misses.chunks(entries.copies()).map(norm).zip(cols.iter().copied())))
        };
        let mut misses =
            host.map(Vec::from_iter(far.copied()).chunks(COLUMNS_PER_BLOCK), in_block)?.concat();
        misses.retain(|&(miss, _)| miss > self.skeleton.error);
        misses.sort_by(|a, b| b.0.total_cmp(&a.0));
        Ok(misses.iter().take(MOST_COLUMNS).map(|&(_, col)| col).collect())
    }

    /// The positions of a few rows without which the basis fits; none if no few will do.
    pub fn outlying_rows(&self) -> Result<Vec<usize>> {
        let (host, (size, rank)) = (self.compressor.host, self.interpolation.shape());
        let factor =
            row_factor(host, &self.interpolation, Truncation { error: 0.0, max_rank: rank })?;
        let found = factor.rank();
        let vectors = Orthogonal::new(host, factor)?.vectors(host, found, size)?;
        // All that the basis lacks, and the residual's coordinates in that.
        let mut rest = host.copy(vectors.mat().subcols(found, size - found).transpose())?;
        let (width, along) = (self.residual.rows(), rest.view().times(self.residual.view().t()));
        let mut residual = sum_of(host, size - found, width, &[along])?;
        let mut outliers = Vec::new();
        while squared_norm(&residual) > width as f64 * self.skeleton.error.powi(2) {
            // With few directions left, any rows would seem to explain the error.
            if outliers.len() == MOST_ROWS.min((size - found) / 2) {
                return Ok(Vec::new());
            }
            let by_row = sum_of(host, width, size, &[residual.view().t().times(rest.view())])?;
            let gain = |i: usize| squared_norm(by_row.col(i)) / squared_norm(rest.col(i));
            let free = (0..size).filter(|&i| squared_norm(rest.col(i)) > SPANNED);
            let Some(worst) = free.max_by(|&a, &b| gain(a).total_cmp(&gain(b))) else { break };
            let direction = host.copy(rest.mat().subcols(worst, 1))?;
            for target in [&mut rest, &mut residual] {
                let along =
                    sum_of(host, 1, target.cols(), &[direction.view().t().times(target.view())])?;
                let part =
                    direction.view().times(along.view()).scaled(-squared_norm(&direction).recip());
                sum(host, target.mat_mut(), Start::Contents, Target::Full, &[part])?;
            }
            outliers.push(self.positions[worst]);
        }
        Ok(outliers)
    }
}

/// The basis of a box drops what is weak in C. That is harmless only if C has the far field's
/// sizes.
fn understated(
    host: &Host,
    skeleton: &Skeleton,
    products: &Matrix,
    weights: &[f64],
) -> Result<f64> {
    let (pivots, rank) = (&skeleton.pivots, skeleton.rank());
    let lower = host.copy(host.gather_rows(&skeleton.bases, pivots)?.mat().subcols(rank, rank))?;
    let mut ratios = host.gather_rows(products, pivots)?;
    solve_triangular(host, lower.mat(), false, ratios.mat_mut())?;
    let of_direction = |(k, &row): (usize, &usize)| {
        let square = ratios.mat().row(k).squared_norm_l2() / products.cols() as f64;
        let dropped = (weights[row] * lower.col(k)[k]).min(DROPPED * skeleton.error);
        (square - UNDERSTATED).max(0.0) * dropped * dropped
    };
    Ok(pivots.iter().enumerate().map(of_direction).sum())
}
