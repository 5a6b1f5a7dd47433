//! The Krylov iterations of a refinement, with the factor as preconditioner.
//!
//! Complex vectors are interleaved and count as real ones of twice the length. That costs a few
//! more steps only where the factor is a poor one.

use std::collections::VecDeque;

use crate::comm::Team;
use crate::dense::{add_scaled, dot, norm, root_mean_square};
use crate::error::{Error, ErrorKind, Result};
use crate::runtime::Matrix;
use crate::solver::{CheckedFactor, Columns, Trans};
use crate::ulv::Operation;

const MAX_STEPS: usize = 200;
/// The recurrence drifts from the true residual, and is restarted from it while that helps.
const MAX_RESTARTS: usize = 3;
/// A residual within this many roundings of the product is as small as a stable solver's.
const ROUNDINGS: f64 = 2.0;
/// An operator's error is measured on a few vectors, and may be so much larger on a solution.
const MARGIN: f64 = 3.0;
/// Without symmetry, each direction is made orthogonal to so many earlier ones.
const REMEMBERED: usize = 24;

pub(crate) struct Refinement {
    /// ‖b − A x‖ / ‖b‖ for each right-hand side, from a final product, plus what an operator may
    /// add.
    pub residuals: Vec<f64>,
    pub steps: usize,
    pub shortfall: Option<Error>,
}

pub(super) struct Iteration<'a> {
    pub factored: &'a CheckedFactor,
    pub team: &'a Team<'a>,
    pub is_definite: bool,
    pub trans: Trans,
    pub product: &'a dyn Fn(&Matrix) -> Result<Matrix>,
    /// The root mean square error of a row of that matrix.
    pub row_error: f64,
    /// Rows are measured times the first of these, and unknowns over the second: as the factor
    /// scales them for the rounding level, else as they are.
    pub weights: [Vec<f64>; 2],
    pub steps: usize,
}

