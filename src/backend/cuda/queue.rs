//! Operations that have been stated, each at the least depth that its dependencies allow.

use std::collections::VecDeque;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Weak};

use super::block::{Block, Mailbox, Operation, Work};

#[derive(Default)]
pub(super) struct Queue {
    operations: Vec<Operation>,
    /// Depths go on rising from run to run, so those that blocks remember need no clearing.
    floor: u64,
    deepest: u64,
}

impl Queue {
    pub fn record(&mut self, target: &Block, work: Work, flops: usize) {
        let Block(target) = target;
        let shape = [target.rows as u32, target.cols as u32];
        let mut operation =
            Operation { work, target: Arc::downgrade(target), shape, flops, depth: 0 };
        let writes = operation.sources().map(|source| source.written_at.load(Relaxed));
        let uses = [&target.written_at, &target.read_at].map(|depth| depth.load(Relaxed));
        // Uploads have the first depth to themselves, which lines up the steps of all boxes.
        let least = self.floor + u64::from(!matches!(operation.work, Work::Upload(_)));
        let depth = 1 + writes.chain(uses).fold(least, u64::max);
        operation.sources().for_each(|source| _ = source.read_at.fetch_max(depth, Relaxed));
        target.written_at.store(depth, Relaxed);
        (operation.depth, self.deepest) = (depth, self.deepest.max(depth));
        self.operations.push(operation);
    }

    /// Downloads come last, all together. Nothing can write to the block after it is given up.
    pub fn record_download(&mut self, Block(block): Block, mailbox: &Arc<Mailbox>) {
        let shape = [block.rows as u32, block.cols as u32];
        let work = Work::Download(block, Arc::downgrade(mailbox));
        self.operations.push(Operation {
            work,
            target: Weak::new(),
            shape,
            flops: 0,
            depth: u64::MAX,
        });
    }

    pub fn take(&mut self) -> Vec<Operation> {
        self.floor = self.deepest;
        std::mem::take(&mut self.operations)
    }
}

/// The wanted among `operations`, by depth and then by shape, whichever thread stated them first.
pub(super) fn schedule(operations: Vec<Operation>) -> VecDeque<Operation> {
    // Backwards, so that dropping an operation can make those that feed it unwanted too.
    let (mut operations, mut keys) = (Vec::from_iter(operations.into_iter().map(Some)), Vec::new());
    for (at, slot) in operations.iter_mut().enumerate().rev() {
        slot.take_if(|operation| !operation.is_wanted());
        keys.extend(
            slot.as_ref().map(|operation| (operation.depth, operation.shape, operation.flops, at)),
        );
    }
    keys.sort_unstable();
    keys.into_iter().filter_map(|(.., at)| operations[at].take()).collect()
}

#[cfg(test)]
mod tests {
    use super::super::block::Operand;
    use super::*;
    use crate::dense::Shape;
    use crate::runtime::Field;

    fn solve(queue: &mut Queue, lower: &Block, target: &Block) {
        queue.record(target, Work::Solve(Operand::new(lower.view())), 0);
    }

    #[test]
    fn every_hazard_deepens_and_nothing_else_does() {
        let (mut queue, [a, b, c, d, e]) =
            (Queue::default(), [2; 5].map(|n| Block::new(Field::Real, (n, n))));
        solve(&mut queue, &a, &b);
        solve(&mut queue, &a, &c); // read after read
        solve(&mut queue, &b, &d); // read after write
        solve(&mut queue, &e, &b); // write after read
        solve(&mut queue, &e, &b); // write after write
        let depths: Vec<u64> = queue.take().iter().map(|operation| operation.depth).collect();
        assert_eq!(Vec::from_iter(depths.iter().map(|depth| depth - depths[0])), [0, 0, 1, 2, 3]);
    }

    #[test]
    fn work_that_leads_to_nothing_is_left_out() {
        let (mut queue, [a, b, c, d]) =
            (Queue::default(), [2; 4].map(|n| Block::new(Field::Real, (n, n))));
        solve(&mut queue, &a, &b);
        solve(&mut queue, &b, &c);
        solve(&mut queue, &a, &d);
        drop((b, c));
        let left = schedule(queue.take());
        assert!(left.len() == 1 && left[0].target.as_ptr() == Arc::as_ptr(&d.0));
    }
}
