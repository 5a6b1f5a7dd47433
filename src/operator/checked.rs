//! From entries to a checked operator: the first thresholds, and what follows each outcome.

use std::sync::Arc;
use std::time::Instant;

use super::build::OperatorBuilder;
use super::norm::NormEstimate;
use super::on_tree::{MatrixOnTree, Mirroring};
use super::product::H2Matrix;
use crate::accuracy::{
    ACCEPTED, AIM, Approximation, Attempt, Checker, DenseFallback, Miss, outliers,
};
use crate::backend::Cpu;
use crate::comm::Team;
use crate::dense::{Precision, add_scaled, pieces, root_mean_square, spread};
use crate::error::{ErrorKind, Result};
use crate::matrix::{BlockReader, ScaledMatrix};
use crate::runtime::{Host, Matrix};
use crate::skeleton::Noise;
use crate::stats::{Monitor, Progress};
use crate::survey::measure_noise;
use crate::tree::NearLists;
use crate::tuning::{DENSE_RESORT_ORDER, LEAF_SIZE, SAMPLED_ENTRIES, VECTORS_PER_SWEEP};

/// Thresholds are this much tighter for a row error, whose users build anew if it is exceeded.
const RESERVE: f64 = 0.6;
/// So many exact rows show the error of a product.
pub(crate) const SAMPLED_ROWS: usize = 128;
/// The stages and bases together round a row about so many times as much as storing it would.
const ROUNDINGS: f64 = 3.0;
/// Those who go by the error of a row allow for one that errs so many times as much as the rest.
const UNEVEN: f64 = 4.0;

#[derive(Clone, Copy)]
pub(crate) enum OperatorGoal {
    /// A bound on the error relative to the matrix, in the Frobenius norm.
    Tolerance(f64),
    /// An aim for the root mean square error of a row. Memory stays linear, whatever that costs.
    RowError(f64),
}

#[derive(Clone, Copy)]
pub(crate) struct OperatorRequest<'a> {
    pub goal: OperatorGoal,
    /// Whether it is held against every entry, and who is told how that goes.
    pub is_complete: bool,
    pub progress: Option<&'a Progress>,
}

/// A compressed matrix, with what exact entries say of it.
pub(crate) struct CheckedOperator {
    pub host: Arc<Host>,
    compressed: H2Matrix,
    /// For the rows and the columns, the row of the vectors at each slot.
    indices: [Vec<usize>; 2],
    /// The compressed matrix is the true one times the square of this.
    unit: f64,
    /// Relative to the matrix, in the Frobenius norm.
    pub error: f64,
    /// The root mean square over the rows.
    pub row_error: f64,
    /// The entries' own relative error, as far as it shows.
    pub noise: f64,
}

impl CheckedOperator {
    /// Whether a matrix of this shape has so few entries that compressing it would read more.
    pub fn is_small(rows: usize, cols: usize) -> bool {
        rows * cols <= SAMPLED_ENTRIES * (rows + cols)
    }

    /// The matrix has at least one entry.
    pub fn new(
        matrix: &MatrixOnTree<'_>,
        mut estimate: NormEstimate,
        request: OperatorRequest<'_>,
    ) -> Result<Self> {
        Self::correcting(matrix, &mut estimate, |_| request)
    }

