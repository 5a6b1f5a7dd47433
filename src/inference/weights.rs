//! α = A⁻¹ y, refined as far as its use needs.

use super::system::{FactoredSystem, require_finite};
use crate::dense::{add_scaled, spread};
use crate::error::Result;
use crate::operator::{CheckedOperator, NormEstimate, SAMPLED_ROWS};
use crate::runtime::Matrix;
use crate::solver::CheckedFactor;
use crate::tuning::EXACT_PRODUCT_ORDER;
use crate::ulv::Operation;

/// Rough weights see less of a smooth error than random vectors do. But a sample may miss the worst
/// rows, so it is believed only down to this share.
const LEAST_SHARE: f64 = 0.25;
/// Factors aim at this share of the error that would just do for interpolated weights.
const INTERPOLATION_SHARE: f64 = 0.8;
/// An operator aims at this share of the residual that is allowed.
const OPERATOR_SHARE: f64 = 0.35;
const MAX_STEPS: usize = 30;
/// Below this relative error an operator is little better than rounding, and costs much.
const TIGHTEST_OPERATOR: f64 = 1e-14;

pub(super) struct Weights {
    y: Matrix,
    pub values: Matrix,
    /// Root mean squares: of the values, and of y − A α.
    pub size: f64,
    pub residual: f64,
    /// That residual over the one that random values would have.
    exposure: f64,
    /// Whether that residual is rounding errors alone.
    pub is_exact: bool,
}

impl Weights {
    /// `y` is in the caller's order and scale.
    pub fn new(system: &FactoredSystem<'_>, y: &[f64]) -> Result<Self> {
        let scaled =
            system.factor().order().iter().zip(&system.scale).map(|(&i, scale)| y[i] * scale);
        let y = system.host.column(&Vec::from_iter(scaled))?;
        let values = system.apply(Operation::SOLVE, system.host.copy(y.mat())?)?;
        let mut weights =
            Self { y, values, size: 0.0, residual: 0.0, exposure: 1.0, is_exact: false };
        require_finite(&weights.values, "inv(A) y")?;
        weights.measure(system, system.factor().accuracy().row_error, 0.0)?;
        Ok(weights)
    }

    pub fn observed(&self, position: usize) -> f64 {
        self.y[position]
    }

    /// As [`CheckedOperator::coherence`], for the residual.
    pub fn coherence(&self) -> f64 {
        self.exposure.max(1.0)
    }

    /// The residual of random entries that would change a sum over it as much as this one may.
    pub fn effect(&self) -> f64 {
        self.coherence() * self.residual
    }

    /// From exact rows, after products with this `row_error` have `left` a residual of their own.
    fn measure(&mut self, system: &FactoredSystem<'_>, row_error: f64, left: f64) -> Result<()> {
        let rows = spread(system.size(), SAMPLED_ROWS, &mut fastrand::Rng::with_seed(9));
        let mut residual = system.matrix(&system.source).exact_rows(&rows, &self.values)?;
        add_scaled(&mut residual, -1.0, &system.host.gather_rows(&self.y, &rows)?);
        self.size = system.root_mean_square(&self.values)?;
        self.residual =
            system.root_mean_square(&residual)?.max(LEAST_SHARE * row_error * self.size + left);
        self.exposure = self.residual / (row_error * self.size + left);
        Ok(())
    }

    /// Brings the residual down to `goal`, or as near as it can.
    pub fn refine(&mut self, system: &FactoredSystem<'_>, goal: f64) -> Result<()> {
        let (matrix, least) = (
            system.matrix(&system.source),
            TIGHTEST_OPERATOR * system.factor().accuracy().row_norm,
        );
        let mut aim = OPERATOR_SHARE * goal / (self.size * self.exposure.max(LEAST_SHARE));
        for _ in 0..2 {
            if self.residual <= goal || self.is_exact {
                break;
            }
            let is_exact = aim < least && system.size() <= EXACT_PRODUCT_ORDER;
            let operator = || {
                CheckedOperator::new(
                    &matrix,
                    NormEstimate::measure(&matrix)?,
                    system.request(aim.max(least)),
                )
            };
            let (operator, mut left) = ((!is_exact).then(operator).transpose()?, f64::INFINITY);
            for step in 0..=MAX_STEPS {
                let mut residual = match &operator {
                    Some(operator) => operator.apply(system.team, false, &self.values)?,
                    None => matrix.exact_rows(&matrix.rows.indices, &self.values)?,
                };
                add_scaled(&mut residual, -1.0, &self.y);
                let before = std::mem::replace(&mut left, system.root_mean_square(&residual)?);
                if left <= 0.25 * goal || left > 0.7 * before || step == MAX_STEPS {
                    break;
                }
                add_scaled(&mut self.values, -1.0, &system.apply(Operation::SOLVE, residual)?);
            }
            self.measure(system, operator.map_or(0.0, |operator| operator.row_error), left)?;
            self.is_exact = is_exact && left <= least * self.size;
            if aim < least {
                break;
            }
            aim *= OPERATOR_SHARE * goal / self.residual;
        }
        Ok(())
    }
}

/// α anew, from factors of A + t D at two steps t. Their solutions for y + t D α, interpolated to
/// t = 0, have the residual of their errors and hardly any of the old one.
pub(super) struct InterpolatedWeights<'a> {
    weights: &'a mut Weights,
    /// D α
    image: &'a Matrix,
    /// The error in a row that the factors may have.
    pub aim: f64,
    /// For each side, with its step and the error in a row of its factor.
    solutions: [Option<(Matrix, f64, f64)>; 2],
}

impl<'a> InterpolatedWeights<'a> {
    /// For a [`Weights::effect`] of `goal`.
    pub fn new(
        system: &FactoredSystem<'_>,
        weights: &'a mut Weights,
        image: &'a Matrix,
        goal: f64,
    ) -> Self {
        let aim =
            INTERPOLATION_SHARE * system.factor().accuracy().row_error * goal / weights.effect();
        Self { weights, image, aim, solutions: [None, None] }
    }

    /// With a `factor` of A + `step` D.
    pub fn solve(
        &mut self,
        system: &FactoredSystem<'_>,
        (side, step): (usize, f64),
        factor: &CheckedFactor,
        row_error: f64,
    ) -> Result<()> {
        let mut shifted = system.host.copy(self.weights.y.mat())?;
        add_scaled(&mut shifted, step, self.image);
        self.solutions[side] = Some((system.solve_with(factor, shifted)?, step, row_error));
        Ok(())
    }

    /// Replaces the weights, if the new ones are better.
    pub fn finish(self, system: &FactoredSystem<'_>) -> Result<()> {
        let [Some((mut values, above, first)), Some((other, below, second))] = self.solutions
        else {
            return Ok(());
        };
        let share = above / (above - below);
        values.iter_mut().zip(other.iter()).for_each(|(own, other)| *own += share * (other - *own));
        let y = system.host.copy(self.weights.y.mat())?;
        let mut renewed = Weights { y, values, ..*self.weights };
        renewed.measure(system, first.max(second), 0.0)?;
        if renewed.effect() < self.weights.effect() {
            *self.weights = renewed;
        }
        Ok(())
    }
}
