//! Samples of a box's far field, and what they tell of a skeleton.

use std::ops::Range;

use super::Compressor;
use super::strata::FarField;
use crate::dense::{
    RowFactor, Shape, Start, Target, solve_triangular, squared_norm, sum, sum_of, vectorised,
};
use crate::error::Result;
use crate::runtime::Matrix;

/// What a column counts for that shares nothing with the others of its sample.
const MOST_NOVELTY: f64 = 5.0;

/// Weighted columns of the far field, whose squares estimate sums over all of it.
pub(super) struct Sample {
    pub entries: Matrix,
    /// How many were drawn from each stratum. Each gave [`crate::kernel::Scaled::copies`].
    pub counts: Vec<usize>,
    pub squared_weights: f64,
}

impl Compressor<'_> {
    /// Adds a column for each long unknown among the candidates, as large as an entry can be.
    pub(super) fn with_long_rows(
        &self,
        candidates: &Range<usize>,
        sample: Matrix,
    ) -> Result<Matrix> {
        let positions = &self.survivors.positions[candidates.clone()];
        let rows = Vec::from_iter(
            self.long.positions().iter().filter_map(|i| positions.binary_search(i).ok()),
        );
        if rows.is_empty() {
            return Ok(sample);
        }
        let mut units = self.host.zeros(positions.len(), rows.len())?;
        for (j, &row) in rows.iter().enumerate() {
            units.col_mut(j)[row] = self.survivors.weights[candidates.start + row];
        }
        self.joined(&sample, &units)
    }

    pub(super) fn joined(&self, left: &Matrix, right: &Matrix) -> Result<Matrix> {
        let terms = [left.view().term(), right.view().term().at(0, left.cols())];
        sum_of(self.host, left.rows(), left.cols() + right.cols(), &terms)
    }

    pub(super) fn sample(
        &self,
        candidates: &Range<usize>,
        field: &mut FarField<'_>,
    ) -> Result<Sample> {
        let (Self { survivors, partners, .. }, (drawn, counts)) = (self, field.draw());
        let weighted = |&(member, stands_for): &(usize, f64)| {
            (partners.positions[member], partners.weights[member] * stands_for.sqrt())
        };
        let (cols, weights): (Vec<usize>, Vec<f64>) = drawn.iter().map(weighted).unzip();
        let mut entries =
            self.entries.spanning(self.host, &survivors.positions[candidates.clone()], &cols)?;
        let copies = self.entries.copies();
        vectorised(
            #[inline(always)]
            || {
                for j in 0..entries.cols() {
                    let weight = weights[j / copies];
                    let rows =
                        entries.col_mut(j).iter_mut().zip(&survivors.weights[candidates.clone()]);
                    rows.for_each(|(entry, row_weight)| *entry *= row_weight * weight);
                }
            },
        );
        Ok(Sample { entries, counts, squared_weights: squared_norm(&weights) })
    }

    /// For each stratum, about how many directions more of its columns would add. A column's
    /// leverage tells how much of it the rest of the sample would have missed.
    pub(super) fn novelties(
        &self,
        sample: &Matrix,
        counts: &[usize],
        factor: &RowFactor,
    ) -> Result<Vec<f64>> {
        let mut coordinates = self.host.gather_rows(sample, &factor.pivots)?;
        solve_triangular(
            self.host,
            factor.triangle(self.host, 0)?.mat(),
            false,
            coordinates.mat_mut(),
        )?;
        let drawn = coordinates.rows() * self.entries.copies();
        let leverages = (0..counts.iter().sum())
            .map(|j: usize| squared_norm(&coordinates[j * drawn..][..drawn]).min(1.0));
        let mut novelties =
            leverages.map(|leverage| leverage / (1.0 + 1.0 / MOST_NOVELTY - leverage));
        Ok(counts.iter().map(|&count| novelties.by_ref().take(count).sum()).collect())
    }

    /// The squared error of the interpolation in each stratum of a fresh sample.
    pub(super) fn misses(
        &self,
        fresh: &Sample,
        pivots: &[usize],
        interpolation: &Matrix,
    ) -> Result<Vec<f64>> {
        let skeleton_rows = self.host.gather_rows(&fresh.entries, pivots)?;
        let mut residual = self.host.copy(fresh.entries.mat())?;
        let fitted = interpolation.view().t().times(skeleton_rows.view()).scaled(-1.0);
        sum(self.host, residual.mat_mut(), Start::Contents, Target::Full, &[fitted])?;
        let (mut rest, drawn) = (&residual[..], residual.rows() * self.entries.copies());
        let square =
            |&count: &usize| squared_norm(rest.split_off(..count * drawn).unwrap_or_default());
        Ok(fresh.counts.iter().map(square).collect())
    }
}
