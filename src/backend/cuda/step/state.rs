//! What a step has gathered so far, and its scratch memory.

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::records::Records;
use super::sums::Sums;
use crate::backend::cuda::block::{Id, Operand};
use crate::backend::cuda::classes::Class;
use crate::backend::cuda::operation::Details;
use crate::backend::cuda::reader::Reader;
use crate::backend::cuda::rectangle::{Address, Rectangle};
use crate::backend::cuda::resources::Resources;
use crate::backend::cuda::stream::Stream;
use crate::backend::cuda::tables::{Shipment, Table};
use crate::error::Result;
use crate::runtime::Matrix;

/// The addresses of each operand of a class, member by member. The second of a Cholesky
/// factorization is one plain array, of `info`.
type Batch = [Vec<Address>; 2];

/// Square blocks and what goes with each, by their padded order and the width of any tiles.
type ByClass<Width, With> = BTreeMap<(usize, Width), Vec<(Rectangle, With)>>;

/// An operation that gains nothing from a batch, on operands where they lie.
pub(super) enum Single {
    Product { left: Rectangle, right: Rectangle, result: Rectangle },
    Solve { triangle: Rectangle, target: Rectangle },
    Cholesky { block: Rectangle, workspace: Rectangle, info: Address },
}

/// All the blocks of one matrix.
pub(super) struct Readings {
    pub reader: Arc<Reader>,
    pub table: Table,
    pub entries: usize,
}

/// What every step fills, kept for its memory.
#[derive(Default)]
pub(crate) struct Tables {
    before: Sums,
    records: Records,
    after: Sums,
    shipment: Shipment,
}

pub(crate) struct Step<'a> {
    pub(super) resources: &'a mut Resources,
    pub(super) stream: &'a mut Stream,
    pub(super) details: &'a Details,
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
    pub(super) readings: Vec<Readings>,
    pub(super) batches: BTreeMap<Class, Batch>,
    pub(super) singles: Vec<Single>,
    pub(super) after: &'a mut Sums,
    pub(super) shipment: &'a mut Shipment,
}

impl<'a> Step<'a> {
    pub fn new(
        resources: &'a mut Resources,
        stream: &'a mut Stream,
        details: &'a Details,
        Tables { before, records, after, shipment }: &'a mut Tables,
    ) -> Self {
        before.clear();
        records.clear();
        after.clear();
        shipment.0.clear();
        let (uploads, solves, choleskys, padded) = Default::default();
        let (readings, batches, singles) = Default::default();
        Self {
            resources,
            stream,
            details,
            shipment,
            scratch_bytes: 0,
            uploads,
            solves,
            choleskys,
            padded,
            before,
            records,
            readings,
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
