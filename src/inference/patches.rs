//! Forms from a dense solve on a patch Ω around each group of columns.
//!
//! With λ = A(Ω,Ω)⁻¹ b(Ω), the form is bᵀλ + ‖G⁻¹(b − A λ)‖². The second part is small, and is the
//! mean square of bᵀ G⁻ᵀ z − λᵀ G z over random z. A few such z serve all columns, and the errors
//! of the factor and of the operator reach only that small part.

use super::estimate::{Estimate, Quantity, VARIANCE_FLOOR, are_duplicates, rounding, strongest};
use super::neighbours;
use super::query_geometry::QueryGeometry;
use super::system::{FactoredSystem, MARGIN};
use crate::dense::{
    Shape, Start, Target, column_squares, factor_lower, norm, pieces, random_vectors,
    solve_triangular, squared_norm, sum,
};
use crate::error::Result;
use crate::operator::CheckedOperator;
use crate::runtime::Matrix;
use crate::ulv::{Action, Operation};

pub(super) const PROBES_PER_BATCH: usize = 64;
/// A sweep takes several times the memory of its vectors.
const PROBES_PER_SWEEP: usize = 32;
/// A remainder lies further from its estimate than so many deviations once in three million.
const DEVIATIONS: f64 = 5.0;
/// The lower triangle of a patch is read in strips of this width.
const STRIP: usize = 32;

/// For a batch of z, with a row for each, so that a patch finds an unknown's values together.
struct ProbeBatch {
    /// G z
    coloured: Matrix,
    /// bᵀ G⁻ᵀ z
    whole: Matrix,
}

pub(super) struct Patches<'a> {
    system: &'a FactoredSystem<'a>,
    pub geometry: &'a QueryGeometry,
    subject: Quantity,
    batches: Vec<ProbeBatch>,
    /// The diagonal of A⁻¹, roughly.
    inverse: Vec<f64>,
    /// The operator's error in a row.
    row_error: f64,
    /// See [`super::solves::ExactSolves::gain`].
    gain: f64,
}

/// What a patch tells of one column.
#[derive(Clone, Copy)]
pub(super) struct PatchResult {
    /// bᵀλ
    exact: f64,
    remainder: f64,
    /// ‖λ‖
    weights: f64,
    /// The gain of the patch, or that of all unknowns if it is larger.
    gain: f64,
    duplicate: Option<usize>,
}

impl<'a> Patches<'a> {
    pub fn new(
        system: &'a FactoredSystem<'a>,
        geometry: &'a QueryGeometry,
        subject: Quantity,
        gain: f64,
    ) -> Self {
        Self {
            system,
            geometry,
            subject,
            batches: Vec::new(),
            inverse: Vec::new(),
            row_error: 0.0,
            gain,
        }
    }

    pub fn probes(&self) -> usize {
        self.batches.len() * PROBES_PER_BATCH
    }

    pub fn add_probes(&mut self, wanted: usize, operator: Option<&CheckedOperator>) -> Result<()> {
        self.row_error = self.row_error.max(operator.map_or(0.0, |operator| operator.row_error));
        while self.probes() < wanted {
            let batch = self.batch(operator)?;
            self.batches.push(batch);
        }
        Ok(())
    }

    fn batch(&mut self, operator: Option<&CheckedOperator>) -> Result<ProbeBatch> {
        let (system, host, size) = (self.system, &*self.system.host, self.system.size());
        let columns = operator.map_or(size, |_| self.geometry.places.len());
        let mut batch = ProbeBatch {
            coloured: host.matrix(PROBES_PER_BATCH, size)?,
            whole: host.matrix(PROBES_PER_BATCH, columns)?,
        };
        for run in pieces(PROBES_PER_BATCH, PROBES_PER_SWEEP) {
            let half = |action: Action, transposed: bool| {
                let seed = (PROBES_PER_BATCH + self.probes() + run.start) as u64;
                let random = random_vectors(host, size, run.len(), seed)?;
                system.apply(Operation::half(action, transposed), random)
            };
            let store = |rows: &mut Matrix, vectors: Matrix| {
                let rows = rows.mat_mut().subrows_mut(run.start, run.len());
                sum(host, rows, Start::Zero, Target::Full, &[vectors.view().t().term()])
            };
            store(&mut batch.coloured, half(Action::Multiply, false)?)?;
            let solved = half(Action::Solve, true)?;
            if self.inverse.is_empty() {
                self.inverse = column_squares(solved.mat().transpose());
                self.inverse.iter_mut().for_each(|square| *square /= run.len() as f64);
            }
            let whole = operator.map(|operator| operator.apply(system.team, false, &solved));
            store(&mut batch.whole, whole.transpose()?.unwrap_or(solved))?;
        }
        Ok(batch)
    }

    /// For each group an outcome for each column, or none if its patch is singular to rounding.
    pub fn run(&self, groups: &[&[usize]], size: usize) -> Result<Vec<Vec<PatchResult>>> {
        let records =
            self.system.team.map(&self.system.host, groups, |group| self.records(group, size))?;
        let outcome = |&[exact, remainder, weights, gain, duplicate]: &[f64; 5]| PatchResult {
            exact,
            remainder,
            weights,
            gain,
            duplicate: (duplicate >= 0.0).then_some(duplicate as usize),
        };
        Ok(records
            .iter()
            .map(|record| record.as_chunks().0.iter().map(outcome).collect())
            .collect())
    }

