//! Conjugate gradients against the exact matrix or a tighter operator, preconditioned by the
//! factor.

use super::rectangular::Rectangular;
use crate::comm::Team;
use crate::dense::{add_scaled, dot, norm, root_mean_square};
use crate::error::{Error, ErrorKind, Result};
use crate::kernel::Pass;
use crate::runtime::Matrix;
use crate::solver::{Columns, Engine, Exact, Factored, checksum, require_same_on_all_ranks};
use crate::sweeps::Operation;

const MAX_STEPS: usize = 200;
/// The recurrence drifts from the true residual, and is restarted from it while that helps.
const MAX_RESTARTS: usize = 3;
/// A residual within this many roundings of the product is as small as a stable solver's.
const ROUNDINGS: f64 = 2.0;
/// An operator's error is measured on a few vectors, and may be so much larger on a solution.
const MARGIN: f64 = 3.0;

pub(crate) struct Refinement {
    /// ‖b − A x‖ / ‖b‖ for each right-hand side, from a final product, plus what an operator may
    /// add.
    pub residuals: Vec<f64>,
    pub steps: usize,
    pub shortfall: Option<Error>,
}

/// What gives the products with the matrix.
#[derive(Clone, Copy)]
pub(crate) enum Against<'a> {
    Entries(Exact<'a>),
    Operator(&'a Rectangular),
}

struct Iteration<'a> {
    factored: &'a Factored,
    team: &'a Team<'a>,
    product: &'a dyn Fn(&Matrix) -> Result<Matrix>,
    /// The root mean square error of a row of that matrix.
    row_error: f64,
    /// Rows are measured times these: at a unit diagonal for the rounding level, else as they are.
    weights: Vec<f64>,
    steps: usize,
}

impl Factored {
    /// Improves `x` until the residuals are at most `target`, or as small as rounding allows.
    pub fn refine(
        &self,
        engine: &Engine,
        matrix: Against<'_>,
        b: &Columns<&[f64]>,
        x: &mut Columns<&mut [f64]>,
        target: f64,
    ) -> Result<Refinement> {
        self.run(engine, self.size(), |team| {
            b.require_finite("b")?;
            x.require_finite("x")?;
            require_same_on_all_ranks(team, || {
                let sums = checksum(b.entries().chain(x.entries()));
                vec![
                    ("", if matches!(matrix, Against::Entries(_)) { -2.0 } else { -2.5 }),
                    ("nrhs", b.cols as f64),
                    ("the target", target),
                    ("the checksum of b and x", sums),
                ]
            })?;
            let (mut right, mut solution) = (b.to_matrix(self.host())?, x.to_matrix(self.host())?);
            // Powers of two bring each b near 1 without rounding, so that no inner product
            // overflows.
            let scales: Vec<f64> = (0..b.cols)
                .map(|j| (-norm(b.col(j)).log2().round()).clamp(-1000.0, 1000.0).exp2())
                .collect();
            for (j, &scale) in scales.iter().enumerate() {
                let kept = if norm(b.col(j)) == 0.0 { 0.0 } else { scale };
                right
                    .col_mut(j)
                    .iter_mut()
                    .chain(solution.col_mut(j))
                    .for_each(|value| *value *= kept);
            }
            let mut weights = vec![1.0; self.size()];
            if target == 0.0 {
                self.order().iter().zip(&self.scale).for_each(|(&i, &scale)| weights[i] = scale);
            }
            let (host, size) = (self.host(), self.size());
            let checked = match matrix {
                Against::Entries(_) => None,
                Against::Operator(operator) => operator.checked.as_ref(),
            };
            let product = |vectors: &Matrix| match (matrix, checked) {
                (Against::Entries(entries), _) => {
                    let source = &entries.source(&engine.options, team);
                    Pass { host, team, source, size, scale: None }.product(vectors)
                }
                (_, Some(checked)) => checked.apply(team, false, vectors),
                (_, None) => host.matrix(0, vectors.cols()),
            };
            let row_error = checked.map_or(0.0, |checked| checked.row_error);
            let iteration =
                Iteration { weights, factored: self, team, product: &product, row_error, steps: 0 };
            let refinement = iteration.converge(&right, &mut solution, target)?;
            for (j, column) in x.columns_mut().enumerate() {
                column
                    .iter_mut()
                    .zip(solution.col(j))
                    .for_each(|(target, value)| *target = value / scales[j]);
            }
            Ok(refinement)
        })
    }
}

impl Iteration<'_> {
    /// How far the exact matrix's residual may be from the one that the products give.
    fn doubt(&self, x: &[f64]) -> f64 {
        MARGIN * self.row_error * norm(x)
    }

    /// The size of a residual or a right-hand side.
    fn measure(&self, column: &[f64]) -> f64 {
        norm(&Vec::from_iter(
            column.iter().zip(&self.weights).map(|(value, weight)| value * weight),
        ))
    }

    /// The residual at which a column is done.
    fn goal(&self, b: &[f64], x: &[f64], target: f64) -> f64 {
        if target > 0.0 {
            return (target * norm(b) - self.doubt(x)).max(0.1 * target * norm(b));
        }
        let unseen = 0.1 * self.doubt(x) * root_mean_square(&self.weights);
        let x = Vec::from_iter(x.iter().zip(&self.weights).map(|(value, weight)| value / weight));
        unseen.max(ROUNDINGS * f64::EPSILON * (self.factored.row_norm * norm(&x) + self.measure(b)))
    }

    fn converge(mut self, b: &Matrix, x: &mut Matrix, target: f64) -> Result<Refinement> {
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
            self.descend(residual, x, &aims)?;
            (before, restarts) = (sizes, restarts + 1);
        };
        let relative = |j: usize| {
            (norm(residual.col(j)) + self.doubt(x.col(j))) / norm(b.col(j)).max(f64::MIN_POSITIVE)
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

    /// Runs one recurrence per column, sharing each pass over the matrix.
    fn descend(&mut self, mut residual: Matrix, x: &mut Matrix, goals: &[f64]) -> Result<()> {
        let host = self.factored.host();
        let mut direction = host.zeros(x.rows(), x.cols())?;
        let mut energies = vec![f64::INFINITY; x.cols()];
        while self.steps < MAX_STEPS {
            let open: Vec<usize> =
                (0..x.cols()).filter(|&j| self.measure(residual.col(j)) > goals[j]).collect();
            if open.is_empty() {
                break;
            }
            let mut corrected = Columns::of(host.copy(residual.mat())?);
            self.factored.apply_together(self.team, Operation::SOLVE, &mut corrected)?;
            for &j in &open {
                let energy = dot(residual.col(j), corrected.col(j));
                let kept = energy / std::mem::replace(&mut energies[j], energy);
                direction
                    .col_mut(j)
                    .iter_mut()
                    .zip(corrected.col(j))
                    .for_each(|(old, new)| *old = new + kept * *old);
            }
            let image = (self.product)(&direction)?;
            for &j in &open {
                let curvature = dot(direction.col(j), image.col(j));
                if curvature <= 0.0 && self.row_error > 0.0 {
                    // The operator's errors exceed the matrix's least eigenvalue.
                    return Ok(());
                } else if curvature <= 0.0 {
                    let magnitude = |&i: &usize| direction.col(j)[i].abs();
                    return Err(Error::indefinite_at(
                        (0..x.rows())
                            .max_by(|a, b| magnitude(a).total_cmp(&magnitude(b)))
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
