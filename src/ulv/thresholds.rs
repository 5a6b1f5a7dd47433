//! How one attempt shares out the error that it may make.

use crate::dense::Precision;

// Together these bring the error of a row to about `row_error`, on surfaces and in volumes, for
// singular and smooth kernels. The self-check has the last word.
const FAR_FIELD_SHARE: f64 = 0.4;
const BASIS_SHARE: f64 = 0.585;
/// A little under ½, so that the errors of ever more levels have a bounded sum.
const BASIS_GROWTH: f64 = 0.4;
/// What the dropped Schur updates may take of a basis's error.
const UPDATE_SHARE: f64 = 0.7;
/// The dropped updates raise the log-determinant by at most this, times n and the relative error.
const DETERMINANT_SHARE: f64 = 0.25;
/// The products of all levels round a row about so many times as much as storing it would.
const ROUNDINGS: f64 = 5.0;

#[derive(Clone, Copy)]
pub(crate) struct Thresholds {
    /// The root mean square error aimed at in a row of the scaled matrix.
    pub row_error: f64,
    /// One at which the factor would fail its check.
    pub failing_row_error: f64,
    /// The aim, relative to the rows' norm.
    pub relative_error: f64,
    /// The geometric mean of the leaf blocks' eigenvalues.
    pub typical_eigenvalue: f64,
    /// A measure of their smallest eigenvalues.
    pub small_eigenvalue: f64,
    pub max_rank: usize,
    /// For LU, one on the growth that a pivot may cause.
    pub growth: f64,
    /// Added to the diagonal, to keep a factor that misses the tolerance anyway usable.
    pub shift: f64,
    /// The least that any block may have.
    pub precision: Precision,
    /// Rounding falls on a box's largest eigenvalues, and so moves the log-determinant far more
    /// than a truncation of the same size does.
    pub is_for_determinant: bool,
}

impl Thresholds {
    /// Whether rounding errors, magnified by whitening, come close to the error aimed at.
    pub fn needs_grading(&self) -> bool {
        100.0 * f64::EPSILON > self.relative_error * self.small_eigenvalue.sqrt()
    }

    /// For the blocks that hold the matrix itself, and for a transform that magnifies their
    /// rounding errors by this factor.
    pub fn precision_of_rows(&self, magnification: f64) -> Precision {
        let enough = self.precision_for(ROUNDINGS * magnification, self.relative_error);
        if self.is_for_determinant { Precision::Double } else { enough }
    }

    /// For a block of a box of so many points, which has this `norm` in the original unknowns.
    pub fn precision_of(&self, norm: f64, points: usize) -> Precision {
        self.precision_for(norm, self.basis(points))
    }

    fn precision_for(&self, norm: f64, error: f64) -> Precision {
        self.precision.max(Precision::single_if(norm * Precision::SINGLE_ROUNDING < error))
    }

    /// The error of a skeleton for a box of so many points, in the Frobenius norm.
    pub fn far_field(&self, points: usize) -> f64 {
        FAR_FIELD_SHARE * self.row_error * (points as f64).sqrt()
    }

    /// The same for a box's basis.
    pub fn basis(&self, points: usize) -> f64 {
        BASIS_SHARE * self.row_error * (points as f64).powf(BASIS_GROWTH)
    }

    /// The norm of a box's coupling whose Schur update, of its square, is dropped. Such errors all
    /// have one sign and add up in the log-determinant, so they are also kept small beside the
    /// eigenvalues.
    pub fn weak_coupling(&self, points: usize) -> f64 {
        let in_determinant = points as f64 * self.relative_error * self.typical_eigenvalue;
        (DETERMINANT_SHARE * in_determinant).min(UPDATE_SHARE * self.basis(points)).sqrt()
    }

    /// The same for a coupling that is whitened from both sides.
    pub fn weak_whitened_coupling(&self) -> f64 {
        (2.0 * self.relative_error).sqrt()
    }
}
