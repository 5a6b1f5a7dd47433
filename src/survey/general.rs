//! The survey of a general matrix, whose diagonal tells nothing of its scale.

use super::balance;
use super::equilibrium::{KnownEntries, modulus};
use super::fingerprint::Fingerprint;
use super::guess::{ScalingGuess, nth_largest};
use super::leaf::{SurveyScope, is_single};
use super::measures::{PLAIN_SHARE, Survey, is_mostly_single, noise_up_to, require_same_entries};
use super::norms::typical_and_least_seen;
use crate::comm::Team;
use crate::dense::{Lu, Shape, evaluate, random_vectors, squared_norm};
use crate::error::Result;
use crate::matrix::{EntryReader, LeafBlocks, ScaledMatrix, Scaling, WholeColumns, moduli};
use crate::runtime::{Host, Matrix};
use crate::tree::ClusterTree;

/// A line with nothing above this share of the usual is known only by the tail of a kernel.
const FAINT: f64 = 1e-20;
/// If the norms of the whole lines differ by more, the large entries lie outside the leaves.
const MISJUDGED: f64 = 30.0;
/// Errors may be so much larger relative to the true norms than to the estimates.
pub(crate) const ESTIMATED_NORMS: f64 = 1.4;
/// Scaled rows count as no longer than this, whatever a few of them are.
const LONGEST_ROW: f64 = 2.0;
/// A leaf whose inverse has a larger mean square is singular, which the matrix need not be.
const SINGULAR_LEAF: f64 = 1e28;
/// Nor does any count for more than so many times the median.
const OUTLYING_LEAF: f64 = 1e4;
/// Up to this many times √n zeros on the diagonal are those of a border.
const BORDER_PER_ROOT: usize = 2;

impl Survey {
    pub(super) fn of_general(
        host: &Host,
        team: &Team<'_>,
        source: &EntryReader<'_>,
        tree: &ClusterTree,
        depth: usize,
        scope: SurveyScope,
    ) -> Result<Self> {
        let (count, planes) = (tree.order.len(), source.field().planes());
        let raw = &ScaledMatrix { source, order: &tree.order, scales: None };
        let (owned, span) =
            (team.owned(depth, 0..1 << depth), |leaf| Vec::from_iter(tree.span(depth, leaf)));
        let mut blocks = host.map(&owned, |&leaf| raw.block(host, &span(leaf), &span(leaf)))?;
        let singles =
            blocks.iter().map(|block| is_single(block.get(1..block.cols()).unwrap_or_default()));
        let is_single = is_mostly_single(team, depth, singles)?;
        let mut whole = WholeColumns::surveyed(host, team, raw);
        // A single leaf is the whole matrix.
        whole.positions.retain(|_| depth > 0);
        let mut lines = [whole.read_side(0)?, whole.read_side(1)?];

        let sizes = [moduli(host, &lines[0], planes)?, moduli(host, &lines[1], planes)?];
        let reported = owned.iter().zip(&blocks).filter(|&(&leaf, _)| team.speaks_for(depth, leaf));
        let leaves = reported.map(|(&leaf, block)| (tree.span(depth, leaf), block)).collect();
        let (positions, kept_entries) = (&whole.positions, Vec::new());
        let diagonals =
            blocks.iter().map(|block| (0..block.cols()).map(|j| modulus(block, j, j)).collect());
        let diagonal = team.gather_level(depth, diagonals.collect())?.concat();
        let border = Vec::from_iter((0..count).filter(|&i| diagonal[i] == 0.0));
        let known = KnownEntries {
            host,
            team,
            entries: raw,
            leaves,
            lines: sizes.each_ref(),
            positions,
            diagonal,
            kept_entries,
        };
        let (scaling, growth) = scaling(known, tree, scope)?;

        let entries = scaling.of(source, &tree.order);
        let records = host.map(owned.iter().zip(&mut blocks), |(&leaf, block)| {
            entries.apply(&span(leaf), &span(leaf), block)?;
            if scope.eigenvalues {
                spectrum(host, block, tree.span(depth, leaf).start)
            } else {
                Ok(vec![0.0, 1.0])
            }
        })?;
        let spectra = team.gather_level(depth, records)?;
        require_same_entries(host, team, &entries)?;
        let [small_eigenvalue, typical_eigenvalue] = eigenvalues(&spectra);

        let (all, mut columns) = (Vec::from_iter(0..count), host.zeros(count, positions.len())?);
        let mut norms = if depth == 0 { [1.0; 2] } else { [LONGEST_ROW; 2] };
        for (side, lines) in lines.iter_mut().enumerate().filter(|_| depth > 0) {
            let scales = Some([scaling.side(side), scaling.side(1 - side)]);
            ScaledMatrix { scales, ..entries }.apply(&all, positions, lines)?;
            let stacked = host.copy(lines.mat())?.stacked(planes);
            let gram = evaluate(host, stacked.view().t().times(stacked.view()))?;
            let measured = typical_and_least_seen(host, team, gram)?;
            norms = [0, 1].map(|k| norms[k].min(measured[k]));
            let sizes = moduli(host, lines, planes)?;
            columns.iter_mut().zip(sizes.iter()).for_each(|(both, size)| *both = both.hypot(*size));
        }
        let noise = noise_up_to(host, team, (&entries, tree), scope, (PLAIN_SHARE, norms[0]))?;
        Ok(Self {
            leaves: LeafBlocks::new(depth, owned.into_iter().zip(blocks)),
            row_norm: norms[0].max(LONGEST_ROW.recip()),
            least_seen_row_norm: norms[1].max(0.05) / (growth * ESTIMATED_NORMS),
            small_eigenvalue,
            typical_eigenvalue,
            asymmetry: 0.0,
            noise,
            outlying: Vec::new(),
            border: if border.len() <= BORDER_PER_ROOT * count.isqrt() {
                border
            } else {
                Vec::new()
            },
            is_single,
            fingerprint: Fingerprint::new(positions, &columns),
            columns: (columns, whole.positions),
            scaling,
        })
    }
}

