//! The operations on blocks that every back end has.

use std::sync::Arc;

use super::Formula;
use crate::dense::{Mixed, Precision, Shape, Start, Target, Term, View, field_of, pieces};
use crate::error::Result;
use crate::runtime::{Field, Host, Matrix};

/// The diagonal of a Cholesky factor, or the position of the pivot that failed.
pub(crate) type CholeskyPivots = std::result::Result<Vec<f64>, usize>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Axis {
    Rows,
    Cols,
}

/// A few numbers that tell of a block. Numbered as in the device's kernel.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Measure {
    /// The squared norm of each column.
    ColumnSquares,
    /// Their sum.
    Squares,
    Diagonal,
    Trace,
    /// A row for each column: the sizes of its [`LARGEST_PER_COLUMN`] largest entries as
    /// [`crate::dense::strongest`] orders them, or else zeros, and then their rows.
    LargestEntries,
}

/// As in the device's kernel.
pub(crate) const LARGEST_PER_COLUMN: usize = 9;

/// The blocks that go to one rank or come from it.
pub(crate) type RankBlocks<T> = (usize, Vec<T>);
/// The field and the size of a block.
pub(crate) type FieldAndShape = (Field, (usize, usize));
/// Whether something holds on any rank. It fails if any rank has.
pub(crate) type AnyRank<'a> = &'a dyn Fn(bool) -> Result<bool>;

/// All but sums, transfers and exchanges take real blocks in double precision.
pub(crate) trait Backend: Send + Sync + 'static {
    type Block: Shape + Send + Sync;
    /// A block on its way to the host.
    type Download: Send;
    /// The outcome of a Cholesky factorization on its way to the host.
    type Verdict: Send;
    /// An orthogonal matrix in factored form.
    type Reflectors: Send + Sync;
    /// A matrix whose entries the back end evaluates by itself.
    type Reader: Send + Sync;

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

    /// Shows a block on the host, in runs of its columns.
    fn export(
        &self,
        block: &Self::Block,
        show: &mut dyn FnMut(&Mixed) -> Result<()>,
    ) -> Result<()> {
        const ENTRIES_PER_RUN: usize = 1 << 20;
        let (rows, cols) = block.shape();
        pieces(cols, ENTRIES_PER_RUN.div_ceil(rows.max(1))).try_for_each(|run| {
            let copy = self.evaluate(block.view().take_cols(run).term())?;
            show(&Mixed::Double(self.fetch(copy)?))
        })
    }

    /// A block of the host's, in its own precision if blocks can have that.
    fn import(&self, block: Mixed) -> Result<Self::Block>;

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

    /// Replaces the lower triangle by its Cholesky factor and the rest by zeros.
    fn cholesky(&self, block: &mut Self::Block) -> Result<Self::Verdict>;

    fn pivots(&self, verdict: Self::Verdict) -> Result<CholeskyPivots>;

    /// `target := L⁻¹ target`, or `L⁻ᵀ target`.
    fn solve(&self, lower: &Self::Block, transposed: bool, target: &mut Self::Block) -> Result<()>;

    /// The first `most` columns of the Cholesky factor of a lower triangle, with the largest
    /// pivot first, until the remaining trace is at most `goal` or only rounding. The report is
    /// the trace, that remainder, the number of pivots, and their rows.
    fn pivoted_cholesky(
        &self,
        gram: Self::Block,
        goal: f64,
        most: usize,
    ) -> Result<(Self::Block, Self::Download)>;

    /// The QR factorization of the columns that [`Self::pivoted_cholesky`] found with these
    /// `pivots`: Q, and the squared norms of the rows of R.
    fn orthogonalise(
        &self,
        columns: Self::Block,
        pivots: &[usize],
    ) -> Result<(Self::Reflectors, Self::Download)>;

    /// `target := Qᵀ target`
    fn express(&self, basis: &Self::Reflectors, target: &mut Self::Block) -> Result<()>;

    /// `width` orthonormal vectors, of which the first `rank` are those of Q.
    fn vectors(&self, basis: &Self::Reflectors, rank: usize, width: usize) -> Result<Self::Block>;

    fn identity(&self, size: usize) -> Result<Self::Block>;

    /// Some of the rows or columns.
    fn gather(
        &self,
        source: View<'_, Self::Block>,
        axis: Axis,
        lines: &[usize],
    ) -> Result<Self::Block>;

    /// Makes line `lines[k]` the `k`th unit vector, times `value`.
    fn set_lines(
        &self,
        target: &mut Self::Block,
        axis: Axis,
        lines: &[usize],
        value: f64,
    ) -> Result<()>;

    /// Multiplies each entry by the factors of its row and column, where those are given.
    fn scale(
        &self,
        target: &mut Self::Block,
        rows: Option<&[f64]>,
        cols: Option<&[f64]>,
    ) -> Result<()>;

    fn measure(&self, source: View<'_, Self::Block>, what: Measure) -> Result<Self::Download>;

    /// The `formula` with the unknown `order[i]` at position `i`, and with `scale` on both sides.
    /// A scaled entry off the diagonal has to stay below `limit`. `None` if the host has to do it.
    fn reader(
        &self,
        _formula: &Arc<Formula>,
        _order: &[usize],
        _scale: Option<&[f64]>,
        _limit: f64,
    ) -> Result<Option<Self::Reader>> {
        Ok(None)
    }

    /// The entries at some positions. One that is not allowed fails a later download.
    fn read(&self, reader: &Self::Reader, rows: &[usize], cols: &[usize]) -> Result<Self::Block>;

    /// The row and column of an entry that was not allowed.
    fn invalid_entry(&self) -> Option<[usize; 2]> {
        None
    }

    /// Whether [`Self::exchange`] can be used; alike on all ranks.
    fn is_linked(&self) -> bool {
        false
    }

    /// Sends and receives blocks past the host, on all ranks together.
    fn exchange(
        &self,
        _outgoing: &[RankBlocks<View<'_, Self::Block>>],
        _incoming: &[RankBlocks<FieldAndShape>],
        _any: AnyRank<'_>,
    ) -> Result<Vec<Self::Block>> {
        unreachable!("only a linked back end exchanges blocks")
    }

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
}
