//! A first look at the matrix: its diagonal, what disqualifies it, and what sets the thresholds.

use rustc_hash::FxHashSet;

use super::asymmetry::Asymmetry;
use super::fingerprint::Fingerprint;
use super::leaf::{SurveyScope, reports};
use super::noise::measure_noise;
use super::norms::Norms;
use crate::backend::Backend;
use crate::comm::Team;
use crate::error::{ErrorKind, Result};
use crate::geometry::{
    Coordinates, Labels, OutlyingUnknowns, conspicuous_rows, improved_coordinates, surveyed_columns,
};
use crate::matrix::{EntryReader, LeafBlocks, ScaledMatrix, Scaling, WholeColumns};
use crate::runtime::{Host, Matrix};
use crate::skeleton::Noise;
use crate::tree::ClusterTree;

/// Relative asymmetry or noise beyond this is no error of quadrature, but part of the matrix.
pub(super) const PLAIN_SHARE: f64 = 2e-3;
/// The same for a single pair of scaled entries.
const PLAIN_DIFFERENCE: f64 = 0.05;

pub(crate) struct Survey {
    pub scaling: Scaling,
    pub leaves: LeafBlocks,
    /// The root mean square norm of a scaled row.
    pub row_norm: f64,
    /// The part of it that nearly every random vector sees.
    pub least_seen_row_norm: f64,
    /// The leaf blocks' eigenvalues to the power −2, averaged and turned back: errors of this
    /// size would change a solution by as much as it is.
    pub small_eigenvalue: f64,
    /// Their geometric mean.
    pub typical_eigenvalue: f64,
    /// ‖A − Aᵀ‖ / 2‖A‖.
    pub asymmetry: f64,
    pub noise: Noise,
    /// The positions of unknowns that their leaves explain far less well than their neighbours, the
    /// most so first.
    pub(super) outlying: Vec<usize>,
    /// Those of a few unknowns whose diagonal is zero, as that of a constraint is.
    pub(super) border: Vec<usize>,
    /// Whether the entries were computed in single precision.
    pub is_single: bool,
    pub fingerprint: Fingerprint,
    /// The sizes of the entries in a few whole columns, and the positions of their unknowns.
    pub(super) columns: (Matrix, Vec<usize>),
}

impl Survey {
    pub fn new<B: Backend>(
        backend: &B,
        team: &Team<'_>,
        source: &EntryReader<'_>,
        tree: &ClusterTree,
        depth: usize,
        scope: SurveyScope,
    ) -> Result<Self> {
        let host = backend.host();
        if !source.structure().is_definite {
            return Self::of_general(host, team, source, tree, depth, scope);
        }
        let count = tree.order.len();
        let owned = team.owned(depth, 0..1 << depth);
        let mut reports = reports(backend, source, (tree, depth), &owned, scope)?;
        let scale = team
            .gather_level(
                depth,
                reports.iter_mut().map(|report| std::mem::take(&mut report.scale)).collect(),
            )?
            .concat();
        let entries = ScaledMatrix::new(source, &tree.order, &scale);

        let records = reports.iter().map(|report| report.asymmetry.record()).collect();
        let within_leaves = Asymmetry::total(team.gather_level(depth, records)?);
        let (columns, mut random) = (surveyed_columns(count), fastrand::Rng::with_seed(0));
        let whole = WholeColumns::draw(host, team, &entries, columns, &mut random);
        let values = whole.read()?;
        let norms = Norms::measure(backend, &whole, &values, scope.symmetry)?;
        let singles = reports.iter().map(|report| vec![report.is_single.into()]).collect();
        let singles = team.gather_level(depth, singles)?.concat();
        let per_row = (within_leaves.squares / count.max(1) as f64)
            .max(norms.asymmetry.squares / columns as f64);
        // No row of a matrix with a unit diagonal is shorter than 1, and an empty one has none.
        let (row_norm, least_seen_row_norm) = (norms.row.max(1.0), norms.least_seen_row.max(1.0));
        let asymmetry = per_row.sqrt() / row_norm;
        let both = Asymmetry::total([within_leaves.record(), norms.asymmetry.record()]);
        if asymmetry > PLAIN_SHARE || both.largest > PLAIN_DIFFERENCE {
            return Err(both.error(&entries));
        }

        // Only now, since an unsymmetric kernel is the better explanation of a failed block.
        let spectra =
            reports.iter().map(|report| report.spectrum.clone()).collect::<Result<_>>()?;
        let spectra = team.gather_level(depth, spectra)?;
        require_same_entries(host, team, &entries)?;
        let mean = |column: usize| {
            spectra.iter().map(|spectrum| spectrum[column]).sum::<f64>() / count.max(1) as f64
        };

        let mut noise = Noise::default();
        if scope.noise {
            let all = Vec::from_iter(0..count);
            noise =
                measure_noise(host, team, &entries, [&all, &all], tree.dim(), scope.is_affordable)?;
        }
        if noise.in_row(row_norm, count) > PLAIN_SHARE * row_norm && asymmetry < 0.1 * PLAIN_SHARE {
            noise = Noise::default();
        }
        let mut outlying =
            Vec::from_iter(spectra.iter().flat_map(|spectrum| spectrum[2..].as_chunks::<2>().0));
        outlying.sort_by(|a, b| b[0].total_cmp(&a[0]));
        Ok(Self {
            outlying: outlying.iter().map(|&&[_, position]| position as usize).collect(),
            leaves: LeafBlocks::new(
                depth,
                owned
                    .into_iter()
                    .zip(reports)
                    .filter_map(|(leaf, report)| Some((leaf, report.block?))),
            ),
            small_eigenvalue: mean(1).sqrt().recip().min(1.0),
            typical_eigenvalue: mean(0).exp(),
            is_single: 2.0 * singles.iter().sum::<f64>() > singles.len() as f64,
            fingerprint: Fingerprint::new(&whole.positions, &values),
            columns: (values, whole.positions),
            scaling: Scaling { rows: scale, cols: None },
            border: Vec::new(),
            row_norm,
            least_seen_row_norm,
            asymmetry,
            noise,
        })
    }

