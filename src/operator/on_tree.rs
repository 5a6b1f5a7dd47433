//! A matrix whose rows and columns lie in a tree, and exact products with it.

use std::ops::Range;
use std::sync::Arc;

use crate::backend::Cpu;
use crate::comm::Team;
use crate::error::Result;
use crate::geometry::Geometry;
use crate::matrix::{BlockReader, ScaledMatrix};
use crate::runtime::{Host, Matrix};
use crate::tree::{ActiveUnknowns, ClusterTree};

/// The rows or the columns of a matrix. Each has a *slot*: its place among them in tree order.
pub(crate) struct IndexSet {
    pub members: ActiveUnknowns,
    /// For each slot, its row in the vectors.
    pub indices: Vec<usize>,
}

impl IndexSet {
    /// The caller's `unknowns`, which count from 0 in the vectors.
    pub fn of(tree: &ClusterTree, unknowns: Range<usize>) -> Self {
        let within = tree.order.iter().enumerate().filter(|(_, i)| unknowns.contains(i));
        let (positions, indices) = within.map(|(at, i)| (at, i - unknowns.start)).unzip();
        Self { members: ActiveUnknowns::at(positions), indices }
    }

    /// Every position, for vectors in tree order.
    pub fn whole(count: usize) -> Self {
        Self { members: ActiveUnknowns::all(count), indices: (0..count).collect() }
    }

    pub fn count(&self) -> usize {
        self.indices.len()
    }

    pub fn positions(&self, slots: &[usize]) -> Vec<usize> {
        slots.iter().map(|&slot| self.members.positions[slot]).collect()
    }

    pub fn indices(&self, slots: &[usize]) -> Vec<usize> {
        slots.iter().map(|&slot| self.indices[slot]).collect()
    }
}

/// Which entries an operator takes from their mirror images.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Mirroring {
    None,
    /// The sides are the same, and far entries seem to equal their mirror images.
    Far,
    Whole,
}

#[derive(Clone, Copy)]
pub(crate) struct MatrixOnTree<'a> {
    pub host: &'a Arc<Host>,
    pub team: &'a Team<'a>,
    pub geometry: &'a Geometry,
    pub entries: ScaledMatrix<'a>,
    pub rows: &'a IndexSet,
    pub cols: &'a IndexSet,
    pub mirroring: Mirroring,
}

impl MatrixOnTree<'_> {
    pub fn lines(&self) -> [&[usize]; 2] {
        [&self.rows.members.positions, &self.cols.members.positions]
    }

    /// The exact product's rows at some `slots`.
    pub fn exact_rows(&self, slots: &[usize], vectors: &Matrix) -> Result<Matrix> {
        let (cpu, x) = (Cpu::of(self.host), self.host.gather_rows(vectors, &self.cols.indices)?);
        let lines = [&self.rows.positions(slots), self.lines()[1]];
        Ok(BlockReader::new(&cpu, &self.entries)?.product(self.team, 0, lines, &x, &|_| Ok(()))?.0)
    }
}
