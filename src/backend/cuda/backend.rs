//! The operations of a [`Backend`], as records in the device's queue.

use std::sync::Arc;

use super::block::{Block, Operand};
use super::classes::{Class, is_large_product};
use super::handle::Cuda;
use super::operation::{ListRange, QueuedTerm, QueuedWork};
use super::reader::Reader;
use super::reflectors::DeviceReflectors;
use crate::backend::{
    AnyRank, Axis, Backend, CholeskyPivots, Cpu, FieldAndShape, Formula, LARGEST_PER_COLUMN,
    Measure, RankBlocks,
};
use crate::dense::{Mixed, Precision, Shape, Start, Target, Term, View, field_of, in_plane};
use crate::error::Result;
use crate::runtime::{Field, Host, Matrix, lock};

/// The block is held until it has been received.
pub(crate) struct PendingDownload(Block);

impl Backend for Cuda {
    type Block = Block;
    type Download = PendingDownload;
    type Verdict = PendingDownload;
    type Reflectors = DeviceReflectors;
    type Reader = Arc<Reader>;

    const QUEUES: bool = true;
    const LEAST_PRECISION: Precision = Precision::Double;

    fn host(&self) -> &Arc<Host> {
        &self.host
    }

    fn allocate(&self, field: Field, shape: (usize, usize), _: Precision) -> Result<Block> {
        Ok(self.block(field, shape))
    }

    fn upload(&self, matrix: Matrix) -> Result<Block> {
        let block = self.block(matrix.field(), matrix.shape());
        self.record(&block, 0, |_| QueuedWork::Upload(matrix));
        Ok(block)
    }

    fn download(&self, block: Block) -> Result<PendingDownload> {
        lock(&self.device).queue.downloads.extend((!block.is_empty()).then_some(block.id));
        Ok(PendingDownload(block))
    }

    fn receive(&self, PendingDownload(block): PendingDownload) -> Result<Matrix> {
        let (field, (rows, cols)) = (block.field(), block.shape());
        if block.is_empty() {
            return self.host.matrix_over(field, rows, cols);
        }
        let mut device = lock(&self.device);
        // An earlier run may have brought it, or failed to.
        if !device.resources.blocks.has_arrived(block.id) {
            device.run(&self.host)?;
        }
        Ok(device.resources.blocks.take_arrival(block.id)?.unstacked(field.planes()).folded(field))
    }

    fn import(&self, block: Mixed) -> Result<Block> {
        self.upload(Cpu::of(&self.host).download(block)?)
    }

