//! Blocks on an NVIDIA GPU, worked on in batches by cuBLAS, cuSOLVER and kernels of our own.
//!
//! Any thread records operations in the [`queue`]. The first that awaits a result runs them all,
//! depth by depth, each depth as one [`step`] or, if its scratch would be too large, as a few.

mod api;
mod block;
mod classes;
mod context;
mod device;
mod figures;
mod foreign;
mod link;
mod loader;
mod pool;
mod queue;
mod reader;
mod rectangle;
mod reflectors;
mod resources;
mod session;
mod step;
mod stream;
mod tables;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub(crate) use block::Block;
pub(crate) use foreign::{DevicePointer, Layout, Memory};
pub(crate) use loader::{device_count, require_device};
pub(crate) use reader::Reader;
pub(crate) use session::{Session, Sessions};

use super::{Axis, Backend, Formula, Measure, Outline, Parcel, Pivots, Poll};
use crate::dense::{Precision, Shape, Start, Target, Term, View, field_of, in_plane};
use crate::error::Result;
use crate::runtime::{Field, Host, Matrix};
use block::{Mailbox, Operand, QueuedTerm, Terms, Work};
use classes::Class;
use device::Device;
use figures::Figures;
use link::{Gather, Link};
use queue::Queue;
use reader::{Lines, narrowed};
use reflectors::Reflectors;

/// Four times what the diagonal blocks of leaves of 128 unknowns take.
const SCRATCH_PER_UNKNOWN: usize = 4 * 128 * size_of::<f64>();
const LEAST_SCRATCH: usize = 32 << 20;

pub(crate) struct Cuda {
    host: Arc<Host>,
    pub session: Arc<Session>,
    link: Option<Arc<Link>>,
    queue: Mutex<Queue>,
    /// Locked before the queue, so that runs reach the stream in the order in which they were cut.
    /// No parallel loop may run under this lock: the thread could steal a task that waits for it.
    device: Mutex<Device>,
}

pub(crate) struct Download(Arc<Mailbox>, Field);

pub(crate) struct Verdict {
    report: Download,
    /// Held, as a block that nobody holds would not be factored.
    _block: Block,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Cuda {
    /// A back end for a factor of which this process holds about so many `unknowns`.
    pub fn new(host: &Arc<Host>, session: Arc<Session>, unknowns: usize) -> Self {
        let device =
            Device::new(Arc::clone(&session), LEAST_SCRATCH.max(unknowns * SCRATCH_PER_UNKNOWN));
        Self {
            host: Arc::clone(host),
            session,
            link: None,
            queue: Mutex::default(),
            device: Mutex::new(device),
        }
    }

    /// Connects the devices of all ranks, if that can be done. `place` is this rank and their count.
    pub fn link(&mut self, place: (usize, usize), gather: Gather<'_>) -> Result<()> {
        self.link = Link::between(&self.session, place, gather)?;
        Ok(())
    }

    /// Gives back the memory that only the factorization needed.
    pub fn settle(&self) -> Result<()> {
        self.flush()?;
        lock(&self.device).trim()
    }

    /// Runs all that is queued, and waits for it.
    pub fn finish(&self) -> Result<()> {
        self.flush()?;
        self.session.run(stream::Stream::wait)
    }

    /// The same for blocks that are not downloaded. Another thread's run may have failed on them.
    pub fn await_blocks<'a>(&self, blocks: impl IntoIterator<Item = &'a Block>) -> Result<()> {
        self.finish()?;
        blocks
            .into_iter()
            .find_map(|block| block.0.failure.get().map(Box::as_ref).cloned())
            .map_or(Ok(()), Err)
    }

    /// `target := triangle⁻¹ target`, for a lower triangle or its transpose.
    fn solve_with(&self, triangle: View<'_, Block>, target: &mut Block) {
        let (order, cols) = target.shape();
        assert_eq!((triangle.rows, triangle.cols), (order, order));
        let flops = Class::Solve { order, cols, transposed: triangle.transposed }.flops();
        self.record(target, Work::Solve(Operand::new(triangle)), flops);
    }

