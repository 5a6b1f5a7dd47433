//! Samples of a box's far field, and what they tell of a skeleton.

use std::ops::Range;

use super::pencil::Pencil;
use super::sampling::Sampling;
use super::strata::FarField;
use super::stratum::DrawnColumn;
use super::support::Support;
use crate::backend::{Axis, Backend, Measure, measured, pause};
use crate::dense::{Shape, squared_norm};
use crate::error::Result;
use crate::matrix::BlockReader;

/// What a column counts for that shares nothing with the others of its sample.
const MOST_NEW_RANK: f64 = 5.0;

/// Weighted columns of the far field, whose squares estimate sums over all of it.
pub(super) struct Sample<M> {
    pub entries: M,
    /// How many were drawn from each stratum. Each gave [`Sampler::copies`].
    pub counts: Vec<usize>,
    pub drawn: Vec<DrawnColumn>,
    pub squared_weights: f64,
}

/// The far field of one box, as a back end samples it.
pub(super) struct Sampler<'a, B: Backend> {
    pub sampling: &'a Sampling<'a>,
    pub reader: &'a BlockReader<'a, B>,
    /// If set, samples are of this instead.
    pub pencil: Option<&'a Pencil<'a>>,
    /// The box's run of the active unknowns.
    pub candidates: Range<usize>,
}

