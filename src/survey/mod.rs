//! A first look at the matrix: its diagonal, what disqualifies it, and what sets the thresholds.

mod asymmetry;
mod embed;
mod norms;

use faer::Par;
use faer::linalg::triangular_inverse::invert_lower_triangular;

use asymmetry::Asymmetry;
pub(crate) use embed::{EMBEDDING_DIM, embed};
use norms::Norms;

use crate::comm::Team;
use crate::compress::Noise;
use crate::dense::{cholesky, solve_triangular, squared_norm, unit_variance};
use crate::error::{Culprit, Error, ErrorKind, Result};
use crate::factor::Leaves;
use crate::kernel::{Scaled, Source, WholeColumns, not_finite};
use crate::runtime::{Host, Matrix};
use crate::tree::Tree;

/// Relative asymmetry or noise beyond this is no error of quadrature, but part of the matrix.
const PLAIN_SHARE: f64 = 2e-3;
/// The same for a single pair of scaled entries.
const PLAIN_DIFFERENCE: f64 = 0.05;
/// The corners of an ordinary leaf stay below this.
const LONER_RATIO: f64 = 8.0;
const MAX_LONERS: usize = 64;

pub(crate) struct Survey {
    /// The inverse square root of the diagonal, by position.
    pub scale: Vec<f64>,
    pub leaves: Leaves,
    /// The root mean square norm of a scaled row.
    pub row_norm: f64,
    /// The part of it that nearly every random vector sees.
    pub unlucky_row_norm: f64,
    /// The leaf blocks' eigenvalues to the power −2, averaged and turned back: errors of this
    /// size would change a solution by as much as it is.
    pub small_eigenvalue: f64,
    /// Their geometric mean.
    pub typical_eigenvalue: f64,
    /// ‖A − Aᵀ‖ / 2‖A‖.
    pub asymmetry: f64,
    pub noise: Noise,
    /// The positions of unknowns that their leaves explain far less well than their neighbours, the
    /// most so first. Only these can have large entries with far unknowns that no neighbour has, as
    /// the members of a rare group do.
    pub loners: Vec<usize>,
}

/// Which of the costlier measurements are of use.
#[derive(Clone, Copy)]
pub(crate) struct Scope {
    pub eigenvalues: bool,
    pub symmetry: bool,
    pub noise_by_spectrum: bool,
}

struct LeafReport {
    block: Matrix,
    scale: Vec<f64>,
    asymmetry: Asymmetry,
    /// See [`spectrum`].
    spectrum: Result<[f64; 4]>,
}

impl Survey {
    pub fn new(
        host: &Host,
        team: &Team<'_>,
        source: &Source<'_>,
        tree: &Tree,
        depth: usize,
        scope: Scope,
    ) -> Result<Self> {
        let count = tree.order.len();
        let owned = team.owned(depth, 0..1 << depth);
        let mut reports =
            host.map(&owned, |&leaf| report(host, source, tree, depth, leaf, scope))?;
        let scale = team
            .gather_level(
                depth,
                reports.iter_mut().map(|report| std::mem::take(&mut report.scale)).collect(),
            )?
            .concat();
        let entries = Scaled { source, order: &tree.order, scale: &scale };

        let records = reports.iter().map(|report| report.asymmetry.record()).collect();
        let within_leaves = Asymmetry::total(team.gather_level(depth, records)?);
        let (columns, mut random) = ((count / 128).clamp(2, 24), fastrand::Rng::with_seed(0));
        let norms = Norms::measure(
            &WholeColumns::draw(host, team, &entries, columns, &mut random),
            scope.symmetry,
        )?;
        let per_row = (within_leaves.squares / count.max(1) as f64)
            .max(norms.asymmetry.squares / columns as f64);
        let (row_norm, asymmetry) = (norms.row, per_row.sqrt() / norms.row);
        let both = Asymmetry::total([within_leaves.record(), norms.asymmetry.record()]);
        if asymmetry > PLAIN_SHARE || both.largest > PLAIN_DIFFERENCE {
            return Err(both.error(&entries));
        }

        // Only now, since an unsymmetric kernel is the better explanation of a failed block.
        let spectra = reports
            .iter()
            .map(|report| report.spectrum.clone().map(Vec::from))
            .collect::<Result<_>>()?;
        let spectra = team.gather_level(depth, spectra)?;
        require_same_entries(host, team, &entries)?;
        let mean = |column: usize| {
            spectra.iter().map(|spectrum| spectrum[column]).sum::<f64>() / count.max(1) as f64
        };

        let mut noise = Noise::default();
        if scope.eigenvalues && scope.symmetry {
            noise = Noise::measure(host, &entries, scope.noise_by_spectrum)?.agreed(team)?;
        }
        if noise.in_row(row_norm, count) > PLAIN_SHARE * row_norm && asymmetry < 0.1 * PLAIN_SHARE {
            noise = Noise::default();
        }
        let mut loners: Vec<&Vec<f64>> =
            spectra.iter().filter(|spectrum| spectrum[2] > LONER_RATIO).collect();
        loners.sort_by(|a, b| b[2].total_cmp(&a[2]));
        Ok(Self {
            loners: loners.iter().take(MAX_LONERS).map(|spectrum| spectrum[3] as usize).collect(),
            leaves: Leaves::new(
                depth,
                owned.into_iter().zip(reports).map(|(leaf, report)| (leaf, report.block)),
            ),
            small_eigenvalue: mean(1).sqrt().recip().min(1.0),
            typical_eigenvalue: mean(0).exp(),
            scale,
            row_norm,
            unlucky_row_norm: norms.unlucky_row,
            asymmetry,
            noise,
        })
    }
}

