//! Operations that do not depend on each other, issued together.
//!
//! One launch gathers all operands, padded, into scratch memory. One batched call for each size
//! class follows, and one more launch adds the results up in their targets.

mod algebra;
mod transfer;

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::block::{Mailbox, Operation, Storage, Work};
use super::cells::Cells;
use super::classes::Class;
use super::pool::Piece;
use super::rectangle::{Address, Rectangle};
use super::resources::Resources;
use crate::dense::Start;
use crate::error::Result;
use crate::runtime::{Host, Matrix};

/// The addresses of each operand of a class, member by member.
#[derive(Default)]
struct Batch {
    operands: [Vec<Address>; 3],
    /// For Cholesky factorizations: the members whose `info` is wanted, and where.
    reports: Vec<(usize, Rectangle)>,
}

/// An operation that is too large to gain from a batch, on operands where they lie.
enum Single {
    Product { left: Rectangle, right: Rectangle, result: Rectangle },
    Solve { triangle: Rectangle, target: Rectangle },
    Cholesky { block: Rectangle, workspace: Rectangle, info: Address },
}

/// The shape in which an operand is gathered.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Padding {
    Zeros(usize, usize),
    Identity(usize),
}

pub(super) struct Step<'a> {
    resources: &'a mut Resources,
    /// Held so that no memory is handed out twice within the step.
    targets: Vec<Arc<Storage>>,
    scratch: Vec<Piece>,
    scratch_bytes: usize,
    /// An operand that many operations read, as V is by a whole block row, is gathered once.
    shared: FxHashMap<(Rectangle, Padding), Rectangle>,
    uploads: Vec<(&'a Matrix, Rectangle)>,
    gather: Cells,
    batches: BTreeMap<Class, Batch>,
    singles: Vec<Single>,
    scatter: Cells,
    downloads: Vec<(Arc<Mailbox>, Rectangle)>,
}

impl<'a> Step<'a> {
    pub fn new(resources: &'a mut Resources) -> Self {
        resources.scratch.join_holes();
        Self {
            resources,
            targets: Vec::new(),
            scratch: Vec::new(),
            scratch_bytes: 0,
            shared: FxHashMap::default(),
            uploads: Vec::new(),
            gather: Cells::default(),
            batches: BTreeMap::new(),
            singles: Vec::new(),
            scatter: Cells::default(),
            downloads: Vec::new(),
        }
    }

    pub fn is_full(&self) -> bool {
        self.scratch_bytes >= self.resources.scratch_limit
    }

    /// Returns false if the step is full and a part of the operation is left for the next.
    pub fn add(&mut self, operation: &'a mut Operation) -> Result<bool> {
        if let Some(error) = operation.inherited_failure() {
            operation.fail(&error);
            return Ok(true);
        }
        match (self.output(operation.target.upgrade())?, &mut operation.work) {
            (_, Work::Download(block, mailbox)) => {
                let source = block.place(&mut self.resources.blocks)?;
                mailbox.upgrade().into_iter().for_each(|mailbox| self.download(mailbox, source));
            }
            (None, _) => {}
            (Some(target), Work::Upload(matrix)) => self.upload(matrix, target)?,
            (Some(target), Work::Sum { start, part, terms, done }) => {
                *done += self.sum(
                    target,
                    std::mem::replace(start, Start::Contents),
                    *part,
                    &terms[*done..],
                )?;
                return Ok(*done == terms.len());
            }
            (Some(target), Work::Cholesky { report }) => {
                let report = self.output(report.upgrade())?;
                self.cholesky(target, report)?;
            }
            (Some(target), Work::Solve(triangle)) => {
                let triangle = triangle.place(&mut self.resources.blocks)?;
                self.solve(triangle, target)?;
            }
        }
        Ok(true)
    }

    fn output(&mut self, block: Option<Arc<Storage>>) -> Result<Option<Rectangle>> {
        let Some(block) = block else { return Ok(None) };
        let place = block.place(&mut self.resources.blocks)?;
        self.targets.push(block);
        Ok(Some(place))
    }

    fn scratch(&mut self, rows: usize, cols: usize) -> Result<Rectangle> {
        let bytes = rows * cols * size_of::<f64>();
        let piece = self.resources.scratch.take(bytes)?;
        let place = Rectangle::dense(piece.address, rows, cols);
        self.scratch.push(piece);
        self.scratch_bytes += bytes;
        Ok(place)
    }

    pub fn launch(mut self, host: &Host) -> Result<()> {
        self.send(host)?;
        let outbox = self.pack_downloads()?;
        let infos = self.place_infos()?;

        // The kernel's tables and all pointer arrays go over in one copy.
        let cells = [&self.gather, &self.scatter].map(|cells| [&cells.cells[..], &cells.pieces]);
        let pointers = self.batches.values().flat_map(|batch| &batch.operands).map(Vec::as_slice);
        let parts: Vec<&[u64]> = cells.into_iter().flatten().chain(pointers).collect();
        let tables =
            self.resources.scratch.take(parts.iter().map(|part| size_of_val(*part)).sum())?;
        let mut end = tables.address;
        let mut starts = parts.iter().map(|part| {
            let next = end + size_of_val(*part) as Address;
            std::mem::replace(&mut end, next)
        });
        let mut next = || starts.next().unwrap_or_default();
        let (gather, scatter) = ([next(), next()], [next(), next()]);

        let stream = &mut self.resources.stream;
        if parts.iter().any(|part| !part.is_empty()) {
            stream.upload(tables.address, &parts.concat())?;
        }
        if self.gather.count() > 0 {
            stream.combine(gather, self.gather.count(), self.gather.threads())?;
        }
        for (&class, batch) in &self.batches {
            let [first, second, third] = [next(), next(), next()];
            let second = infos.get(&class).copied().unwrap_or(second);
            stream.batch(class, [first, second, third], batch.operands[0].len())?;
        }
        for single in &self.singles {
            match *single {
                Single::Product { left, right, result } => stream.product(left, right, result),
                Single::Solve { triangle, target } => stream.solve(triangle, target),
                Single::Cholesky { block, workspace, info } => {
                    stream.cholesky(block, workspace, info)
                }
            }?;
        }
        if self.scatter.count() > 0 {
            stream.combine(scatter, self.scatter.count(), self.scatter.threads())?;
        }
        self.deliver(host, outbox)
    }
}
