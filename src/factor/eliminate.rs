//! The transformation of a box's block row, which splits it into the coupling E and the skeleton.

use std::ops::Range;

use super::Transform;
use super::gauge::{Lengths, MILD_MAGNIFICATION};
use super::level::{Key, Made, Workbench};
use crate::backend::Backend;
use crate::dense::{Precision, Shape, Start, Target, Term};
use crate::error::Result;

/// How far below the basis's error the rounding errors of an explicit V have to stay.
const EXPLICIT_MARGIN: f64 = 1e-3;
/// The largest rounding error allowed to an explicit V, so that G and its inverse agree closely.
const EXPLICIT_ERROR: f64 = 1e-11;

pub(super) struct Row<B: Backend> {
    pub index: usize,
    pub explicit: Option<Transform<B>>,
    pub coupling: B::Block,
    pub made: Made<B>,
    pub lengths: Lengths,
    /// E Eᵀ, if there are Schur updates to make.
    pub gram: Option<B::Download>,
}

/// Blocks laid side by side, some of whose S rows are kept under a key.
struct Panel<'a, M> {
    terms: Vec<Term<'a, M>>,
    outputs: Vec<(Key, Range<usize>)>,
    width: usize,
}

impl<'a, M> Panel<'a, M> {
    fn push(&mut self, key: Option<Key>, block: Term<'a, M>, updates: Vec<Term<'a, M>>) {
        let columns = self.width..self.width + block.cols();
        self.terms.extend([block].into_iter().chain(updates).map(|term| term.at(0, columns.start)));
        self.width = columns.end;
        self.outputs.extend(key.map(|key| (key, columns)));
    }
}

impl<B: Backend> Workbench<'_, B> {
    pub fn eliminate(&self, i: usize, pivots: &[f64], lengths: Lengths) -> Result<Row<B>> {
        let (backend, layout, shelf) = (self.job.backend, &self.layout, &self.shelf);
        let (host, size, rank) = (backend.host(), layout.sizes[i], layout.ranks[i]);
        let (lower, rotation) = (shelf.view(Key::Lower(i)), shelf.view(Key::Rotation(i)));
        let is_explicit = self.is_well_conditioned(pivots);
        let precision = self.job.thresholds.precision_of_rows(lengths.magnification);
        let precision = precision.max(Precision::single_if(is_explicit));
        let explicit = is_explicit.then(|| {
            Transform::explicit(backend, precision, lower.block, backend.evaluate(rotation.term())?)
        });
        let explicit = explicit.transpose()?;

        // A neighbour of the same wave has not touched the block, so its transform is applied here.
        let partners = host.map(&layout.neighbours[i], |&j| {
            Ok((j, layout.same_wave(i, j).then(|| self.whitened_by(j, i)).transpose()?))
        })?;
        let mut panel = Panel { terms: Vec::new(), outputs: Vec::new(), width: 0 };
        for (j, whitened) in &partners {
            let (j, key) = (*j, Key::Pair(i, *j));
            if let Some(whitened) = whitened {
                let columns =
                    shelf.view(Key::Rotation(j)).take_cols(0..layout.width_seen_from(i, j));
                panel.push(
                    layout.precedes(j, i).then_some(key),
                    whitened.view().t().times(columns),
                    Vec::new(),
                );
            } else {
                panel.push(Some(key), self.pair(i, j).term(), self.updates(i, j));
            }
        }
        let far = shelf.view(Key::Far(i));
        let mut untouched = vec![(Key::Far(i), far.take_cols(0..far.cols / 2))];
        let fills = layout.sources(i).map(|source| Key::Fill(source, i));
        untouched.extend(fills.filter_map(|key| Some((key, shelf.find(key)?))));
        if explicit.is_none() {
            untouched
                .drain(..)
                .for_each(|(key, block)| panel.push(Some(key), block.term(), Vec::new()));
        }

        let mut row = backend.build_in(precision, size, panel.width, &panel.terms)?;
        let transform = match &explicit {
            Some(Transform::Explicit(whole)) => whole.view(),
            _ => {
                backend.solve(lower.block, false, &mut row)?;
                rotation.t()
            }
        };
        let near_width = layout.coupled(i).last().map_or(0, |(_, columns)| columns.end);
        let coupling = backend.evaluate_in(
            precision,
            transform.take_rows(rank..size).times(row.view().take_cols(0..near_width)),
        )?;
        let parts =
            panel.outputs.into_iter().map(|(key, columns)| (key, row.view().take_cols(columns)));
        let made = host.map(parts.chain(untouched), |(key, block)| {
            // Every far entry of every level above passes through the far basis, which stays
            // double.
            let is_small =
                matches!(key, Key::Fill(..)) && lengths.magnification < MILD_MAGNIFICATION;
            let precision = if is_small {
                block.block.precision()
            } else {
                precision.max(block.block.precision())
            };
            Ok((key, backend.evaluate_in(precision, transform.take_rows(0..rank).times(block))?))
        })?;
        let gram = layout.updates.then(|| {
            let mut gram = backend.allocate(size - rank, size - rank, precision)?;
            let terms = [coupling.view().times(coupling.view().t())];
            backend.sum(&mut gram, Start::Zero, Target::Lower, &terms)?;
            backend.download(gram)
        });
        Ok(Row { index: i, explicit, coupling, made, lengths, gram: gram.transpose()? })
    }

    /// The diagonal block's norm is about its size at most, and the least pivot tells of the
    /// inverse's.
    fn is_well_conditioned(&self, pivots: &[f64]) -> bool {
        let least = pivots.iter().copied().fold(1.0, f64::min);
        let rounding = f64::EPSILON * pivots.len() as f64 / (least * least);
        rounding < EXPLICIT_ERROR.min(EXPLICIT_MARGIN * self.basis_error())
    }
}