/// Compares a few near and far entries between the ranks, loosely enough for a noisy kernel.
fn require_same_entries(host: &Host, team: &Team<'_>, entries: &Scaled<'_>) -> Result<()> {
    let count = entries.order.len();
    if team.size() == 1 || count == 0 {
        return Ok(());
    }
    let sample = Vec::from_iter((0..16).map(|i| (i / 4 * count / 4 + i % 4) % count));
    let all = team.all_gather(entries.block(host, &sample, &sample)?.to_vec())?;
    for (rank, theirs) in all.iter().enumerate() {
        let is_apart = |(a, b): (&f64, &f64)| (a - b).abs() > PLAIN_SHARE;
        if let Some(at) = theirs.iter().zip(&all[0]).position(is_apart) {
            let [i, j] = [at % sample.len(), at / sample.len()].map(|k| entries.order[sample[k]]);
            return Err(ErrorKind::InvalidValue.because(format!(
                "the matrix differs between ranks 0 and {rank}, as in entry ({i}, {j})"
            )));
        }
    }
    Ok(())
}

fn report(
    host: &Host,
    source: &Source<'_>,
    tree: &Tree,
    depth: usize,
    leaf: usize,
    scope: Scope,
) -> Result<LeafReport> {
    let span = tree.span(depth, leaf);
    let (unknowns, size) = (&tree.order[span.clone()], span.len());
    let mut block = host.matrix(size, size)?;
    source.fill(unknowns, unknowns, &mut block, size)?;
    let scale =
        (0..size).map(|j| scale_of(unknowns[j], block.col(j)[j])).collect::<Result<Vec<f64>>>()?;
    Scaled::rescale(source, (unknowns, &scale), (unknowns, &scale), &mut block, size.max(1))?;
    let mut asymmetry = Asymmetry::default();
    for j in (0..size).filter(|_| scope.symmetry) {
        for i in 0..j {
            let (value, mirrored) = (block[i + j * size], block[j + i * size]);
            if value != mirrored {
                asymmetry.observe(span.start + i, span.start + j, value, mirrored);
                block[j + i * size] = 0.5 * (value + mirrored);
            }
        }
    }
    asymmetry.squares *= 2.0;
    let spectrum =
        if scope.eigenvalues { spectrum(host, &block, unknowns, span.start) } else { Ok([0.0; 4]) };
    Ok(LeafReport { block, scale, asymmetry, spectrum })
}

fn scale_of(unknown: usize, diagonal: f64) -> Result<f64> {
    if !diagonal.is_finite() {
        return Err(not_finite(unknown, unknown, diagonal));
    }
    if diagonal <= 0.0 {
        let message = format!(
            "the matrix is not positive definite: the diagonal entry of unknown {unknown} is {diagonal:e}"
        );
        return Err(ErrorKind::NotPositiveDefinite
            .because(message)
            .blaming(Culprit::Unknown(unknown)));
    }
    Ok(diagonal.sqrt().recip())
}

/// A leaf's log-determinant; an estimate of the trace of its inverse's square; and the largest
/// variance of an unknown given the others, relative to the median, with that unknown's position.
fn spectrum(host: &Host, block: &Matrix, unknowns: &[usize], first: usize) -> Result<[f64; 4]> {
    let (size, mut lower) = (unknowns.len(), host.copy(block.mat())?);
    if let Some(pivot) = cholesky(host, &mut lower)? {
        return Err(Error::indefinite_at(unknowns[pivot]));
    }
    let mut random = fastrand::Rng::with_seed(unknowns.first().map_or(0, |&first| first as u64));
    let mut vector = host.matrix(size, 1)?;
    vector.fill_with(|| unit_variance(&mut random));
    solve_triangular(host, lower.mat(), false, vector.mat_mut())?;
    solve_triangular(host, lower.mat(), true, vector.mat_mut())?;
    let log_determinant = 2.0 * lower.iter().step_by(size + 1).map(|pivot| pivot.ln()).sum::<f64>();

    let mut inverse = host.zeros(size, size)?;
    invert_lower_triangular(inverse.mat_mut(), lower.mat(), Par::Seq);
    host.count_flops(size.pow(3) / 3);
    let mut precisions: Vec<(f64, usize)> =
        (0..size).map(|j| (squared_norm(&inverse.col(j)[j..]), j)).collect();
    precisions.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let (ratio, loner) =
        precisions.first().map_or((0.0, 0), |&(least, j)| (precisions[size / 2].0 / least, j));
    Ok([log_determinant, squared_norm(&vector), ratio, (first + loner) as f64])
}
