//! The lengths of a box's directions in the original unknowns.
//!
//! An error along a whitened direction shows in the matrix magnified by that length, which for
//! smooth kernels ranges over many decades. So each box carries a *norm sketch*: a few random
//! vectors, transformed so that their rows estimate those lengths.

use crate::backend::{Axis, Backend, Measure, pause};
use crate::dense::{Precision, Shape, View, side_by_side, squared_norm};
use crate::error::Result;

pub(super) const SKETCH_WIDTH: usize = 8;
/// The precision of U leaves room for later transforms that magnify its errors up to this.
pub(super) const MILD_MAGNIFICATION: f64 = 4.0;

/// Every row that a norm sketch of signs can have. A device then takes a number for each, not its
/// entries.
pub(super) fn sign_patterns<B: Backend>(backend: &B) -> Result<B::Block> {
    let mut patterns = backend.host().matrix(1 << SKETCH_WIDTH, SKETCH_WIDTH)?;
    for (j, column) in patterns.chunks_exact_mut(1 << SKETCH_WIDTH).enumerate() {
        for (pattern, sign) in column.iter_mut().enumerate() {
            *sign = if pattern >> j & 1 == 1 { 1.0 } else { -1.0 };
        }
    }
    backend.upload(patterns)
}

/// The norm sketch of box `i` of the first level.
pub(super) fn random_signs<B: Backend>(
    backend: &B,
    patterns: &B::Block,
    i: usize,
    size: usize,
) -> Result<B::Block> {
    let (mut rows, mut random) = (vec![0; size], fastrand::Rng::with_seed(i as u64));
    for j in 0..SKETCH_WIDTH {
        rows.iter_mut().for_each(|pattern| *pattern |= usize::from(random.bool()) << j);
    }
    backend.gather(patterns.view(), Axis::Rows, &rows)
}

/// What a box's rounding errors amount to.
#[derive(Clone, Copy)]
pub(super) struct Lengths {
    /// That of the directions along which a coupling lies, and of those of R.
    pub coupled: f64,
    pub redundant: f64,
    /// The factor by which V magnifies the rounding errors of a product with it.
    pub magnification: f64,
}

/// A box's norm sketch X during its turn.
pub(super) struct NormSketch<B: Backend> {
    /// Lᵀ X, and L⁻¹ X if rounding is to be judged; first as they are, then in the box's basis.
    vectors: B::Block,
    /// The squared lengths of the directions that those rows stand for, once they are in the basis.
    squares: Vec<f64>,
    /// If rounding is to be judged, the same of L⁻¹ X, and the sum of the fourth powers of the
    /// lengths before the turn.
    inverse_squares: Vec<f64>,
    fourth_powers: Option<f64>,
}

impl<B: Backend> NormSketch<B> {
    /// Also returns the mean square of the lengths. Only blocks of `least` single precision need
    /// their rounding judged.
    pub async fn whitened(
        backend: &B,
        least: Precision,
        lower: View<'_, B::Block>,
        norm_sketch: View<'_, B::Block>,
    ) -> Result<(Self, f64)> {
        let (mut solved, mut before) = (None, None);
        if least == Precision::Single {
            backend.solve(
                lower.block,
                false,
                solved.insert(backend.evaluate(norm_sketch.term())?),
            )?;
            before = Some(backend.measure(norm_sketch.t(), Measure::ColumnSquares)?);
        }
        let parts = [
            Some(lower.t().times(norm_sketch)),
            solved.as_ref().map(|solved| solved.view().term()),
        ];
        let (terms, width) = side_by_side(parts.into_iter().flatten());
        let vectors = backend.build(lower.rows, width, &terms)?;
        let total = backend.measure(vectors.view().take_cols(0..SKETCH_WIDTH), Measure::Squares)?;
        pause::<B>().await;
        let before = before.map(|before| mean_squares(backend, before)).transpose()?;
        let (fourth_powers, (squares, inverse_squares)) =
            (before.as_deref().map(squared_norm), Default::default());
        let mean_square = mean_squares(backend, total)?[0] / lower.rows.max(1) as f64;
        Ok((Self { vectors, squares, inverse_squares, fourth_powers }, mean_square))
    }

    pub async fn express_in(&mut self, backend: &B, basis: &B::Reflectors) -> Result<()> {
        backend.express(basis, &mut self.vectors)?;
        let whole = self.vectors.view();
        let of_rows = |cols| backend.measure(whole.take_cols(cols).t(), Measure::ColumnSquares);
        let squares = of_rows(0..SKETCH_WIDTH)?;
        let inverse = self.fourth_powers.map(|_| of_rows(SKETCH_WIDTH..whole.cols)).transpose()?;
        pause::<B>().await;
        self.squares = mean_squares(backend, squares)?;
        self.inverse_squares =
            inverse.map_or(Ok(Vec::new()), |inverse| mean_squares(backend, inverse))?;
        Ok(())
    }

    pub fn rows(&self) -> View<'_, B::Block> {
        self.vectors.view().take_cols(0..SKETCH_WIDTH)
    }

    /// Of the lengths of the directions from `first` on.
    fn mean_square(&self, first: usize) -> f64 {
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
            let mixed = self.squares.iter().zip(&self.inverse_squares);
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

/// Turns sums of squares over the vectors into means.
fn mean_squares<B: Backend>(backend: &B, sums: B::Download) -> Result<Vec<f64>> {
    Ok(backend.receive(sums)?.iter().map(|sum| sum / SKETCH_WIDTH as f64).collect())
}
