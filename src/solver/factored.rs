//! A checked factor, applied to vectors in the caller's order and scale.

use std::ops::DerefMut;
use std::sync::Arc;

use super::attempts::{Attempts, DENSE_ROUNDING, forward_limit};
use super::engine::{checksum, require_same_on_all_ranks};
use super::{Columns, Engine};
use crate::comm::{Team, Transport};
use crate::compress::Noise;
use crate::dense::pieces;
use crate::error::{Error, Result};
use crate::runtime::Host;
use crate::stats::Stats;
use crate::survey::{Geometry, Witness};
use crate::sweeps::{Action, Operation, Operator};

/// Enough right-hand sides for products at full speed, and few enough to bound the scratch.
const COLUMNS_PER_SWEEP: usize = 128;
/// Below this many values, handing a solve to other threads takes longer than the solve.
const THREADED_VALUES: usize = 4096;

pub(crate) struct Factored {
    pub(crate) operator: Box<dyn Operator>,
    /// About how many entries it holds, on all ranks together.
    pub entries: usize,
    pub geometry: Geometry,
    /// The inverse square root of the diagonal, by position.
    pub(crate) scale: Vec<f64>,
    /// The root mean square norm of a row, at a unit diagonal.
    pub(crate) row_norm: f64,
    /// That of the error of a row.
    pub row_error: f64,
    pub noise: Noise,
    pub witness: Witness,
    pub tolerance: f64,
    pub transport: Option<Arc<dyn Transport>>,
    pub log_determinant: f64,
    pub stats: Stats,
    /// Why the factor is less accurate than was asked, if it is.
    pub shortfall: Option<Error>,
    /// What would have made it cheaper.
    pub hint: Option<String>,
}

impl Factored {
    pub fn size(&self) -> usize {
        self.scale.len()
    }

    /// The caller's index at each position.
    pub fn order(&self) -> &[usize] {
        &self.geometry.tree.order
    }

    pub fn is_dense(&self) -> bool {
        self.stats.levels.is_empty()
    }

    /// The tolerance at which a matrix like this one gets a factor with this error in a row.
    pub fn tolerance_for(&self, row_error: f64) -> f64 {
        let enough = Attempts::tolerance_for(row_error, self.row_norm);
        if row_error >= self.row_error && !self.is_dense() {
            enough.max(self.tolerance)
        } else {
            enough
        }
    }

    /// Whether its check has held the error of a solution to the strictest limit that there is.
    pub fn has_close_solutions(&self) -> bool {
        self.shortfall.is_none() && forward_limit(self.tolerance) <= forward_limit(0.0)
    }

    /// The row error that rounding and the entries' noise leave to any compressed factor.
    pub fn least_row_error(&self) -> f64 {
        (DENSE_ROUNDING * self.row_norm).max(if self.is_dense() {
            0.0
        } else {
            self.noise.in_row(self.row_norm, self.size())
        })
    }

    pub(crate) fn host(&self) -> &Host {
        self.operator.host()
    }

    /// Runs a collective call on the ranks that made the factor.
    pub(crate) fn run<R: Send>(
        &self,
        engine: &Engine,
        width: usize,
        work: impl FnOnce(&Team<'_>) -> Result<R> + Send,
    ) -> Result<R> {
        engine.run(
            self.transport.as_deref(),
            self.size().saturating_mul(width) > THREADED_VALUES,
            work,
        )
    }

    /// Overwrites `vectors` with the result, or leaves them as they are.
    pub fn apply(
        &self,
        engine: &Engine,
        operation: Operation,
        vectors: &mut Columns<&mut [f64]>,
    ) -> Result<()> {
        self.run(engine, vectors.cols, |team| {
            vectors.require_finite("b")?;
            let code =
                |action: Option<Action>| action.map_or(0.0, |action| 1.0 + action as u8 as f64);
            require_same_on_all_ranks(team, || {
                let call = 1.0 + 3.0 * code(operation.up) + code(operation.down);
                vec![
                    ("", call),
                    ("nrhs", vectors.cols as f64),
                    ("the checksum of b", checksum(vectors.entries())),
                ]
            })?;
            self.apply_together(team, operation, vectors)
        })
    }

    pub(crate) fn apply_together<S: DerefMut<Target = [f64]> + Sync>(
        &self,
        team: &Team<'_>,
        operation: Operation,
        vectors: &mut Columns<S>,
    ) -> Result<()> {
        let (host, size) = (self.host(), self.size());
        if size == 0 {
            return Ok(());
        }
        // A = D Ã D, so G = D G̃: the scaling sits on the side of the unknowns.
        let factor = |action: Option<Action>, position: usize| match action {
            Some(Action::Solve) => self.scale[position],
            Some(Action::Multiply) => self.scale[position].recip(),
            None => 1.0,
        };
        let mut results = Vec::new();
        for cols in pieces(vectors.cols, COLUMNS_PER_SWEEP) {
            let mut scaled = host.matrix(size, cols.len())?;
            host.each(cols.zip(scaled.chunks_exact_mut(size)), |(j, scaled)| {
                let column = vectors.col(j);
                for (position, (entry, &i)) in scaled.iter_mut().zip(self.order()).enumerate() {
                    *entry = column[i] * factor(operation.up, position);
                }
                Ok(())
            })?;
            results.push(self.operator.apply(team, operation, scaled)?);
        }
        let results = results.iter().flat_map(|result| result.chunks_exact(size));
        host.each(vectors.columns_mut().zip(results), |(column, result)| {
            for (position, (entry, &i)) in result.iter().zip(self.order()).enumerate() {
                column[i] = entry * factor(operation.down, position);
            }
            Ok(())
        })
    }
}
