//! Blocks on the device: the handles that the engine holds, and the table that they point into.
//!
//! A factorization makes hundreds of thousands, so a block is a number and takes no allocation.

use std::sync::{Arc, Mutex};

use rustc_hash::FxHashMap;

use super::pool::DevicePool;
use super::rectangle::{Address, Rectangle};
use crate::dense::{Shape, View};
use crate::error::{Error, Result};
use crate::runtime::{Field, Matrix, lock};

pub(super) type Id = u32;
/// That of every block without entries.
const EMPTY: Id = 0;

/// It has a lock of its own, so that a block can be dropped anywhere.
type Dropped = Arc<Mutex<Vec<Id>>>;

pub(crate) struct Block {
    pub(super) id: Id,
    shape: [u32; 2],
    field: Field,
    home: Option<Dropped>,
}

impl Block {
    pub(super) fn is_empty(&self) -> bool {
        self.id == EMPTY
    }
}

impl Drop for Block {
    fn drop(&mut self) {
        if let Some(home) = &self.home {
            lock(home).push(self.id);
        }
    }
}

impl Shape for Block {
    fn shape(&self) -> (usize, usize) {
        (self.shape[0] as usize, self.shape[1] as usize)
    }

    fn field(&self) -> Field {
        self.field
    }
}

/// A view in the queue. Its block keeps its memory until the view has been read.
#[derive(Clone, Copy)]
pub(super) struct Operand {
    pub block: Id,
    corner: [u32; 2],
    shape: [u32; 2],
    transposed: bool,
}

