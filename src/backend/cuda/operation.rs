//! What is recorded of an operation.

use std::ops::Range;
use std::sync::Arc;

use super::block::{BlockTable, Id, Operand};
use super::reader::Reader;
use crate::backend::{Axis, Measure};
use crate::dense::{Start, Target};
use crate::error::Error;
use crate::runtime::Matrix;

/// A [`crate::dense::Term`] that is not empty.
pub(super) struct QueuedTerm {
    pub corner: [u32; 2],
    pub scale: f64,
    pub left: Operand,
    pub right: Option<Operand>,
}

/// A run of one of the lists in [`QueueLists`].
#[derive(Clone, Copy)]
pub(super) struct ListRange([u32; 2]);

impl ListRange {
    pub fn of<T>(list: &mut Vec<T>, items: impl IntoIterator<Item = T>) -> Self {
        let first = list.len() as u32;
        list.extend(items);
        Self([first, list.len().try_into().expect("a queue's lists have fewer than 2³² items")])
    }

    pub fn range(self) -> Range<usize> {
        self.0[0] as usize..self.0[1] as usize
    }
}

/// Positions, which take no list if they are consecutive.
#[derive(Clone, Copy)]
pub(super) enum QueuedPositions {
    From(u32),
    Listed(ListRange),
}

/// The parts of operations that vary in length, end to end.
#[derive(Default)]
pub(super) struct QueueLists {
    pub terms: Vec<QueuedTerm>,
    pub lines: Vec<u32>,
    pub factors: Vec<f64>,
}

impl QueueLists {
    pub fn listed(&mut self, lines: &[usize]) -> ListRange {
        ListRange::of(&mut self.lines, lines.iter().map(|&line| line as u32))
    }

    pub fn positions(&mut self, positions: &[usize]) -> QueuedPositions {
        match positions {
            &[first, ..] if positions.iter().zip(first..).all(|(&at, next)| at == next) => {
                QueuedPositions::From(first as u32)
            }
            _ => QueuedPositions::Listed(self.listed(positions)),
        }
    }

    pub fn clear(&mut self) {
        self.terms.clear();
        self.lines.clear();
        self.factors.clear();
    }
}

pub(super) enum QueuedWork {
    Upload(Matrix),
    Sum {
        start: Start,
        part: Target,
        terms: ListRange,
        /// Whether a term is left to cuBLAS.
        has_large: bool,
    },
    /// The report is a column: the diagonal of L, and then LAPACK's `info`.
    Cholesky {
        report: Id,
    },
    /// With L or its transpose.
    Solve(Operand),
    /// With a report as [`crate::backend::Backend::pivoted_cholesky`] says.
    Pivot {
        gram: Operand,
        goal: f64,
        report: Id,
    },
    /// The target is R above V; see `kernels/ranks.cu`.
    Reflect(Operand),
    Identity,
    Gather(Operand, Axis, ListRange),
    SetLines(Axis, ListRange, f64),
    /// By rows and by columns.
    Scale([Option<ListRange>; 2]),
    Measure(Operand, Measure),
    Read(Arc<Reader>, [QueuedPositions; 2]),
}

pub(super) struct QueuedOperation {
    pub work: QueuedWork,
    /// What it writes.
    pub target: Id,
    pub flops: usize,
}

impl QueuedOperation {
    /// Visits what it reads besides its target.
    #[inline]
    pub fn sources(&self, lists: &QueueLists, mut visit: impl FnMut(Id)) {
        match &self.work {
            QueuedWork::Sum { terms, .. } => {
                for term in &lists.terms[terms.range()] {
                    visit(term.left.block);
                    term.right.iter().for_each(|right| visit(right.block));
                }
            }
            QueuedWork::Solve(source)
            | QueuedWork::Pivot { gram: source, .. }
            | QueuedWork::Reflect(source)
            | QueuedWork::Gather(source, ..)
            | QueuedWork::Measure(source, _) => visit(source.block),
            QueuedWork::Upload(_)
            | QueuedWork::Cholesky { .. }
            | QueuedWork::Identity
            | QueuedWork::SetLines(..)
            | QueuedWork::Scale(_)
            | QueuedWork::Read(..) => {}
        }
    }

    /// What it writes besides its target, which is only ever downloaded.
    pub fn report(&self) -> Option<Id> {
        match self.work {
            QueuedWork::Cholesky { report } | QueuedWork::Pivot { report, .. } => Some(report),
            _ => None,
        }
    }

    /// The failure of a block that it reads.
    pub fn inherited_failure(&self, lists: &QueueLists, blocks: &BlockTable) -> Option<Error> {
        if blocks.failures.is_empty() {
            return None;
        }
        let mut found = blocks.failures.get(&self.target);
        self.sources(lists, |id| found = found.or(blocks.failures.get(&id)));
        found.cloned()
    }

    /// Passes `error` on to whoever uses the results, and to nobody else.
    pub fn fail(&self, blocks: &mut BlockTable, error: &Error) {
        [self.target].into_iter().chain(self.report()).for_each(|id| blocks.mark_failed(id, error));
    }

    pub fn may_take_scratch(&self) -> bool {
        match self.work {
            QueuedWork::Sum { has_large, .. } => has_large,
            QueuedWork::Upload(_)
            | QueuedWork::Cholesky { .. }
            | QueuedWork::Solve(_)
            | QueuedWork::Pivot { .. }
            | QueuedWork::Read(..) => true,
            QueuedWork::Reflect(_)
            | QueuedWork::Identity
            | QueuedWork::Gather(..)
            | QueuedWork::SetLines(..)
            | QueuedWork::Scale(_)
            | QueuedWork::Measure(..) => false,
        }
    }
}
