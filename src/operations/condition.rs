//! The reciprocal condition number in the 1-norm, by the estimator of Hager and Higham.

use crate::comm::Team;
use crate::error::Result;
use crate::solver::{Columns, Engine, Factored, require_same_on_all_ranks};
use crate::sweeps::Operation;

const MAX_STEPS: usize = 5;

impl Factored {
    pub fn reciprocal_condition(&self, engine: &Engine) -> Result<f64> {
        self.run(engine, 1, |team| {
            require_same_on_all_ranks(team, || vec![("", -1.0)])?;
            if self.size() == 0 {
                return Ok(1.0);
            }
            Ok(self.one_norm(team, Operation::MULTIPLY)?.recip()
                / self.one_norm(team, Operation::SOLVE)?)
        })
    }

    /// A lower bound on the norm of a symmetric operation, rarely short by more than a factor of 3.
    fn one_norm(&self, team: &Team<'_>, operation: Operation) -> Result<f64> {
        let size = self.size();
        let image = |entry: &dyn Fn(usize) -> f64| -> Result<Vec<f64>> {
            let mut vector = Columns {
                values: (0..size).map(entry).collect::<Vec<f64>>(),
                rows: size,
                cols: 1,
                ld: size,
            };
            self.apply_together(team, operation, &mut vector)?;
            Ok(vector.values)
        };
        let norm = |vector: &[f64]| vector.iter().map(|value| value.abs()).sum::<f64>();
        let mut column = image(&|_| 1.0 / size as f64)?;
        let mut estimate = norm(&column);
        for _ in 1..MAX_STEPS {
            let gradient = image(&|i| column[i].signum())?;
            let steepest =
                (0..size).max_by(|&a, &b| gradient[a].abs().total_cmp(&gradient[b].abs()));
            column = image(&|i| if Some(i) == steepest { 1.0 } else { 0.0 })?;
            if norm(&column) <= estimate {
                break;
            }
            estimate = norm(&column);
        }
        // An oscillating vector catches the matrices on which the ascent stalls.
        let oscillating = |i: usize| {
            (1.0 + i as f64 / size as f64) * if i.is_multiple_of(2) { 1.0 } else { -1.0 }
        };
        Ok(estimate.max(
            norm(&image(&oscillating)?) / (0..size).map(|i| oscillating(i).abs()).sum::<f64>(),
        ))
    }
}
