//! The lengths of a box's directions in the original unknowns.
//!
//! An error along a whitened direction shows in the matrix magnified by that length, which for
//! smooth kernels ranges over many decades. So each box carries a *gauge*: a few random vectors,
//! transformed so that their rows estimate those lengths.

use faer::MatRef;

use crate::backend::Backend;
use crate::dense::{Orthogonal, Precision, Shape, View, side_by_side, squared_norm};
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
    /// Lᵀ X, and L⁻¹ X if rounding is to be judged; first as they are, then in the box's basis.
    vectors: Matrix,
    /// The squared lengths of the directions that those rows stand for.
    squares: Vec<f64>,
    /// The sum of the fourth powers of the lengths before the turn, if rounding is to be judged.
    fourth_powers: Option<f64>,
}

impl Gauge {
    /// The block that [`Self::new`] takes. Only blocks of `least` single precision need all of it.
    pub fn whitened<B: Backend>(
        backend: &B,
        least: Precision,
        lower: View<'_, B::Block>,
        gauge: View<'_, B::Block>,
    ) -> Result<B::Block> {
        if least == Precision::Double {
            return backend.evaluate(lower.t().times(gauge));
        }
        let mut solved = backend.evaluate(gauge.term())?;
        backend.solve(lower.block, false, &mut solved)?;
        let (terms, width) =
            side_by_side([lower.t().times(gauge), solved.view().term(), gauge.term()]);
        backend.build(lower.rows, width, &terms)
    }

    pub fn new(vectors: Matrix) -> Self {
        let fourth_powers =
            (vectors.cols() > GAUGE_WIDTH).then(|| squared_norm(&row_squares(&vectors, 2)));
        Self { squares: row_squares(&vectors, 0), vectors, fourth_powers }
    }

    pub fn express_in(&mut self, basis: &Orthogonal) {
        let width = self.vectors.cols().min(2 * GAUGE_WIDTH);
        basis.express(self.vectors.mat_mut().subcols_mut(0, width));
        self.squares = row_squares(&self.vectors, 0);
    }

    pub fn rows(&self) -> MatRef<'_, f64> {
        self.vectors.mat().subcols(0, GAUGE_WIDTH)
    }

    /// Of the lengths of the directions from `first` on.
    pub fn mean_square(&self, first: usize) -> f64 {
        let rest = &self.squares[first..];
        rest.iter().sum::<f64>() / rest.len().max(1) as f64
    }

    /// The squared lengths of the `leading` directions, and then the mean of those of the rest.
    pub fn squares(&self, leading: usize) -> Vec<f64> {
        self.squares[..leading].iter().copied().chain([self.mean_square(leading)]).collect()
    }

    pub fn lengths(&self, rank: usize) -> Lengths {
        // A row of V mixes errors as large as the rows that it adds, into a direction of its own
        // length.
        let magnification = self.fourth_powers.map_or(1.0, |fourth_powers| {
            let mixed = self.squares.iter().zip(row_squares(&self.vectors, 1));
            (mixed.map(|(a, b)| a * b).sum::<f64>() / fourth_powers).sqrt().max(1.0)
        });
        let [typical, redundant] = [0, rank].map(|first| self.mean_square(first).sqrt());
        // The more the lengths differ, the more a coupling keeps to the longest.
        let spread = (typical / redundant).max(1.0);
        let longest = |squares: &[f64]| squares.iter().copied().fold(0.0, f64::max).sqrt();
        Lengths {
            coupled: longest(&self.squares).min(spread * typical),
            redundant: longest(&self.squares[rank..]).min(spread * redundant),
            magnification,
        }
    }
}

/// Of one of the gauges that lie side by side in `vectors`.
fn row_squares(vectors: &Matrix, part: usize) -> Vec<f64> {
    let mut squares = vec![0.0; vectors.rows()];
    for j in part * GAUGE_WIDTH..(part + 1) * GAUGE_WIDTH {
        let pairs = squares.iter_mut().zip(vectors.col(j));
        pairs.for_each(|(square, entry)| *square += entry * entry / GAUGE_WIDTH as f64);
    }
    squares
}
