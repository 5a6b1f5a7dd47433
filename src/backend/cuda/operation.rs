//! What is recorded of an operation.

use std::ops::Range;
use std::sync::Arc;

use super::block::{Blocks, Id, Operand};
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

/// A run of one of the lists in [`Details`].
#[derive(Clone, Copy)]
pub(super) struct Run([u32; 2]);

impl Run {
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
pub(super) enum Lines {
    From(u32),
    Listed(Run),
}

/// The parts of operations that vary in length, end to end.
#[derive(Default)]
pub(super) struct Details {
    pub terms: Vec<QueuedTerm>,
    pub lines: Vec<u32>,
    pub factors: Vec<f64>,
}

impl Details {
    pub fn listed(&mut self, lines: &[usize]) -> Run {
        Run::of(&mut self.lines, lines.iter().map(|&line| line as u32))
    }

    pub fn positions(&mut self, positions: &[usize]) -> Lines {
        match positions {
            &[first, ..] if positions.iter().zip(first..).all(|(&at, next)| at == next) => {
                Lines::From(first as u32)
            }
            _ => Lines::Listed(self.listed(positions)),
        }
    }

    pub fn clear(&mut self) {
        self.terms.clear();
        self.lines.clear();
        self.factors.clear();
    }
}

pub(super) enum Work {
    Upload(Matrix),
    Sum {
        start: Start,
        part: Target,
        terms: Run,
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
    Gather(Operand, Axis, Run),
    SetLines(Axis, Run, f64),
    /// By rows and by columns.
    Scale([Option<Run>; 2]),
    Measure(Operand, Measure),
    Read(Arc<Reader>, [Lines; 2]),
}

pub(super) struct Operation {
    pub work: Work,
    /// What it writes.
    pub target: Id,
    pub flops: usize,
}

impl Operation {
    /// Visits what it reads besides its target.
    #[inline]
    pub fn sources(&self, details: &Details, mut visit: impl FnMut(Id)) {
        match &self.work {
            Work::Sum { terms, .. } => {
                for term in &details.terms[terms.range()] {
                    visit(term.left.block);
                    term.right.iter().for_each(|right| visit(right.block));
                }
            }
            Work::Solve(source)
            | Work::Pivot { gram: source, .. }
            | Work::Reflect(source)
            | Work::Gather(source, ..)
            | Work::Measure(source, _) => visit(source.block),
            Work::Upload(_)
            | Work::Cholesky { .. }
            | Work::Identity
            | Work::SetLines(..)
            | Work::Scale(_)
            | Work::Read(..) => {}
        }
    }

    /// What it writes besides its target, which is only ever downloaded.
    pub fn report(&self) -> Option<Id> {
        match self.work {
            Work::Cholesky { report } | Work::Pivot { report, .. } => Some(report),
            _ => None,
        }
    }

    /// The failure that has spoilt something that it reads.
    pub fn inherited_failure(&self, details: &Details, blocks: &Blocks) -> Option<Error> {
        if blocks.failures.is_empty() {
            return None;
        }
        let mut found = blocks.failures.get(&self.target);
        self.sources(details, |id| found = found.or(blocks.failures.get(&id)));
        found.cloned()
    }

    /// Passes `error` on to whoever uses the results, and to nobody else.
    pub fn fail(&self, blocks: &mut Blocks, error: &Error) {
        [self.target].into_iter().chain(self.report()).for_each(|id| blocks.spoil(id, error));
    }

    pub fn may_take_scratch(&self) -> bool {
        match self.work {
            Work::Sum { has_large, .. } => has_large,
            Work::Upload(_)
            | Work::Cholesky { .. }
            | Work::Solve(_)
            | Work::Pivot { .. }
            | Work::Read(..) => true,
            Work::Reflect(_)
            | Work::Identity
            | Work::Gather(..)
            | Work::SetLines(..)
            | Work::Scale(_)
            | Work::Measure(..) => false,
        }
    }
}