impl Operand {
    pub fn new(view: View<'_, Block>) -> Self {
        let View { block, row, col, rows, cols, transposed, .. } = view;
        let [corner, shape] = [[row as u32, col as u32], [rows as u32, cols as u32]];
        Self { block: block.id, corner, shape, transposed }
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct Slot {
    /// Zero until the first operation on the block runs.
    address: Address,
    ld: usize,
    /// With the rows of both planes, if it is complex.
    pub shape: [u32; 2],
    /// The depths of the last operations on it in the run that is being scheduled.
    pub written_at: u32,
    pub read_at: u32,
    /// Whether it is held, or read by an operation that is wanted.
    pub is_wanted: bool,
    is_borrowed: bool,
}

impl Slot {
    pub fn forget_depths(&mut self) {
        (self.written_at, self.read_at) = (0, 0);
    }

    fn bytes(&self) -> usize {
        self.ld * self.shape[1] as usize * size_of::<f64>()
    }
}

/// The free numbers, as bits. The lowest go first, so that blocks made together have their slots
/// together.
#[derive(Default)]
struct FreeIds {
    words: Vec<u64>,
    /// Those before this one are zero.
    first: usize,
}

impl FreeIds {
    fn take(&mut self) -> Option<Id> {
        while *self.words.get(self.first)? == 0 {
            self.first += 1;
        }
        let word = &mut self.words[self.first];
        let bit = word.trailing_zeros();
        *word &= *word - 1;
        Some(self.first as Id * u64::BITS + bit)
    }

    fn give_back(&mut self, id: Id) {
        let at = (id / u64::BITS) as usize;
        self.words.resize(self.words.len().max(at + 1), 0);
        self.words[at] |= 1 << (id % u64::BITS);
        self.first = self.first.min(at);
    }
}

pub(super) struct BlockTable {
    pub pool: DevicePool,
    slots: Vec<Slot>,
    free: FreeIds,
    dropped: Dropped,
    /// Why an operation that writes or downloads the block did not run.
    pub failures: FxHashMap<Id, Error>,
    pub arrivals: FxHashMap<Id, Matrix>,
}

impl Default for BlockTable {
    fn default() -> Self {
        let (pool, free, dropped, failures, arrivals) = Default::default();
        Self { pool, slots: vec![Slot::default()], free, dropped, failures, arrivals }
    }
}

impl BlockTable {
    /// In memory of the pool's, or `borrowed` at an address and with a leading dimension.
    pub fn add(
        &mut self,
        field: Field,
        (rows, cols): (usize, usize),
        borrowed: Option<(Address, usize)>,
    ) -> Block {
        let (own, rows) = ([rows as u32, cols as u32], rows * field.planes());
        if rows == 0 || cols == 0 {
            return Block { id: EMPTY, shape: own, field, home: None };
        }
        let id = self.free.take().unwrap_or_else(|| {
            self.slots.push(Slot::default());
            (self.slots.len() - 1) as Id
        });
        let ((address, ld), is_borrowed) = (borrowed.unwrap_or((0, rows)), borrowed.is_some());
        let shape = [rows as u32, cols as u32];
        *self.slot(id) =
            Slot { address, ld, shape, is_wanted: true, is_borrowed, ..Slot::default() };
        Block { id, shape: own, field, home: Some(Arc::clone(&self.dropped)) }
    }

    pub fn slot(&mut self, id: Id) -> &mut Slot {
        &mut self.slots[id as usize]
    }

    /// Moves the blocks that were dropped since the last time to `dropped`, which is empty.
    pub fn take_dropped(&mut self, dropped: &mut Vec<Id>) {
        std::mem::swap(&mut *lock(&self.dropped), dropped);
        dropped.iter().for_each(|&id| self.slot(id).is_wanted = false);
    }

    /// For a dropped block, once all operations on it have been issued.
    pub fn release(&mut self, id: Id) {
        let slot = &self.slots[id as usize];
        if slot.address != 0 && !slot.is_borrowed {
            self.pool.give_back(slot.address, slot.bytes());
        }
        if !self.failures.is_empty() || !self.arrivals.is_empty() {
            self.failures.remove(&id);
            self.arrivals.remove(&id);
        }
        self.free.give_back(id);
    }

    pub fn mark_failed(&mut self, id: Id, error: &Error) {
        if self.slot(id).is_wanted {
            self.failures.entry(id).or_insert_with(|| error.clone());
        }
    }

    pub fn entries(&self, id: Id) -> usize {
        self.slots[id as usize].shape.into_iter().map(|size| size as usize).product()
    }

    pub fn is_placed(&self, id: Id) -> bool {
        self.slots[id as usize].address != 0
    }

    /// Gives a block memory that is not its own.
    pub fn lend(&mut self, id: Id, address: Address) {
        let slot = self.slot(id);
        (slot.address, slot.is_borrowed) = (address, true);
    }

    /// Whether its download has, or has failed.
    pub fn has_arrived(&self, id: Id) -> bool {
        self.arrivals.contains_key(&id) || self.failures.contains_key(&id)
    }

    pub fn take_arrival(&mut self, id: Id) -> Result<Matrix> {
        let arrival = self.arrivals.remove(&id);
        match self.failures.get(&id) {
            Some(failure) => Err(failure.clone()),
            None => Ok(arrival.expect("a run delivers every download, or its failure")),
        }
    }

    /// Gives the block its memory, if it has none.
    #[inline]
    pub fn place(&mut self, id: Id) -> Result<Rectangle> {
        let slot = &mut self.slots[id as usize];
        if slot.address == 0 && id != EMPTY {
            slot.address = self.pool.take(slot.bytes())?;
        }
        let Slot { address, ld, shape: [rows, cols], .. } = *slot;
        Ok(Rectangle { ld, ..Rectangle::dense(address, rows as usize, cols as usize) })
    }

    #[inline]
    pub fn place_of(&mut self, operand: &Operand) -> Result<Rectangle> {
        let Operand { block, corner: [row, col], shape: [rows, cols], transposed } = *operand;
        let whole = self.place(block)?.t_if(transposed);
        Ok(whole.at((row as usize, col as usize), (rows as usize, cols as usize)))
    }
}