impl Iteration<'_> {
    /// How far the exact matrix's residual may be from the one that the products give.
    fn error_bound(&self, x: &[f64]) -> f64 {
        MARGIN * self.row_error * norm(x)
    }

    /// The size of a residual or a right-hand side.
    fn measure(&self, column: &[f64]) -> f64 {
        norm(&Vec::from_iter(
            column.iter().zip(&self.weights[0]).map(|(value, weight)| value * weight),
        ))
    }

    /// The residual at which a column is done.
    fn goal(&self, b: &[f64], x: &[f64], target: f64) -> f64 {
        if target > 0.0 {
            return (target * norm(b) - self.error_bound(x)).max(0.1 * target * norm(b));
        }
        let unseen = 0.1 * self.error_bound(x) * root_mean_square(&self.weights[0]);
        let x =
            Vec::from_iter(x.iter().zip(&self.weights[1]).map(|(value, weight)| value / weight));
        unseen.max(ROUNDINGS * f64::EPSILON * (self.factored.row_norm * norm(&x) + self.measure(b)))
    }

    pub fn converge(mut self, b: &Matrix, x: &mut Matrix, target: f64) -> Result<Refinement> {
        let columns = 0..b.cols();
        let (mut before, mut restarts) = (vec![f64::INFINITY; b.cols()], 0);
        let (residual, sizes, goals) = loop {
            let mut residual = (self.product)(x)?;
            residual.iter_mut().zip(b.iter()).for_each(|(residual, b)| *residual = b - *residual);
            let sizes = Vec::from_iter(columns.clone().map(|j| self.measure(residual.col(j))));
            let goals =
                Vec::from_iter(columns.clone().map(|j| self.goal(b.col(j), x.col(j), target)));
            let is_open = |j: usize| sizes[j] > goals[j] && sizes[j] < 0.5 * before[j];
            if restarts == MAX_RESTARTS || self.steps == MAX_STEPS || !columns.clone().any(is_open)
            {
                break (residual, sizes, goals);
            }
            let aim = |j: usize| 0.5 * goals[j].max(0.1 * f64::EPSILON * self.measure(b.col(j)));
            let aims = Vec::from_iter(
                columns.clone().map(|j| if is_open(j) { aim(j) } else { f64::INFINITY }),
            );
            if self.is_definite {
                self.conjugate_gradients(residual, x, &aims)?;
            } else {
                self.conjugate_residuals(residual, x, &aims)?;
            }
            (before, restarts) = (sizes, restarts + 1);
        };
        let relative = |j: usize| {
            (norm(residual.col(j)) + self.error_bound(x.col(j)))
                / norm(b.col(j)).max(f64::MIN_POSITIVE)
        };
        let (residuals, steps) = (Vec::from_iter(columns.clone().map(relative)), self.steps);
        // Rounding grows with the length of the sums, which the goal leaves out.
        let slack = 8.0 + (b.rows() as f64).sqrt();
        let is_met = |j: usize| {
            if target > 0.0 { residuals[j] <= target } else { sizes[j] <= slack * goals[j] }
        };
        let shortfall = columns.clone().find(|&j| !is_met(j)).map(|j| {
            ErrorKind::ToleranceNotMet.because(format!(
                "the residual of right-hand side {j} is still {:.1e} after {steps} steps{}",
                residuals[j],
                if self.row_error > 0.0 { "; the operator needs a tighter tolerance" } else { "" }
            ))
        });
        Ok(Refinement { residuals, steps, shortfall })
    }

    /// The columns that are not done, if steps are left.
    fn open(&self, residual: &Matrix, goals: &[f64]) -> Vec<usize> {
        let is_open =
            |&j: &usize| self.steps < MAX_STEPS && self.measure(residual.col(j)) > goals[j];
        (0..residual.cols()).filter(is_open).collect()
    }

    fn corrected(&self, residual: &Matrix) -> Result<Matrix> {
        let mut corrected = Columns::of(self.factored.host().copy(residual.mat())?);
        self.factored.apply_together(self.team, self.trans.of(Operation::SOLVE), &mut corrected)?;
        Ok(corrected.values)
    }

    /// Minimises each residual over the latest directions, as GMRES does.
    fn conjugate_residuals(
        &mut self,
        mut residual: Matrix,
        x: &mut Matrix,
        goals: &[f64],
    ) -> Result<()> {
        let mut earlier: VecDeque<[Matrix; 2]> = VecDeque::new();
        while let open @ [_, ..] = &self.open(&residual, goals)[..] {
            let mut direction = self.corrected(&residual)?;
            let mut image = (self.product)(&direction)?;
            let inner = |left: &[f64], right: &[f64]| -> f64 {
                let terms = left.iter().zip(right).zip(&self.weights[0]);
                terms.map(|((left, right), weight)| left * weight * (right * weight)).sum()
            };
            for &j in open {
                for [old, old_image] in &earlier {
                    let along = inner(image.col(j), old_image.col(j));
                    add_scaled(image.col_mut(j), -along, old_image.col(j));
                    add_scaled(direction.col_mut(j), -along, old.col(j));
                }
                let length = self.measure(image.col(j));
                if !length.is_normal() {
                    return Ok(());
                }
                let both = image.col_mut(j).iter_mut().chain(direction.col_mut(j));
                both.for_each(|entry| *entry /= length);
                let step = inner(residual.col(j), image.col(j));
                add_scaled(x.col_mut(j), step, direction.col(j));
                add_scaled(residual.col_mut(j), -step, image.col(j));
            }
            if earlier.len() == REMEMBERED {
                earlier.pop_front();
            }
            earlier.push_back([direction, image]);
            self.steps += 1;
        }
        Ok(())
    }

    /// Runs one recurrence per column, sharing each pass over the matrix.
    fn conjugate_gradients(
        &mut self,
        mut residual: Matrix,
        x: &mut Matrix,
        goals: &[f64],
    ) -> Result<()> {
        let host = self.factored.host();
        let mut direction = host.zeros(x.rows(), x.cols())?;
        let mut energies = vec![f64::INFINITY; x.cols()];
        while let open @ [_, ..] = &self.open(&residual, goals)[..] {
            let corrected = self.corrected(&residual)?;
            for &j in open {
                let energy = dot(residual.col(j), corrected.col(j));
                let kept = energy / std::mem::replace(&mut energies[j], energy);
                direction
                    .col_mut(j)
                    .iter_mut()
                    .zip(corrected.col(j))
                    .for_each(|(old, new)| *old = new + kept * *old);
            }
            let image = (self.product)(&direction)?;
            for &j in open {
                let curvature = dot(direction.col(j), image.col(j));
                if curvature <= 0.0 && self.row_error > 0.0 {
                    // The operator's errors exceed the matrix's least eigenvalue.
                    return Ok(());
                } else if curvature <= 0.0 {
                    let estimate = |&i: &usize| direction.col(j)[i].abs();
                    return Err(Error::indefinite_at(
                        (0..x.rows())
                            .max_by(|a, b| estimate(a).total_cmp(&estimate(b)))
                            .unwrap_or(0),
                    ));
                }
                add_scaled(x.col_mut(j), energies[j] / curvature, direction.col(j));
                add_scaled(residual.col_mut(j), -energies[j] / curvature, image.col(j));
            }
            self.steps += 1;
        }
        Ok(())
    }
}