/// See [`balance::choose`].
fn scaling(
    mut known: KnownEntries<'_>,
    tree: &ClusterTree,
    scope: SurveyScope,
) -> Result<(Scaling, f64)> {
    let count = tree.order.len();
    let ones = vec![1.0; count];
    for (side, largest) in known.diagonal_substitutes()?.into_iter().enumerate() {
        let faint =
            if count == 0 { 0.0 } else { FAINT * nth_largest(&mut largest.clone(), count / 2) };
        let is_unseen = |&i: &usize| largest[i] <= faint && known.diagonal[i] == 0.0;
        known.read_whole(side, &Vec::from_iter((0..count).filter(is_unseen)), &ones)?;
    }
    let mut guess = ScalingGuess::new(&known)?;
    let mut own = known.equilibrate(guess.scales())?;
    let sorted_norms = |known: &KnownEntries<'_>, scaling: &Scaling| {
        let mut norms = known.measured_norms(scaling);
        norms.sort_unstable_by(f64::total_cmp);
        norms
    };
    let norms = sorted_norms(&known, &own);
    let is_misjudged = matches!(norms[..], [least, .., most] if most > MISJUDGED * least);
    if scope.reads_all_lines || scope.is_affordable && known.team.any(is_misjudged)? {
        // What is known so far may be wrong by any factor, so the first readings ignore it.
        for (side, is_first) in [(0, true), (1, true), (0, false), (1, false)] {
            let crossing = if is_first { &ones } else { own.side(1 - side) };
            known.read_whole(side, &Vec::from_iter(0..count), crossing)?;
            guess = ScalingGuess::new(&known)?;
            own = known.equilibrate(guess.scales())?;
        }
    }
    let (mut scaling, growth) = balance::choose(&known, tree, (&guess, own), scope.tolerance)?;
    // The estimates fall short by about the same factor everywhere.
    let norms = sorted_norms(&known, &scaling);
    let median = norms.get(norms.len() / 2).copied().filter(|norm| norm.is_normal());
    let root = known.team.agreed(median.unwrap_or(1.0))?.sqrt();
    scaling
        .rows
        .iter_mut()
        .chain(scaling.cols.iter_mut().flatten())
        .for_each(|scale| *scale /= root);
    Ok((scaling, growth))
}

/// Of a leaf: the mean logarithm of its pivots, and the mean square of its inverse's singular
/// values.
fn spectrum(host: &Host, block: &Matrix, first: usize) -> Result<Vec<f64>> {
    let (size, field) = (block.cols(), block.field());
    let (factored, determinant) = Lu::new(host, evaluate(host, block.view().term())?, &|_| Ok(()))?;
    let vector = random_vectors(host, size, field.planes(), first as u64)?.folded(field);
    let inverse = squared_norm(&factored.apply(host, true, false, vector)?) / field.planes() as f64;
    Ok([determinant.log, inverse].map(|sum| sum / size.max(1) as f64).into())
}

/// See [`Survey::small_eigenvalue`] and [`Survey::typical_eigenvalue`].
fn eigenvalues(spectra: &[Vec<f64>]) -> [f64; 2] {
    let mut regular = Vec::from_iter(spectra.iter().filter(|leaf| leaf[1] < SINGULAR_LEAF));
    if regular.is_empty() {
        return [1.0; 2];
    }
    regular.sort_by(|a, b| a[1].total_cmp(&b[1]));
    let (count, most) = (regular.len() as f64, OUTLYING_LEAF * regular[regular.len() / 2][1]);
    let inverse = regular.iter().map(|leaf| leaf[1].min(most)).sum::<f64>() / count;
    let log = regular.iter().map(|leaf| leaf[0]).sum::<f64>() / count;
    [inverse.sqrt().recip().min(1.0), log.exp().min(1.0)]
}
