//! One factor's handle on a device, through which operations are recorded.

use std::sync::{Arc, Mutex};

use super::block::{Block, Operand};
use super::classes::Class;
use super::communicator::{AllGather, NcclCommunicator};
use super::executor::DeviceExecutor;
use super::operation::{QueueLists, QueuedWork};
use super::reader::Reader;
use super::rectangle::Address;
use super::session::Session;
use crate::backend::{Backend, Formula};
use crate::dense::{Shape, View};
use crate::error::Result;
use crate::runtime::{Field, Host, lock};

/// Four times what the diagonal blocks of leaves of 128 unknowns take.
const SCRATCH_PER_UNKNOWN: usize = 4 * 128 * size_of::<f64>();
const LEAST_SCRATCH: usize = 32 << 20;

pub(crate) struct Cuda {
    pub(super) host: Arc<Host>,
    pub session: Arc<Session>,
    pub(super) link: Option<Arc<NcclCommunicator>>,
    /// No parallel loop may run under this lock: the thread could steal a task that waits for it.
    pub(super) device: Mutex<DeviceExecutor>,
}

impl Cuda {
    /// A back end for a factor of which this process holds about so many `unknowns`.
    pub fn new(host: &Arc<Host>, session: Arc<Session>, unknowns: usize) -> Self {
        let device = DeviceExecutor::new(
            Arc::clone(&session),
            LEAST_SCRATCH.max(unknowns * SCRATCH_PER_UNKNOWN),
        );
        Self { host: Arc::clone(host), session, link: None, device: Mutex::new(device) }
    }

    /// Connects the devices of all ranks, if that can be done. `place` is this rank and their
    /// count.
    pub fn link(&mut self, place: (usize, usize), gather: AllGather<'_>) -> Result<()> {
        let Session { link, ordinal, context, .. } = &*self.session;
        self.link = NcclCommunicator::between(link, (*ordinal, context), place, gather)?;
        Ok(())
    }

    /// Gives back the memory that only the factorization needed.
    pub fn settle(&self) -> Result<()> {
        let mut device = lock(&self.device);
        device.run(&self.host)?;
        device.settle()
    }

    /// Runs all that is queued, and waits for it.
    pub fn finish(&self) -> Result<()> {
        self.flush()?;
        self.session.when_idle(|waited| waited)
    }

    /// The same for blocks that are not downloaded. Another thread's run may have failed on them.
    pub fn await_blocks<'a>(&self, blocks: impl IntoIterator<Item = &'a Block>) -> Result<()> {
        self.finish()?;
        let failures = &lock(&self.device).resources.blocks.failures;
        blocks.into_iter().find_map(|block| failures.get(&block.id).cloned()).map_or(Ok(()), Err)
    }

    /// Memory that outlives all operations on the block. Only a sum may write it, and the queue
    /// does not know if two such blocks overlap.
    pub fn borrowed(
        &self,
        address: Address,
        field: Field,
        shape: (usize, usize),
        ld: usize,
    ) -> Block {
        lock(&self.device).resources.blocks.add(field, shape, Some((address, ld)))
    }

    pub(super) fn block(&self, field: Field, shape: (usize, usize)) -> Block {
        lock(&self.device).resources.blocks.add(field, shape, None)
    }

    /// `target := triangle⁻¹ target`, for a lower triangle or its transpose.
    pub(super) fn solve_with(&self, triangle: View<'_, Block>, target: &mut Block) {
        let (order, cols) = target.shape();
        assert_eq!((triangle.rows, triangle.cols), (order, order));
        let flops = Class::Solve { order, cols, transposed: triangle.transposed }.flops();
        self.record(target, flops, |_| QueuedWork::Solve(Operand::new(triangle)));
    }

    /// A new real block, which `work` writes.
    pub(super) fn made(
        &self,
        shape: (usize, usize),
        work: impl FnOnce(&mut QueueLists) -> QueuedWork,
    ) -> Block {
        let mut device = lock(&self.device);
        let block = device.resources.blocks.add(Field::Real, shape, None);
        device.queue.record(&block, 0, work);
        block
    }

    pub(super) fn record(
        &self,
        target: &Block,
        flops: usize,
        work: impl FnOnce(&mut QueueLists) -> QueuedWork,
    ) {
        self.host.count_flops(flops);
        lock(&self.device).queue.record(target, flops, work);
    }

    /// Gives a block its memory now.
    pub(super) fn place(&self, block: &Block) -> Result<Address> {
        let device = &mut *lock(&self.device);
        device.session.context.run(|| Ok(device.resources.blocks.place(block.id)?.address))
    }

    /// Reads entries by unknown, as they are, whatever they are.
    pub fn plain_reader(&self, formula: &Arc<Formula>) -> Result<Arc<Reader>> {
        self.new_reader(formula, &[], &[], f64::NAN)
    }

    pub(super) fn new_reader(
        &self,
        formula: &Arc<Formula>,
        order: &[usize],
        scale: &[f64],
        limit: f64,
    ) -> Result<Arc<Reader>> {
        let reader = Reader::new(formula, order, scale, limit, |values| {
            let table = self.upload(self.host.column(values)?)?;
            self.place(&table).map(|address| (table, address))
        })?;
        self.flush().map(|()| Arc::new(reader))
    }
}
