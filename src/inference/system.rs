//! A factor with the entries of its matrix, so that it can be replaced by a tighter one.

use std::sync::Arc;

use crate::accuracy::Check;
use crate::comm::Team;
use crate::dense::root_mean_square;
use crate::error::{ErrorKind, Result};
use crate::kernel::Kernel;
use crate::matrix::{EntryReader, KernelMatrix, ScaledMatrix};
use crate::operator::{IndexSet, MatrixOnTree, Mirroring, OperatorGoal, OperatorRequest};
use crate::runtime::{Host, Matrix};
use crate::skeleton::Pencil;
use crate::solver::{CheckedFactor, Options};
use crate::ulv::Operation;

/// A row's error times a vector's root mean square is typical; this covers the unlucky rows.
pub(super) const MARGIN: f64 = 4.0;

pub(super) struct FactoredSystem<'a> {
    pub host: Arc<Host>,
    pub team: &'a Team<'a>,
    pub options: &'a Options,
    /// Whether factors and operators are held against every entry.
    pub is_complete: bool,
    pub kernel: &'a dyn Kernel,
    pub source: EntryReader<'a>,
    given: &'a CheckedFactor,
    tighter: Option<CheckedFactor>,
    /// The factor's, and then those of any new points.
    order: Vec<usize>,
    pub scale: Vec<f64>,
    unknowns: IndexSet,
}

impl<'a> FactoredSystem<'a> {
    pub fn new(
        team: &'a Team<'a>,
        options: &'a Options,
        given: &'a CheckedFactor,
        kernel: &'a dyn Kernel,
        is_complete: bool,
    ) -> Self {
        Self {
            host: Host::new(options.memory_limit),
            team,
            options,
            is_complete,
            kernel,
            // A new point may be the same as an old one.
            source: options.reader(team, KernelMatrix::of_symmetric(kernel, given.size())),
            given,
            tighter: None,
            order: given.order().to_vec(),
            scale: given.scale().to_vec(),
            unknowns: IndexSet::whole(given.size()),
        }
    }

    /// New points follow the factor's, in the caller's order.
    pub fn add_points(&mut self, scale: impl Iterator<Item = f64>) {
        self.scale.extend(scale);
        self.order.extend(self.order.len()..self.scale.len());
    }

    pub fn size(&self) -> usize {
        self.given.size()
    }

    pub fn factor(&self) -> &CheckedFactor {
        self.tighter.as_ref().unwrap_or(self.given)
    }

    pub fn is_tightened(&self) -> bool {
        self.tighter.is_some()
    }

    pub fn entries(&self) -> ScaledMatrix<'_> {
        ScaledMatrix::new(&self.source, &self.order, &self.scale)
    }

    /// A symmetric matrix on the factor's unknowns.
    pub fn matrix<'b>(&'b self, source: &'b EntryReader<'b>) -> MatrixOnTree<'b> {
        let geometry = self.given.geometry();
        MatrixOnTree {
            host: &self.host,
            team: self.team,
            geometry,
            entries: ScaledMatrix::new(source, self.given.order(), self.given.scale()),
            rows: &self.unknowns,
            cols: &self.unknowns,
            mirroring: Mirroring::Whole,
        }
    }

    pub fn request(&self, row_error: f64) -> OperatorRequest<'_> {
        OperatorRequest {
            goal: OperatorGoal::RowError(row_error),
            is_complete: self.is_complete,
            progress: self.options.progress.as_deref(),
        }
    }

    pub fn apply(&self, operation: Operation, vectors: Matrix) -> Result<Matrix> {
        self.factor().apply_scaled(self.team, operation, vectors)
    }

    /// The same on every rank, so that it may decide what they do next.
    pub fn root_mean_square(&self, values: &[f64]) -> Result<f64> {
        self.team.agreed(root_mean_square(values))
    }

    /// A factor of a matrix much like this one, with about this error in a row.
    pub fn factor_of(
        &self,
        kernel: &dyn Kernel,
        pencil: Option<&Pencil<'_>>,
        row_error: f64,
    ) -> Result<CheckedFactor> {
        let check = if self.is_complete { Check::Complete } else { Check::Sampled };
        let options = Options { check, ..self.options.clone() };
        self.given.of_similar(
            (&self.host.sibling(), self.team, &options),
            kernel,
            pencil,
            row_error,
        )
    }

    /// Solves with such a factor, in this one's scaling.
    pub fn solve_with(&self, factor: &CheckedFactor, mut vector: Matrix) -> Result<Matrix> {
        let rescale = |vector: &mut Matrix| {
            let ratios = factor.scale().iter().zip(&self.scale).map(|(its, own)| its / own);
            vector.iter_mut().zip(ratios).for_each(|(entry, ratio)| *entry *= ratio);
        };
        rescale(&mut vector);
        let solved = factor.apply_scaled(self.team, Operation::SOLVE, vector)?;
        let mut solved = self.host.copy(solved.mat())?;
        rescale(&mut solved);
        Ok(solved)
    }

    /// Aims at this ε or less, and returns whether the factor has become better.
    pub fn tighten(&mut self, row_error: f64) -> Result<bool> {
        let factor = self.factor();
        let (before, least) = (factor.accuracy().row_error, factor.least_row_error());
        if before <= 2.0 * least {
            return Ok(false);
        }
        let tighter = self.factor_of(self.kernel, None, row_error.min(0.25 * before).max(least))?;
        let is_better = tighter.accuracy().row_error <= 0.5 * before;
        if is_better {
            self.tighter = Some(tighter);
        }
        Ok(is_better)
    }
}

pub(super) fn require_finite(results: &[f64], name: &str) -> Result<()> {
    match results.iter().find(|result| !result.is_finite()) {
        Some(result) => {
            Err(ErrorKind::NotFinite
                .because(format!("{name} overflows to {result}; rescale the data")))
        }
        None => Ok(()),
    }
}