impl<B: Backend> Sampler<'_, B> {
    pub fn positions(&self) -> &[usize] {
        &self.sampling.active.positions[self.candidates.clone()]
    }

    pub fn weights(&self) -> &[f64] {
        &self.sampling.active.weights[self.candidates.clone()]
    }

    /// How many columns a draw gives.
    fn copies(&self) -> usize {
        self.pencil.map_or(self.reader.entries.copies(), Pencil::copies)
    }

    fn spanning(&self, cols: &[usize]) -> Result<B::Block> {
        let (backend, rows) = (self.reader.backend, self.positions());
        match self.pencil {
            Some(pencil) => backend.upload(pencil.spanning(backend.host(), rows, cols)?),
            None => self.reader.spanning(rows, cols),
        }
    }

    /// Adds a column for each long-range unknown among the candidates, as large as an entry can be.
    pub fn with_long_rows(&self, sample: B::Block) -> Result<B::Block> {
        let (backend, positions) = (self.reader.backend, self.positions());
        let long = self.sampling.settings.long.positions().iter();
        let rows = Vec::from_iter(long.filter_map(|i| positions.binary_search(i).ok()));
        if rows.is_empty() {
            return Ok(sample);
        }
        let mut units = backend.host().zeros(positions.len(), rows.len())?;
        for (j, &row) in rows.iter().enumerate() {
            units.col_mut(j)[row] = self.weights()[row];
        }
        self.joined(&sample, &backend.upload(units)?, 1.0)
    }

    /// `left`, and beside it `right` times `scale`.
    pub fn joined(&self, left: &B::Block, right: &B::Block, scale: f64) -> Result<B::Block> {
        let (rows, cols) = left.shape();
        let terms = [left.view().term(), right.view().term().scaled(scale).at(0, cols)];
        self.reader.backend.build(rows, cols + right.shape().1, &terms)
    }

    pub fn sample(&self, field: &mut FarField<'_>) -> Result<Sample<B::Block>> {
        let (drawn, counts) = field.draw();
        self.read(drawn, counts)
    }

    fn read(&self, drawn: Vec<DrawnColumn>, counts: Vec<usize>) -> Result<Sample<B::Block>> {
        let partners = self.sampling.partners;
        let weighted = |&(member, stands_for): &(usize, f64)| {
            (partners.positions[member], partners.weights[member] * stands_for.sqrt())
        };
        let (cols, weights): (Vec<usize>, Vec<f64>) = drawn.iter().map(weighted).unzip();
        let (mut entries, copies) = (self.spanning(&cols)?, self.copies());
        let of_columns = Vec::from_iter((0..copies * cols.len()).map(|j| weights[j / copies]));
        self.reader.backend.scale(&mut entries, Some(self.weights()), Some(&of_columns))?;
        Ok(Sample { entries, counts, drawn, squared_weights: squared_norm(&weights) })
    }

    /// The squared norm of all that each of the first `count` draws has given.
    async fn squares_by_draw(&self, block: &B::Block, count: usize) -> Result<Vec<f64>> {
        let copies = self.copies();
        let drawn = block.view().take_cols(0..count * copies);
        let squares = measured(self.reader.backend, drawn, Measure::ColumnSquares).await?;
        Ok(squares.chunks_exact(copies).map(|run| run.iter().sum()).collect())
    }

    /// The squared norm of all that each draw has given.
    async fn squares(&self, sample: &Sample<B::Block>) -> Result<Vec<f64>> {
        self.squares_by_draw(&sample.entries, sample.drawn.len()).await
    }

    /// The squared norm of the `first` sample, and whether its furthest stratum is zero. A device
    /// sends back a few numbers, and not one for each column.
    pub async fn size(
        &self,
        field: &FarField<'_>,
        first: &Sample<B::Block>,
    ) -> Result<(f64, bool)> {
        let (backend, entries) = (self.reader.backend, first.entries.view());
        let furthest = field.strata.iter().enumerate().max_by(|a, b| a.1.gap.total_cmp(&b.1.gap));
        let before = |stratum: usize| self.copies() * first.counts[..stratum].iter().sum::<usize>();
        let columns = furthest.map_or(0..0, |(k, _)| before(k)..before(k + 1));
        let all = backend.measure(entries, Measure::Squares)?;
        let far = backend.measure(entries.take_cols(columns), Measure::ColumnSquares)?;
        pause::<B>().await;
        let is_zero = backend.receive(far)?.iter().all(|&square| square == 0.0);
        Ok((backend.receive(all)?[0], furthest.is_some() && is_zero))
    }

    /// The columns at the edge of the kernel's support, if it is known to have a kink or the
    /// `first` sample `ends_in_zeros`. The box may make this `error`.
    pub async fn edge(
        &self,
        field: &FarField<'_>,
        (first, ends_in_zeros): (&Sample<B::Block>, bool),
        error: f64,
    ) -> Result<Option<B::Block>> {
        if let Some(kink) = self.sampling.settings.kink {
            let drawn = Support::new(field, 0.0).around(kink);
            return (!drawn.is_empty())
                .then(|| Ok(self.read(drawn, Vec::new())?.entries))
                .transpose();
        } else if !ends_in_zeros {
            return Ok(None);
        }
        let squares = &self.squares(first).await?;
        let mut support = Support::new(field, 0.5 * error * error / squares.len() as f64);
        let (mut drawn, mut all) = support.edge(&first.drawn, squares);
        while all > 0 {
            let sample = self.read(drawn, Vec::new())?;
            // If they were too many, these tell more closely where the edge is.
            let before = all;
            if sample.drawn.len() < all {
                (drawn, all) = support.edge(&sample.drawn, &self.squares(&sample).await?);
                if 4 * all <= 3 * before {
                    continue;
                }
            }
            return Ok(Some(sample.entries));
        }
        Ok(None)
    }

    /// For each stratum, about how many directions more of its columns would add. A column's
    /// leverage, its square in the `orthonormal` rows of the sample, tells how much of it the rest
    /// would have missed.
    pub async fn new_ranks(&self, orthonormal: B::Block, counts: &[usize]) -> Result<Vec<f64>> {
        let leverages = self.squares_by_draw(&orthonormal, counts.iter().sum()).await?;
        let leverages = leverages.into_iter().map(|leverage| leverage.min(1.0));
        Ok(by_stratum(leverages.map(|share| share / (1.0 + 1.0 / MOST_NEW_RANK - share)), counts))
    }

    /// The squared error of the interpolation in each draw of a fresh sample.
    pub async fn misses(
        &self,
        fresh: &Sample<B::Block>,
        pivots: &[usize],
        interpolation: &B::Block,
    ) -> Result<Vec<f64>> {
        let (backend, entries) = (self.reader.backend, fresh.entries.view());
        let skeleton_rows = backend.gather(entries, Axis::Rows, pivots)?;
        let fitted = interpolation.view().t().times(skeleton_rows.view()).scaled(-1.0);
        let residual = backend.build(entries.rows, entries.cols, &[entries.term(), fitted])?;
        self.squares_by_draw(&residual, fresh.drawn.len()).await
    }
}

pub(super) fn by_stratum(mut values: impl Iterator<Item = f64>, counts: &[usize]) -> Vec<f64> {
    counts.iter().map(|&count| values.by_ref().take(count).sum()).collect()
}
