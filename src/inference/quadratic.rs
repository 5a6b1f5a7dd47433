//! −αᵀ D α, the derivative of yᵀ A⁻¹ y.

use super::system::{FactoredSystem, MARGIN};
use super::weights::Weights;
use crate::dense::dot;
use crate::error::Result;
use crate::operator::{CheckedOperator, MatrixOnTree};
use crate::runtime::Matrix;
use crate::ulv::Operation;

/// What an error of 1 in the rows of D does to the form. A smooth α gathers it from both sides.
pub(super) fn form_error(weights: &Weights, coherence: f64) -> f64 {
    2.0 * (weights.values.len() as f64).sqrt() * (coherence * weights.size).powi(2)
}

pub(super) struct QuadraticDerivative {
    /// D α
    pub image: Matrix,
    /// That of the operator's product with α, and its error in a row.
    pub coherence: f64,
    row_error: f64,
    /// A residual ρ of α changes it by 2 ρᵀ A⁻¹ D α, or by this times its [`Weights::effect`].
    reach: f64,
}

impl QuadraticDerivative {
    /// `operator` is that of the `matrix`.
    pub fn new(
        system: &FactoredSystem<'_>,
        (matrix, operator): (&MatrixOnTree<'_>, &CheckedOperator),
        weights: &Weights,
    ) -> Result<Self> {
        let image = operator.apply(system.team, false, &weights.values)?;
        let coherence = operator.coherence(matrix, &weights.values, &image)?;
        let solved = system.apply(Operation::SOLVE, system.host.copy(image.mat())?)?;
        let length = (system.size() as f64).sqrt() * system.root_mean_square(&solved)?;
        Ok(Self { image, coherence, row_error: operator.row_error, reach: 2.0 * MARGIN * length })
    }

    /// What the operator's error does to the form.
    pub fn operator_error(&self, weights: &Weights) -> f64 {
        self.row_error * form_error(weights, self.coherence)
    }

    /// The [`Weights::effect`] that changes the form by what is `allowed`.
    pub fn goal(&self, allowed: f64) -> f64 {
        allowed / self.reach
    }

    /// The form, and a bound on its error. The `operator` is needed if the weights have changed.
    pub fn value(
        &self,
        system: &FactoredSystem<'_>,
        weights: &Weights,
        operator: Option<&CheckedOperator>,
    ) -> Result<(f64, f64)> {
        let apply =
            |operator: &CheckedOperator| operator.apply(system.team, false, &weights.values);
        let image = operator.map(apply).transpose()?;
        let form = dot(&weights.values, image.as_ref().unwrap_or(&self.image));
        Ok((-form, self.operator_error(weights) + self.reach * weights.effect()))
    }
}
