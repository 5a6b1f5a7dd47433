//! Blocks on the device, and the operations that are recorded on them.

use std::sync::atomic::AtomicU64;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError, Weak};

use smallvec::SmallVec;

use super::pool::{Piece, Pool};
use super::reader::{Lines, Reader};
use super::rectangle::{Address, Rectangle};
use crate::backend::{Axis, Measure};
use crate::dense::{Shape, Start, Target, View};
use crate::error::{Error, Result};
use crate::runtime::{Field, Matrix};

pub(crate) struct Block(pub(super) Arc<Storage>);

#[derive(Default)]
pub(super) struct Storage {
    /// Those of both planes, if it is complex.
    pub rows: usize,
    pub cols: usize,
    ld: usize,
    field: Field,
    /// Taken only when the first operation on the block runs.
    memory: OnceLock<Piece>,
    /// Why an operation that writes the block did not run.
    pub failure: OnceLock<Box<Error>>,
    /// The depths of the last operations on the block, changed under the queue's lock.
    pub written_at: AtomicU64,
    pub read_at: AtomicU64,
}

impl Block {
    pub(super) fn new(field: Field, (rows, cols): (usize, usize)) -> Self {
        let rows = rows * field.planes();
        Self(Arc::new(Storage { rows, cols, ld: rows, field, ..Storage::default() }))
    }

    /// Memory that outlives all operations on the block. Only a sum may write it, and the queue
    /// does not know if two such blocks overlap.
    pub fn borrowed(
        address: Address,
        field: Field,
        (rows, cols): (usize, usize),
        ld: usize,
    ) -> Self {
        let (rows, memory) = (rows * field.planes(), Piece::borrowed(address).into());
        Self(Arc::new(Storage { rows, cols, ld, field, memory, ..Storage::default() }))
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.rows == 0 || self.0.cols == 0
    }
}

impl Shape for Block {
    fn shape(&self) -> (usize, usize) {
        (self.0.rows / self.0.field.planes(), self.0.cols)
    }

    fn field(&self) -> Field {
        self.0.field
    }
}

impl Storage {
    pub fn place(&self, pool: &mut Pool) -> Result<Rectangle> {
        let address = match self.memory.get() {
            Some(piece) => piece.address,
            None => {
                let piece = pool.take(self.rows * self.cols * size_of::<f64>())?;
                self.memory.get_or_init(|| piece).address
            }
        };
        Ok(Rectangle { ld: self.ld, ..Rectangle::dense(address, self.rows, self.cols) })
    }
}

/// A view that keeps its block alive. The queue holds a million, so it is small.
pub(super) struct Operand {
    pub block: Arc<Storage>,
    corner: [u32; 2],
    shape: [u32; 2],
    transposed: bool,
}

impl Operand {
    pub fn new(view: View<'_, Block>) -> Self {
        let View { block: Block(block), row, col, rows, cols, transposed, .. } = view;
        let [corner, shape] = [[row, col], [rows, cols]].map(|two| two.map(|count| count as u32));
        Self { block: Arc::clone(block), corner, shape, transposed }
    }

    pub fn place(&self, pool: &mut Pool) -> Result<Rectangle> {
        let [[row, col], [rows, cols]] =
            [self.corner, self.shape].map(|two| two.map(|count| count as usize));
        Ok(self.block.place(pool)?.t_if(self.transposed).part(row..row + rows, col..col + cols))
    }
}

/// A [`crate::dense::Term`] that is not empty.
pub(super) struct QueuedTerm {
    pub corner: [u32; 2],
    pub scale: f64,
    pub left: Operand,
    pub right: Option<Operand>,
}

/// Most sums have one term, which takes no allocation.
pub(super) type Terms = SmallVec<[QueuedTerm; 1]>;

/// Where a download arrives.
#[derive(Default)]
pub(super) struct Mailbox(Mutex<Option<Result<Matrix>>>);

impl Mailbox {
    pub fn contents(&self) -> MutexGuard<'_, Option<Result<Matrix>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub(super) enum Work {
    Upload(Matrix),
    /// The first `done` terms have been added.
    Sum {
        start: Start,
        part: Target,
        terms: Terms,
        done: usize,
    },
    /// The report is a column: the diagonal of L, and then LAPACK's `info`.
    Cholesky {
        report: Weak<Storage>,
    },
    /// With L or its transpose.
    Solve(Operand),
    /// With a report as [`crate::backend::Backend::pivoted_cholesky`] says.
    Pivot {
        gram: Operand,
        goal: f64,
        report: Weak<Storage>,
    },
    /// The target is R above V; see `kernels/ranks.cu`.
    Reflect(Operand),
    Identity,
    Gather(Operand, Axis, Vec<u32>),
    SetLines(Axis, Vec<u32>, f64),
    /// By rows and by columns.
    Scale([Option<Vec<f64>>; 2]),
    Measure(Operand, Measure),
    /// The first `done` columns have been read.
    Read {
        reader: Arc<Reader>,
        lines: [Lines; 2],
        done: usize,
    },
    Download(Arc<Storage>, Weak<Mailbox>),
}

/// It holds what it reads, but not what it writes: a result that nobody holds is not computed.
pub(super) struct Operation {
    pub work: Work,
    /// None for a download.
    pub target: Weak<Storage>,
    /// That of the target, or of what is downloaded.
    pub shape: [u32; 2],
    pub flops: usize,
    /// Operations of one depth do not depend on each other.
    pub depth: u64,
}

impl Operation {
    /// What it reads besides its target.
    pub fn sources(&self) -> impl Iterator<Item = &Storage> {
        let (terms, single) = match &self.work {
            Work::Sum { terms, .. } => (&terms[..], None),
            Work::Solve(source)
            | Work::Pivot { gram: source, .. }
            | Work::Reflect(source)
            | Work::Gather(source, ..)
            | Work::Measure(source, _) => (&[][..], Some(&source.block)),
            Work::Download(block, _) => (&[][..], Some(block)),
            Work::Upload(_)
            | Work::Cholesky { .. }
            | Work::Identity
            | Work::SetLines(..)
            | Work::Scale(_)
            | Work::Read { .. } => (&[][..], None),
        };
        let factors = terms.iter().flat_map(|term| [&term.left].into_iter().chain(&term.right));
        factors.map(|factor| &factor.block).chain(single).map(Arc::as_ref)
    }

    pub fn is_wanted(&self) -> bool {
        match &self.work {
            Work::Download(_, mailbox) => mailbox.strong_count() > 0,
            _ => self.target.strong_count() > 0,
        }
    }

    /// The failure that has spoilt something that it reads.
    pub fn inherited_failure(&self) -> Option<Error> {
        let target = self.target.upgrade();
        self.sources()
            .chain(target.as_deref())
            .find_map(|block| block.failure.get().map(Box::as_ref))
            .cloned()
    }

    /// Passes `error` on to whoever uses the results, and to nobody else.
    pub fn fail(&self, error: &Error) {
        let spoil = |block: &Weak<Storage>| {
            let _ = block.upgrade().map(|block| block.failure.set(error.clone().into()));
        };
        spoil(&self.target);
        match &self.work {
            Work::Cholesky { report } | Work::Pivot { report, .. } => spoil(report),
            Work::Download(_, mailbox) => {
                if let Some(mailbox) = mailbox.upgrade() {
                    *mailbox.contents() = Some(Err(error.clone()));
                }
            }
            _ => {}
        }
    }
}
