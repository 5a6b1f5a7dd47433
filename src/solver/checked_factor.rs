//! A checked factor, applied to vectors in the caller's order and scale.

use std::ops::DerefMut;
use std::sync::Arc;

use super::budget::{CLOSE_SOLUTIONS, DENSE_ROUNDING};
use super::columns::Columns;
use super::engine::Engine;
use crate::comm::{Call, Team, Transport, checksum};
use crate::dense::{Determinant, pieces};
use crate::error::{Error, ErrorKind, Result};
use crate::geometry::Geometry;
use crate::matrix::{ScaledMatrix, Scaling, Structure};
use crate::runtime::{Host, Matrix};
use crate::skeleton::Noise;
use crate::stats::Stats;
use crate::survey::Fingerprint;
use crate::tuning::{SERIAL_ORDER, VECTORS_PER_SWEEP};
use crate::ulv::{Action, AnyFactor, Operation};

/// An operation with the matrix, or with its complex conjugate.
#[derive(Clone, Copy)]
pub(crate) struct Request {
    pub operation: Operation,
    pub is_conjugate: bool,
}

impl From<Operation> for Request {
    fn from(operation: Operation) -> Self {
        Self { operation, is_conjugate: false }
    }
}

/// The matrix, its transpose or its adjoint.
#[derive(Clone, Copy, Default)]
pub(crate) struct Trans {
    pub side: usize,
    pub is_conjugate: bool,
}

impl Trans {
    pub fn of(self, operation: Operation) -> Request {
        Request { operation: operation.on(self.side), is_conjugate: self.is_conjugate }
    }

    pub fn adjoint(self) -> Self {
        Self { side: 1 - self.side, is_conjugate: !self.is_conjugate }
    }
}

/// How close a factor is to its matrix, at a unit diagonal.
#[derive(Clone, Copy)]
pub(crate) struct Accuracy {
    pub tolerance: f64,
    pub is_met: bool,
    pub backward_error: f64,
    /// The root mean square norms of a row and of its error.
    pub row_norm: f64,
    pub row_error: f64,
    pub noise: Noise,
    pub retries: usize,
}

pub(crate) struct CheckedFactor {
    pub ulv: Box<dyn AnyFactor>,
    /// About how many entries it holds, on all ranks together.
    pub entries: usize,
    pub geometry: Geometry,
    pub structure: Structure,
    pub scaling: Scaling,
    /// The root mean square norm of a scaled row.
    pub row_norm: f64,
    /// That of the error of a row.
    pub row_error: f64,
    pub noise: Noise,
    pub fingerprint: Fingerprint,
    pub tolerance: f64,
    pub transport: Option<Arc<dyn Transport>>,
    pub determinant: Determinant,
    pub stats: Stats,
    /// Why the factor is less accurate than was asked, if it is.
    pub shortfall: Option<Error>,
    /// What would have made it cheaper.
    pub hint: Option<String>,
}

impl CheckedFactor {
    pub fn size(&self) -> usize {
        self.scaling.rows.len()
    }

    /// Cholesky, real LU or complex LU, numbered as in the C interface and in a file.
    pub fn kind(&self) -> usize {
        self.structure.symmetry as usize + self.structure.field as usize
    }

    /// Fails unless it is a Cholesky factor.
    pub fn require_cholesky(&self) -> Result<()> {
        let message = "this call needs a Cholesky factor, and the handle holds an LU factor";
        if self.structure.is_definite {
            Ok(())
        } else {
            Err(ErrorKind::InvalidValue.because(message))
        }
    }

    /// The caller's index at each position.
    pub fn order(&self) -> &[usize] {
        &self.geometry.tree.order
    }

    pub fn geometry(&self) -> &Geometry {
        &self.geometry
    }

    pub fn entry_count(&self) -> usize {
        self.entries
    }

    pub fn log_determinant(&self) -> f64 {
        self.determinant.log
    }

    pub fn accuracy(&self) -> Accuracy {
        let (&Self { tolerance, row_norm, row_error, noise, .. }, is_met) =
            (self, self.shortfall.is_none());
        let Stats { backward_error, retries, .. } = self.stats;
        Accuracy { tolerance, is_met, backward_error, row_norm, row_error, noise, retries }
    }

    /// See [`Fingerprint::largest_change`].
    pub fn largest_change(&self, host: &Host, entries: &ScaledMatrix<'_>) -> Result<(usize, f64)> {
        self.fingerprint.largest_change(host, entries)
    }

