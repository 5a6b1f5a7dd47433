//! Axes that only tell kinds of unknown apart, such as the number of an output.
//!
//! An axis is a distance if moving along it makes blocks low in rank. A label may weaken the
//! entries, but leaves them as rough as they are within one kind.

use crate::dense::strongest;
use crate::error::Result;
use crate::matrix::ScaledMatrix;
use crate::rank::Truncation;
use crate::rank::on_host::row_factor;
use crate::runtime::{Host, Matrix};
use crate::tree::ClusterTree;

const MOST_KINDS: usize = 32;
const TRIALS: usize = 5;
const BLOCK: usize = 48;
/// Across a label, the middle pivot of a block keeps at least this share of its relative size.
const AS_ROUGH: f64 = 0.3;

pub(crate) struct Labels<'a> {
    pub host: &'a Host,
    pub entries: &'a ScaledMatrix<'a>,
    pub tree: &'a ClusterTree,
    /// Whole columns, and the positions of their unknowns.
    pub columns: &'a Matrix,
    pub positions: &'a [usize],
    /// The size below which entries do not matter.
    pub negligible: f64,
}

impl Labels<'_> {
    pub fn is_label(&self, axis: usize) -> Result<bool> {
        let Some(kinds) = self.kinds(axis) else { return Ok(false) };
        let kind_of = |position: usize| self.tree.point(position)[axis];
        let (trials, mut rough) = (TRIALS.min(self.positions.len()), 0);
        for j in (0..trials).map(|trial| trial * self.positions.len() / trials) {
            let own = kind_of(self.positions[j]);
            let place = kinds.partition_point(|&kind| kind < own);
            let other = kinds[(place + kinds.len() / 2) % kinds.len()];
            let of_kind = |kind: f64, most: usize| {
                strongest(self.columns.col(j), most, |position| kind_of(position) == kind)
            };
            let (close, across) = (of_kind(own, 2 * BLOCK), of_kind(other, BLOCK));
            if close.len() == 2 * BLOCK && across.len() == BLOCK {
                let half = |first: usize| Vec::from_iter(close[first..].iter().copied().step_by(2));
                let (_, within) = self.middle_pivot(&half(0), &half(1))?;
                let (size, across) = self.middle_pivot(&close[..BLOCK], &across)?;
                rough += usize::from(size > self.negligible && across > AS_ROUGH * within);
            }
        }
        Ok(2 * rough > trials)
    }

    /// The values along an axis, ascending, if they are few.
    fn kinds(&self, axis: usize) -> Option<Vec<f64>> {
        let mut kinds: Vec<f64> = Vec::new();
        for value in (0..self.tree.order.len()).map(|position| self.tree.point(position)[axis]) {
            let place = kinds.partition_point(|&kind| kind < value);
            if kinds.get(place) != Some(&value) {
                kinds.insert(place, value);
            }
            if kinds.len() > MOST_KINDS {
                return None;
            }
        }
        Some(kinds)
    }

    /// Of a block: as it is, and relative to the first.
    fn middle_pivot(&self, rows: &[usize], cols: &[usize]) -> Result<(f64, f64)> {
        let block = self.entries.spanning(self.host, rows, cols)?;
        let factor = row_factor(self.host, &block, Truncation { error: 0.0, max_rank: BLOCK / 2 })?;
        let pivot = |j: usize| if j < factor.rank() { factor.pivot(j) } else { 0.0 };
        Ok((pivot(BLOCK / 2 - 1), pivot(BLOCK / 2 - 1) / pivot(0).max(f64::MIN_POSITIVE)))
    }
}
