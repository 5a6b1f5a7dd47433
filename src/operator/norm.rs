//! How large the entries of a matrix are, with no diagonal to tell it.

use super::on_tree::MatrixOnTree;
use crate::dense::{Shape, evaluate, spread};
use crate::error::Result;
use crate::matrix::ScaledMatrix;
use crate::runtime::Matrix;
use crate::survey::typical_and_least_seen;
use crate::tree::NearLists;
use crate::tuning::{ENTRIES_PER_CALL, LINES_PER_CALL};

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
        let mut peak = (0.0, sides.map(|side| side.members.positions[0]));
        let climbed = |side: usize, positions: &[usize], peak: &mut _| {
            let mut block = matrix.lines();
            block[side] = positions;
            scaled(matrix, side, block).inspect(|lines| climb(side, block, lines, peak))
        };
        let lines = [climbed(0, &drawn[0], &mut peak)?, climbed(1, &drawn[1], &mut peak)?];
        for side in [0, 1, 0, 1] {
            climbed(side, &[peak.1[side]], &mut peak)?;
        }
        let largest: f64 = team.agreed(peak.0)?;
        let unit = unit_for(largest);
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
            peak: peak.1.map(|position| matrix.entries.order[position]),
        })
    }

    /// From the largest entry between `near` leaves, or else of all, if that is larger than this
    /// one's. A few lines can miss all that matters of a nearly empty matrix.
    pub fn searched(
        self,
        matrix: &MatrixOnTree<'_>,
        near: Option<&NearLists>,
    ) -> Result<Option<Self>> {
        let MatrixOnTree { host, team, geometry, rows, cols, .. } = *matrix;
        let (tree, depth) = (&geometry.tree, near.map_or(0, NearLists::leaf_depth));
        let mut blocks = Vec::new();
        for i in 0..1 << depth {
            let others = near.map_or(&[0][..], |near| &near.level(depth)[i]);
            let own = rows.members.positions_within(tree.span(depth, i));
            blocks.extend(own.chunks(LINES_PER_CALL).map(|own| (own, others)));
        }
        let peaks = team.map(host, &blocks, |&(own, others)| {
            let others = others.iter().map(|&j| cols.members.positions_within(tree.span(depth, j)));
            let mut peak = (0.0, [0; 2]);
            for others in others.flat_map(|others| others.chunks(ENTRIES_PER_CALL / LINES_PER_CALL))
            {
                let block = [own, others];
                climb(1, block, &scaled(matrix, 1, block)?, &mut peak);
            }
            Ok(vec![peak.0, peak.1[0] as f64, peak.1[1] as f64])
        })?;
        let found = peaks.into_iter().max_by(|a, b| a[0].total_cmp(&b[0]));
        Ok(found.filter(|found| found[0] * self.unit * self.unit > self.largest).map(|found| {
            let (unit, peak) = (unit_for(found[0]), [found[1], found[2]]);
            let (largest, peak) = (found[0] * unit * unit, peak.map(|at| tree.order[at as usize]));
            Self { unit, largest, norm: largest, least_seen_share: 1.0, peak }
        }))
    }
}

fn unit_for(largest: f64) -> f64 {
    if largest > 0.0 { (-0.5 * largest.log2()).round().exp2() } else { 1.0 }
}

/// The rows of a `block` if `side` is 0, or else its columns, each as a column of one or two planes.
/// Tiny entries are kept.
fn scaled(matrix: &MatrixOnTree<'_>, side: usize, block: [&[usize]; 2]) -> Result<Matrix> {
    let (host, entries, [positions, others]) =
        (matrix.host, matrix.entries, [block[side], block[1 - side]]);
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

/// Moves the `peak` to the largest entry of the [`scaled`] `lines` of a `block`, if that is larger.
fn climb(side: usize, block: [&[usize]; 2], lines: &Matrix, peak: &mut (f64, [usize; 2])) {
    for (line, &position) in lines.chunks_exact(lines.rows()).zip(block[side]) {
        for (entry, &other) in line.iter().zip(block[1 - side].iter().cycle()) {
            if entry.abs() > peak.0 {
                (peak.0, peak.1[side], peak.1[1 - side]) = (entry.abs(), position, other);
            }
        }
    }
}
