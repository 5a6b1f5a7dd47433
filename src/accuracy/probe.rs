//! Random vectors x and their exact products b = A x, to hold against an approximation F. Complex
//! ones are unfolded.

use crate::comm::Team;
use crate::dense::{Shape, evaluate, random_vectors, squared_norm, symmetric_times};
use crate::error::Result;
use crate::runtime::{Host, Matrix};

/// A factor or an operator.
pub(crate) trait Approximation {
    /// F for side 0, or else Fᵀ, times some vectors.
    fn multiply(&self, team: &Team<'_>, side: usize, vectors: &Matrix) -> Result<Matrix>;

    /// [`Probe::row_errors`], and ‖F⁻¹ b − x‖ / ‖x‖ if F can solve.
    fn errors(&self, team: &Team<'_>, probe: &Probe) -> Result<(Vec<f64>, f64)> {
        Ok((mean_square_differences(&self.multiply(team, probe.side, &probe.x)?, &probe.b), 0.0))
    }
}

pub(crate) struct Probe {
    pub side: usize,
    pub x: Matrix,
    pub b: Matrix,
    /// An estimate of ‖A‖².
    pub squares: f64,
}

impl Probe {
    /// From the lower triangle of the scaled matrix, in tree order. Each strip is a diagonal block
    /// and what lies below it.
    pub fn of_lower(host: &Host, strips: &[(Matrix, Matrix)], vectors: usize) -> Result<Self> {
        let x = random_vectors(
            host,
            strips.iter().map(|(diagonal, _)| diagonal.rows()).sum(),
            vectors,
            1,
        )?;
        let (b, squares) = symmetric_times(host, strips, x.mat())?;
        Ok(Self { side: 0, x, b, squares })
    }

    /// From the whole of it.
    pub fn of_whole(host: &Host, side: usize, matrix: &Matrix, vectors: usize) -> Result<Self> {
        let x = random_vectors(host, matrix.cols(), vectors, 1)?.folded(matrix.field());
        let b = evaluate(host, matrix.view().t_if(side == 1).times(x.view()))?.unfolded();
        Ok(Self { side, x: x.unfolded(), b, squares: squared_norm(matrix) })
    }

    /// For each row, an estimate of its squares in A − F.
    pub fn row_errors(
        &self,
        team: &Team<'_>,
        approximation: &dyn Approximation,
    ) -> Result<Vec<f64>> {
        Ok(mean_square_differences(&approximation.multiply(team, self.side, &self.x)?, &self.b))
    }
}

/// Row by row, with infinity for NaN, so that every comparison fails safe.
pub(crate) fn mean_square_differences(left: &Matrix, right: &Matrix) -> Vec<f64> {
    let in_row = |i: usize| {
        let sum: f64 = (0..left.cols()).map(|j| (left.col(j)[i] - right.col(j)[i]).powi(2)).sum();
        if sum.is_nan() { f64::INFINITY } else { sum / left.cols() as f64 }
    };
    (0..left.rows()).map(in_row).collect()
}
