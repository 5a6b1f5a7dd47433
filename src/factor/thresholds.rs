//! How one attempt shares out the error that it may make.

use crate::compress::Noise;

// Together these bring the error of a row to about `row_error`, on surfaces and in volumes, for
// singular and smooth kernels. The self-check has the last word.
const FAR_FIELD_SHARE: f64 = 0.4;
const BASIS_SHARE: f64 = 0.585;
/// A little under ½, so that the errors of ever more levels have a bounded sum.
const BASIS_GROWTH: f64 = 0.4;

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
    pub noise: Noise,
    pub max_rank: usize,
    /// A factor on the size of every sample.
    pub density: f64,
    /// Added to the diagonal, to keep a factor that misses the tolerance anyway usable.
    pub shift: f64,
}

impl Thresholds {
    /// Whether rounding errors, magnified by whitening, come close to the error aimed at.
    pub fn needs_grading(&self) -> bool {
        100.0 * f64::EPSILON > self.relative_error * self.small_eigenvalue.sqrt()
    }

    /// The error of a skeleton for a box of so many points, in the Frobenius norm.
    pub fn far_field(&self, points: usize) -> f64 {
        FAR_FIELD_SHARE * self.row_error * (points as f64).sqrt()
    }

    /// The same for a box's basis.
    pub fn basis(&self, points: usize) -> f64 {
        BASIS_SHARE * self.row_error * (points as f64).powf(BASIS_GROWTH)
    }

    /// The norm of a coupling whose Schur update, of its square, is dropped. Such errors all have one
    /// sign and add up in the log-determinant, so they are kept small beside the eigenvalues.
    pub fn weak_coupling(&self) -> f64 {
        (4.0 * self.relative_error * self.typical_eigenvalue).sqrt()
    }

    /// The same for a coupling that is whitened from both sides.
    pub fn weak_whitened_coupling(&self) -> f64 {
        (2.0 * self.relative_error).sqrt()
    }
}
