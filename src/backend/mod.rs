//! Where blocks live and are worked on.
//!
//! The engine states its work box by box, as if each operation ran at once. The CPU does run it at
//! once, while the box is in cache. A device queues the operations of a whole wave and runs them
//! as batches when the first result is awaited.

mod cpu;
pub(crate) mod cuda;

use std::sync::Arc;

pub(crate) use cpu::Cpu;

use crate::dense::{Precision, Shape, Start, Target, Term, View, field_of};
use crate::error::Result;
use crate::runtime::{Field, Host, Matrix};

/// The diagonal of a Cholesky factor, or the position of the pivot that failed.
pub(crate) type Pivots = std::result::Result<Vec<f64>, usize>;

pub(crate) trait Backend: Send + Sync + 'static {
    type Block: Shape + Send + Sync;
    /// A block on its way to the host.
    type Download: Send;
    /// The outcome of a Cholesky factorization on its way to the host.
    type Verdict: Send;

    /// Whether operations wait in a queue, so that all should be stated before any is awaited.
    const QUEUES: bool;
    /// The least precision that a block can have.
    const LEAST_PRECISION: Precision;

    fn host(&self) -> &Arc<Host>;

    /// A block with arbitrary entries.
    fn allocate(
        &self,
        field: Field,
        shape: (usize, usize),
        precision: Precision,
    ) -> Result<Self::Block>;

    fn upload(&self, matrix: Matrix) -> Result<Self::Block>;

    /// The very block, of this precision, that a download gave as `matrix`.
    fn restore(&self, matrix: Matrix, _: Precision) -> Result<Self::Block> {
        self.upload(matrix)
    }

    fn download(&self, block: Self::Block) -> Result<Self::Download>;

    fn receive(&self, download: Self::Download) -> Result<Matrix>;

    /// Downloads a block, and waits for it.
    fn fetch(&self, block: Self::Block) -> Result<Matrix> {
        self.receive(self.download(block)?)
    }

    /// Adds up `terms` in `target`. They may overlap, and any size may be zero. A product is
    /// formed in the precision of its factors, or in the target's if they differ. Only a complex
    /// target takes complex terms.
    fn sum(
        &self,
        target: &mut Self::Block,
        start: Start,
        part: Target,
        terms: &[Term<'_, Self::Block>],
    ) -> Result<()>;

    /// Replaces the lower triangle by its Cholesky factor and the rest by zeros. This and
    /// [`Self::solve`] take real blocks in double precision.
    fn cholesky(&self, block: &mut Self::Block) -> Result<Self::Verdict>;

    fn pivots(&self, verdict: Self::Verdict) -> Result<Pivots>;

    /// `target := L⁻¹ target`, or `L⁻ᵀ target`.
    fn solve(&self, lower: &Self::Block, transposed: bool, target: &mut Self::Block) -> Result<()>;

    /// Starts what is queued, so that the blocks that only the queue holds are freed.
    fn flush(&self) -> Result<()> {
        Ok(())
    }

    /// A new block that holds the sum of `terms`, and is complex if one of them is.
    fn build(
        &self,
        rows: usize,
        cols: usize,
        terms: &[Term<'_, Self::Block>],
    ) -> Result<Self::Block> {
        self.build_in(Precision::Double, rows, cols, terms)
    }

    fn build_in(
        &self,
        precision: Precision,
        rows: usize,
        cols: usize,
        terms: &[Term<'_, Self::Block>],
    ) -> Result<Self::Block> {
        let mut block = self.allocate(field_of(terms), (rows, cols), precision)?;
        self.sum(&mut block, Start::Zero, Target::Full, terms)?;
        Ok(block)
    }

    /// A new block that holds the lower triangle of the sum of `terms`.
    fn build_lower(&self, size: usize, terms: &[Term<'_, Self::Block>]) -> Result<Self::Block> {
        let mut block = self.allocate(Field::Real, (size, size), Precision::Double)?;
        self.sum(&mut block, Start::Zero, Target::Lower, terms)?;
        Ok(block)
    }

    fn evaluate(&self, term: Term<'_, Self::Block>) -> Result<Self::Block> {
        self.evaluate_in(Precision::Double, term)
    }

    fn evaluate_in(
        &self,
        precision: Precision,
        term: Term<'_, Self::Block>,
    ) -> Result<Self::Block> {
        self.build_in(precision, term.rows(), term.cols(), &[term])
    }

    /// The block itself, or a copy if it can have less precision than it does.
    fn rounded(&self, precision: Precision, block: Self::Block) -> Result<Self::Block> {
        if precision.max(Self::LEAST_PRECISION) < block.precision() {
            return self.evaluate_in(precision, block.view().term());
        }
        Ok(block)
    }

    /// The lower triangle of the real part of `rows` times their adjoint, formed in double
    /// precision.
    fn gram(&self, rows: View<'_, Self::Block>) -> Result<Self::Block> {
        let is_single = rows.block.precision() < Precision::Double;
        let stored = rows.t_if(rows.transposed);
        let wide = is_single.then(|| self.evaluate(stored.term())).transpose()?;
        let rows = wide.as_ref().map_or(rows, |wide| wide.view().t_if(rows.transposed));
        self.build_lower(rows.rows, &Vec::from_iter(rows.planes().map(|rows| rows.times(rows.t()))))
    }

    /// Maps `items` through two steps, of which the second awaits results of the first.
    fn in_two_steps<T: Send, M: Send, R: Send>(
        &self,
        items: impl IntoIterator<Item = T>,
        first: impl Fn(T) -> Result<M> + Sync,
        second: impl Fn(M) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        let host = self.host();
        if Self::QUEUES {
            host.map(host.map(items, first)?, second)
        } else {
            host.map(items, |item| second(first(item)?))
        }
    }
}
