//! The reciprocal condition number in the 1-norm, by the estimator of Hager and Higham.

use crate::comm::{Call, Team};
use crate::dense::norm;
use crate::error::Result;
use crate::solver::{CheckedFactor, Columns, Engine, Trans};
use crate::ulv::Operation;

const MAX_STEPS: usize = 5;

impl CheckedFactor {
    /// Of the matrix, or of its transpose, whose 1-norm is its own infinity norm.
    pub fn reciprocal_condition(&self, engine: &Engine, trans: Trans) -> Result<f64> {
        self.run(engine, 1, |team| {
            team.require_same(Call::Condition, || [("the norm", trans.side as f64)])?;
            if self.size() == 0 {
                return Ok(1.0);
            }
            Ok(self.one_norm(team, trans, Operation::MULTIPLY)?.recip()
                / self.one_norm(team, trans, Operation::SOLVE)?)
        })
    }

    /// A lower bound on the norm of an operation, rarely short by more than a factor of 3.
    fn one_norm(&self, team: &Team<'_>, trans: Trans, operation: Operation) -> Result<f64> {
        let (size, planes) = (self.size(), self.structure.field.planes());
        let image = |trans: Trans, values: Vec<f64>| -> Result<Vec<f64>> {
            let mut vector = Columns { rows: values.len(), cols: 1, ld: values.len(), values };
            self.apply_together(team, trans.of(operation), &mut vector)?;
            Ok(vector.values)
        };
        let real = |entry: &dyn Fn(usize) -> f64| -> Vec<f64> {
            (0..size * planes)
                .map(|k| if k % planes == 0 { entry(k / planes) } else { 0.0 })
                .collect()
        };
        let moduli = |vector: &[f64]| Vec::from_iter(vector.chunks_exact(planes).map(norm));
        let total = |vector: &[f64]| moduli(vector).iter().sum::<f64>();
        let mut column = image(trans, real(&|_| 1.0 / size as f64))?;
        let mut estimate = total(&column);
        for _ in 1..MAX_STEPS {
            let sizes = moduli(&column);
            let sign = |(k, part): (usize, &f64)| match sizes[k / planes] {
                0.0 => f64::from(k % planes == 0),
                size => part / size,
            };
            let gradient =
                moduli(&image(trans.adjoint(), column.iter().enumerate().map(sign).collect())?);
            let steepest = (0..size).max_by(|&a, &b| gradient[a].total_cmp(&gradient[b]));
            column = image(trans, real(&|i| f64::from(Some(i) == steepest)))?;
            if total(&column) <= estimate {
                break;
            }
            estimate = total(&column);
        }
        // An oscillating vector catches the matrices on which the ascent stalls.
        let oscillating = real(&|i: usize| {
            (1.0 + i as f64 / size as f64) * if i.is_multiple_of(2) { 1.0 } else { -1.0 }
        });
        Ok(estimate.max(total(&image(trans, oscillating.clone())?) / total(&oscillating)))
    }
}
