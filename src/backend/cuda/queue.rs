//! Operations that have been stated, and the least depth that the dependencies of each allow.
//!
//! Every list here keeps its memory from run to run.

use super::block::{Block, BlockTable, Id};
use super::operation::{QueueLists, QueuedOperation, QueuedWork};
use crate::error::Error;

/// Operations that do not depend on each other.
#[derive(Default)]
pub(super) struct Depth {
    /// Their numbers, and how many have been issued.
    pub numbers: Vec<usize>,
    pub issued: usize,
    /// Those that may take scratch: rows, columns, a digest of the flops, and the number.
    bulky: Vec<u128>,
    /// The blocks that nothing needs after these operations.
    pub spent: Vec<Id>,
}

#[derive(Default)]
pub(super) struct Queue {
    pub operations: Vec<QueuedOperation>,
    pub lists: QueueLists,
    /// They come last. Nothing can write to a block after it is given up for that.
    pub downloads: Vec<Id>,
    /// The first has no operations. Uploads have the second to themselves, which lines up the steps
    /// of all boxes.
    pub depths: Vec<Depth>,
    wanted: Vec<usize>,
    dropped: Vec<Id>,
}

impl Queue {
    pub fn record(
        &mut self,
        target: &Block,
        flops: usize,
        work: impl FnOnce(&mut QueueLists) -> QueuedWork,
    ) {
        if !target.is_empty() {
            let work = work(&mut self.lists);
            self.operations.push(QueuedOperation { work, target: target.id, flops });
        }
    }

    /// Fills the depths, and returns whether there is work in any. A result that nobody holds or
    /// reads is not computed.
    pub fn schedule(&mut self, blocks: &mut BlockTable) -> bool {
        blocks.take_dropped(&mut self.dropped);
        for &id in &self.dropped {
            blocks.slot(id).forget_depths();
        }
        self.downloads.retain(|&id| blocks.slot(id).is_wanted);
        self.find_wanted(blocks);
        for &number in self.wanted.iter().rev() {
            let operation = &self.operations[number];
            let target = *blocks.slot(operation.target);
            let least = u32::from(!matches!(operation.work, QueuedWork::Upload(_)));
            let mut after = least.max(target.written_at).max(target.read_at);
            operation.sources(&self.lists, |id| after = after.max(blocks.slot(id).written_at));
            let depth = after + 1;
            operation.sources(&self.lists, |id| {
                let source = blocks.slot(id);
                source.read_at = source.read_at.max(depth);
            });
            blocks.slot(operation.target).written_at = depth;
            at(&mut self.depths, depth).add(number, operation, target.shape);
        }
        for id in self.dropped.drain(..) {
            let slot = blocks.slot(id);
            at(&mut self.depths, slot.written_at.max(slot.read_at)).spent.push(id);
        }
        // A full step then ends at the same shape, whichever thread stated its work first.
        for Depth { numbers, bulky, .. } in &mut self.depths {
            bulky.sort_unstable();
            numbers.extend(bulky.drain(..).map(|key| key as u32 as usize));
        }
        !self.wanted.is_empty() || !self.downloads.is_empty()
    }

    /// From the last to the first.
    fn find_wanted(&mut self, blocks: &mut BlockTable) {
        self.wanted.clear();
        for (number, operation) in self.operations.iter().enumerate().rev() {
            let mut results = [operation.target].into_iter().chain(operation.report());
            if results.any(|id| blocks.slot(id).is_wanted) {
                let mut want = |id: Id| {
                    let slot = blocks.slot(id);
                    slot.is_wanted = true;
                    slot.forget_depths();
                };
                want(operation.target);
                operation.sources(&self.lists, want);
                self.wanted.push(number);
            }
        }
    }

    /// Ends a run. Its `failure` marks the results of what it has not issued, and all downloads.
    pub fn clear(&mut self, blocks: &mut BlockTable, failure: Option<&Error>) {
        for Depth { numbers, issued, .. } in &mut self.depths {
            if let Some(error) = failure {
                numbers[*issued..]
                    .iter()
                    .for_each(|&number| self.operations[number].fail(blocks, error));
            }
            numbers.clear();
            *issued = 0;
        }
        for id in self.downloads.drain(..) {
            failure.into_iter().for_each(|error| blocks.mark_failed(id, error));
        }
        self.depths.iter_mut().for_each(|depth| depth.release(blocks));
        self.operations.clear();
        self.lists.clear();
    }
}

fn at(depths: &mut Vec<Depth>, depth: u32) -> &mut Depth {
    if depths.len() <= depth as usize {
        depths.resize_with(depth as usize + 1, Depth::default);
    }
    &mut depths[depth as usize]
}

impl Depth {
    fn add(&mut self, number: usize, operation: &QueuedOperation, [rows, cols]: [u32; 2]) {
        if operation.may_take_scratch() {
            let parts =
                [rows, cols, (operation.flops ^ operation.flops >> 32) as u32, number as u32];
            self.bulky.push(parts.into_iter().fold(0, |key, part| key << 32 | u128::from(part)));
        } else {
            self.numbers.push(number);
        }
    }

    pub fn release(&mut self, blocks: &mut BlockTable) {
        self.spent.drain(..).for_each(|id| blocks.release(id));
    }
}

#[cfg(test)]
mod tests {
    use super::super::block::Operand;
    use super::*;
    use crate::dense::Shape;
    use crate::runtime::Field;

    fn solve(queue: &mut Queue, lower: &Block, target: &Block) {
        queue.record(target, 0, |_| QueuedWork::Solve(Operand::new(lower.view())));
    }

    fn with_blocks<const N: usize>() -> (Queue, BlockTable, [Block; N]) {
        let mut blocks = BlockTable::default();
        let held = [2; N].map(|n| blocks.add(Field::Real, (n, n), None));
        (Queue::default(), blocks, held)
    }

    fn numbers(queue: &Queue) -> Vec<Vec<usize>> {
        queue.depths[2..].iter().map(|depth| depth.numbers.clone()).collect()
    }

    #[test]
    fn every_hazard_deepens_and_nothing_else_does() {
        let (mut queue, mut blocks, [a, b, c, d, e]) = with_blocks();
        for _ in 0..2 {
            solve(&mut queue, &a, &b);
            solve(&mut queue, &a, &c); // read after read
            solve(&mut queue, &b, &d); // read after write
            solve(&mut queue, &e, &b); // write after read
            solve(&mut queue, &e, &b); // write after write
            assert!(queue.schedule(&mut blocks));
            assert_eq!(numbers(&queue), [vec![0, 1], vec![2], vec![3], vec![4]]);
            queue.clear(&mut blocks, None);
        }
    }

    #[test]
    fn work_that_leads_to_nothing_is_left_out() {
        let (mut queue, mut blocks, [a, b, c, d]) = with_blocks();
        solve(&mut queue, &a, &b);
        solve(&mut queue, &b, &c);
        solve(&mut queue, &a, &d);
        drop((b, c));
        queue.schedule(&mut blocks);
        assert_eq!(numbers(&queue), [[2]]);
    }

    #[test]
    fn a_dropped_block_lasts_until_it_has_been_read() {
        let (mut queue, mut blocks, [a, b, c, unused]) = with_blocks();
        solve(&mut queue, &a, &b);
        solve(&mut queue, &b, &c);
        let ids = [unused.id, a.id, b.id];
        drop((a, b, unused));
        queue.schedule(&mut blocks);
        let spent = Vec::from_iter(queue.depths.iter().map(|depth| &depth.spent[..]));
        assert_eq!(spent, [&ids[..1], &[], &ids[1..2], &ids[2..]]);
    }
}
