//! The work of `kernels/lines.cu` and `kernels/ranks.cu` in one step.

use crate::backend::cuda::rectangle::{Address, Rectangle};
use crate::backend::cuda::stream::{PtxKernel, Stream};
use crate::backend::cuda::tables::{Lists, NO_LIST, THREADS, Table, launch_table, pair};
use crate::backend::{Axis, Measure};
use crate::error::Result;

const MOST_PIVOTING_THREADS: usize = 512;
const REFLECTING_THREADS: usize = 256;

/// Numbered as in the kernel.
enum EditKind {
    Gather,
    SetLines,
    Scale,
}

#[derive(Default)]
pub(super) struct Records {
    pub lists: Lists,
    edits: Table,
    measurements: Table,
    pivotings: Table,
    largest_gram: usize,
    panels: Table,
}

fn steps(rectangle: Rectangle) -> u64 {
    pair(rectangle.steps().0, rectangle.steps().1)
}

impl Records {
    pub fn clear(&mut self) {
        self.lists.0.clear();
        for table in
            [&mut self.edits, &mut self.measurements, &mut self.pivotings, &mut self.panels]
        {
            table.clear();
        }
        self.largest_gram = 0;
    }

    /// `target` gives the size, and `stepped` the steps.
    fn edit(
        &mut self,
        change: EditKind,
        stepped: Rectangle,
        target: Rectangle,
        [rows, cols]: [usize; 2],
    ) {
        let words = [
            stepped.address,
            target.address,
            steps(stepped),
            pair(target.rows, target.cols),
            pair(rows, cols),
        ];
        self.edits.push_entries(&words, change as usize, target.entries());
    }

    pub fn gather(&mut self, source: Rectangle, target: Rectangle, axis: Axis, lines: &[u32]) {
        let mut lists = [NO_LIST; 2];
        lists[axis as usize] = self.lists.of_lines(lines);
        self.edit(EditKind::Gather, source, target, lists);
    }

    pub fn set_lines(&mut self, target: Rectangle, axis: Axis, lines: &[u32], value: f64) {
        let by_rows = target.t_if(axis == Axis::Cols);
        let lists = [self.lists.of_lines(lines), self.lists.of_factors(&[value])];
        self.edit(EditKind::SetLines, by_rows, Rectangle { rows: lines.len(), ..by_rows }, lists);
    }

    pub fn scale(&mut self, target: Rectangle, factors: [Option<&[f64]>; 2]) {
        let lists = factors
            .map(|factors| factors.map_or(NO_LIST, |factors| self.lists.of_factors(factors)));
        self.edit(EditKind::Scale, target, target, lists);
    }

    pub fn measure(&mut self, source: Rectangle, target: Rectangle, what: Measure) {
        let words = [source.address, target.address, steps(source), pair(source.rows, source.cols)];
        self.measurements.push_wide(&words, what as usize, target.rows.div_ceil(THREADS));
    }

    /// The places are those of the Gram matrix, the columns, the report and the scratch.
    pub fn pivot(&mut self, places: [Rectangle; 4], goal: f64) {
        let ([gram, columns, report, remaining], Rectangle { rows, cols, .. }) =
            (places.map(|place| place.address), places[1]);
        self.pivotings.push(&[gram, columns, report, remaining, goal.to_bits(), pair(rows, cols)]);
        self.largest_gram = self.largest_gram.max(rows);
    }

    pub fn reflect(&mut self, source: Rectangle, target: Rectangle) {
        self.panels.push(&[
            source.address,
            target.address,
            pair(source.ld, source.rows),
            pair(source.cols, 0),
        ]);
    }

    /// What has to be on the device; the lists come first.
    pub fn parts(&self) -> [&[u64]; 5] {
        [
            &self.lists.0,
            &self.edits.words,
            &self.measurements.words,
            &self.pivotings.words,
            &self.panels.words,
        ]
        .map(Vec::as_slice)
    }

    /// Given where those are.
    pub fn launch(
        &self,
        stream: &mut Stream,
        [lists, edits, measurements, pivotings, panels]: [Address; 5],
    ) -> Result<()> {
        launch_table(stream, PtxKernel::Edit, (&self.edits, edits), &[&[lists], &[lists]])?;
        launch_table(stream, PtxKernel::Measure, (&self.measurements, measurements), &[])?;
        let threads = self.largest_gram.next_multiple_of(32).min(MOST_PIVOTING_THREADS);
        let whole = [
            (PtxKernel::Pivot, &self.pivotings, pivotings, threads),
            (PtxKernel::Reflect, &self.panels, panels, REFLECTING_THREADS),
        ];
        for (kernel, table, address, threads) in
            whole.into_iter().filter(|launch| launch.1.count > 0)
        {
            stream.launch(kernel, (table.count, threads), &[&[address]])?;
        }
        Ok(())
    }
}
