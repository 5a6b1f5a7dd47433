//! A skeleton held against its whole far field, and the few rows or columns that it misses.

use super::decomposition::ascending;
use super::interpolation::Skeleton;
use super::level::LevelSkeletons;
use super::sample::Sampler;
use super::sampling::Sampling;
use crate::backend::{Axis, Backend, Measure, pause};
use crate::dense::{Shape, Start, Target, dot, norm, squared_norm, sum, sum_of};
use crate::error::Result;
use crate::rank::{Truncation, on_host};
use crate::runtime::Matrix;
use crate::tuning::LINES_PER_CALL;

/// An error that so many rows do not explain is no matter of a few entries.
const MOST_ROWS: usize = 20;
/// A skeleton that has seen so many of the columns that it missed spans most of the others too.
const MOST_COLUMNS: usize = 24;
/// A row that the basis spans all but this share of can tell nothing.
const SPANNED: f64 = 1e-8;

/// A sample may understate the square of a direction by this factor, by chance.
const UNDERSTATED: f64 = 16.0;
/// The share of the allowed error that a box's basis may leave of one direction.
const DROPPED: f64 = 0.15;

/// Every row is weighted as in the samples.
pub(crate) struct SkeletonResidual<'a, B: Backend> {
    sampler: Sampler<'a, B>,
    index: usize,
    pub skeleton: &'a Skeleton<B::Block>,
    interpolation: B::Block,
    /// What the skeleton leaves of the far field times each vector, a column for each row.
    residual: Matrix,
    /// The squared error to expect of directions that the samples took for weaker than they are.
    understated: f64,
}

impl<'a, B: Backend> SkeletonResidual<'a, B> {
    /// `products` are the box's rows of the far field times random vectors.
    pub async fn new(
        skeletons: &'a LevelSkeletons<'a, B>,
        index: usize,
        products: Matrix,
    ) -> Result<Self> {
        let (sampler, backend) = (skeletons.sampler(index), skeletons.reader.backend);
        let skeleton = skeletons.found[index].as_ref().expect("an owned box has its skeleton");
        let (rank, pivots, weights) = (skeleton.rank(), &skeleton.pivots, sampler.weights());
        let [basis, far] =
            [0..rank, rank..2 * rank].map(|cols| skeleton.bases.view().take_cols(cols));
        let term = skeleton
            .grading
            .as_ref()
            .map_or(basis.term(), |grading| basis.times(grading.view().t()));
        let (mut interpolation, mut products) =
            (backend.evaluate(term)?, backend.upload(products)?);
        let known = backend.gather(products.view(), Axis::Rows, &ascending(pivots))?;

        // The basis of a box drops what is weak in C, which is harmless only if C has the far
        // field's sizes.
        let lower = backend.gather(far, Axis::Rows, pivots)?;
        let mut ratios = backend.gather(products.view(), Axis::Rows, pivots)?;
        backend.solve(&lower, false, &mut ratios)?;
        let sizes = backend.measure(lower.view(), Measure::Diagonal)?;
        let ratios = backend.measure(ratios.view().t(), Measure::ColumnSquares)?;

        backend.scale(&mut interpolation, Some(weights), None)?;
        backend.scale(&mut products, Some(weights), None)?;
        let fitted = known.view().t().times(interpolation.view().t()).scaled(-1.0);
        let (size, width) = products.shape();
        let residual = backend.download(backend.build(
            width,
            size,
            &[products.view().t().term(), fitted],
        )?)?;
        pause::<B>().await;
        let (sizes, ratios) = (backend.receive(sizes)?, backend.receive(ratios)?);
        let of_direction = |(k, &row): (usize, &usize)| {
            let dropped = (weights[row] * sizes[k]).min(DROPPED * skeleton.error);
            (ratios[k] / width as f64 - UNDERSTATED).max(0.0) * dropped * dropped
        };
        let understated = pivots.iter().enumerate().map(of_direction).sum();
        let residual = backend.receive(residual)?;
        Ok(Self { sampler, index, skeleton, interpolation, residual, understated })
    }

    fn interpolation(&self) -> Result<Matrix> {
        let backend = self.sampler.reader.backend;
        backend.fetch(backend.evaluate(self.interpolation.view().term())?)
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
        let Sampling { tree, near, active, depth, .. } = *self.sampler.sampling;
        let (host, entries) = (self.sampler.reader.backend.host(), self.sampler.reader.entries);
        let in_row = |&row: &usize| squared_norm(self.residual.col(row));
        let worst =
            (0..self.sampler.positions().len()).max_by(|a, b| in_row(a).total_cmp(&in_row(b)));
        let Some(worst) = worst else { return Ok(Vec::new()) };
        let rows =
            Vec::from_iter(self.skeleton.positions().chain([self.sampler.positions()[worst]]));
        let own_weight = self.sampler.weights()[worst];
        let interpolation = self.interpolation()?;
        let weights = interpolation.mat().row(worst).iter().copied().chain([-own_weight]);
        let weights = Vec::from_iter(weights);
        let far = near.far_field(depth, self.index);
        let far = far.flat_map(|(level, i)| active.positions_within(tree.span(level, i)));
        let in_block = |cols: &[usize]| {
            let block = entries.spanning(host, &rows, cols)?;
            let misses = Vec::from_iter((0..block.cols()).map(|j| dot(block.col(j), &weights)));
            Ok(Vec::from_iter(misses.chunks(entries.copies()).map(norm).zip(cols.iter().copied())))
        };
        let mut misses =
            host.map(Vec::from_iter(far.copied()).chunks(LINES_PER_CALL), in_block)?.concat();
        misses.retain(|&(miss, _)| miss > self.skeleton.error);
        misses.sort_by(|a, b| b.0.total_cmp(&a.0));
        Ok(misses.iter().take(MOST_COLUMNS).map(|&(_, col)| col).collect())
    }

    /// The positions of a few rows without which the basis fits; none if no few will do.
    pub fn outlying_rows(&self) -> Result<Vec<usize>> {
        let (host, (size, rank)) = (self.sampler.reader.backend.host(), self.interpolation.shape());
        let exactly = Truncation { error: 0.0, max_rank: rank };
        let (vectors, found) = on_host::spanning_basis(host, &self.interpolation()?, exactly)?;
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
            outliers.push(self.sampler.positions()[worst]);
        }
        Ok(outliers)
    }
}
