//! The interpolative decomposition of one box against a sample of its far field, checked on a
//! fresh sample and repeated on a larger one until that holds.

use std::ops::Range;

use super::Compressor;
use super::strata::FarField;
use crate::dense::{Orthogonal, RowFactor, Shape, Truncation, row_factor, squared_norm, sum_of};
use crate::error::Result;
use crate::runtime::{Host, Matrix};

/// The first sample has this many columns for each unit of the rank expected.
const OVERSAMPLING: f64 = 2.0;
/// The rank may exceed that by so much.
const SPARE_RANK: f64 = 32.0;
/// The error allowed on the sample itself; the rest is for the columns that it lacks.
const IN_SAMPLE_SHARE: f64 = 0.3;
/// For how many powers of ten a skeleton knows the rank that a looser error would give.
pub(super) const LOOSER_DECADES: usize = 14;

/// A(candidates, far field) ≈ P A(skeleton, far field).
pub(crate) struct Skeleton {
    /// The position and weight of each member, in tree order.
    members: Vec<[f64; 2]>,
    /// The members' rows among the candidates, in the order in which those of C form a triangle.
    pub pivots: Vec<usize>,
    /// P, and beside it as many columns C with C Cᵀ ≈ A(candidates, far) A(far, candidates).
    pub bases: Matrix,
    /// If set, `bases` holds P Z instead of P, for this orthogonal Z; see [`Compressor::graded`].
    pub grading: Option<Matrix>,
    /// The error that it was allowed, which noise and rounding may have raised.
    pub error: f64,
    /// The entries that its samples took.
    pub entries: usize,
    /// See [`super::Expected`].
    pub distant_novelty: f64,
    /// The rank for 1, 10, 100 and so on times the error.
    pub looser_ranks: [usize; LOOSER_DECADES],
    /// The error, if the rank cap kept it above what was asked; otherwise zero.
    pub capped_error: f64,
}

impl Skeleton {
    fn empty(host: &Host, error: f64, graded: bool) -> Result<Self> {
        Ok(Self {
            members: Vec::new(),
            pivots: Vec::new(),
            bases: host.matrix(0, 0)?,
            grading: graded.then(|| host.matrix(0, 0)).transpose()?,
            error,
            entries: 0,
            distant_novelty: 0.0,
            looser_ranks: [0; LOOSER_DECADES],
            capped_error: 0.0,
        })
    }

    pub fn rank(&self) -> usize {
        self.members.len()
    }

    pub fn positions(&self) -> impl Iterator<Item = usize> {
        self.members.iter().map(|member| member[0] as usize)
    }

    pub fn record(&self) -> Vec<f64> {
        self.members.as_flattened().to_vec()
    }
}

