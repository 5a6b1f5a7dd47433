//! A first look at the matrix: its diagonal, what disqualifies it, and what sets the thresholds.

use rustc_hash::FxHashSet;

use super::fingerprint::Fingerprint;
use super::leaf::SurveyScope;
use super::noise::measure_noise;
use crate::backend::Backend;
use crate::comm::Team;
use crate::error::{ErrorKind, Result};
use crate::geometry::{Labels, OutlyingUnknowns, conspicuous_rows, improved_tree};
use crate::matrix::{EntryReader, LeafBlocks, ScaledMatrix, Scaling};
use crate::runtime::{Host, Matrix};
use crate::skeleton::Noise;
use crate::tree::ClusterTree;

/// Relative asymmetry or noise beyond this is no error of quadrature, but part of the matrix.
pub(super) const PLAIN_SHARE: f64 = 2e-3;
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
        if source.structure().is_definite {
            Self::of_definite(backend, team, source, tree, depth, scope)
        } else {
            Self::of_general(backend.host(), team, source, tree, depth, scope)
        }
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

    /// A tree on points that measure distance as the kernel does, if those of the surveyed `tree`
    /// do not. Entries below `negligible` do not matter.
    pub fn better_tree(
        &self,
        host: &Host,
        team: &Team<'_>,
        source: &EntryReader<'_>,
        (tree, depth): (&ClusterTree, usize),
        negligible: f64,
    ) -> Result<Option<ClusterTree>> {
        let entries = &self.scaling.of(source, &tree.order);
        let (columns, positions) = &self.columns;
        improved_tree(team, &Labels { host, entries, tree, columns, positions, negligible }, depth)
    }
}

/// Whether most leaves hold entries of single precision, given which of this rank's do.
pub(super) fn is_mostly_single(
    team: &Team<'_>,
    depth: usize,
    own: impl Iterator<Item = bool>,
) -> Result<bool> {
    let all =
        team.gather_level(depth, own.map(|is_single| vec![is_single.into()]).collect())?.concat();
    Ok(2.0 * all.iter().sum::<f64>() > all.len() as f64)
}

/// The noise in the entries. More than the share `most` of a row is part of the matrix instead.
pub(super) fn noise_up_to(
    host: &Host,
    team: &Team<'_>,
    (entries, tree): (&ScaledMatrix<'_>, &ClusterTree),
    scope: SurveyScope,
    (most, row_norm): (f64, f64),
) -> Result<Noise> {
    if !scope.noise {
        return Ok(Noise::default());
    }
    let all = Vec::from_iter(0..tree.order.len());
    let noise = measure_noise(host, team, entries, [&all, &all], tree.dim(), scope.is_affordable)?;
    Ok(if noise.in_row(row_norm, all.len()) > most * row_norm { Noise::default() } else { noise })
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
