//! Products and solves with the factor G, as sweeps up and down its levels.
//!
//! G⁻¹ and Gᵀ take vectors by unknown and sweep up; G⁻ᵀ and G sweep down and return them by
//! unknown. At the other end, each box's redundant unknowns fill the next free *slots*.

mod operation;
mod sweep;

use std::any::Any;
use std::ops::Range;
use std::sync::Arc;

pub(crate) use operation::{Action, Operation};
use sweep::{Key, Sweep};

use crate::backend::Backend;
use crate::comm::{Shelf, Team};
use crate::dense::{Precision, Shape, Start, Target, Term};
use crate::error::Result;
use crate::factor::{Factor, Layout};
use crate::runtime::{Host, Matrix};

/// A factor of the scaled matrix in tree order, on whatever back end.
pub(crate) trait Operator: Any + Send + Sync {
    fn host(&self) -> &Arc<Host>;

    /// Complex vectors come and go unfolded.
    fn apply(&self, team: &Team<'_>, operation: Operation, vectors: Matrix) -> Result<Matrix> {
        let support = 0..vectors.rows();
        self.apply_within(team, operation, vectors, support)
    }

    /// The same for vectors that are zero outside some rows, which spares a solve most of its
    /// sweep up.
    fn apply_within(
        &self,
        team: &Team<'_>,
        operation: Operation,
        vectors: Matrix,
        support: Range<usize>,
    ) -> Result<Matrix>;
}

pub(crate) struct OnBackend<B: Backend> {
    pub factor: Factor<B>,
    pub backend: Arc<B>,
}

/// A run of a box's rows, and where it starts in the whole vector.
struct Piece {
    index: usize,
    rows: Range<usize>,
    first: usize,
}

/// The whole of every box of the first level.
fn unknowns(layout: &Layout) -> impl Iterator<Item = Piece> {
    pieces(layout, 0, |_| 0)
}

fn pieces(
    layout: &Layout,
    first: usize,
    skip: impl Fn(usize) -> usize,
) -> impl Iterator<Item = Piece> {
    layout.sizes.iter().enumerate().scan(first, move |next, (index, &size)| {
        let (rows, first) = (skip(index)..size, *next);
        *next += rows.len();
        Some(Piece { index, rows, first })
    })
}

/// The redundant rows of every box of a level, which leaves its skeletons the last slots.
fn slots(layout: &Layout, count: usize) -> impl Iterator<Item = Piece> {
    pieces(layout, count - layout.sizes.iter().sum::<usize>(), |index| layout.ranks[index])
}

impl<B: Backend> Operator for OnBackend<B> {
    fn host(&self) -> &Arc<Host> {
        self.backend.host()
    }

    fn apply_within(
        &self,
        team: &Team<'_>,
        operation: Operation,
        vectors: Matrix,
        support: Range<usize>,
    ) -> Result<Matrix> {
        let input = self.backend.upload(vectors.folded(self.factor.field))?;
        let mut output =
            self.backend.fetch(self.sweep(team, operation, input, support)?)?.unfolded();
        team.add_up(&mut output)?;
        Ok(output)
    }
}

impl<B: Backend> OnBackend<B> {
    /// This rank's part of the result, with zeros for the rest.
    pub fn sweep(
        &self,
        team: &Team<'_>,
        operation: Operation,
        input: B::Block,
        support: Range<usize>,
    ) -> Result<B::Block> {
        let (backend, (count, width)) = (&*self.backend, input.shape());
        let start = |level| Sweep {
            backend,
            team,
            level,
            width,
            side: 0,
            shelf: Shelf::new(),
            is_reached: Vec::new(),
        };
        let mut sweeps: Vec<Sweep<'_, B>> = self.factor.levels.iter().map(start).collect();

        for sweep in sweeps.iter_mut().take(if operation.up.is_some() { 1 } else { usize::MAX }) {
            let layout = &sweep.level.layout;
            let pieces: Vec<Piece> = if operation.up.is_some() {
                unknowns(layout).collect()
            } else {
                slots(layout, count).collect()
            };
            let loaded = sweep.built(0..pieces.len(), |i| {
                let Piece { rows, first, .. } = &pieces[i];
                vec![input.view().take_rows(*first..first + rows.len()).term().at(rows.start, 0)]
            })?;
            sweep.shelf.put(loaded);
        }
        drop(input);

        if let Some(action) = operation.up {
            let is_reached = |Piece { rows, first, .. }| {
                first < support.end && support.start < first + rows.len()
            };
            sweeps[0].is_reached = unknowns(&sweeps[0].level.layout).map(is_reached).collect();
            for level in 0..sweeps.len() {
                if let [.., below, above] = &mut sweeps[..=level] {
                    above.collect_from(below)?;
                }
                sweeps[level].up(operation, action)?;
            }
        }
        if let Some(action) = operation.down {
            while let [.., below, above] = &mut sweeps[..] {
                above.down(operation, action)?;
                below.inherit_from(above)?;
                sweeps.pop();
            }
            sweeps[0].down(operation, action)?;
        }

        let mut terms: Vec<Term<'_, B::Block>> = Vec::new();
        for sweep in &sweeps {
            let layout = &sweep.level.layout;
            let pieces: Vec<Piece> = if operation.down.is_some() {
                unknowns(layout).collect()
            } else {
                slots(layout, count).collect()
            };
            let reported =
                pieces.into_iter().filter(|piece| team.speaks_for(layout.depth, piece.index));
            terms.extend(reported.map(|piece| {
                sweep
                    .shelf
                    .view(Key::Vector(piece.index))
                    .take_rows(piece.rows)
                    .term()
                    .at(piece.first, 0)
            }));
        }
        let mut output = backend.allocate(self.factor.field, (count, width), Precision::Double)?;
        backend.sum(&mut output, Start::Zero, Target::Full, &terms)?;
        Ok(output)
    }
}
