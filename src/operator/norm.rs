//! How large the entries of a matrix are, with no diagonal to tell it.

use super::on_tree::MatrixOnTree;
use crate::dense::{Shape, evaluate, spread};
use crate::error::Result;
use crate::matrix::ScaledMatrix;
use crate::runtime::Matrix;
use crate::survey::typical_and_least_seen;

const LINES: usize = 12;

#[derive(Clone, Copy)]
pub(crate) struct NormEstimate {
    /// A power of two that, on both sides, brings the largest entry found near 1.
    pub unit: f64,
    /// After that: the largest entry found, and the Frobenius norm.
    pub largest: f64,
    pub norm: f64,
    /// The share of the norm that nearly every random vector sees.
    pub least_seen_share: f64,
    /// The caller's row and column of that entry.
    pub peak: [usize; 2],
}

impl NormEstimate {
    /// From a few whole rows and columns, and those that their largest entries lead to: where the
    /// two point sets barely touch, few lines hold all of the norm. Every rank reads them all.
    pub fn measure(matrix: &MatrixOnTree<'_>) -> Result<Self> {
        let (host, team, sides) = (matrix.host, matrix.team, [matrix.rows, matrix.cols]);
        let mut random = fastrand::Rng::with_seed(3);
        let drawn = sides.map(|side| side.positions(&spread(side.count(), LINES, &mut random)));
        let lines = [lines(matrix, 0, &drawn[0])?, lines(matrix, 1, &drawn[1])?];
        let (mut largest, mut peak) = (0.0, sides.map(|side| side.members.positions[0]));
        for side in 0..2 {
            climb(matrix, side, &drawn[side], &lines[side], (&mut largest, &mut peak));
        }
        for side in [0, 1, 0, 1] {
            let line = [peak[side]];
            climb(
                matrix,
                side,
                &line,
                &self::lines(matrix, side, &line)?,
                (&mut largest, &mut peak),
            );
        }
        let largest: f64 = team.agreed(largest)?;
        let unit = if largest > 0.0 { (-0.5 * largest.log2()).round().exp2() } else { 1.0 };
        let (mut norm, mut least_seen_share) = (f64::INFINITY, 1.0_f64);
        for (side, mut lines) in sides.into_iter().zip(lines) {
            lines.iter_mut().for_each(|entry| *entry = *entry * unit * unit);
            let gram = evaluate(host, lines.view().t().times(lines.view()))?;
            let [typical, unlucky] = typical_and_least_seen(host, team, gram)?;
            // One heavy line overstates it, and too small a norm costs only time.
            norm = norm.min(typical * (side.count() as f64).sqrt());
            least_seen_share = least_seen_share.min(unlucky / typical);
        }
        let largest = largest * unit * unit;
        Ok(Self {
            unit,
            largest,
            norm: norm.max(largest),
            least_seen_share,
            peak: peak.map(|position| matrix.entries.order[position]),
        })
    }
}

/// Whole rows if `side` is 0, or else columns, each as a column of one or two planes. Tiny entries
/// are kept.
fn lines(matrix: &MatrixOnTree<'_>, side: usize, positions: &[usize]) -> Result<Matrix> {
    let (host, entries) = (matrix.host, matrix.entries);
    let others = &[matrix.cols, matrix.rows][side].members.positions;
    let (raw, planes) = (ScaledMatrix { scales: None, ..entries }, entries.source.field().planes());
    let mut lines = raw.block_of(host, 1 - side, others, positions)?;
    for (k, column) in lines.chunks_exact_mut(others.len()).enumerate() {
        let own = entries.scale(0, positions[k / planes]);
        column
            .iter_mut()
            .zip(others)
            .for_each(|(entry, &i)| *entry = *entry * own * entries.scale(0, i));
    }
    Ok(lines.stacked(1))
}

/// Moves the peak to the largest entry of some `lines`, if that is larger.
fn climb(
    matrix: &MatrixOnTree<'_>,
    side: usize,
    positions: &[usize],
    lines: &Matrix,
    (largest, peak): (&mut f64, &mut [usize; 2]),
) {
    let others = &[matrix.cols, matrix.rows][side].members.positions;
    for (line, &position) in lines.chunks_exact(lines.rows()).zip(positions) {
        for (entry, &other) in line.iter().zip(others.iter().cycle()) {
            if entry.abs() > *largest {
                (*largest, peak[side], peak[1 - side]) = (entry.abs(), position, other);
            }
        }
    }
}
