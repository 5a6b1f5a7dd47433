//! Orthogonal bases, from one kernel for a panel's QR and the usual sums and solves.
//!
//! With the reflectors I − v vᵀ side by side in V, their product is I − V L⁻ᵀ Vᵀ, where L is the
//! lower triangle of VᵀV with ones on its diagonal (Joffrain and others' UT transform).

use super::block::{Block, Operand};
use super::handle::Cuda;
use super::operation::QueuedWork;
use crate::backend::Backend;
use crate::dense::{Shape, Start, Target, Term, View, runs};
use crate::error::Result;
use crate::runtime::Field;

/// As in `kernels/ranks.cu`.
const WIDEST_PANEL: usize = 128;

pub(crate) struct DeviceReflectors {
    vectors: Block,
    lower: Block,
}

impl DeviceReflectors {
    /// Q and R of some `columns`.
    pub(super) fn new(cuda: &Cuda, columns: View<'_, Block>) -> Result<(Self, Block)> {
        let (size, found) = (columns.rows, columns.cols);
        // For each panel: R above V, and what is left of the later columns below their rows of R.
        let mut parts: Vec<(Block, Block)> = Vec::new();
        for panel in runs(0..found, WIDEST_PANEL) {
            let (height, width) = (size - panel.start, panel.len());
            let rest = parts.last().map_or(columns, |(_, later)| {
                later.view().take_rows(WIDEST_PANEL..WIDEST_PANEL + height)
            });
            let stacked = cuda.block(Field::Real, (width + height, width));
            let flops = 2 * width * width * (height - width / 3);
            cuda.record(&stacked, flops, |_| {
                QueuedWork::Reflect(Operand::new(rest.take_cols(0..width)))
            });
            let mut later = cuda.evaluate(rest.take_cols(width..rest.cols).term())?;
            if !later.is_empty() {
                let vectors = stacked.view().take_rows(width..width + height);
                Self::of(cuda, (height, width), &[vectors.term()])?.express(cuda, &mut later)?;
            }
            parts.push((stacked, later));
        }
        let (mut of_v, mut of_r) = (Vec::new(), Vec::new());
        for (first, (stacked, later)) in (0..).step_by(WIDEST_PANEL).zip(&parts) {
            let (whole, width) = (stacked.view(), stacked.shape().1);
            of_v.push(whole.take_rows(width..whole.rows).term().at(first, first));
            of_r.push(whole.take_rows(0..width).term().at(first, first));
            of_r.push(later.view().take_rows(0..width).term().at(first, first + width));
        }
        Ok((Self::of(cuda, (size, found), &of_v)?, cuda.build(found, found, &of_r)?))
    }

    fn of(cuda: &Cuda, (size, count): (usize, usize), terms: &[Term<'_, Block>]) -> Result<Self> {
        let (vectors, identity) = (cuda.build(size, count, terms)?, cuda.identity(count)?);
        let terms = [vectors.view().t().times(vectors.view()), identity.view().term().scaled(-1.0)];
        Ok(Self { lower: cuda.build_lower(count, &terms)?, vectors })
    }

    pub(super) fn express(&self, cuda: &Cuda, target: &mut Block) -> Result<()> {
        let mut along = cuda.evaluate(self.vectors.view().t().times(target.view()))?;
        cuda.solve(&self.lower, false, &mut along)?;
        let update = self.vectors.view().times(along.view()).scaled(-1.0);
        cuda.sum(target, Start::Contents, Target::Full, &[update])
    }

    /// The first `width` columns of the product of the first `rank` reflectors.
    pub(super) fn vectors(&self, cuda: &Cuda, rank: usize, width: usize) -> Result<Block> {
        let (used, identity) = (self.vectors.view().take_cols(0..rank), cuda.identity(width)?);
        let mut along = cuda.evaluate(used.take_rows(0..width).t().term())?;
        cuda.solve_with(self.lower.view().take_rows(0..rank).take_cols(0..rank).t(), &mut along);
        cuda.build(
            used.rows,
            width,
            &[identity.view().term(), used.times(along.view()).scaled(-1.0)],
        )
    }
}
