//! The interpolative decomposition of one box against a sample of its far field, checked on a
//! fresh sample and repeated on a larger one until that holds.

use super::interpolation::{LOOSER_DECADES, Skeleton};
use super::pencil::Pencil;
use super::sample::{Sampler, by_stratum};
use super::sampling::{SampleSettings, Sampling};
use super::strata::FarField;
use super::stratum::DrawnColumn;
use super::support::Support;
use crate::backend::{Axis, Backend, Measure, arrived, measured};
use crate::dense::{Shape, side_by_side, squared_norm};
use crate::error::Result;
use crate::rank::{RowFactor, Truncation, row_factor};

/// The first sample has this many columns for each unit of the rank expected.
const OVERSAMPLING: f64 = 2.0;
/// The rank may exceed that by so much.
const SPARE_RANK: f64 = 32.0;
/// The error allowed on the sample itself; the rest is for the columns that it lacks.
const IN_SAMPLE_SHARE: f64 = 0.3;
/// A smooth kernel seldom has a fresh column that alone errs so many times as much as its box may.
const SURPRISING: f64 = 10.0;
impl<B: Backend> Sampler<'_, B> {
    pub async fn skeleton(self, index: usize, is_trial: bool) -> Result<Skeleton<B::Block>> {
        let Sampling { error, settings: SampleSettings { graded, .. }, .. } = *self.sampling;
        let mut skeleton = match self.pencil {
            _ if self.candidates.is_empty() => {
                return Skeleton::empty(self.reader.backend, error, graded);
            }
            Some(pencil) => self.of_pencil(pencil, index, is_trial).await?,
            None => self.decomposition(index, is_trial).await?,
        };
        if graded {
            skeleton.grading = Some(self.grade(&skeleton.pivots, &mut skeleton.bases).await?);
        }
        Ok(skeleton)
    }

    /// The skeleton of box `index`, in the scaling of this matrix and not the pencil's.
    async fn of_pencil(
        &self,
        pencil: &Pencil<'_>,
        index: usize,
        is_trial: bool,
    ) -> Result<Skeleton<B::Block>> {
        let (backend, positions) = (self.reader.backend, self.positions());
        let place = (self.sampling.depth, index);
        // The two factors may have chosen different levels below.
        let known = pencil.kept().remove(&place).filter(|(candidates, _)| candidates == positions);
        let mut skeleton = match known {
            Some((_, known)) => {
                let bases = backend.upload(backend.host().copy(known.bases.mat())?)?;
                known.with_bases(bases)
            }
            None => {
                let found = self.decomposition(index, is_trial).await?;
                let copy = backend.download(backend.evaluate(found.bases.view().term())?)?;
                let copy = pencil.host.copy(arrived(backend, copy).await?.mat())?;
                pencil.kept().insert(place, (positions.to_vec(), found.with_bases(copy)));
                found
            }
        };
        let ratio = |at: usize| self.reader.entries.scale(0, at) / pencil.parts[0].scale(0, at);
        let rows = Vec::from_iter(positions.iter().map(|&at| ratio(at)));
        let mut cols = Vec::from_iter(skeleton.positions().map(|at| ratio(at).recip()));
        cols.resize(2 * skeleton.rank(), 1.0);
        backend.scale(&mut skeleton.bases, Some(&rows), Some(&cols))?;
        Ok(skeleton)
    }

    async fn decomposition(&self, index: usize, is_trial: bool) -> Result<Skeleton<B::Block>> {
        let Sampling {
            expected,
            error,
            settings: SampleSettings { max_rank, density, noise, .. },
            ..
        } = *self.sampling;
        let (backend, size) = (self.reader.backend, self.candidates.len());
        let rank = (expected.share * size as f64).min(2.0 * max_rank as f64);
        let samples = density * OVERSAMPLING * (rank + SPARE_RANK);
        let mut field = FarField::new(self.sampling, index, samples);
        let first = self.sample(&mut field)?;

        let (square, ends_in_zeros) = self.size(&field, &first).await?;
        let noise = noise.in_block(square, squared_norm(self.weights()) * first.squared_weights);
        let error = error.max(noise).max(4.0 * Truncation::FLOOR * square.sqrt());

        let truncation = Truncation { error: IN_SAMPLE_SHARE * error, max_rank };
        let planes = self.reader.entries.source.field().planes();
        let (mut distant_new_rank, mut entries) = (0.0, size * first.entries.shape().1 / planes);
        let edge = self.edge(&field, (&first, ends_in_zeros), error).await?;
        let mut first_counts = Some(first.counts);
        let mut training = self.with_long_rows(first.entries)?;
        if let Some(edge) = edge {
            entries += size * edge.shape().1 / planes;
            training = self.joined(&training, &edge, 1.0)?;
        }
        let mut surprise = None;
        let (factor, interpolation, capped) = loop {
            let factor = row_factor(backend, &training, truncation).await?;
            let triangle = factor.triangle(backend)?;
            if let Some(counts) = first_counts.take() {
                let orthonormal = factor.orthonormal(backend, &training, &triangle)?;
                distant_new_rank = field.aim(&self.new_ranks(orthonormal, &counts).await?);
            }
            let exact = factor.rank() == size;
            if exact && max_rank == usize::MAX && !std::mem::take(&mut field.strata).is_empty() {
                // No check can fail now, yet the sample may understate the weakest directions.
                // Raising them all above the error keeps the basis from dropping any.
                training = self.joined(&training, &backend.identity(size)?, 2.0 * error)?;
                continue;
            }
            let interpolation = factor.interpolation(backend, &triangle)?;
            let capped =
                !exact && factor.rank() == max_rank && factor.remainder > truncation.error.powi(2);
            if exact || capped || field.strata.is_empty() {
                break (factor, interpolation, capped);
            }
            let fresh = self.sample(&mut field)?;
            entries += size * fresh.entries.shape().1 / planes;
            let misses = self.misses(&fresh, &factor.pivots, &interpolation).await?;
            let is_surprising = |&(&(_, stands_for), miss): &(&DrawnColumn, &f64)| {
                miss / stands_for > (SURPRISING * error).powi(2)
            };
            let surprising = fresh.drawn.iter().zip(&misses).filter(is_surprising);
            let distances = surprising
                .map(|(&(member, _), _)| Support::new(&field, 0.0).distance_of(member).shortest);
            surprise = distances.chain(surprise).reduce(f64::max);
            let misses = by_stratum(misses.into_iter(), &fresh.counts);
            if misses.iter().sum::<f64>().sqrt() <= error || misses.iter().any(|miss| miss.is_nan())
            {
                break (factor, interpolation, capped);
            }
            field.refine(&misses, 0.5 * error * error / misses.len() as f64);
            training = self.joined(&training, &fresh.entries, 1.0)?;
        };
        drop(training);

        let (members, bases) = self.unweighted(&factor, interpolation).await?;
        let mut skeleton = Skeleton {
            members,
            pivots: factor.pivots.clone(),
            bases,
            grading: None,
            error,
            entries,
            distant_new_rank,
            surprise,
            looser_ranks: [0; LOOSER_DECADES],
            capped_error: if capped { factor.remainder.sqrt() } else { 0.0 },
        };
        if is_trial {
            let squares = measured(backend, factor.found(), Measure::ColumnSquares).await?;
            skeleton.looser_ranks = looser_ranks(&squares, factor.remainder, truncation.error);
        }
        Ok(skeleton)
    }

    /// Orders the interpolation functions from smooth to rough, and returns the rotation that does.
    async fn grade(&self, pivots: &[usize], bases: &mut B::Block) -> Result<B::Block> {
        let (backend, rank) = (self.reader.backend, pivots.len());
        let [functions, far] = [0..rank, rank..2 * rank].map(|cols| bases.view().take_cols(cols));
        let far_field = backend.gather(far, Axis::Rows, &ascending(pivots))?;
        let factor =
            row_factor(backend, &far_field, Truncation { error: 0.0, max_rank: rank }).await?;
        let (reflectors, _) = backend.orthogonalise(factor.columns, &factor.pivots)?;
        let grading = backend.vectors(&reflectors, factor.pivots.len(), rank)?;
        let terms = [functions.times(grading.view()), far.term().at(0, rank)];
        *bases = backend.build(far.rows, 2 * rank, &terms)?;
        Ok(grading)
    }

    async fn unweighted(
        &self,
        factor: &RowFactor<B::Block>,
        interpolation: B::Block,
    ) -> Result<(Vec<[f64; 2]>, B::Block)> {
        let (backend, weights) = (self.reader.backend, self.weights());
        let mut by_position = Vec::from_iter(0..factor.rank());
        by_position.sort_unstable_by_key(|&j| factor.pivots[j]);
        let mut functions = backend.gather(interpolation.view().t(), Axis::Cols, &by_position)?;
        let rows = ascending(&factor.pivots);
        backend.scale(
            &mut functions,
            None,
            Some(&Vec::from_iter(rows.iter().map(|&row| weights[row]))),
        )?;
        let (terms, width) = side_by_side([functions.view().term(), factor.found().term()]);
        let mut bases = backend.build(weights.len(), width, &terms)?;
        backend.scale(
            &mut bases,
            Some(&Vec::from_iter(weights.iter().map(|weight| weight.recip()))),
            None,
        )?;
        let squares = measured(backend, functions.view(), Measure::ColumnSquares).await?;
        let member = |(&row, square): (&usize, &f64)| [self.positions()[row] as f64, square.sqrt()];
        Ok((rows.iter().zip(squares.iter()).map(member).collect(), bases))
    }
}

/// From the `squares` of the columns of C, and that of what it has `left_out`.
fn looser_ranks(squares: &[f64], mut left_out: f64, error: f64) -> [usize; LOOSER_DECADES] {
    let mut rank = squares.len();
    std::array::from_fn(|decade| {
        while rank > 0
            && (left_out + squares[rank - 1]).sqrt() <= error * 10_f64.powi(decade as i32)
        {
            (rank, left_out) = (rank - 1, left_out + squares[rank - 1]);
        }
        rank
    })
}

pub(super) fn ascending(rows: &[usize]) -> Vec<usize> {
    let mut rows = rows.to_vec();
    rows.sort_unstable();
    rows
}
