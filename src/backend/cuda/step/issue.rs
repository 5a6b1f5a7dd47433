//! Adding operations to a step, and launching it.

use super::state::{Single, Step};
use super::sums::Kind;
use crate::backend::cuda::classes::Class;
use crate::backend::cuda::operation::{Operation, Run, Work};
use crate::dense::Start;
use crate::error::Result;
use crate::runtime::Host;

impl<'a> Step<'a> {
    /// Returns false if the step is full and a part of the operation is left for the next. `done`
    /// counts the terms or columns that steps have taken of it.
    pub fn add(&mut self, operation: &'a Operation, done: &mut usize) -> Result<bool> {
        let (details, blocks) = (self.details, &mut self.resources.blocks);
        if let Some(error) = operation.inherited_failure(details, blocks) {
            operation.fail(blocks, &error);
            return Ok(true);
        }
        let (target, lines) =
            (blocks.place(operation.target)?, |run: &Run| &details.lines[run.range()]);
        match &operation.work {
            Work::Upload(matrix) => self.upload(matrix, target)?,
            &Work::Sum { start, part, terms, .. } => {
                let (start, terms) = (
                    if *done == 0 { start } else { Start::Contents },
                    &details.terms[terms.range()],
                );
                *done += self.sum(target, start, part, &terms[*done..])?;
                return Ok(*done == terms.len());
            }
            Work::Read(reader, lines) => {
                *done += self.read(reader, *lines, target, *done);
                return Ok(*done == target.cols);
            }
            &Work::Cholesky { report } => {
                let report = self.report(report)?;
                self.cholesky(target, report);
            }
            Work::Solve(triangle) => {
                let triangle = self.input(triangle)?;
                self.solve(triangle, target);
            }
            Work::Pivot { gram, goal, report } => {
                let report = match self.report(*report)? {
                    Some(report) => report,
                    None => self.scratch(3 + target.cols, 1)?,
                };
                let places = [self.input(gram)?, target, report, self.scratch(target.rows, 1)?];
                self.records.pivot(places, *goal);
            }
            Work::Reflect(source) => {
                self.input(source).map(|source| self.records.reflect(source, target))?
            }
            Work::Identity => self.after.copy(target, Kind::Identity, target),
            Work::Gather(source, axis, run) => self
                .input(source)
                .map(|source| self.records.gather(source, target, *axis, lines(run)))?,
            Work::SetLines(axis, run, value) => {
                self.records.set_lines(target, *axis, lines(run), *value)
            }
            Work::Scale(factors) => {
                self.records.scale(target, factors.map(|run| Some(&details.factors[run?.range()])))
            }
            Work::Measure(source, what) => {
                self.input(source).map(|source| self.records.measure(source, target, *what))?
            }
        }
        Ok(true)
    }

    pub fn launch(mut self, host: &Host) -> Result<()> {
        self.send(host)?;
        self.plan_triangles()?;

        let shipment = &mut *self.shipment;
        let [before, after] = [&self.before, &self.after].map(|sums| sums.ship(shipment));
        let records = self.records.parts().map(|words| shipment.add(words));
        let readings = Vec::from_iter(
            self.readings.iter().map(|readings| shipment.add(&readings.table.words)),
        );
        let batches = Vec::from_iter(
            self.batches.values().map(|batch| batch.each_ref().map(|list| shipment.add(list))),
        );
        let start = self.scratch(self.shipment.0.len(), 1)?.address;
        if !self.shipment.0.is_empty() {
            self.stream.upload(start, &self.shipment.0)?;
        }

        self.before.launch(self.stream, start, before)?;
        self.records.launch(self.stream, records.map(|at| start + at))?;
        for (readings, table) in std::mem::take(&mut self.readings).iter().zip(readings) {
            self.launch_readings(readings, start + table, start + records[0])?;
        }
        for ((&class, [members, second]), lists) in self.batches.iter().zip(batches) {
            let lists = lists.map(|at| start + at);
            let second = if matches!(class, Class::Cholesky { .. }) { second[0] } else { lists[1] };
            self.stream.batch(class, [lists[0], second], members.len())?;
        }
        for single in &self.singles {
            match *single {
                Single::Product { left, right, result } => self.stream.product(left, right, result),
                Single::Solve { triangle, target } => self.stream.solve(triangle, target),
                Single::Cholesky { block, workspace, info } => {
                    self.stream.cholesky(block, workspace, info)
                }
            }?;
        }
        self.after.launch(self.stream, start, after)
    }
}
