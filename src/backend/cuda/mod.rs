//! Blocks on an NVIDIA GPU, worked on in batches by cuBLAS, cuSOLVER and one kernel of our own.
//!
//! Any thread records operations in the [`queue`]. The first that awaits a result runs them all,
//! depth by depth, each depth as one [`step`] or, if its scratch would be too large, as a few.

mod api;
mod block;
mod cells;
mod classes;
mod context;
mod device;
mod figures;
mod foreign;
mod pool;
mod queue;
mod rectangle;
mod resources;
mod step;
mod stream;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub(crate) use api::require_device;
pub(crate) use context::Context;
pub(crate) use foreign::{DevicePointer, Layout};

use super::{Backend, Pivots};
use crate::dense::{Precision, Shape, Start, Target, Term, field_of, in_plane};
use crate::error::Result;
use crate::runtime::{Field, Host, Matrix};
use block::{Block, Mailbox, Operand, QueuedTerm, Work};
use classes::Class;
use device::Device;
use figures::Figures;
use queue::Queue;

/// Four times what the diagonal blocks of leaves of 128 unknowns take.
const SCRATCH_PER_UNKNOWN: usize = 4 * 128 * size_of::<f64>();
const LEAST_SCRATCH: usize = 32 << 20;

pub(crate) struct Cuda {
    host: Arc<Host>,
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
    pub fn open(host: &Arc<Host>, ordinal: i32, unknowns: usize) -> Result<Self> {
        let device = Device::open(ordinal, LEAST_SCRATCH.max(unknowns * SCRATCH_PER_UNKNOWN))?;
        Ok(Self { host: Arc::clone(host), queue: Mutex::default(), device: Mutex::new(device) })
    }

    /// Gives back the memory that only the factorization needed, and tells what it took.
    pub fn settle(&self) -> Result<Figures> {
        self.flush()?;
        let mut device = lock(&self.device);
        device.trim().map(|()| device.figures())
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
                row,
                col,
                scale,
                left: Operand::new(left),
                right: right.map(Operand::new),
            })
        };
        let terms: Vec<_> = terms.iter().filter_map(queued).collect();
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
        let (order, cols) = target.shape();
        assert_eq!(lower.shape(), (order, order));
        let work = Work::Solve(Operand::new(lower.view().t_if(transposed)));
        self.record(target, work, Class::Solve { order, cols, transposed }.flops());
        Ok(())
    }

    fn flush(&self) -> Result<()> {
        self.run(&mut lock(&self.device))
    }
}
