//! Adding operations to a step, and launching it.

use super::state::{DeviceStep, UnbatchedCall};
use super::sums::CopyKind;
use crate::backend::cuda::classes::Class;
use crate::backend::cuda::operation::{ListRange, QueuedOperation, QueuedWork};
use crate::dense::Start;
use crate::error::Result;
use crate::runtime::Host;

impl<'a> DeviceStep<'a> {
    /// Returns false if the step is full and a part of the operation is left for the next. `done`
    /// counts the terms or columns that steps have taken of it.
    pub fn add(&mut self, operation: &'a QueuedOperation, done: &mut usize) -> Result<bool> {
        let (lists, blocks) = (self.lists, &mut self.resources.blocks);
        if let Some(error) = operation.inherited_failure(lists, blocks) {
            operation.fail(blocks, &error);
            return Ok(true);
        }
        let (target, lines) =
            (blocks.place(operation.target)?, |run: &ListRange| &lists.lines[run.range()]);
        match &operation.work {
            QueuedWork::Upload(matrix) => self.upload(matrix, target)?,
            &QueuedWork::Sum { start, part, terms, .. } => {
                let (start, terms) =
                    (if *done == 0 { start } else { Start::Contents }, &lists.terms[terms.range()]);
                *done += self.sum(target, start, part, &terms[*done..])?;
                return Ok(*done == terms.len());
            }
            QueuedWork::Read(reader, lines) => {
                *done += self.read(reader, *lines, target, *done);
                return Ok(*done == target.cols);
            }
            &QueuedWork::Cholesky { report } => {
                let report = self.report(report)?;
                self.cholesky(target, report);
            }
            QueuedWork::Solve(triangle) => {
                let triangle = self.input(triangle)?;
                self.solve(triangle, target);
            }
            QueuedWork::Pivot { gram, goal, report } => {
                let report = match self.report(*report)? {
                    Some(report) => report,
                    None => self.scratch(3 + target.cols, 1)?,
                };
                let places = [self.input(gram)?, target, report, self.scratch(target.rows, 1)?];
                self.records.pivot(places, *goal);
            }
            QueuedWork::Reflect(source) => {
                self.input(source).map(|source| self.records.reflect(source, target))?
            }
            QueuedWork::Identity => self.after.copy(target, CopyKind::Identity, target),
            QueuedWork::Gather(source, axis, run) => self
                .input(source)
                .map(|source| self.records.gather(source, target, *axis, lines(run)))?,
            QueuedWork::SetLines(axis, run, value) => {
                self.records.set_lines(target, *axis, lines(run), *value)
            }
            QueuedWork::Scale(factors) => {
                self.records.scale(target, factors.map(|run| Some(&lists.factors[run?.range()])))
            }
            QueuedWork::Measure(source, what) => {
                self.input(source).map(|source| self.records.measure(source, target, *what))?
            }
        }
        Ok(true)
    }

    pub fn launch(mut self, host: &Host) -> Result<()> {
        self.send(host)?;
        self.plan_triangles()?;

        let buffer = &mut *self.buffer;
        let [before, after] = [&self.before, &self.after].map(|sums| sums.pack(buffer));
        let records = self.records.parts().map(|words| buffer.add(words));
        let entry_batches =
            Vec::from_iter(self.entry_batches.iter().map(|batch| buffer.add(&batch.table.words)));
        let batches = Vec::from_iter(
            self.batches.values().map(|batch| batch.each_ref().map(|list| buffer.add(list))),
        );
        let start = self.scratch(self.buffer.0.len(), 1)?.address;
        if !self.buffer.0.is_empty() {
            self.stream.upload(start, &self.buffer.0)?;
        }

        self.before.launch(self.stream, start, before)?;
        self.records.launch(self.stream, records.map(|at| start + at))?;
        for (batch, table) in std::mem::take(&mut self.entry_batches).iter().zip(entry_batches) {
            self.launch_entries(batch, start + table, start + records[0])?;
        }
        for ((&class, [members, second]), lists) in self.batches.iter().zip(batches) {
            let lists = lists.map(|at| start + at);
            let second = if matches!(class, Class::Cholesky { .. }) { second[0] } else { lists[1] };
            self.stream.batch(class, [lists[0], second], members.len())?;
        }
        for single in &self.singles {
            match *single {
                UnbatchedCall::Product { left, right, result } => {
                    self.stream.product(left, right, result)
                }
                UnbatchedCall::Solve { triangle, target } => self.stream.solve(triangle, target),
                UnbatchedCall::Cholesky { block, workspace, info } => {
                    self.stream.cholesky(block, workspace, info)
                }
            }?;
        }
        self.after.launch(self.stream, start, after)
    }
}