    /// The same for a `request` that depends on the `estimate`, which is replaced if it is far off.
    pub fn correcting<'a>(
        matrix: &MatrixOnTree<'_>,
        estimate: &mut NormEstimate,
        request: impl Fn(NormEstimate) -> OperatorRequest<'a>,
    ) -> Result<Self> {
        let MatrixOnTree { host, team, geometry, rows, cols, .. } = *matrix;
        let leaf_size = LEAF_SIZE * matrix.entries.order.len() / rows.count().max(cols.count());
        let near = &geometry.near_lists(host, leaf_size)?;
        let (sampled, among) = (*estimate, Some(near).filter(|_| !request(*estimate).is_complete));
        let build = |estimate| Self::in_unit(matrix, near, estimate, request(estimate));
        // Entries far below the unit would count as zeros, and those far above it overflow.
        *estimate = if sampled.largest == 0.0 {
            sampled.searched(matrix, among)?.unwrap_or(sampled)
        } else {
            match team.settle(build(sampled)) {
                Err(error) if error.kind == ErrorKind::NotFinite => {
                    team.resume();
                    sampled.searched(matrix, among)?.ok_or(error)?
                }
                outcome => return outcome,
            }
        };
        build(*estimate)
    }

    fn in_unit(
        matrix: &MatrixOnTree<'_>,
        near: &NearLists,
        estimate: NormEstimate,
        request: OperatorRequest<'_>,
    ) -> Result<Self> {
        let (started, NormEstimate { unit, norm, .. }) = (Instant::now(), estimate);
        let scale = Vec::from_iter(
            (0..matrix.entries.order.len()).map(|i| matrix.entries.scale(0, i) * unit),
        );
        let matrix = &MatrixOnTree {
            entries: ScaledMatrix { scales: Some([&scale; 2]), ..matrix.entries },
            ..*matrix
        };
        let MatrixOnTree { host, team, geometry, rows, cols, .. } = *matrix;
        let (height, entries) = (rows.count() as f64, rows.count() * cols.count());
        let (aim, may_go_dense) = match request.goal {
            OperatorGoal::Tolerance(tolerance) => {
                // What a supposed symmetry fails on is better compressed from both sides.
                let fits =
                    2 * entries <= DENSE_RESORT_ORDER.pow(2) && matrix.mirroring != Mirroring::Far;
                (AIM * tolerance * estimate.least_seen_share, fits)
            }
            OperatorGoal::RowError(error) => {
                ((error * unit * unit * height.sqrt() / norm).min(1e-3), false)
            }
        };
        let tolerance = match request.goal {
            OperatorGoal::Tolerance(tolerance) => tolerance,
            OperatorGoal::RowError(_) => aim / AIM,
        };
        let mut noise = Noise::default();
        if geometry.is_known() {
            let sides = [rows, cols].map(|side| &side.members.positions[..]);
            noise = measure_noise(
                host,
                team,
                &matrix.entries,
                sides,
                geometry.tree.dim(),
                may_go_dense,
            )?;
        }
        let relative_noise = noise.in_row(norm, entries) / norm.max(f64::MIN_POSITIVE);
        let is_single = ROUNDINGS * Precision::SINGLE_ROUNDING < aim && norm > 0.0;
        let each_row = matches!(request.goal, OperatorGoal::RowError(_));
        let (cpu, monitor) =
            (Cpu::of(host), Monitor::of_reading(host, team.caller, request.progress));
        let (reader, is_symmetric) =
            (BlockReader::new(&cpu, &matrix.entries)?, matrix.mirroring == Mirroring::Whole);
        let mut checker = Checker::new(&reader, team, &monitor, (matrix.lines(), is_symmetric));
        // The row and the column of a large entry may hold nearly all of the norm.
        let positions = geometry.tree.positions();
        let peak = estimate.peak.map(|i| positions[i]);
        checker.fixed_lines =
            [0, 1].map(|side| vec![[rows, cols][side].members.within(0..peak[side]).end]);

        let mut attempt =
            Attempt::new(aim * norm * if each_row { RESERVE } else { 1.0 }, geometry.long.clone());
        let (compressed, squared_error, error) = attempt.until_accurate(team, 0.0, |attempt| {
            let precision = Precision::single_if(is_single && !attempt.is_cautious);
            let builder =
                OperatorBuilder { matrix, near, error: attempt.aim, precision, below: None };
            let compressed =
                builder.build(&reader, attempt.sample_settings(noise), attempt.is_dense)?;
            // With no level every entry is kept, and only rounding can show.
            let mut errors = if request.is_complete && !compressed.levels.is_empty() {
                checker.complete_errors(&compressed, None)?
            } else {
                checker.sampled_errors(&compressed, attempt.retries)?
            };
            let by_worst_row =
                errors.rows.iter().copied().fold(0.0, f64::max) * height / UNEVEN.powi(2);
            if each_row && by_worst_row > errors.squared_error {
                errors.squared_error = by_worst_row;
                errors.culprits.extend(rows.positions(&outliers(&errors.rows)));
            }
            let known =
                compressed.near_squares.max(estimate.largest.powi(2)).max(f64::MIN_POSITIVE);
            if !(compressed.near_squares + errors.squared_norm).is_finite() {
                let message = "the sizes of the entries span more than double precision holds";
                return Err(ErrorKind::NotFinite.because(message));
            }
            let error = (errors.squared_error / errors.squared_norm.max(known)).sqrt();
            let excess = error / (ACCEPTED * tolerance);
            let dense = if may_go_dense && error > tolerance {
                DenseFallback::LastResort
            } else {
                DenseFallback::Never
            };
            let miss = (excess > 1.0 && relative_noise < tolerance)
                .then(|| Miss { dense, ..Miss::new(excess, (error, tolerance), errors.culprits) });
            Ok(((compressed, errors.squared_error, error), miss))
        })?;
        team.tell(|| {
            format!(
                "a {height} by {} operator: {} levels, {:.1} MB, error {error:.1e}, {} retries, {:.3} s",
                cols.count(),
                compressed.levels.len(),
                compressed.bytes() as f64 / 1e6,
                attempt.retries,
                started.elapsed().as_secs_f64()
            )
        });
        Ok(Self {
            host: Arc::clone(host),
            compressed,
            indices: [rows.indices.clone(), cols.indices.clone()],
            unit,
            error,
            row_error: (squared_error / height).sqrt() / unit / unit,
            noise: relative_noise,
        })
    }

    /// How many times the error in the `product` with the worst of some `vectors` exceeds that for
    /// a random one of its size, if it does. The errors of compression are smooth, and add up over
    /// a smooth vector.
    pub fn coherence(
        &self,
        matrix: &MatrixOnTree<'_>,
        vectors: &Matrix,
        product: &Matrix,
    ) -> Result<f64> {
        let slots = spread(matrix.rows.count(), SAMPLED_ROWS, &mut fastrand::Rng::with_seed(11));
        let mut errors = matrix.exact_rows(&slots, vectors)?;
        let product = self.host.gather_rows(product, &matrix.rows.indices(&slots))?;
        add_scaled(&mut errors, -1.0, &product);
        let planes = matrix.entries.source.field().planes();
        let ratio = |first: usize| {
            let size = |of: &Matrix| {
                root_mean_square(&of[first * of.rows()..(first + planes) * of.rows()])
            };
            size(&errors)
                / (self.row_error * size(vectors) + ROUNDINGS * f64::EPSILON * size(&product))
        };
        matrix.team.agreed((0..vectors.cols()).step_by(planes).map(ratio).fold(1.0, f64::max))
    }

    /// The product with the matrix or its transpose. Complex vectors come and go unfolded.
    pub fn apply(&self, team: &Team<'_>, transposed: bool, vectors: &Matrix) -> Result<Matrix> {
        let (host, [from, to]) = (&self.host, [!transposed, transposed].map(usize::from));
        let (from, to) = (&self.indices[from], &self.indices[to]);
        let mut result = host.matrix(to.len(), vectors.cols())?;
        // Runs are even, which keeps the planes of a vector together.
        for run in pieces(vectors.cols(), VECTORS_PER_SWEEP) {
            let mut input = host.matrix(from.len(), run.len())?;
            for (j, column) in run.clone().zip(input.chunks_exact_mut(from.len())) {
                let values = vectors.col(j);
                column.iter_mut().zip(from).for_each(|(entry, &i)| *entry = values[i] / self.unit);
            }
            let output = self.compressed.multiply(team, transposed.into(), &input)?;
            for (j, column) in run.zip(output.chunks_exact(to.len())) {
                let values = result.col_mut(j);
                column.iter().zip(to).for_each(|(entry, &i)| values[i] = entry / self.unit);
            }
        }
        Ok(result)
    }
}
