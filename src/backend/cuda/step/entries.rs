//! The entries that a step evaluates.

use std::ops::Range;
use std::sync::Arc;

use super::state::{DeviceStep, EntryBatch};
use crate::backend::Formula;
use crate::backend::cuda::operation::QueuedPositions;
use crate::backend::cuda::reader::Reader;
use crate::backend::cuda::rectangle::{Address, Rectangle};
use crate::backend::cuda::resources::Resources;
use crate::backend::cuda::stream::PtxKernel;
use crate::backend::cuda::tables::{Table, launch_table, pair};
use crate::error::{ErrorKind, Result};

/// A callback's entry takes a row, a column and a value.
const ASKED_BYTES: usize = 3 * size_of::<f64>();

impl DeviceStep<'_> {
    /// Takes columns from `first` on until the step is full, and returns how many it took.
    pub(super) fn read(
        &mut self,
        reader: &Arc<Reader>,
        [rows, cols]: [QueuedPositions; 2],
        target: Rectangle,
        first: usize,
    ) -> usize {
        let mut count = target.cols - first;
        if let Formula::Callback { .. } = *reader.formula {
            let room = self.resources.scratch_limit - self.scratch_bytes;
            count = count.min(room.div_ceil(ASKED_BYTES * target.rows));
            self.scratch_bytes += ASKED_BYTES * target.rows * count;
        }
        let known = self.entry_batches.iter().position(|batch| Arc::ptr_eq(&batch.reader, reader));
        let batch = match known {
            Some(at) => &mut self.entry_batches[at],
            None => self.entry_batches.push_mut(EntryBatch {
                reader: Arc::clone(reader),
                table: Table::default(),
                entries: 0,
            }),
        };
        let part = target.part(0..target.rows, first..first + count);
        let mut encoded = |lines: QueuedPositions, part: Range<usize>| match lines {
            QueuedPositions::From(first) => !(first as usize + part.start),
            QueuedPositions::Listed(run) => {
                self.records.lists.of_lines(&self.lists.lines[run.range()][part])
            }
        };
        let lines = pair(encoded(rows, 0..target.rows), encoded(cols, first..first + count));
        let words = [part.address, batch.entries as u64, pair(part.rows, part.cols), lines];
        batch.table.push_entries(&words, 0, part.entries());
        batch.entries += part.entries();
        count
    }

    pub(super) fn launch_entries(
        &mut self,
        batch: &EntryBatch,
        table: Address,
        lists: Address,
    ) -> Result<()> {
        let (EntryBatch { reader, entries, .. }, table) = (batch, (&batch.table, table));
        let mut values = 0;
        if let Formula::Callback { launch, .. } = &*reader.formula {
            let all = self.scratch(*entries, 3)?;
            let lines @ [rows, cols, _] =
                [0, 1, 2].map(|j| all.part(0..*entries, j..j + 1).address);
            launch_table(
                self.stream,
                PtxKernel::Ask,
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
        let Resources { blocks, invalid, .. } = self.resources;
        let refused =
            if reader.has_limit() { invalid.address(&mut blocks.pool, self.stream)? } else { 0 };
        launch_table(
            self.stream,
            PtxKernel::ReadEntries,
            table,
            &[&[lists], &reader.source(values, refused)],
        )
    }
}