    /// Frees the whole columns, once the geometry is settled.
    pub fn forget_columns(&mut self, host: &Host) -> Result<()> {
        self.columns = (host.matrix(self.scaling.rows.len(), 0)?, Vec::new());
        Ok(())
    }

    pub fn outlying(
        &self,
        host: &Host,
        team: &Team<'_>,
        entries: &ScaledMatrix<'_>,
        tree: &ClusterTree,
        has_seams: bool,
        negligible: f64,
    ) -> Result<OutlyingUnknowns> {
        let (columns, positions) = &self.columns;
        let mut candidates = conspicuous_rows(host, tree, positions, columns, negligible)?;
        let known: FxHashSet<usize> = candidates.iter().copied().collect();
        candidates.extend(self.outlying.iter().filter(|position| !known.contains(position)));
        let mut outlying = OutlyingUnknowns::examine(
            host,
            team,
            entries,
            tree,
            &candidates,
            has_seams,
            negligible,
        )?;
        outlying.long.extend(&self.border);
        Ok(outlying)
    }

    /// Points that measure distance as the kernel does, if those of the surveyed `tree` do not.
    /// Entries below `negligible` do not matter.
    pub fn better_coordinates(
        &self,
        host: &Host,
        team: &Team<'_>,
        source: &EntryReader<'_>,
        tree: &ClusterTree,
        negligible: f64,
    ) -> Result<Option<Coordinates>> {
        let entries = &self.scaling.of(source, &tree.order);
        let (columns, positions) = &self.columns;
        improved_coordinates(team, &Labels { host, entries, tree, columns, positions, negligible })
    }
}

/// Compares a few near and far entries between the ranks, loosely enough for a noisy kernel.
pub(super) fn require_same_entries(
    host: &Host,
    team: &Team<'_>,
    entries: &ScaledMatrix<'_>,
) -> Result<()> {
    let count = entries.order.len();
    if team.size() == 1 || count == 0 {
        return Ok(());
    }
    // A few runs of neighbours, which stay a small part of a small matrix.
    let side = (count / 16).clamp(2, 4);
    let in_run = |i: usize| (i / side * count / side + i % side) % count;
    let sample = Vec::from_iter((0..side * side).map(in_run));
    let all = team.all_gather(entries.block(host, &sample, &sample)?.to_vec())?;
    for (rank, theirs) in all.iter().enumerate() {
        let is_apart = |(a, b): (&f64, &f64)| (a - b).abs() > PLAIN_SHARE;
        if let Some(at) = theirs.iter().zip(&all[0]).position(is_apart) {
            let [i, j] = [at % sample.len(), at * sample.len() / theirs.len()]
                .map(|k| entries.order[sample[k]]);
            return Err(ErrorKind::InvalidValue.because(format!(
                "the matrix differs between ranks 0 and {rank}, as in entry ({i}, {j})"
            )));
        }
    }
    Ok(())
}