    /// A new real block, which `work` writes.
    fn made(&self, shape: (usize, usize), work: Work) -> Block {
        let block = Block::new(Field::Real, shape);
        self.record(&block, work, 0);
        block
    }

    fn record(&self, target: &Block, work: Work, flops: usize) {
        self.host.count_flops(flops);
        if !target.is_empty() {
            lock(&self.queue).record(target, work, flops);
        }
    }

    fn run(&self, device: &mut Device) -> Result<()> {
        let operations = lock(&self.queue).take();
        device.run(&self.host, queue::schedule(operations))
    }
}

impl Backend for Cuda {
    type Block = Block;
    type Download = Download;
    type Verdict = Verdict;
    type Reflectors = Reflectors;
    type Reader = Arc<Reader>;

    const QUEUES: bool = true;
    const LEAST_PRECISION: Precision = Precision::Double;

    fn host(&self) -> &Arc<Host> {
        &self.host
    }

    fn allocate(&self, field: Field, shape: (usize, usize), _: Precision) -> Result<Block> {
        Ok(Block::new(field, shape))
    }

    fn upload(&self, matrix: Matrix) -> Result<Block> {
        let block = Block::new(matrix.field(), matrix.shape());
        self.record(&block, Work::Upload(matrix), 0);
        Ok(block)
    }

    fn download(&self, block: Block) -> Result<Download> {
        let (mailbox, field) = (Arc::<Mailbox>::default(), block.field());
        if block.is_empty() {
            *mailbox.contents() = Some(self.host.matrix(block.0.rows, block.0.cols));
        } else {
            lock(&self.queue).record_download(block, &mailbox);
        }
        Ok(Download(mailbox, field))
    }

