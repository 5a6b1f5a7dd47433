//! The transform of a box of a general matrix.
//!
//! In the basis Q = [S R], the diagonal block has RR = H₀ H₁ᵀ. The V of a side rotates by Qᵀ,
//! multiplies the R rows by the inverse of its H, and subtracts them from the S rows that they
//! couple to. V₀ A V₁ᵀ then has the identity for RR, and nothing between R and S.

use crate::backend::Backend;
use crate::dense::{Shape, Start, Target};
use crate::error::Result;

pub(crate) struct Pivoted<M> {
    pub rotation: M,
    pub halves: Vec<PivotedSide<M>>,
}

pub(crate) struct PivotedSide<M> {
    pub factor: M,
    pub inverse: M,
    /// The opposite side's R rows against S, after its own H⁻¹.
    pub own: M,
}

impl<M: Shape> Pivoted<M> {
    /// In the order of a saved factor.
    pub fn blocks(&self) -> impl Iterator<Item = &M> {
        let halves = self.halves.iter().flat_map(|half| [&half.factor, &half.inverse, &half.own]);
        [&self.rotation].into_iter().chain(halves)
    }

    /// V, Vᵀ or the inverse of either, times `block`.
    pub fn apply<B: Backend<Block = M>>(
        &self,
        backend: &B,
        side: usize,
        (inverse, transposed): (bool, bool),
        mut block: M,
    ) -> Result<M> {
        let (PivotedSide { factor, inverse: whitening, own }, (size, width)) =
            (&self.halves[side], block.shape());
        let (own, rank, rotation) = (own.view(), own.shape().1, self.rotation.view());
        let half = if inverse { factor } else { whitening }.view().t_if(transposed);
        if inverse == transposed {
            block = backend.evaluate(rotation.t().times(block.view()))?;
        }
        let (skeleton, redundant) =
            (block.view().take_rows(0..rank), block.view().take_rows(rank..size));
        let kept = skeleton.term();
        let changed = match (inverse, transposed) {
            (false, false) => {
                let solved = backend.evaluate(half.times(redundant))?;
                let update = own.t().times(solved.view()).scaled(-1.0);
                backend.build(size, width, &[kept, update, solved.view().term().at(rank, 0)])?
            }
            (false, true) => {
                let mut rest = backend.evaluate(redundant.term())?;
                let update = own.times(skeleton).scaled(-1.0);
                backend.sum(&mut rest, Start::Contents, Target::Full, &[update])?;
                backend.build(size, width, &[kept, half.times(rest.view()).at(rank, 0)])?
            }
            (true, _) => {
                let update = if transposed {
                    own.times(skeleton).at(rank, 0)
                } else {
                    own.t().times(redundant)
                };
                backend.build(size, width, &[kept, half.times(redundant).at(rank, 0), update])?
            }
        };
        if inverse == transposed {
            Ok(changed)
        } else {
            backend.evaluate(rotation.times(changed.view()))
        }
    }
}
