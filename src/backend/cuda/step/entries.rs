//! The entries that a step evaluates.

use std::ops::Range;
use std::sync::Arc;

use super::state::{Readings, Step};
use crate::backend::Formula;
use crate::backend::cuda::operation::Lines;
use crate::backend::cuda::reader::Reader;
use crate::backend::cuda::rectangle::{Address, Rectangle};
use crate::backend::cuda::resources::Resources;
use crate::backend::cuda::stream::Kernel;
use crate::backend::cuda::tables::{Table, launch_table, pair};
use crate::error::{ErrorKind, Result};

/// A callback's entry takes a row, a column and a value.
const ASKED_BYTES: usize = 3 * size_of::<f64>();

impl Step<'_> {
    /// Takes columns from `first` on until the step is full, and returns how many it took.
    pub(super) fn read(
        &mut self,
        reader: &Arc<Reader>,
        [rows, cols]: [Lines; 2],
        target: Rectangle,
        first: usize,
    ) -> usize {
        let mut count = target.cols - first;
        if let Formula::Callback { .. } = *reader.formula {
            let room = self.resources.scratch_limit - self.scratch_bytes;
            count = count.min(room.div_ceil(ASKED_BYTES * target.rows));
            self.scratch_bytes += ASKED_BYTES * target.rows * count;
        }
        let known = self.readings.iter().position(|readings| Arc::ptr_eq(&readings.reader, reader));
        let readings = match known {
            Some(at) => &mut self.readings[at],
            None => self.readings.push_mut(Readings {
                reader: Arc::clone(reader),
                table: Table::default(),
                entries: 0,
            }),
        };
        let part = target.part(0..target.rows, first..first + count);
        let mut encoded = |lines: Lines, part: Range<usize>| match lines {
            Lines::From(first) => !(first as usize + part.start),
            Lines::Listed(run) => {
                self.records.lists.of_lines(&self.details.lines[run.range()][part])
            }
        };
        let lines = pair(encoded(rows, 0..target.rows), encoded(cols, first..first + count));
        let words = [part.address, readings.entries as u64, pair(part.rows, part.cols), lines];
        readings.table.push_entries(&words, 0, part.entries());
        readings.entries += part.entries();
        count
    }

    pub(super) fn launch_readings(
        &mut self,
        readings: &Readings,
        table: Address,
        lists: Address,
    ) -> Result<()> {
        let (Readings { reader, entries, .. }, table) = (readings, (&readings.table, table));
        let mut values = 0;
        if let Formula::Callback { launch, .. } = &*reader.formula {
            let all = self.scratch(*entries, 3)?;
            let lines @ [rows, cols, _] =
                [0, 1, 2].map(|j| all.part(0..*entries, j..j + 1).address);
            launch_table(
                self.stream,
                Kernel::Ask,
                table,
                &[&[lists], &reader.source(0, 0), &[rows], &[cols]],
            )?;
            let code = launch(*entries, lines, self.stream.for_work().expose_provenance());
            if code != 0 {
                let message =
                    format!("the device kernel returned {code} for a list of {entries} entries");
                return Err(ErrorKind::CallbackFailed.because(message));
            }
            values = lines[2];
        }
        let Resources { blocks, refusals, .. } = self.resources;
        let refused =
            if reader.has_limit() { refusals.address(&mut blocks.pool, self.stream)? } else { 0 };
        launch_table(
            self.stream,
            Kernel::ReadEntries,
            table,
            &[&[lists], &reader.source(values, refused)],
        )
    }
}
