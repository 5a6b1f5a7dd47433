//! The memory that one factor holds of a device, and the running of its queue there.

use std::sync::Arc;

use super::downloads::DownloadBuffer;
use super::queue::Queue;
use super::resources::Resources;
use super::session::Session;
use super::step::{DeviceStep, StepTables};
use super::stream::Stream;
use crate::error::{ErrorKind, Result};
use crate::runtime::Host;

pub(super) struct DeviceExecutor {
    pub queue: Queue,
    pub resources: Resources,
    tables: StepTables,
    pub session: Arc<Session>,
}

impl DeviceExecutor {
    pub fn new(session: Arc<Session>, scratch_limit: usize) -> Self {
        let (queue, tables, blocks, scratch, invalid) = Default::default();
        Self {
            queue,
            resources: Resources { blocks, scratch, scratch_limit, invalid },
            tables,
            session,
        }
    }

    /// Issues what is queued, and waits only if there are downloads. After a failure, the
    /// results of those that are left carry it, and the device is ready for other work.
    pub fn run(&mut self, host: &Host) -> Result<()> {
        // Taken out, so that not even a panic lets an operation run twice.
        let (mut queue, Self { resources, tables, session, .. }) =
            (std::mem::take(&mut self.queue), &mut *self);
        let (mut outcome, mut downloads) = (Ok(()), DownloadBuffer::default());
        if queue.schedule(&mut resources.blocks) {
            outcome = session.run(|stream| {
                downloads.pack(&mut resources.blocks, &queue.downloads)?;
                resources.run(host, stream, &mut queue, tables)?;
                if !queue.downloads.is_empty() {
                    resources.invalid.check(stream)?;
                }
                downloads.deliver(host, stream, &mut resources.blocks)
            });
        }
        downloads.close(&mut resources.blocks);
        queue.clear(&mut resources.blocks, outcome.as_ref().err());
        resources.scratch.reset();
        self.queue = queue;
        outcome.inspect_err(|_| _ = self.trim())
    }

    /// Gives back the memory that only a factorization needed. Nothing is queued.
    pub fn settle(&mut self) -> Result<()> {
        (self.queue, self.tables) = Default::default();
        self.trim()
    }

    /// Gives unused memory back to the driver.
    fn trim(&mut self) -> Result<()> {
        let Resources { blocks, scratch, .. } = &mut self.resources;
        self.session.when_idle(|waited| {
            waited.and_then(|()| scratch.trim()).and_then(|()| blocks.pool.trim())
        })
    }
}

impl Resources {
    /// Once steps are large, they get one allocation that a full step fits in. Otherwise each
    /// packed transfer that is a little longer than the last would add another.
    fn consolidate_scratch(&mut self, stream: &mut Stream) -> Result<()> {
        let (held, room) = (self.scratch.bytes(), self.scratch_limit / 4 * 5);
        if held <= self.scratch_limit / 2 || held == room {
            return Ok(());
        }
        stream.wait()?;
        self.scratch.trim()?;
        match self.scratch.cut(room) {
            Err(error) if error.kind != ErrorKind::OutOfMemory => Err(error),
            // A device that is nearly full may still have enough for the step.
            _ => {
                self.scratch.reset();
                Ok(())
            }
        }
    }

    fn run(
        &mut self,
        host: &Host,
        stream: &mut Stream,
        Queue { operations, lists, depths, .. }: &mut Queue,
        tables: &mut StepTables,
    ) -> Result<()> {
        for depth in depths {
            // The parts of the next operation that earlier steps have taken.
            let mut done = 0;
            while depth.issued < depth.numbers.len() {
                self.scratch.reset();
                self.consolidate_scratch(stream)?;
                let (mut step, mut finished, mut flops) =
                    (DeviceStep::new(self, stream, lists, tables), 0, 0);
                for operation in
                    depth.numbers[depth.issued..].iter().map(|&number| &operations[number])
                {
                    if step.is_full() || !step.add(operation, &mut done)? {
                        break;
                    }
                    (finished, flops, done) = (finished + 1, flops + operation.flops, 0);
                }
                step.launch(host)?;
                depth.issued += finished;
                let (scratch, counters) = (self.scratch.bytes(), &mut stream.counters);
                counters.operations += finished;
                counters.flops += flops;
                counters.peak_bytes = counters.peak_bytes.max(self.blocks.pool.bytes() + scratch);
                counters.peak_scratch_bytes = counters.peak_scratch_bytes.max(scratch);
            }
            depth.release(&mut self.blocks);
        }
        Ok(())
    }
}

impl Drop for DeviceExecutor {
    fn drop(&mut self) {
        let Resources { blocks, scratch, .. } = &mut self.resources;
        self.session.clean_up(|| {
            blocks.pool.close();
            scratch.close();
        });
    }
}
