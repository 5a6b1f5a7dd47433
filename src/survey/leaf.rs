//! What the diagonal block of one leaf tells.

use faer::Par;
use faer::linalg::triangular_inverse::invert_lower_triangular;

use super::asymmetry::Asymmetry;
use crate::dense::{cholesky, solve_triangular, squared_norm, unit_variance};
use crate::error::{Culprit, Error, ErrorKind, Result};
use crate::kernel::{Scaled, Source};
use crate::runtime::{Host, Matrix};
use crate::tree::Tree;

/// The variance of an unknown given the others of its leaf, relative to the median, above which it
/// is a loner. The corners of an ordinary leaf stay below it.
const LONER_RATIO: f64 = 8.0;

/// Which of the costlier measurements are of use.
#[derive(Clone, Copy)]
pub(crate) struct Scope {
    pub eigenvalues: bool,
    pub symmetry: bool,
    pub noise: bool,
    /// Whether a matrix with no structure can still be factored, densely.
    pub is_affordable: bool,
    /// With two sides, whether estimates of the norms have proved wrong.
    pub reads_all_lines: bool,
    pub tolerance: f64,
}

pub(super) struct LeafReport {
    pub block: Matrix,
    pub scale: Vec<f64>,
    /// Whether single precision holds the entries, and they need most of it.
    pub is_single: bool,
    pub asymmetry: Asymmetry,
    /// See [`spectrum`].
    pub spectrum: Result<Vec<f64>>,
}

pub(super) fn report(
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
    let scale = (0..size)
        .map(|j| scale_of(source, unknowns[j], block.col(j)[j]))
        .collect::<Result<Vec<f64>>>()?;
    let is_single = is_single(block.get(1..size).unwrap_or_default());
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
    let spectrum = if scope.eigenvalues {
        spectrum(host, &block, unknowns, span.start)
    } else {
        Ok(vec![0.0; 2])
    };
    Ok(LeafReport { block, scale, is_single, asymmetry, spectrum })
}

pub(super) fn is_single(entries: &[f64]) -> bool {
    entries.iter().all(|&entry| f64::from(entry as f32) == entry)
        && entries.iter().any(|&entry| (entry as f32).to_bits().trailing_zeros() < 4)
}

fn scale_of(source: &Source<'_>, unknown: usize, diagonal: f64) -> Result<f64> {
    if !diagonal.is_finite() {
        return Err(source.not_finite(unknown, unknown, diagonal));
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

/// A leaf's log-determinant; an estimate of the trace of its inverse's square; and for each
/// loner its variance given the others, relative to the median, and its position.
fn spectrum(host: &Host, block: &Matrix, unknowns: &[usize], first: usize) -> Result<Vec<f64>> {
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
    let ratios = precisions
        .iter()
        .map(|&(precision, j)| [precisions[size / 2].0 / precision, (first + j) as f64]);
    let loners = ratios.take_while(|&[ratio, _]| ratio > LONER_RATIO).flatten();
    Ok([log_determinant, squared_norm(&vector)].into_iter().chain(loners).collect())
}