    fn sum(
        &self,
        target: &mut Block,
        start: Start,
        part: Target,
        terms: &[Term<'_, Block>],
    ) -> Result<()> {
        if field_of(terms) == Field::Complex {
            let mut real = in_plane(terms, 0);
            real.extend(in_plane(terms, 1).into_iter().map(|term| term.at(target.shape().0, 0)));
            return self.sum(target, start, part, &real);
        }
        let flops = terms.iter().map(|term| term.flops(part)).sum();
        let (height, width) = (target.shape().0 * target.field().planes(), target.shape().1);
        let queued = |term: &Term<'_, Block>| {
            let Term { row, col, scale, left, right } = *term;
            assert!(row + term.rows() <= height && col + term.cols() <= width);
            (left.rows > 0 && left.cols > 0 && term.cols() > 0).then(|| QueuedTerm {
                corner: [row as u32, col as u32],
                scale,
                left: Operand::new(left),
                right: right.map(Operand::new),
            })
        };
        let is_large = |term: &Term<'_, Block>| {
            term.right.is_some_and(|right| is_large_product(term.left.rows, right.rows, right.cols))
        };
        if start == Start::Zero || !terms.is_empty() {
            self.record(target, flops, |lists| QueuedWork::Sum {
                start,
                part,
                terms: ListRange::of(&mut lists.terms, terms.iter().filter_map(queued)),
                has_large: terms.iter().any(is_large),
            });
        }
        Ok(())
    }

    fn cholesky(&self, block: &mut Block) -> Result<PendingDownload> {
        let order = block.shape().0;
        let report = self.block(Field::Real, (if order == 0 { 0 } else { order + 1 }, 1));
        let flops = Class::Cholesky { order }.flops();
        self.record(block, flops, |_| QueuedWork::Cholesky { report: report.id });
        self.download(report)
    }

    fn pivots(&self, verdict: PendingDownload) -> Result<CholeskyPivots> {
        let report = self.receive(verdict)?;
        let Some((&info, diagonal)) = report.split_last() else { return Ok(Ok(Vec::new())) };
        let failed = if info > 0.0 {
            Some((info as usize).min(diagonal.len()) - 1)
        } else {
            // cuSOLVER does not promise to stop at a pivot that is not a number.
            diagonal.iter().position(|pivot| !(pivot.is_finite() && *pivot > 0.0))
        };
        Ok(failed.map_or_else(|| Ok(diagonal.to_vec()), Err))
    }

    fn solve(&self, lower: &Block, transposed: bool, target: &mut Block) -> Result<()> {
        self.solve_with(lower.view().t_if(transposed), target);
        Ok(())
    }

    fn pivoted_cholesky(
        &self,
        gram: Block,
        goal: f64,
        most: usize,
    ) -> Result<(Block, PendingDownload)> {
        let size = gram.shape().0;
        let columns = self.block(Field::Real, (size, most));
        let report = if columns.is_empty() {
            let trace = self
                .made((1, 1), |_| QueuedWork::Measure(Operand::new(gram.view()), Measure::Trace));
            self.build(3, 1, &[0, 1].map(|row| trace.view().term().at(row, 0)))?
        } else {
            let report = self.block(Field::Real, (3 + most, 1));
            let work =
                QueuedWork::Pivot { gram: Operand::new(gram.view()), goal, report: report.id };
            self.record(&columns, size * most * most / 2, |_| work);
            report
        };
        Ok((columns, self.download(report)?))
    }

    fn orthogonalise(
        &self,
        columns: Block,
        pivots: &[usize],
    ) -> Result<(DeviceReflectors, PendingDownload)> {
        let (reflectors, upper) =
            DeviceReflectors::new(self, columns.view().take_cols(0..pivots.len()))?;
        Ok((reflectors, self.measure(upper.view().t(), Measure::ColumnSquares)?))
    }

    fn express(&self, basis: &DeviceReflectors, target: &mut Block) -> Result<()> {
        basis.express(self, target)
    }

    fn vectors(&self, basis: &DeviceReflectors, rank: usize, width: usize) -> Result<Block> {
        basis.vectors(self, rank, width)
    }

    fn identity(&self, size: usize) -> Result<Block> {
        Ok(self.made((size, size), |_| QueuedWork::Identity))
    }

    fn gather(&self, source: View<'_, Block>, axis: Axis, lines: &[usize]) -> Result<Block> {
        let shape = if axis == Axis::Rows {
            (lines.len(), source.cols)
        } else {
            (source.rows, lines.len())
        };
        Ok(self.made(shape, |lists| {
            QueuedWork::Gather(Operand::new(source), axis, lists.listed(lines))
        }))
    }

    fn set_lines(&self, target: &mut Block, axis: Axis, lines: &[usize], value: f64) -> Result<()> {
        if !lines.is_empty() {
            self.record(target, 0, |lists| QueuedWork::SetLines(axis, lists.listed(lines), value));
        }
        Ok(())
    }

    fn scale(&self, target: &mut Block, rows: Option<&[f64]>, cols: Option<&[f64]>) -> Result<()> {
        let matters = |factors: &&[f64]| factors.iter().any(|&factor| factor != 1.0);
        let factors = [rows, cols].map(|factors| factors.filter(matters));
        if factors.iter().any(Option::is_some) {
            self.record(target, 0, |lists| {
                let mut listed =
                    |factors: &[f64]| ListRange::of(&mut lists.factors, factors.iter().copied());
                QueuedWork::Scale(factors.map(|factors| factors.map(&mut listed)))
            });
        }
        Ok(())
    }

    fn measure(&self, source: View<'_, Block>, what: Measure) -> Result<PendingDownload> {
        let shape = match what {
            Measure::Squares | Measure::Trace => (1, 1),
            Measure::ColumnSquares | Measure::Diagonal => (source.cols, 1),
            Measure::LargestEntries => (source.cols, 2 * LARGEST_PER_COLUMN),
        };
        self.download(self.made(shape, |_| QueuedWork::Measure(Operand::new(source), what)))
    }

    fn reader(
        &self,
        formula: &Arc<Formula>,
        order: &[usize],
        scale: Option<&[f64]>,
        limit: f64,
    ) -> Result<Option<Arc<Reader>>> {
        self.new_reader(formula, order, scale.unwrap_or_default(), limit).map(Some)
    }

    fn read(&self, reader: &Arc<Reader>, rows: &[usize], cols: &[usize]) -> Result<Block> {
        Ok(self.made((rows.len(), cols.len()), |lists| {
            QueuedWork::Read(Arc::clone(reader), [rows, cols].map(|lines| lists.positions(lines)))
        }))
    }

    fn invalid_entry(&self) -> Option<[usize; 2]> {
        lock(&self.device).resources.invalid.entry
    }

    fn is_linked(&self) -> bool {
        self.link.as_ref().is_some_and(|link| link.is_alive())
    }

    fn exchange(
        &self,
        outgoing: &[RankBlocks<View<'_, Block>>],
        incoming: &[RankBlocks<FieldAndShape>],
        any: AnyRank<'_>,
    ) -> Result<Vec<Block>> {
        let link = self.link.as_ref().expect("only a linked back end exchanges blocks");
        self.exchange_through(link, outgoing, incoming, any)
    }

    fn flush(&self) -> Result<()> {
        lock(&self.device).run(&self.host)
    }
}
