//! Some rows of a level's vectors, held as runs since they mostly lie side by side.

use std::ops::Range;

use crate::dense::vectorised;
use crate::error::Result;
use crate::runtime::{Host, Matrix};

#[derive(Clone)]
pub(super) struct IndexRuns(Vec<Range<usize>>);

impl From<Range<usize>> for IndexRuns {
    fn from(run: Range<usize>) -> Self {
        Self(vec![run])
    }
}

impl IndexRuns {
    pub fn new(slots: &[usize]) -> Self {
        let runs = slots.chunk_by(|slot, next| slot + 1 == *next);
        Self(runs.map(|run| run[0]..run[0] + run.len()).collect())
    }

    pub fn runs(&self) -> impl Iterator<Item = Range<usize>> {
        self.0.iter().cloned()
    }

    pub fn count(&self) -> usize {
        self.0.iter().map(Range::len).sum()
    }

    pub fn gather(&self, host: &Host, source: &Matrix) -> Result<Matrix> {
        let mut gathered = host.matrix(self.count(), source.cols())?;
        let mut next = 0;
        for column in (0..source.cols()).map(|j| source.col(j)) {
            for run in self.runs() {
                gathered[next..next + run.len()].copy_from_slice(&column[run.clone()]);
                next += run.len();
            }
        }
        Ok(gathered)
    }

    /// Adds the leading `values`, one to each slot.
    pub fn add(&self, column: &mut [f64], mut values: &[f64]) {
        vectorised(
            #[inline(always)]
            || {
                for run in self.runs() {
                    let own;
                    (own, values) = values.split_at(run.len());
                    column[run].iter_mut().zip(own).for_each(|(entry, value)| *entry += value);
                }
            },
        );
    }
}
