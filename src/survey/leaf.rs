//! What the diagonal block of one leaf tells.

use std::ops::Range;

use super::asymmetry::{Asymmetry, squared_difference};
use crate::backend::{Backend, Cpu, Measure, now, pause, together};
use crate::dense::{Shape, random_vectors};
use crate::error::{Culprit, Error, ErrorKind, Result};
use crate::matrix::{BlockReader, EntryReader, ScaledMatrix};
use crate::runtime::{Host, Matrix};
use crate::tree::ClusterTree;

/// The variance of an unknown given the others of its leaf, relative to the median, above which it
/// is an outlier. The corners of an ordinary leaf stay below it.
const OUTLIER_RATIO: f64 = 8.0;

/// Which of the costlier measurements are of use.
#[derive(Clone, Copy)]
pub(crate) struct SurveyScope {
    pub eigenvalues: bool,
    pub symmetry: bool,
    pub noise: bool,
    /// Whether a matrix with no structure can still be factored, densely.
    pub is_affordable: bool,
    /// For LU, whether estimates of the norms have proved wrong.
    pub reads_all_lines: bool,
    pub tolerance: f64,
}

pub(super) struct LeafReport {
    /// Unless a device has read it, and can again.
    pub block: Option<Matrix>,
    pub scale: Vec<f64>,
    /// Whether single precision holds the entries, and they need most of it.
    pub is_single: bool,
    pub asymmetry: Asymmetry,
    /// See [`spectrum`].
    pub spectrum: Result<Vec<f64>>,
}

/// Of some `leaves` of this depth.
pub(super) fn reports<B: Backend>(
    backend: &B,
    source: &EntryReader<'_>,
    (tree, depth): (&ClusterTree, usize),
    leaves: &[usize],
    scope: SurveyScope,
) -> Result<Vec<LeafReport>> {
    let (host, raw) = (backend.host(), ScaledMatrix { source, order: &tree.order, scales: None });
    let (spans, mut plain) = (leaves.iter().map(|&leaf| tree.span(depth, leaf)), Vec::new());
    if let Some(reader) = BlockReader::direct(backend, &raw)? {
        let tasks = spans.clone().map(|span| plain_report(&reader, span, scope));
        plain = together(backend, tasks).map_err(|error| reader.explain(error))?;
    }
    plain.resize_with(leaves.len(), || None);
    host.map(spans.zip(plain), |(span, plain)| {
        plain.map_or_else(|| report(host, source, tree, span, scope), Ok)
    })
}

/// On a device. A leaf that is unsymmetric or not definite is left to the host, which can say why.
async fn plain_report<B: Backend>(
    reader: &BlockReader<'_, B>,
    span: Range<usize>,
    scope: SurveyScope,
) -> Result<Option<LeafReport>> {
    let (backend, positions) = (reader.backend, Vec::from_iter(span.clone()));
    let (mut block, size) = (reader.block(0, &positions, &positions)?, span.len());
    let diagonal = backend.measure(block.view(), Measure::Diagonal)?;
    let first =
        backend.download(backend.evaluate(block.view().take_cols(0..size.min(1)).term())?)?;
    pause::<B>().await;
    let (diagonal, first) = (backend.receive(diagonal)?, backend.receive(first)?);
    let unknowns = &reader.entries.order[span.clone()];
    let scale = unknowns
        .iter()
        .zip(diagonal.iter())
        .map(|(&i, &entry)| scale_of(reader.entries.source, i, entry));
    let scale = scale.collect::<Result<Vec<f64>>>()?;
    backend.scale(&mut block, Some(&scale), Some(&scale))?;
    let difference = scope
        .symmetry
        .then(|| squared_difference(backend, block.view(), block.view()))
        .transpose()?;
    let spectrum = spectrum(backend, block, (unknowns, span.start), scope).await?;
    pause::<B>().await;
    let is_symmetric = difference
        .map(|square| backend.receive(square))
        .transpose()?
        .is_none_or(|square| square[0] == 0.0);
    Ok((is_symmetric && spectrum.is_ok()).then(|| LeafReport {
        block: None,
        scale,
        is_single: is_single(first.get(1..).unwrap_or_default()),
        asymmetry: Asymmetry::default(),
        spectrum,
    }))
}

fn report(
    host: &Host,
    source: &EntryReader<'_>,
    tree: &ClusterTree,
    span: Range<usize>,
    scope: SurveyScope,
) -> Result<LeafReport> {
    let (unknowns, size) = (&tree.order[span.clone()], span.len());
    let mut block = host.matrix(size, size)?;
    source.fill(unknowns, unknowns, &mut block, size)?;
    let scale = (0..size)
        .map(|j| scale_of(source, unknowns[j], block.col(j)[j]))
        .collect::<Result<Vec<f64>>>()?;
    let is_single = is_single(block.get(1..size).unwrap_or_default());
    ScaledMatrix::rescale(source, (unknowns, &scale), (unknowns, &scale), &mut block, size.max(1))?;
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
    let cpu = Cpu::of(host);
    let copy = cpu.upload(host.copy(block.mat())?)?;
    let spectrum = now(spectrum(&cpu, copy, (unknowns, span.start), scope))?;
    Ok(LeafReport { block: Some(block), scale, is_single, asymmetry, spectrum })
}

pub(super) fn is_single(entries: &[f64]) -> bool {
    entries.iter().all(|&entry| f64::from(entry as f32) == entry)
        && entries.iter().any(|&entry| (entry as f32).to_bits().trailing_zeros() < 4)
}

fn scale_of(source: &EntryReader<'_>, unknown: usize, diagonal: f64) -> Result<f64> {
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
/// outlier its variance given the others, relative to the median, and its position.
/// The inner error is a failed pivot.
async fn spectrum<B: Backend>(
    backend: &B,
    mut lower: B::Block,
    (unknowns, first): (&[usize], usize),
    scope: SurveyScope,
) -> Result<Result<Vec<f64>>> {
    if !scope.eigenvalues {
        return Ok(Ok(vec![0.0; 2]));
    }
    let (size, verdict) = (unknowns.len(), backend.cholesky(&mut lower)?);
    pause::<B>().await;
    let log_determinant = match backend.pivots(verdict)? {
        Ok(pivots) => 2.0 * pivots.iter().map(|pivot| pivot.ln()).sum::<f64>(),
        Err(pivot) => return Ok(Err(Error::indefinite_at(unknowns[pivot]))),
    };
    let seed = unknowns.first().map_or(0, |&first| first as u64);
    let vector = backend.upload(random_vectors(backend.host(), size, 1, seed)?)?;
    let mut inverse = backend.identity(size)?;
    backend.solve(&lower, false, &mut inverse)?;
    let half = backend.evaluate(inverse.view().times(vector.view()))?;
    let solved = backend.evaluate(inverse.view().t().times(half.view()))?;
    let square = backend.measure(solved.view(), Measure::Squares)?;
    let precisions = backend.measure(inverse.view(), Measure::ColumnSquares)?;
    drop((lower, inverse));
    pause::<B>().await;
    let mut precisions = Vec::from_iter(backend.receive(precisions)?.iter().copied().zip(0..));
    precisions.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let ratios = precisions
        .iter()
        .map(|&(precision, j)| [precisions[size / 2].0 / precision, (first + j) as f64]);
    let outlying = ratios.take_while(|&[ratio, ..]| ratio > OUTLIER_RATIO).flatten();
    Ok(Ok([log_determinant, backend.receive(square)?[0]].into_iter().chain(outlying).collect()))
}
