//! The factors on the rows and columns of a matrix, by position.

use super::entry_reader::EntryReader;
use super::scaled::ScaledMatrix;

#[derive(Clone, Default)]
pub(crate) struct Scaling {
    /// For Cholesky, the inverse square root of the diagonal.
    pub rows: Vec<f64>,
    /// `None` if they are those of the rows.
    pub cols: Option<Vec<f64>>,
}

impl Scaling {
    /// The factors on the rows of one side.
    pub fn side(&self, side: usize) -> &[f64] {
        self.cols.as_ref().filter(|_| side == 1).unwrap_or(&self.rows)
    }

    pub fn of<'a>(&'a self, source: &'a EntryReader<'a>, order: &'a [usize]) -> ScaledMatrix<'a> {
        ScaledMatrix { source, order, scales: Some([self.side(0), self.side(1)]) }
    }

    /// What it adds to the logarithm of the determinant.
    pub fn log_determinant(&self) -> f64 {
        let of_side = |side: usize| self.side(side).iter().map(|scale| scale.ln()).sum::<f64>();
        of_side(0) + of_side(1)
    }
}
