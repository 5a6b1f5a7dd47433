//! The transformation of a box's block row, which splits it into the coupling E and the skeleton.

use std::ops::Range;

use super::basis::BoxBasis;
use super::level::{BlockKey, LevelFactorizer, NewBlocks};
use super::norm_sketch::{Lengths, MILD_MAGNIFICATION};
use super::transform::Transform;
use crate::backend::Backend;
use crate::dense::{Precision, Shape, Term};
use crate::error::Result;

/// How far below the basis's error the rounding errors of an explicit V have to stay.
const EXPLICIT_MARGIN: f64 = 1e-3;
/// The largest rounding error allowed to an explicit V, so that G and its inverse agree closely.
const EXPLICIT_ERROR: f64 = 1e-11;

pub(super) struct EliminatedRow<B: Backend> {
    /// `None` for L and Q, which are in the store.
    pub transform: Option<Transform<B>>,
    /// As in [`super::Eliminated`].
    pub couplings: Vec<B::Block>,
    pub made: NewBlocks<B>,
}

/// Blocks laid side by side, some of whose S rows are kept under a key.
struct RowPanel<'a, M> {
    terms: Vec<Term<'a, M>>,
    outputs: Vec<(BlockKey, Range<usize>)>,
    width: usize,
}

impl<'a, M> RowPanel<'a, M> {
    fn push(
        &mut self,
        key: Option<BlockKey>,
        block: Term<'a, M>,
        updates: impl IntoIterator<Item = Term<'a, M>>,
    ) {
        let columns = self.width..self.width + block.cols();
        self.terms.extend([block].into_iter().chain(updates).map(|term| term.at(0, columns.start)));
        self.width = columns.end;
        self.outputs.extend(key.map(|key| (key, columns)));
    }
}

