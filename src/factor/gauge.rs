//! The lengths of a box's directions in the original unknowns.
//!
//! An error along a whitened direction shows in the matrix magnified by that length, which for
//! smooth kernels ranges over many decades. So each box carries a *gauge*: a few random vectors,
//! transformed so that their rows estimate those lengths.

use faer::MatRef;

use crate::backend::Backend;
use crate::dense::{Orthogonal, Shape, View, side_by_side, squared_norm};
use crate::error::Result;
use crate::runtime::Matrix;

pub(super) const GAUGE_WIDTH: usize = 8;
/// The precision of U leaves room for later transforms that magnify its errors up to this.
pub(super) const MILD_MAGNIFICATION: f64 = 4.0;

/// What a box's rounding errors amount to.
#[derive(Clone, Copy)]
pub(super) struct Lengths {
    /// That of the directions along which a coupling lies, and of those of R.
    pub coupled: f64,
    pub redundant: f64,
    /// The factor by which V magnifies the rounding errors of a product with it.
    pub magnification: f64,
}

/// A box's gauge X during its turn.
pub(super) struct Gauge {
    /// Lᵀ X and L⁻¹ X, first as they are and then in the box's basis.
    vectors: Matrix,
    /// The sum of the fourth powers of the lengths before the turn.
    fourth_powers: f64,
}

impl Gauge {
    /// The block that [`Self::new`] takes.
    pub fn whitened<B: Backend>(
        backend: &B,
        lower: View<'_, B::Block>,
        gauge: View<'_, B::Block>,
    ) -> Result<B::Block> {
        let mut solved = backend.evaluate(gauge.term())?;
        backend.solve(lower.block, false, &mut solved)?;
        let (terms, width) =
            side_by_side([lower.t().times(gauge), solved.view().term(), gauge.term()]);
        backend.build(lower.rows, width, &terms)
    }

    pub fn new(vectors: Matrix) -> Self {
        let before = row_squares(vectors.mat().subcols(2 * GAUGE_WIDTH, GAUGE_WIDTH));
        Self { vectors, fourth_powers: squared_norm(&before) }
    }

    pub fn express_in(&mut self, basis: &Orthogonal) {
        basis.express(self.vectors.mat_mut().subcols_mut(0, 2 * GAUGE_WIDTH));
    }

    pub fn rows(&self) -> MatRef<'_, f64> {
        self.vectors.mat().subcols(0, GAUGE_WIDTH)
    }

    pub fn mean_square(&self) -> f64 {
        self.squares(0)[0]
    }

    /// The squared lengths of the `leading` directions, and then the mean of those of the rest.
    pub fn squares(&self, leading: usize) -> Vec<f64> {
        let mut squares = row_squares(self.rows());
        let rest = squares.split_off(leading);
        squares.push(rest.iter().sum::<f64>() / rest.len().max(1) as f64);
        squares
    }

    pub fn lengths(&self, rank: usize) -> Lengths {
        // A row of V mixes errors as large as the rows that it adds, into a direction of its own
        // length.
        let mixed = row_squares(self.vectors.mat().subcols(GAUGE_WIDTH, GAUGE_WIDTH));
        let squares = row_squares(self.rows());
        let errors: f64 = squares.iter().zip(mixed).map(|(a, b)| a * b).sum();
        let (typical, redundant) = (self.mean_square().sqrt(), self.squares(rank)[rank].sqrt());
        // The more the lengths differ, the more a coupling keeps to the longest.
        let spread = (typical / redundant).max(1.0);
        let longest = |squares: &[f64]| squares.iter().copied().fold(0.0, f64::max).sqrt();
        Lengths {
            coupled: longest(&squares).min(spread * typical),
            redundant: longest(&squares[rank..]).min(spread * redundant),
            magnification: (errors / self.fourth_powers).sqrt().max(1.0),
        }
    }
}

fn row_squares(vectors: MatRef<'_, f64>) -> Vec<f64> {
    let mut squares = vec![0.0; vectors.nrows()];
    for column in vectors.col_iter() {
        let pairs = squares.iter_mut().zip(column.iter());
        pairs.for_each(|(square, entry)| *square += entry * entry / GAUGE_WIDTH as f64);
    }
    squares
}