impl Compressor<'_> {
    pub fn skeleton(&self, index: usize) -> Result<Skeleton> {
        let host = self.host;
        let candidates = self.survivors.within(self.tree.span(self.depth, index));
        let size = candidates.len();
        if size == 0 {
            return Skeleton::empty(host, self.error, self.graded);
        }
        let rank = (self.expected.share * size as f64).min(2.0 * self.max_rank as f64);
        let samples = self.density * OVERSAMPLING * (rank + SPARE_RANK);
        let mut field = FarField::new(self, index, samples);
        let first = self.sample(&candidates, &mut field)?;

        let row_weights = squared_norm(&self.survivors.weights[candidates.clone()]);
        let square = squared_norm(&first.entries);
        let noise = self.noise.in_block(square, row_weights * first.squared_weights);
        let error = self.error.max(noise).max(4.0 * Truncation::FLOOR * square.sqrt());

        let truncation = Truncation { error: IN_SAMPLE_SHARE * error, max_rank: self.max_rank };
        let mut distant_novelty = 0.0;
        let mut entries = first.entries.len() / self.entries.source.field.planes();
        let mut first_counts = Some(first.counts);
        let mut training = self.with_long_rows(&candidates, first.entries)?;
        loop {
            let factor = row_factor(host, &training, truncation)?;
            let interpolation = factor.interpolation(host)?;
            if let Some(counts) = first_counts.take() {
                distant_novelty = field.aim(&self.novelties(&training, &counts, &factor)?);
            }
            let exact = factor.rank() == size;
            if exact && self.max_rank == usize::MAX && !std::mem::take(&mut field.strata).is_empty()
            {
                // No check can fail now, yet the sample may understate the weakest directions.
                // Raising them all above the error keeps the basis from dropping any.
                let floor = host.diagonal(std::iter::repeat_n(2.0 * error, size))?;
                training = self.joined(&training, &floor)?;
                continue;
            }
            let capped = !exact
                && factor.rank() == self.max_rank
                && factor.remainder > truncation.error.powi(2);
            if !(exact || capped || field.strata.is_empty()) {
                let fresh = self.sample(&candidates, &mut field)?;
                entries += fresh.entries.len() / self.entries.source.field.planes();
                let misses = self.misses(&fresh, &factor.pivots, &interpolation)?;
                let excess = misses.iter().sum::<f64>().sqrt() / error;
                if excess > 1.0 {
                    field.refine(&misses, 0.5 * error * error / misses.len() as f64);
                    training = self.joined(&training, &fresh.entries)?;
                    continue;
                }
            }
            let (members, mut bases) = self.unweighted(&candidates, &factor, &interpolation)?;
            let grading =
                self.graded.then(|| self.grade(&factor.pivots, &mut bases)).transpose()?;
            let capped_error = if capped { factor.remainder.sqrt() } else { 0.0 };
            let looser_ranks = looser_ranks(&factor, truncation.error);
            return Ok(Skeleton {
                members,
                pivots: factor.pivots,
                bases,
                grading,
                error,
                entries,
                distant_novelty,
                looser_ranks,
                capped_error,
            });
        }
    }

    /// Orders the interpolation functions from smooth to rough, and returns the rotation that does.
    fn grade(&self, pivots: &[usize], bases: &mut Matrix) -> Result<Matrix> {
        let (host, rank) = (self.host, pivots.len());
        let skeleton_rows = host.gather_rows(bases, &ascending(pivots))?;
        let far_field = host.copy(skeleton_rows.mat().subcols(rank, rank))?;
        let factor = row_factor(host, &far_field, Truncation { error: 0.0, max_rank: rank })?;
        let found = factor.rank();
        let grading = Orthogonal::new(host, factor)?.vectors(host, found, rank)?;
        let graded = sum_of(
            host,
            bases.rows(),
            rank,
            &[bases.view().take_cols(0..rank).times(grading.view())],
        )?;
        bases[..graded.len()].copy_from_slice(&graded);
        Ok(grading)
    }

    fn unweighted(
        &self,
        candidates: &Range<usize>,
        factor: &RowFactor,
        interpolation: &Matrix,
    ) -> Result<(Vec<[f64; 2]>, Matrix)> {
        let (rank, weights) = (factor.rank(), &self.survivors.weights[candidates.clone()]);
        let inverses: Vec<f64> = weights.iter().map(|weight| weight.recip()).collect();
        let mut by_position = Vec::from_iter(0..rank);
        by_position.sort_unstable_by_key(|&j| factor.pivots[j]);
        let mut bases = self.host.matrix(candidates.len(), 2 * rank)?;
        let mut members = Vec::new();
        for (slot, &j) in by_position.iter().enumerate() {
            let (pivot, column) = (factor.pivots[j], bases.col_mut(slot));
            let function = interpolation[j..].iter().step_by(rank);
            column
                .iter_mut()
                .zip(function)
                .for_each(|(entry, value)| *entry = value * weights[pivot]);
            members.push([
                self.survivors.positions[candidates.start + pivot] as f64,
                squared_norm(column).sqrt(),
            ]);
            bases.col_mut(rank + j).copy_from_slice(factor.columns.col(j));
        }
        for j in 0..2 * rank {
            bases
                .col_mut(j)
                .iter_mut()
                .zip(&inverses)
                .for_each(|(entry, inverse)| *entry *= inverse);
        }
        Ok((members, bases))
    }
}

fn looser_ranks(factor: &RowFactor, error: f64) -> [usize; LOOSER_DECADES] {
    let (mut rank, mut left_out) = (factor.rank(), factor.remainder);
    std::array::from_fn(|decade| {
        while rank > 0 {
            let without_last = left_out + squared_norm(factor.columns.col(rank - 1));
            if without_last.sqrt() > error * 10_f64.powi(decade as i32) {
                break;
            }
            (rank, left_out) = (rank - 1, without_last);
        }
        rank
    })
}

pub(super) fn ascending(rows: &[usize]) -> Vec<usize> {
    let mut rows = rows.to_vec();
    rows.sort_unstable();
    rows
}
