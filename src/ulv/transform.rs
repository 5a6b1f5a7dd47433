//! A box's change of basis V: for Cholesky Qᵀ L⁻¹, where Q = [S R].

use std::ops::Range;

use super::pivoted::Pivoted;
use crate::backend::Backend;
use crate::dense::{Lu, Precision, Shape, Start, Target};
use crate::error::Result;

pub(crate) enum Transform<B: Backend> {
    /// V itself: half the memory and plain products, but with rounding errors that grow with the
    /// condition of L Lᵀ.
    Explicit(B::Block),
    /// L and Q, backward stable.
    Factored(B::Block, B::Block),
    /// The root's L; it has no Q.
    Panels(Vec<RootPanel<B::Block>>),
    /// For LU.
    Pivoted(Pivoted<B::Block>),
    /// Their root, which stays on the host. V₀ is its inverse, and V₁ the identity.
    Whole(Lu),
}

/// Some columns of a triangular factor: their diagonal block, and the transpose of what lies below.
pub(crate) struct RootPanel<M> {
    pub lower: M,
    pub coupling: M,
}

impl<B: Backend> Transform<B> {
    pub fn explicit(
        backend: &B,
        precision: Precision,
        lower: &B::Block,
        mut rotation: B::Block,
    ) -> Result<Self> {
        backend.solve(lower, true, &mut rotation)?;
        Ok(Self::Explicit(backend.evaluate_in(precision, rotation.view().t().term())?))
    }

    pub fn bytes(&self) -> usize {
        match self {
            Self::Explicit(whole) => whole.bytes(),
            Self::Factored(lower, rotation) => lower.bytes() + rotation.bytes(),
            Self::Panels(panels) => {
                panels.iter().map(|panel| panel.lower.bytes() + panel.coupling.bytes()).sum()
            }
            Self::Pivoted(pivoted) => pivoted.blocks().map(Shape::bytes).sum(),
            Self::Whole(root) => root.bytes(),
        }
    }

    /// V `block`, or Vᵀ `block`.
    pub fn apply(
        &self,
        backend: &B,
        (side, transposed): (usize, bool),
        mut block: B::Block,
    ) -> Result<B::Block> {
        match self {
            Self::Explicit(whole) => times(backend, whole, transposed, &block),
            Self::Factored(lower, rotation) if transposed => {
                block = times(backend, rotation, false, &block)?;
                backend.solve(lower, true, &mut block)?;
                Ok(block)
            }
            Self::Factored(lower, rotation) => {
                backend.solve(lower, false, &mut block)?;
                times(backend, rotation, true, &block)
            }
            Self::Panels(panels) => solve_by_panels(backend, panels, transposed, block),
            Self::Pivoted(pivoted) => pivoted.apply(backend, side, (false, transposed), block),
            Self::Whole(root) => on_host(backend, root, side, (true, transposed), block),
        }
    }

    /// V⁻¹ `block`, or V⁻ᵀ `block`.
    pub fn undo(
        &self,
        backend: &B,
        (side, transposed): (usize, bool),
        mut block: B::Block,
    ) -> Result<B::Block> {
        match self {
            // V⁻¹ = Vᵀ (V Vᵀ)⁻¹, and V is well conditioned. Solves never need it, so it is not
            // kept.
            Self::Explicit(whole) => {
                let mut gram = backend.gram(whole.view())?;
                backend.cholesky(&mut gram)?;
                if transposed {
                    block = times(backend, whole, false, &block)?;
                }
                backend.solve(&gram, false, &mut block)?;
                backend.solve(&gram, true, &mut block)?;
                if transposed { Ok(block) } else { times(backend, whole, true, &block) }
            }
            Self::Factored(lower, rotation) if transposed => {
                times(backend, rotation, true, &times(backend, lower, true, &block)?)
            }
            Self::Factored(lower, rotation) => {
                times(backend, lower, false, &times(backend, rotation, false, &block)?)
            }
            Self::Panels(panels) => {
                let ((size, width), mut terms) = (block.shape(), Vec::new());
                for (panel, own) in with_rows(panels, size) {
                    let (lower, coupling) = (panel.lower.view(), panel.coupling.view());
                    let part = block.view().take_rows(own.clone());
                    terms.push(lower.t_if(transposed).times(part).at(own.start, 0));
                    terms.push(if transposed {
                        coupling.times(block.view().take_rows(own.end..size)).at(own.start, 0)
                    } else {
                        coupling.t().times(part).at(own.end, 0)
                    });
                }
                backend.build(size, width, &terms)
            }
            Self::Pivoted(pivoted) => pivoted.apply(backend, side, (true, transposed), block),
            Self::Whole(root) => on_host(backend, root, side, (false, transposed), block),
        }
    }
}

fn on_host<B: Backend>(
    backend: &B,
    root: &Lu,
    side: usize,
    (inverse, transposed): (bool, bool),
    block: B::Block,
) -> Result<B::Block> {
    if side == 1 {
        return Ok(block);
    }
    backend.upload(root.apply(backend.host(), inverse, transposed, backend.fetch(block)?)?)
}

/// Each panel, and the rows of its diagonal block.
fn with_rows<M: Shape>(
    panels: &[RootPanel<M>],
    size: usize,
) -> impl DoubleEndedIterator<Item = (&RootPanel<M>, Range<usize>)> {
    panels.iter().map(move |panel| {
        let (width, below) = panel.coupling.shape();
        (panel, size - below - width..size - below)
    })
}

fn solve_by_panels<B: Backend>(
    backend: &B,
    panels: &[RootPanel<B::Block>],
    transposed: bool,
    mut block: B::Block,
) -> Result<B::Block> {
    let (size, width) = block.shape();
    if let [whole] = panels {
        backend.solve(&whole.lower, transposed, &mut block)?;
        return Ok(block);
    }
    let mut solved = backend.build(size, width, &[])?;
    let mut step = |(panel, own): (&RootPanel<B::Block>, Range<usize>)| {
        let coupling = panel.coupling.view();
        let mut terms = vec![block.view().take_rows(own.clone()).term()];
        if transposed {
            terms.push(coupling.times(solved.view().take_rows(own.end..size)).scaled(-1.0));
        }
        let mut part = backend.build(own.len(), width, &terms)?;
        backend.solve(&panel.lower, transposed, &mut part)?;
        if !transposed {
            let update = coupling.t().times(part.view()).scaled(-1.0).at(own.end, 0);
            backend.sum(&mut block, Start::Contents, Target::Full, &[update])?;
        }
        backend.sum(
            &mut solved,
            Start::Contents,
            Target::Full,
            &[part.view().term().at(own.start, 0)],
        )
    };
    if transposed {
        with_rows(panels, size).rev().try_for_each(&mut step)?;
    } else {
        with_rows(panels, size).try_for_each(&mut step)?;
    }
    Ok(solved)
}

/// The product with `factor` or its transpose.
fn times<B: Backend>(
    backend: &B,
    factor: &B::Block,
    transposed: bool,
    block: &B::Block,
) -> Result<B::Block> {
    backend.evaluate(factor.view().t_if(transposed).times(block.view()))
}
