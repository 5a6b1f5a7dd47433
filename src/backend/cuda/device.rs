//! The memory that one factor holds of a device, and the running of its queue there.

use std::collections::VecDeque;
use std::sync::Arc;

use super::block::Operation;
use super::resources::Resources;
use super::session::Session;
use super::step::Step;
use super::stream::Stream;
use crate::error::{ErrorKind, Result};
use crate::runtime::Host;

pub(super) struct Device {
    pub resources: Resources,
    pub session: Arc<Session>,
}

impl Device {
    pub fn new(session: Arc<Session>, scratch_limit: usize) -> Self {
        let (blocks, scratch, refusals) = Default::default();
        Self { resources: Resources { blocks, scratch, scratch_limit, refusals }, session }
    }

    /// Issues `operations`, and waits only if there are downloads among them. After a failure, the
    /// results of those that are left are spoilt, and the device is ready for other work.
    pub fn run(&mut self, host: &Host, mut operations: VecDeque<Operation>) -> Result<()> {
        if operations.is_empty() {
            return Ok(());
        }
        let outcome = self.session.run(|stream| self.resources.run(host, stream, &mut operations));
        let Err(error) = outcome else { return Ok(()) };
        operations.into_iter().for_each(|operation| operation.fail(&error));
        let _ = self.trim();
        Err(error)
    }

    /// Gives unused memory back to the driver.
    pub fn trim(&mut self) -> Result<()> {
        let Resources { blocks, scratch, .. } = &mut self.resources;
        self.session
            .run(|stream| stream.wait().and_then(|()| scratch.trim()).and_then(|()| blocks.trim()))
    }
}

impl Resources {
    /// Once steps are large, they get one allocation that a full step fits in. Otherwise each
    /// bundle of transfers that is a little longer than the last would add another.
    fn consolidate_scratch(&mut self, stream: &mut Stream) -> Result<()> {
        let (held, room) = (self.scratch.bytes(), self.scratch_limit / 4 * 5);
        if held <= self.scratch_limit / 2 || held == room {
            return Ok(());
        }
        stream.wait()?;
        self.scratch.trim()?;
        match self.scratch.take(room) {
            Err(error) if error.kind != ErrorKind::OutOfMemory => Err(error),
            // A device that is nearly full may still have enough for the step.
            _ => Ok(()),
        }
    }

    /// An operation leaves the list, and lets go of its blocks, when it has been issued.
    fn run(
        &mut self,
        host: &Host,
        stream: &mut Stream,
        operations: &mut VecDeque<Operation>,
    ) -> Result<()> {
        while let Some(depth) = operations.front().map(|operation| operation.depth) {
            self.consolidate_scratch(stream)?;
            let (mut step, mut finished) = (Step::new(self, stream), 0);
            for operation in operations.iter_mut().take_while(|operation| operation.depth == depth)
            {
                if step.is_full() || !step.add(operation)? {
                    break;
                }
                finished += 1;
            }
            step.launch(host)?;
            let flops: usize = operations.drain(..finished).map(|operation| operation.flops).sum();
            let (scratch, figures) = (self.scratch.bytes(), &mut stream.figures);
            figures.operations += finished;
            figures.flops += flops;
            figures.peak_bytes = figures.peak_bytes.max(self.blocks.bytes() + scratch);
            figures.peak_scratch_bytes = figures.peak_scratch_bytes.max(scratch);
        }
        Ok(())
    }
}

impl Drop for Device {
    fn drop(&mut self) {
        let Resources { blocks, scratch, .. } = &mut self.resources;
        self.session.clean_up(|stream| {
            let _ = stream.wait();
            blocks.close();
            scratch.close();
        });
    }
}
