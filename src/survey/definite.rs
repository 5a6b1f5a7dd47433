//! The survey of a positive definite matrix, which its diagonal scales.

use super::asymmetry::Asymmetry;
use super::fingerprint::Fingerprint;
use super::leaf::{SurveyScope, reports};
use super::measures::{PLAIN_SHARE, Survey, is_mostly_single, noise_up_to, require_same_entries};
use super::norms::Norms;
use crate::backend::Backend;
use crate::comm::Team;
use crate::error::Result;
use crate::matrix::{EntryReader, LeafBlocks, ScaledMatrix, Scaling, WholeColumns};
use crate::tree::ClusterTree;

/// As [`PLAIN_SHARE`], for a single pair of scaled entries.
const PLAIN_DIFFERENCE: f64 = 0.05;

impl Survey {
    pub(super) fn of_definite<B: Backend>(
        backend: &B,
        team: &Team<'_>,
        source: &EntryReader<'_>,
        tree: &ClusterTree,
        depth: usize,
        scope: SurveyScope,
    ) -> Result<Self> {
        let (host, count) = (backend.host(), tree.order.len());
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
        let whole = WholeColumns::surveyed(host, team, &entries);
        let values = whole.read()?;
        let norms = Norms::measure(backend, &whole, &values, scope.symmetry)?;
        let is_single =
            is_mostly_single(team, depth, reports.iter().map(|report| report.is_single))?;
        let per_row = (within_leaves.squares / count.max(1) as f64)
            .max(norms.asymmetry.squares / whole.positions.len().max(1) as f64);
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

        // Asymmetry proves that there is noise.
        let most = if asymmetry < 0.1 * PLAIN_SHARE { PLAIN_SHARE } else { f64::INFINITY };
        let noise = noise_up_to(host, team, (&entries, tree), scope, (most, row_norm))?;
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
            is_single,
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
}
