//! The order of the sweeps over the levels.

use super::operation::{Action, Operation};
use super::sweep::{Sweep, VectorKey};
use crate::accuracy::{Approximation, Probe, mean_square_differences};
use crate::backend::Backend;
use crate::comm::{BlockStore, Team};
use crate::dense::{Precision, Shape, Start, Target, Term, add_scaled, squared_norm};
use crate::error::Result;
use crate::runtime::{Host, Matrix};
use crate::ulv::factor::Factor;
use crate::ulv::layout::LevelLayout;
use std::any::Any;
use std::ops::Range;
use std::sync::Arc;

/// A factor of the scaled matrix in tree order, on whatever back end.
pub(crate) trait AnyFactor: Any + Send + Sync {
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

pub(crate) struct FactorOnBackend<B: Backend> {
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
fn unknowns(layout: &LevelLayout) -> impl Iterator<Item = Piece> {
    pieces(layout, 0, |_| 0)
}

fn pieces(
    layout: &LevelLayout,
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
fn slots(layout: &LevelLayout, count: usize) -> impl Iterator<Item = Piece> {
    pieces(layout, count - layout.sizes.iter().sum::<usize>(), |index| layout.ranks[index])
}

impl<B: Backend> AnyFactor for FactorOnBackend<B> {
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
        let input = self.backend.upload(vectors.folded(self.factor.structure.field))?;
        let mut output =
            self.backend.fetch(self.sweep(team, operation, input, support)?)?.unfolded();
        team.add_up(&mut output)?;
        Ok(output)
    }
}

impl<B: Backend> Approximation for FactorOnBackend<B> {
    fn multiply(&self, team: &Team<'_>, side: usize, vectors: &Matrix) -> Result<Matrix> {
        let vectors = self.host().copy(vectors.mat())?;
        if team.size() == 1 {
            return self.apply(team, Operation::MULTIPLY.on(side), vectors);
        }
        // Ranks that repeat a box and chose different bases for it show only between Gᵀ and G.
        let half = |transposed: bool| Operation::half(Action::Multiply, transposed).on(side);
        self.apply(team, half(false), self.apply(team, half(true), vectors)?)
    }

    fn errors(
        &self,
        team: &Team<'_>,
        probe @ Probe { side, x, b, .. }: &Probe,
    ) -> Result<(Vec<f64>, f64)> {
        let mut solution =
            self.apply(team, Operation::SOLVE.on(*side), self.host().copy(b.mat())?)?;
        let error: f64 = mean_square_differences(&solution, x).iter().sum();
        let forward = (error * x.cols() as f64 / squared_norm(x)).sqrt();
        if self.factor.structure.is_definite || forward > 1.0 {
            return Ok((probe.row_errors(team, self)?, forward));
        }
        // F (F⁻¹ b − x) is b − F x, and also has the rounding errors that growth gives a solve.
        add_scaled(&mut solution, -1.0, x);
        let zero = self.host().zeros(x.rows(), x.cols())?;
        Ok((mean_square_differences(&self.multiply(team, *side, &solution)?, &zero), forward))
    }
}

impl<B: Backend> FactorOnBackend<B> {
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
            store: BlockStore::new(),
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
            sweep.store.put(loaded);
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
                    .store
                    .view(VectorKey::Vector(piece.index))
                    .take_rows(piece.rows)
                    .term()
                    .at(piece.first, 0)
            }));
        }
        let mut output =
            backend.allocate(self.factor.structure.field, (count, width), Precision::Double)?;
        backend.sum(&mut output, Start::Zero, Target::Full, &terms)?;
        Ok(output)
    }
}
