//! Forms as ‖G⁻¹ b‖², at half a solve each. With w = A⁻¹ b, their error is wᵀ E w.

use super::estimate::{Estimate, Quantity, are_duplicates, rounding, strongest};
use super::system::FactoredSystem;
use crate::dense::{Shape, add_scaled, dot, evaluate, random_vectors, root_mean_square};
use crate::error::Result;
use crate::runtime::Matrix;
use crate::ulv::{Action, Operation};

/// So many random vectors measure a norm.
pub(super) const NORM_PROBES: usize = 16;
/// A new point is next to an old one if that alone leaves it this share of the variance that the
/// old ones leave each other.
const NEXT_TO: f64 = 0.01;
/// With q the form, wᵀ E w is at most ε ‖w‖ (`SMOOTH` √q + `ROUGH` ‖w‖). What compression leaves
/// out is smooth like A, and adds up over smooth weights; rounding errors do not. Covariances and
/// boundary elements, from well to badly conditioned, came to about a third of this at most.
const SMOOTH: f64 = 16.0;
const ROUGH: f64 = 0.25;

pub(super) struct ExactSolves<'a> {
    pub system: &'a FactoredSystem<'a>,
    pub random: Matrix,
    /// G⁻¹ times those, so that ‖w‖ follows from G⁻¹ b.
    pub whitened: Matrix,
    /// The root of the mean diagonal entry of A⁻¹.
    pub gain: f64,
}

impl<'a> ExactSolves<'a> {
    pub fn new(system: &'a FactoredSystem<'a>) -> Result<Self> {
        let random = random_vectors(&system.host, system.size(), NORM_PROBES, 5)?;
        let whitened =
            system.apply(Operation::half(Action::Solve, false), system.host.copy(random.mat())?)?;
        Ok(Self { system, gain: system.root_mean_square(&whitened)?, random, whitened })
    }

    /// The estimate for a form that the factor gives, with weights of this norm.
    pub fn estimate(&self, subject: Quantity, form: f64, weights: f64) -> Estimate {
        let factor = self.system.factor();
        let smooth = if factor.is_dense() { 0.0 } else { SMOOTH * form.max(0.0).sqrt() };
        let per_row_error = weights * (smooth + ROUGH * weights);
        Estimate {
            value: subject.value(form),
            error_bound: factor.accuracy().row_error * per_row_error + rounding(form, 0.0),
            weights,
            duplicate: None,
            row_error_per_bound: Some(per_row_error.recip()),
        }
    }

    pub fn run(&self, subject: Quantity, columns: &[usize]) -> Result<Vec<Estimate>> {
        let (system, rows) = (self.system, Vec::from_iter(0..self.system.size()));
        let mut block = subject.block(system, &rows, columns)?;
        let mut nearest = vec![(0.0, None); columns.len()];
        if subject == Quantity::Variances {
            nearest = (0..columns.len())
                .map(|j| self.remove_nearest(&rows, &mut block, j))
                .collect::<Result<_>>()?;
        }
        let halves = system.apply(Operation::half(Action::Solve, false), block)?;
        let probed = evaluate(&system.host, self.whitened.view().t().times(halves.view()))?;
        let records = system.team.map(&system.host, &Vec::from_iter(0..columns.len()), |&j| {
            let (entry, duplicate) = nearest[j];
            let form = entry * entry + sum_of_squares(halves.col(j));
            Ok(vec![
                form,
                root_mean_square(probed.col(j)),
                entry.abs(),
                duplicate.map_or(-1.0, |duplicate| duplicate as f64),
            ])
        })?;
        let estimate = |record: Vec<f64>| Estimate {
            weights: record[1] + record[2],
            duplicate: (record[3] >= 0.0).then_some(record[3] as usize),
            ..self.estimate(subject, record[0], record[1])
        };
        Ok(records.into_iter().map(estimate).collect())
    }

    /// The variance next to an old point is far below ε, so that point's column is taken off
    /// exactly. Returns by what factor, and its position if nothing is left.
    fn remove_nearest(
        &self,
        rows: &[usize],
        block: &mut Matrix,
        j: usize,
    ) -> Result<(f64, Option<usize>)> {
        let row = strongest(block, j);
        let entry = block.col(j)[row];
        if (1.0 - entry * entry) * self.gain * self.gain > NEXT_TO {
            return Ok((0.0, None));
        }
        let column = self.system.entries().block(&self.system.host, rows, &[row])?;
        let duplicate = are_duplicates(block.col(j), &column).then_some(row);
        add_scaled(block.col_mut(j), -entry, &column);
        Ok((entry, duplicate))
    }
}

/// In runs, since a long sum would round away a small variance.
fn sum_of_squares(values: &[f64]) -> f64 {
    values.chunks(256).map(|run| dot(run, run)).sum()
}