impl<B: Backend> LevelFactorizer<'_, B> {
    pub async fn eliminate(
        &self,
        i: usize,
        pivots: &[f64],
        basis: BoxBasis<B>,
    ) -> Result<EliminatedRow<B>> {
        let (backend, layout, store) = (self.job.backend, &self.layout, &self.store);
        let BoxBasis { lengths, pivoted, .. } = basis;
        let mut precision = self.job.thresholds.precision_of_rows(lengths.magnification);
        let transform = match pivoted {
            Some(pivoted) => Some(Transform::Pivoted(pivoted)),
            None if self.is_well_conditioned(pivots) => {
                let rotation = backend.evaluate(store.view(BlockKey::Rotation(i)).term())?;
                let lower = store.view(BlockKey::Diagonal(i)).block;
                Some(Transform::explicit(backend, precision, lower, rotation)?)
            }
            None => {
                precision = Precision::Double;
                None
            }
        };
        let of_side = |side| self.transform_row(side, i, transform.as_ref(), precision, lengths);
        let (couplings, made): (Vec<B::Block>, Vec<NewBlocks<B>>) =
            backend.host().map(layout.structure.sides().rev(), of_side)?.into_iter().unzip();
        let mut row =
            EliminatedRow { transform, couplings, made: made.into_iter().flatten().collect() };
        if layout.updates {
            self.factor_update(i, &mut row, precision, lengths).await?;
        }
        Ok(row)
    }

    /// Returns E, and the S rows of every block of one side.
    fn transform_row(
        &self,
        side: usize,
        i: usize,
        transform: Option<&Transform<B>>,
        precision: Precision,
        lengths: Lengths,
    ) -> Result<(B::Block, NewBlocks<B>)> {
        let (backend, layout, store) = (self.job.backend, &self.layout, &self.store);
        let (host, size, rank) = (backend.host(), layout.sizes[i], layout.ranks[i]);

        // A neighbour of the same wave has not touched the block, so its transform is applied here.
        let partners = host.map(&layout.neighbours[i], |&j| {
            Ok((j, layout.same_wave(i, j).then(|| self.whitened_by(j, i)).transpose()?))
        })?;
        let mut panel = RowPanel { terms: Vec::new(), outputs: Vec::new(), width: 0 };
        for (j, whitened) in &partners {
            let (j, key) = (*j, BlockKey::Pair(side, i, *j));
            if let Some(whitened) = whitened {
                let columns =
                    store.view(BlockKey::Rotation(j)).take_cols(0..layout.width_seen_from(i, j));
                panel.push(
                    layout.precedes(j, i).then_some(key),
                    whitened.view().t().times(columns),
                    None,
                );
            } else {
                panel.push(Some(key), self.pair(side, i, j).term(), self.updates(side, i, j));
            }
        }
        let far = store.view(BlockKey::Far(i));
        let far = (side == 0).then(|| (BlockKey::Far(i), far.take_cols(0..far.cols / 2)));
        let mut untouched = Vec::from_iter(far);
        let fills = layout.sources(i).map(|source| BlockKey::Fill(side, source, i));
        untouched.extend(fills.filter_map(|key| Some((key, store.find(key)?))));
        if transform.is_none() {
            untouched.drain(..).for_each(|(key, block)| panel.push(Some(key), block.term(), None));
        }

        let mut row = backend.build_in(precision, size, panel.width, &panel.terms)?;
        let (mut premultiplied, mut own) = (None, None);
        let (skeleton, redundant) = match transform {
            Some(Transform::Explicit(whole)) => {
                (whole.view().take_rows(0..rank), whole.view().take_rows(rank..size))
            }
            Some(Transform::Pivoted(pivoted)) => {
                let (rows, half) = (pivoted.rotation.view().t(), &pivoted.halves[side]);
                let whitened = half.inverse.view().times(rows.take_rows(rank..size));
                own = Some(half.own.view().t());
                let whitened = premultiplied.insert(backend.evaluate_in(precision, whitened)?);
                (rows.take_rows(0..rank), whitened.view())
            }
            _ => {
                backend.solve(store.view(BlockKey::Diagonal(i)).block, false, &mut row)?;
                let rows = store.view(BlockKey::Rotation(i)).t();
                (rows.take_rows(0..rank), rows.take_rows(rank..size))
            }
        };
        let near_width = layout.coupled(i).last().map_or(0, |(_, columns)| columns.end);
        let coupling =
            backend.evaluate_in(precision, redundant.times(row.view().take_cols(0..near_width)))?;
        // Without whitening, R also couples to the box's own S.
        let parts = panel.outputs.into_iter().map(|(key, columns)| {
            let update = own.map(|own| own.times(coupling.view().take_cols(columns.clone())));
            (key, row.view().take_cols(columns), update.map(|update| update.scaled(-1.0)))
        });
        let untouched = untouched.into_iter().map(|(key, block)| (key, block, None));
        let made = host.map(parts.chain(untouched), |(key, block, update)| {
            // Every far entry of every level above passes through the far basis, which stays
            // double.
            let is_small =
                matches!(key, BlockKey::Fill(..)) && lengths.magnification < MILD_MAGNIFICATION;
            let precision = if is_small {
                block.block.precision()
            } else {
                precision.max(block.block.precision())
            };
            let terms = match update {
                Some(update) => &[skeleton.times(block), update][..],
                None => &[skeleton.times(block)],
            };
            Ok((key, backend.build_in(precision, rank, block.cols, terms)?))
        })?;
        Ok((coupling, made))
    }

    /// The diagonal block's norm is about its size at most, and the least pivot tells of the
    /// inverse's.
    fn is_well_conditioned(&self, pivots: &[f64]) -> bool {
        let least = pivots.iter().copied().fold(1.0, f64::min);
        let rounding = f64::EPSILON * pivots.len() as f64 / (least * least);
        rounding < EXPLICIT_ERROR.min(EXPLICIT_MARGIN * self.basis_error())
    }
}
