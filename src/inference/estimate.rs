//! What is asked of each column b, and what is known of the answer.

use super::system::FactoredSystem;
use crate::error::Result;
use crate::runtime::Matrix;

/// A variance is a difference from 1, so no error below this can be asked of it.
pub(super) const VARIANCE_FLOOR: f64 = 64.0 * f64::EPSILON;
/// What the entries' rounding does to a form q with weights w, for each unit of q + ‖w‖².
const ROUNDING: f64 = 8.0 * f64::EPSILON;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Quantity {
    /// bᵀ A⁻¹ b for unit vectors.
    Diagonal,
    /// 1 − bᵀ A⁻¹ b for the columns of new points.
    Variances,
}

impl Quantity {
    pub fn block(
        self,
        system: &FactoredSystem<'_>,
        rows: &[usize],
        columns: &[usize],
    ) -> Result<Matrix> {
        if self == Self::Variances {
            let positions = Vec::from_iter(columns.iter().map(|j| system.size() + j));
            return system.entries().block(&system.host, rows, &positions);
        }
        let mut units = system.host.zeros(rows.len(), columns.len())?;
        for (j, column) in columns.iter().enumerate() {
            let row = rows.iter().rposition(|row| row == column);
            row.into_iter().for_each(|row| units.col_mut(j)[row] = 1.0);
        }
        Ok(units)
    }

    pub fn value(self, form: f64) -> f64 {
        if self == Self::Variances { 1.0 - form } else { form }
    }
}

pub(super) fn rounding(form: f64, weights: f64) -> f64 {
    ROUNDING * (form + weights * weights)
}

#[derive(Clone, Copy)]
pub(super) struct Estimate {
    pub value: f64,
    /// A bound on its error.
    pub error_bound: f64,
    /// About the norm of A⁻¹ b.
    pub weights: f64,
    /// The position whose column of A is b, if there is one.
    pub duplicate: Option<usize>,
    /// The ε at which a solve would have had an error bound of 1, if the factor is what limits it.
    pub row_error_per_bound: Option<f64>,
}

impl Estimate {
    pub const UNKNOWN: Self = Self {
        value: 0.0,
        error_bound: f64::INFINITY,
        weights: 0.0,
        duplicate: None,
        row_error_per_bound: None,
    };
}

#[derive(Clone, Copy)]
pub(super) struct FormGoal {
    pub subject: Quantity,
    /// 0 takes what the factor gives.
    pub accuracy: f64,
}

impl FormGoal {
    /// The error allowed to a value of this size.
    pub fn allowed(self, value: f64) -> f64 {
        (self.accuracy * value).max(if self.subject == Quantity::Variances {
            VARIANCE_FLOOR
        } else {
            0.0
        })
    }

    /// The error to aim at next. A value that is lost in its error bound may be far smaller than
    /// that.
    pub fn aim(self, estimate: &Estimate) -> f64 {
        self.allowed(
            (estimate.value - estimate.error_bound)
                .max(0.1 * estimate.value)
                .max(1e-3 * estimate.error_bound),
        )
    }

    pub fn is_met(self, &Estimate { value, error_bound, .. }: &Estimate) -> bool {
        error_bound <= self.allowed(value - error_bound)
            || self.accuracy == 0.0 && error_bound.is_finite()
    }
}

/// The row of `block`'s column `j` with the largest entry.
pub(super) fn strongest(block: &Matrix, j: usize) -> usize {
    let column = block.col(j);
    (0..column.len()).fold(0, |best, i| if column[i].abs() > column[best].abs() { i } else { best })
}

/// Whether two columns are the same but for rounding.
pub(super) fn are_duplicates(first: &[f64], second: &[f64]) -> bool {
    first.iter().zip(second).all(|(a, b)| (a - b).abs() <= 4.0 * f64::EPSILON)
}
