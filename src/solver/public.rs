//! The interface for Rust.

use super::checked_factor::CheckedFactor;
use super::columns::Columns;
use super::engine::Engine;
use crate::accuracy::Check;
use crate::error::{Error, ErrorKind, Result};
use crate::kernel::Kernel;
use crate::matrix::{KernelMatrix, Structure};
use crate::tree::Points;
use crate::ulv::{Method, Operation};

/// Factors one matrix at a time and solves with it. Solves may run concurrently.
#[derive(Default)]
pub struct Solver {
    // Declared first, so that a factor is dropped before the threads are joined.
    pub(crate) factored: Option<CheckedFactor>,
    /// Why there is none, if the last factorization failed.
    pub(crate) failure: Option<Error>,
    pub(crate) engine: Engine,
}

impl Solver {
    /// A solver with a tolerance of 1e-8 that uses all allowed cores.
    pub fn new() -> Self {
        Self::default()
    }

    /// Bounds the relative error of later factors, in the Frobenius norm at a unit diagonal.
    ///
    /// # Errors
    /// Unless 1e-16 ≤ `tolerance` < 1.
    pub fn set_tolerance(&mut self, tolerance: f64) -> Result<()> {
        self.engine.options.set_tolerance(tolerance)
    }

    /// Chooses the method of later factorizations.
    pub fn set_method(&mut self, method: Method) {
        self.engine.options.method = method;
    }

    /// Chooses the entries that later factors are held against.
    pub fn set_check(&mut self, check: Check) {
        self.engine.options.check = check;
    }

    /// Sets the number of threads; 0 means all allowed cores. Results do not depend on it.
    pub fn set_threads(&mut self, threads: usize) {
        self.engine.set_threads(threads);
    }

    /// Replaces the factor by that of the matrix whose unknowns lie at `points`.
    ///
    /// # Errors
    /// [`ErrorKind::ToleranceNotMet`] leaves a usable factor; any other error leaves none.
    pub fn factor(&mut self, points: Points<'_>, kernel: &dyn Kernel) -> Result<()> {
        self.factor_matrix(
            KernelMatrix::of_callback(kernel, Structure::DEFINITE, points.count).at(points),
        )
    }

    /// Overwrites `b`, one or more right-hand sides one after another, with the solutions.
    ///
    /// # Errors
    /// If there is no factor, the length is no multiple of its size, or a value is not finite.
    pub fn solve(&self, b: &mut [f64]) -> Result<()> {
        let factored = self.factored()?;
        let (rows, length) = (factored.size(), b.len());
        if !length.is_multiple_of(rows) {
            return Err(ErrorKind::InvalidValue
                .because(format!("b has {length} values, and the factor {rows} unknowns")));
        }
        factored.apply(
            &self.engine,
            Operation::SOLVE,
            &mut Columns { values: b, rows, cols: length / rows.max(1), ld: rows },
        )
    }

    /// The logarithm of the matrix's determinant.
    ///
    /// # Errors
    /// If there is no factor.
    pub fn log_determinant(&self) -> Result<f64> {
        Ok(self.factored()?.determinant.log)
    }

    pub(crate) fn factor_matrix(&mut self, matrix: KernelMatrix<'_>) -> Result<()> {
        self.factored = None;
        let made = self.engine.factor(matrix);
        self.failure = made.as_ref().err().cloned();
        self.factored.insert(made?).shortfall.clone().map_or(Ok(()), Err)
    }

    pub(crate) fn factored(&self) -> Result<&CheckedFactor> {
        let missing = || {
            ErrorKind::NotFactored.because(match &self.failure {
                Some(cause) => {
                    format!("there is no factor, as the last factorization failed: {cause}")
                }
                None => "there is no factor: none was asked for".into(),
            })
        };
        self.factored.as_ref().ok_or_else(missing)
    }
}