    /// The factors on the rows, by position.
    pub fn scale(&self) -> &[f64] {
        &self.scaling.rows
    }

    /// For vectors by position and at the factor's own scale, as a step of a collective call.
    pub fn apply_scaled(
        &self,
        team: &Team<'_>,
        operation: Operation,
        vectors: Matrix,
    ) -> Result<Matrix> {
        self.ulv.apply(team, operation, vectors)
    }

    pub fn is_dense(&self) -> bool {
        self.stats.levels.is_empty()
    }

    /// As `row_error`, which is at least half of what the check found, but not rounded up further
    /// than to an `aim` that is well above rounding and noise.
    pub fn row_error_beyond(&self, aim: f64) -> f64 {
        let found = 0.5 * self.stats.backward_error * self.row_norm;
        self.row_error.min(found.max(aim).max(4.0 * self.least_row_error()))
    }

    /// Whether its check has held the error of a solution to a hundredth.
    pub fn has_close_solutions(&self) -> bool {
        self.shortfall.is_none() && self.tolerance.sqrt() <= CLOSE_SOLUTIONS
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
        self.ulv.host()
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
            self.size().saturating_mul(width) > 16 * SERIAL_ORDER,
            work,
        )
    }

    /// Overwrites `vectors` with the result, or leaves them as they are.
    pub fn apply(
        &self,
        engine: &Engine,
        request: impl Into<Request> + Send,
        vectors: &mut Columns<&mut [f64]>,
    ) -> Result<()> {
        self.run(engine, vectors.cols, |team| {
            let request @ Request { operation, is_conjugate } = request.into();
            vectors.require_finite_over(self.structure.field, "b")?;
            let code =
                |action: Option<Action>| action.map_or(0.0, |action| 1.0 + action as u8 as f64);
            team.require_same(Call::Sweep, || {
                [
                    ("the call", 3.0 * code(operation.up) + code(operation.down)),
                    ("trans", operation.side as f64 + f64::from(is_conjugate)),
                    ("nrhs", vectors.cols as f64),
                    ("the checksum of b", checksum(vectors.entries())),
                ]
            })?;
            self.apply_together(team, request, vectors)
        })
    }

    /// By position, the factors before the sweep up, or else after the sweep down.
    /// A = D₀ Ã D₁, so each G is D G̃: the scaling sits on the side of the unknowns.
    pub(crate) fn factors(&self, operation: Operation, is_up: bool) -> impl Iterator<Item = f64> {
        let action = if is_up { operation.up } else { operation.down };
        let side = action.map_or(0, |action| operation.side_of(self.structure, action, is_up));
        self.scaling.side(side).iter().map(move |&scale| match action {
            Some(Action::Solve) => scale,
            Some(Action::Multiply) => scale.recip(),
            None => 1.0,
        })
    }

    pub(crate) fn apply_together<S: DerefMut<Target = [f64]> + Sync>(
        &self,
        team: &Team<'_>,
        request: impl Into<Request>,
        vectors: &mut Columns<S>,
    ) -> Result<()> {
        let (host, size) = (self.host(), self.size());
        if size == 0 {
            return Ok(());
        }
        let (Request { operation, is_conjugate }, planes) =
            (request.into(), self.structure.field.planes());
        let factors = |is_up: bool, plane: usize| {
            let sign = if is_conjugate && plane == 1 { -1.0 } else { 1.0 };
            self.factors(operation, is_up).map(move |factor| sign * factor)
        };
        let mut results = Vec::new();
        for cols in pieces(vectors.cols, VECTORS_PER_SWEEP / planes) {
            let mut scaled = host.matrix(size, planes * cols.len())?;
            host.each(scaled.chunks_exact_mut(size).enumerate(), |(k, scaled)| {
                let column = &vectors.col(cols.start + k / planes)[k % planes..];
                let by_position = self.order().iter().zip(factors(true, k % planes));
                for (entry, (&i, factor)) in scaled.iter_mut().zip(by_position) {
                    *entry = column[i * planes] * factor;
                }
                Ok(())
            })?;
            results.push(self.ulv.apply(team, operation, scaled)?);
        }
        let results = results.iter().flat_map(|result| result.chunks_exact(planes * size));
        host.each(vectors.columns_mut().zip(results), |(column, result)| {
            for (plane, result) in result.chunks_exact(size).enumerate() {
                let by_position = self.order().iter().zip(factors(false, plane));
                for (entry, (&i, factor)) in result.iter().zip(by_position) {
                    column[i * planes + plane] = entry * factor;
                }
            }
            Ok(())
        })
    }
}