    fn records(&self, group: &[usize], size: usize) -> Result<Vec<f64>> {
        let (system, host) = (self.system, &*self.system.host);
        let mut patch = neighbours::patch(self.geometry, group, size);
        // With a group's own unknowns last, the sweep over its unit vectors skips all others.
        let mut skipped = 0;
        if self.subject == Quantity::Diagonal {
            patch.retain(|position| group.binary_search(position).is_err());
            skipped = patch.len();
            patch.extend(group);
        }
        let (size, mut lower) = (patch.len(), host.matrix(patch.len(), patch.len())?);
        for strip in pieces(size, STRIP) {
            let target = &mut lower[strip.start * (size + 1)..];
            system.entries().fill(host, &patch[strip.start..], &patch[strip], target, size)?;
        }
        if factor_lower(host, &mut lower)?.is_some() {
            return Ok(Vec::new());
        }
        let mut weights = self.subject.block(system, &patch, group)?;
        let twins: Vec<_> =
            (0..group.len()).map(|j| self.duplicate(&patch, &weights, j)).collect::<Result<_>>()?;
        let corner = lower.mat().get(skipped.., skipped..);
        solve_triangular(host, corner, false, weights.mat_mut().get_mut(skipped.., ..))?;
        let exact = Vec::from_iter(weights.chunks_exact(size).map(squared_norm));
        solve_triangular(host, lower.mat(), true, weights.mat_mut())?;

        let coloured = self.probes_at(&patch, |batch| &batch.coloured)?;
        let mut rests = self.probes_at(group, |batch| &batch.whole)?;
        let known = coloured.view().times(weights.view()).scaled(-1.0);
        sum(host, rests.mat_mut(), Start::Contents, Target::Full, &[known])?;
        let inverse = patch.iter().map(|&i| self.inverse[i]).sum::<f64>() / size as f64;
        let gain = inverse.sqrt().max(self.gain);
        let record = |j: usize| {
            let duplicate = twins[j].map_or(-1.0, |duplicate| duplicate as f64);
            let remainder = squared_norm(rests.col(j)) / self.probes() as f64;
            [exact[j], remainder, norm(weights.col(j)), gain, duplicate]
        };
        Ok((0..group.len()).flat_map(record).collect())
    }

    /// Those `columns` of one part of all batches.
    fn probes_at(&self, columns: &[usize], part: fn(&ProbeBatch) -> &Matrix) -> Result<Matrix> {
        let mut gathered = self.system.host.matrix(self.probes(), columns.len())?;
        let sources =
            columns.iter().flat_map(|&j| self.batches.iter().map(move |batch| part(batch).col(j)));
        for (target, source) in gathered.chunks_exact_mut(PROBES_PER_BATCH).zip(sources) {
            target.copy_from_slice(source);
        }
        Ok(gathered)
    }

    fn duplicate(&self, patch: &[usize], block: &Matrix, j: usize) -> Result<Option<usize>> {
        if self.subject == Quantity::Diagonal {
            return Ok(None);
        }
        let row = strongest(block, j);
        if !are_duplicates(&block.col(j)[row..=row], &[1.0]) {
            return Ok(None);
        }
        let column = self.system.entries().block(&self.system.host, patch, &patch[row..=row])?;
        Ok(are_duplicates(block.col(j), &column).then_some(patch[row]))
    }

    /// The estimate, had the remainder come from so many `probes`.
    pub fn estimate(&self, outcome: &PatchResult, probes: usize) -> Estimate {
        let PatchResult { exact, remainder, weights, gain, duplicate } = *outcome;
        let (rounding, row_error) =
            (rounding(exact, weights), self.system.factor().accuracy().row_error);
        let bound = self.subject.value(exact);
        // The remainder only lowers a variance, so one that the patch leaves nothing of is zero.
        if self.subject == Quantity::Variances && bound.abs() + rounding <= VARIANCE_FLOOR {
            return Estimate {
                value: bound,
                error_bound: bound.abs() + rounding,
                weights,
                duplicate,
                ..Estimate::UNKNOWN
            };
        }
        let operator_error = MARGIN * gain * (row_error * weights + self.row_error);
        let largest = ((remainder / least_share(probes)).sqrt() + operator_error).powi(2)
            * (1.0 + MARGIN * row_error * gain * gain);
        Estimate {
            value: self.subject.value(exact + remainder),
            error_bound: largest - remainder + rounding,
            weights: weights + gain * remainder.sqrt(),
            ..Estimate::UNKNOWN
        }
    }
}

/// How far a mean of so many squared normal values may fall below its expectation, by the
/// approximation of Wilson and Hilferty. It strays less, in ratio, on the other side.
fn least_share(probes: usize) -> f64 {
    let variance = 2.0 / (9.0 * probes as f64);
    (1.0 - variance - DEVIATIONS * variance.sqrt()).powi(3)
}
