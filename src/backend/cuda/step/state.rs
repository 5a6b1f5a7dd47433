//! What a step has gathered so far, and its scratch memory.

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::records::Records;
use super::sums::Sums;
use crate::backend::cuda::block::{Id, Operand};
use crate::backend::cuda::classes::Class;
use crate::backend::cuda::operation::QueueLists;
use crate::backend::cuda::reader::Reader;
use crate::backend::cuda::rectangle::{Address, Rectangle};
use crate::backend::cuda::resources::Resources;
use crate::backend::cuda::stream::Stream;
use crate::backend::cuda::tables::{Table, TableBuffer};
use crate::error::Result;
use crate::runtime::Matrix;

/// The addresses of each operand of a class, member by member. The second of a Cholesky
/// factorization is one plain array, of `info`.
type BatchPointers = [Vec<Address>; 2];

/// Square blocks and what goes with each, by their padded order and the width of any tiles.
type ByClass<Width, With> = BTreeMap<(usize, Width), Vec<(Rectangle, With)>>;

/// An operation that gains nothing from a batch, on operands where they lie.
pub(super) enum UnbatchedCall {
    Product { left: Rectangle, right: Rectangle, result: Rectangle },
    Solve { triangle: Rectangle, target: Rectangle },
    Cholesky { block: Rectangle, workspace: Rectangle, info: Address },
}

/// All the blocks of one matrix.
pub(super) struct EntryBatch {
    pub reader: Arc<Reader>,
    pub table: Table,
    pub entries: usize,
}

/// What every step fills, kept for its memory.
#[derive(Default)]
pub(crate) struct StepTables {
    before: Sums,
    records: Records,
    after: Sums,
    buffer: TableBuffer,
}

pub(crate) struct DeviceStep<'a> {
    pub(super) resources: &'a mut Resources,
    pub(super) stream: &'a mut Stream,
    pub(super) lists: &'a QueueLists,
    pub(super) scratch_bytes: usize,
    pub(super) uploads: Vec<(&'a Matrix, Rectangle)>,
    /// The triangles, plain and transposed, and their targets.
    pub(super) solves: [ByClass<usize, Rectangle>; 2],
    /// The blocks and their reports.
    pub(super) choleskys: ByClass<(), Option<Rectangle>>,
    /// A triangle that several solves read is padded once to each order.
    pub(super) padded: FxHashMap<(Rectangle, usize), Rectangle>,
    pub(super) before: &'a mut Sums,
    pub(super) records: &'a mut Records,
    pub(super) entry_batches: Vec<EntryBatch>,
    pub(super) batches: BTreeMap<Class, BatchPointers>,
    pub(super) singles: Vec<UnbatchedCall>,
    pub(super) after: &'a mut Sums,
    pub(super) buffer: &'a mut TableBuffer,
}

impl<'a> DeviceStep<'a> {
    pub fn new(
        resources: &'a mut Resources,
        stream: &'a mut Stream,
        lists: &'a QueueLists,
        StepTables { before, records, after, buffer }: &'a mut StepTables,
    ) -> Self {
        before.clear();
        records.clear();
        after.clear();
        buffer.0.clear();
        let (uploads, solves, choleskys, padded) = Default::default();
        let (entry_batches, batches, singles) = Default::default();
        Self {
            resources,
            stream,
            lists,
            buffer,
            scratch_bytes: 0,
            uploads,
            solves,
            choleskys,
            padded,
            before,
            records,
            entry_batches,
            batches,
            singles,
            after,
        }
    }

    pub fn is_full(&self) -> bool {
        self.scratch_bytes >= self.resources.scratch_limit
    }

    #[inline]
    pub(super) fn input(&mut self, operand: &Operand) -> Result<Rectangle> {
        self.resources.blocks.place_of(operand)
    }

    /// Its place, unless nobody waits for it.
    pub(super) fn report(&mut self, id: Id) -> Result<Option<Rectangle>> {
        let blocks = &mut self.resources.blocks;
        blocks.slot(id).is_wanted.then(|| blocks.place(id)).transpose()
    }

    pub(super) fn scratch(&mut self, rows: usize, cols: usize) -> Result<Rectangle> {
        let bytes = rows * cols * size_of::<f64>();
        self.scratch_bytes += bytes;
        Ok(Rectangle::dense(self.resources.scratch.cut(bytes)?, rows, cols))
    }
}