    fn receive(&self, Download(mailbox, field): Download) -> Result<Matrix> {
        if mailbox.contents().is_none() {
            let mut device = lock(&self.device);
            // Another thread's run may have brought it meanwhile.
            if mailbox.contents().is_none() {
                self.run(&mut device)?;
            }
        }
        let stored =
            mailbox.contents().take().expect("a run delivers every download, or its failure");
        Ok(stored?.unstacked(field.planes()).folded(field))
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
        let queued = |term: &Term<'_, Block>| {
            let Term { row, col, scale, left, right } = *term;
            assert!(row + term.rows() <= target.0.rows && col + term.cols() <= target.0.cols);
            (left.rows > 0 && left.cols > 0 && term.cols() > 0).then(|| QueuedTerm {
                corner: [row as u32, col as u32],
                scale,
                left: Operand::new(left),
                right: right.map(Operand::new),
            })
        };
        let (stated, mut terms) = (terms, Terms::with_capacity(terms.len()));
        terms.extend(stated.iter().filter_map(queued));
        if start == Start::Zero || !terms.is_empty() {
            self.record(target, Work::Sum { start, part, terms, done: 0 }, flops);
        }
        Ok(())
    }

    fn cholesky(&self, block: &mut Block) -> Result<Verdict> {
        let order = block.0.rows;
        let report = Block::new(Field::Real, (if order == 0 { 0 } else { order + 1 }, 1));
        let work = Work::Cholesky { report: Arc::downgrade(&report.0) };
        self.record(block, work, Class::Cholesky { order }.flops());
        Ok(Verdict { report: self.download(report)?, _block: Block(Arc::clone(&block.0)) })
    }

    fn pivots(&self, verdict: Verdict) -> Result<Pivots> {
        let report = self.receive(verdict.report)?;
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

    fn pivoted_cholesky(&self, gram: Block, goal: f64, most: usize) -> Result<(Block, Download)> {
        let size = gram.shape().0;
        let columns = Block::new(Field::Real, (size, most));
        let report = if columns.is_empty() {
            let trace = self.made((1, 1), Work::Measure(Operand::new(gram.view()), Measure::Trace));
            self.build(3, 1, &[0, 1].map(|row| trace.view().term().at(row, 0)))?
        } else {
            let report = Block::new(Field::Real, (3 + most, 1));
            let work = Work::Pivot {
                gram: Operand::new(gram.view()),
                goal,
                report: Arc::downgrade(&report.0),
            };
            self.record(&columns, work, size * most * most / 2);
            report
        };
        Ok((columns, self.download(report)?))
    }

    fn orthogonalise(&self, columns: Block, pivots: &[usize]) -> Result<(Reflectors, Download)> {
        let (reflectors, upper) = Reflectors::new(self, columns.view().take_cols(0..pivots.len()))?;
        Ok((reflectors, self.measure(upper.view().t(), Measure::ColumnSquares)?))
    }

    fn express(&self, basis: &Reflectors, target: &mut Block) -> Result<()> {
        basis.express(self, target)
    }

    fn vectors(&self, basis: &Reflectors, rank: usize, width: usize) -> Result<Block> {
        basis.vectors(self, rank, width)
    }

    fn identity(&self, size: usize) -> Result<Block> {
        Ok(self.made((size, size), Work::Identity))
    }

    fn gather(&self, source: View<'_, Block>, axis: Axis, lines: &[usize]) -> Result<Block> {
        let shape = if axis == Axis::Rows {
            (lines.len(), source.cols)
        } else {
            (source.rows, lines.len())
        };
        Ok(self.made(shape, Work::Gather(Operand::new(source), axis, narrowed(lines))))
    }

    fn set_lines(&self, target: &mut Block, axis: Axis, lines: &[usize], value: f64) -> Result<()> {
        if !lines.is_empty() {
            self.record(target, Work::SetLines(axis, narrowed(lines), value), 0);
        }
        Ok(())
    }

    fn scale(&self, target: &mut Block, rows: Option<&[f64]>, cols: Option<&[f64]>) -> Result<()> {
        let matters = |factors: &&[f64]| factors.iter().any(|&factor| factor != 1.0);
        let factors = [rows, cols].map(|factors| factors.filter(matters).map(<[f64]>::to_vec));
        if factors.iter().any(Option::is_some) {
            self.record(target, Work::Scale(factors), 0);
        }
        Ok(())
    }

    fn measure(&self, source: View<'_, Block>, what: Measure) -> Result<Download> {
        let length =
            if matches!(what, Measure::Squares | Measure::Trace) { 1 } else { source.cols };
        self.download(self.made((length, 1), Work::Measure(Operand::new(source), what)))
    }

    fn reader(
        &self,
        formula: &Arc<Formula>,
        order: &[usize],
        scale: Option<&[f64]>,
        limit: f64,
    ) -> Result<Option<Arc<Reader>>> {
        Reader::new(self, formula, order, scale.unwrap_or_default(), limit).map(Arc::new).map(Some)
    }

    fn read(&self, reader: &Arc<Reader>, rows: &[usize], cols: &[usize]) -> Result<Block> {
        let work =
            Work::Read { reader: Arc::clone(reader), lines: [rows, cols].map(Lines::new), done: 0 };
        Ok(self.made((rows.len(), cols.len()), work))
    }

    fn refused_entry(&self) -> Option<[usize; 2]> {
        lock(&self.device).resources.refusals.entry
    }

    fn is_linked(&self) -> bool {
        self.link.as_ref().is_some_and(|link| link.is_alive())
    }

    fn exchange(
        &self,
        outgoing: &[Parcel<View<'_, Block>>],
        incoming: &[Parcel<Outline>],
        any: Poll<'_>,
    ) -> Result<Vec<Block>> {
        let link = self.link.as_ref().expect("only a linked back end exchanges blocks");
        self.exchange_through(link, outgoing, incoming, any)
    }

    fn flush(&self) -> Result<()> {
        self.run(&mut lock(&self.device))
    }
}
