//! Sums, triangular solves and Cholesky factorizations within a step.

use super::state::{DeviceStep, UnbatchedCall};
use super::sums::{CopyKind, TILE};
use crate::backend::cuda::classes::{Class, is_large_product, is_unbatched, joined, padded, tile};
use crate::backend::cuda::operation::QueuedTerm;
use crate::backend::cuda::rectangle::{Address, Rectangle};
use crate::dense::{Start, Target, runs};
use crate::error::Result;

impl DeviceStep<'_> {
    /// Takes terms until the step is full, and returns how many it took.
    pub(super) fn sum(
        &mut self,
        target: Rectangle,
        start: Start,
        part: Target,
        terms: &[QueuedTerm],
    ) -> Result<usize> {
        let mut taken = 0;
        while let Some(term) = terms.get(taken).filter(|_| !self.is_full()) {
            let mut left = self.input(&term.left)?;
            let mut right = term.right.as_ref().map(|right| self.input(right)).transpose()?;
            let is_large =
                |right: &mut Rectangle| is_large_product(left.rows, left.cols, right.cols);
            if let Some(right) = right.take_if(is_large) {
                let result = self.scratch(left.rows, right.cols)?;
                self.singles.push(UnbatchedCall::Product { left, right, result });
                left = result;
            }
            self.after.term(
                term.corner.map(|at| at as usize).into(),
                term.scale,
                CopyKind::Whole,
                left,
                right,
            );
            taken += 1;
        }
        self.after.target(target, start, part);
        Ok(taken)
    }

    pub(super) fn solve(&mut self, triangle: Rectangle, target: Rectangle) {
        self.scratch_bytes += (triangle.entries() + target.entries()) * size_of::<f64>();
        let class = (padded(target.rows), tile(target.cols));
        self.solves[usize::from(triangle.transposed)]
            .entry(class)
            .or_default()
            .push((triangle, target));
    }

    pub(super) fn cholesky(&mut self, block: Rectangle, report: Option<Rectangle>) {
        self.scratch_bytes += block.entries() * size_of::<f64>();
        self.choleskys.entry((padded(block.rows), ())).or_default().push((block, report));
    }

    /// Chooses between batches and plain calls, now that the step's work is known.
    pub(super) fn plan_triangles(&mut self) -> Result<()> {
        for ((order, cols), solves) in std::mem::take(&mut self.solves).into_iter().flat_map(joined)
        {
            let is_plain = is_unbatched(solves.len(), order);
            for (triangle, target) in solves {
                if is_plain {
                    self.singles.push(UnbatchedCall::Solve { triangle, target });
                } else {
                    self.enlist_solve((order, cols), triangle, target)?;
                }
            }
        }
        for ((order, ()), blocks) in joined(std::mem::take(&mut self.choleskys)) {
            let (is_plain, infos) = (
                is_unbatched(blocks.len(), order),
                self.scratch(blocks.len().div_ceil(2), 1)?.address,
            );
            for (info, (block, report)) in (infos..).step_by(size_of::<i32>()).zip(blocks) {
                let factor = if is_plain {
                    self.factor_in_place(block, info)?
                } else {
                    self.enlist_cholesky(order, block, infos)?
                };
                if let Some(report) = report {
                    self.after.term(
                        (block.rows, 0),
                        1.0,
                        CopyKind::Integer,
                        Rectangle::dense(info, 1, 1),
                        None,
                    );
                    self.after.copy(report, CopyKind::Whole, factor.diagonal());
                }
            }
        }
        Ok(())
    }

    /// A copy of a lower triangle, with ones on the rest of the diagonal.
    fn padded_triangle(&mut self, order: usize, lower: Rectangle) -> Result<Rectangle> {
        let copy = self.scratch(order, order)?;
        self.before.pad(copy, lower);
        Ok(copy)
    }

    fn enlist_solve(
        &mut self,
        (order, cols): (usize, usize),
        triangle: Rectangle,
        target: Rectangle,
    ) -> Result<()> {
        let transposed = triangle.transposed;
        let stored = triangle.t_if(transposed);
        let lower = match self.padded.get(&(stored, order)) {
            Some(&known) => known,
            None => self.padded_triangle(order, stored)?,
        };
        self.padded.insert((stored, order), lower);
        let copy = self.scratch(order, target.cols.next_multiple_of(cols))?;
        self.before.copy(copy, CopyKind::Whole, target);
        let [triangles, targets] =
            self.batches.entry(Class::Solve { order, cols, transposed }).or_default();
        for across in runs(0..copy.cols, cols) {
            triangles.push(lower.address);
            targets.push(copy.part(0..order, across).address);
        }
        self.after.copy(target, CopyKind::Whole, copy.part(0..target.rows, 0..target.cols));
        Ok(())
    }

    /// Returns where the factor will be.
    fn enlist_cholesky(
        &mut self,
        order: usize,
        block: Rectangle,
        infos: Address,
    ) -> Result<Rectangle> {
        let copy = self.padded_triangle(order, block)?;
        let batch = self
            .batches
            .entry(Class::Cholesky { order })
            .or_insert_with(|| [Vec::new(), vec![infos]]);
        batch[0].push(copy.address);
        let factor = copy.part(0..block.rows, 0..block.rows);
        self.after.copy(block, CopyKind::LowerTriangle, factor);
        Ok(factor)
    }

    fn factor_in_place(&mut self, block: Rectangle, info: Address) -> Result<Rectangle> {
        let entries = self.stream.workspace(block)?;
        let workspace = self.scratch(entries, 1)?;
        self.singles.push(UnbatchedCall::Cholesky { block, workspace, info });
        // Clears the upper triangle by strips, but not the diagonal: the same launch reads it.
        for cols in runs(1..block.cols, TILE) {
            self.after.target(block.part(0..cols.start, cols.clone()), Start::Zero, Target::Full);
            for col in cols.clone().skip(1) {
                self.after.target(
                    block.part(cols.start..col, col..col + 1),
                    Start::Zero,
                    Target::Full,
                );
            }
        }
        Ok(block)
    }
}
