//! Solves, products and the inverse in arrays on the factor's own device, past the host.

use std::any::Any;

use crate::backend::cuda::{Block, Cuda};
use crate::backend::{Axis, Backend, Measure};
use crate::comm::Team;
use crate::dense::{Shape, Start, Target, View, pieces};
use crate::error::Result;
use crate::matrix::Triangle;
use crate::runtime::Field;
use crate::solver::{CheckedFactor, Engine};
use crate::tuning::VECTORS_PER_SWEEP;
use crate::ulv::{FactorOnBackend, Operation};

/// An array of the caller's, with no work pending on it. Its vectors are its columns or its rows.
#[derive(Clone, Copy)]
pub(crate) struct DeviceVectors {
    pub address: u64,
    pub shape: (usize, usize),
    pub ld: usize,
    pub are_rows: bool,
}

impl DeviceVectors {
    fn part(self, cuda: &Cuda, (row, col): (usize, usize), shape: (usize, usize)) -> Block {
        let address = self.address + ((row + col * self.ld) * size_of::<f64>()) as u64;
        cuda.borrowed(address, Field::Real, shape, self.ld)
    }

    fn whole(self, cuda: &Cuda) -> Block {
        self.part(cuda, (0, 0), self.shape)
    }
}

pub(crate) struct OnDevice<'a> {
    factored: &'a CheckedFactor,
    operator: &'a FactorOnBackend<Cuda>,
    cuda: &'a Cuda,
}

impl CheckedFactor {
    /// `None` unless the factor is real, and all on this device.
    pub fn on_device(&self, ordinal: i32) -> Option<OnDevice<'_>> {
        let operator: &FactorOnBackend<Cuda> = (&*self.ulv as &dyn Any).downcast_ref()?;
        let is_whole = self.transport.as_ref().is_none_or(|ranks| ranks.size() == 1);
        let is_here = is_whole
            && self.structure.field == Field::Real
            && operator.backend.session.ordinal == ordinal;
        is_here.then_some(OnDevice { factored: self, operator, cuda: &operator.backend })
    }
}

impl OnDevice<'_> {
    /// Also false for values so large that their squares overflow.
    pub fn is_finite(&self, vectors: DeviceVectors) -> Result<bool> {
        let squares = self.cuda.measure(vectors.whole(self.cuda).view(), Measure::Squares)?;
        Ok(self.cuda.receive(squares)?[0].is_finite())
    }

    fn result(
        &self,
        team: &Team<'_>,
        operation: Operation,
        vectors: View<'_, Block>,
    ) -> Result<Block> {
        let Self { factored, operator, cuda } = self;
        let [before, after] =
            [true, false].map(|is_up| Vec::from_iter(factored.factors(operation, is_up)));
        let mut input = cuda.gather(vectors, Axis::Rows, factored.order())?;
        cuda.scale(&mut input, Some(&before), None)?;
        let mut output = operator.sweep(team, operation, input, 0..factored.size())?;
        cuda.scale(&mut output, Some(&after), None)?;
        cuda.gather(output.view(), Axis::Rows, &factored.geometry.tree.positions())
    }

    /// `output := scale` times the operation on `input`, which may be the same array. All else has
    /// succeeded before `output` is written.
    pub fn apply(
        &self,
        engine: &Engine,
        (operation, scale): (Operation, f64),
        input: DeviceVectors,
        output: DeviceVectors,
    ) -> Result<()> {
        let (cuda, whole) = (self.cuda, input.whole(self.cuda));
        let vectors = whole.view().t_if(input.are_rows);
        self.factored.run(engine, vectors.cols, |team| {
            let mut results = Vec::new();
            for cols in pieces(vectors.cols, VECTORS_PER_SWEEP) {
                results.push((cols.start, self.result(team, operation, vectors.take_cols(cols))?));
                cuda.flush()?;
            }
            cuda.await_blocks(results.iter().map(|(_, result)| result))?;
            let placed = results.iter().map(|(first, result)| {
                let term = result.view().t_if(output.are_rows).term().scaled(scale);
                if output.are_rows { term.at(*first, 0) } else { term.at(0, *first) }
            });
            let mut target = output.whole(self.cuda);
            cuda.sum(&mut target, Start::Zero, Target::Full, &Vec::from_iter(placed))?;
            cuda.await_blocks([&target])
        })
    }

    /// Writes one triangle of the inverse, and leaves the other as it is.
    pub fn invert(&self, engine: &Engine, triangle: Triangle, array: DeviceVectors) -> Result<()> {
        let (cuda, size) = (self.cuda, self.factored.size());
        self.factored.run(engine, size, |team| {
            for cols in pieces(size, VECTORS_PER_SWEEP) {
                let identity = cuda.identity(cols.len())?;
                let units =
                    cuda.build(size, cols.len(), &[identity.view().term().at(cols.start, 0)])?;
                let (solved, mut targets) =
                    (self.result(team, Operation::SOLVE, units.view())?, Vec::new());
                for (k, j) in cols.enumerate() {
                    let rows = if triangle == Triangle::Lower { j..size } else { 0..j + 1 };
                    let target =
                        targets.push_mut(array.part(cuda, (rows.start, j), (rows.len(), 1)));
                    let column = solved.view().take_rows(rows).take_cols(k..k + 1);
                    cuda.sum(target, Start::Zero, Target::Full, &[column.term()])?;
                }
                cuda.await_blocks(&targets)?;
            }
            Ok(())
        })
    }
}
