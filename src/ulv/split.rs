//! For LU, R may be eliminated only as far as its pivots are safe.
//!
//! Rows are exchanged within R alone. A pivot's *growth* is the norm of the Schur update that it
//! makes. Where that is too large, the pivot's directions stay in S and meet better partners on
//! the next level.

use super::level::{BlockKey, LevelFactorizer};
use super::norm_sketch::Lengths;
use super::pivoted::{Pivoted, PivotedSide};
use crate::backend::Backend;
use crate::dense::{
    BalancedLu, Determinant, Shape, evaluate, norm, random_vectors, side_by_side, sum_of,
};
use crate::error::Result;
use crate::rank::{Truncation, on_host};
use crate::runtime::{Host, Matrix};

/// The near field times so many random vectors stands for it.
const SKETCH: usize = 4;
/// Times the root of a box's points, which bounds the norm of its rows. No definite matrix gets
/// that far.
const MOST_GROWTH: f64 = 4.0;
/// After so many tries all of the box stays.
const ROUNDS: usize = 4;
/// Unit vectors that differ by less count as one direction.
const PARALLEL: f64 = 0.2;

pub(super) struct Split<M> {
    pub pivoted: Pivoted<M>,
    /// The Schur complement of RR in the diagonal block.
    pub skeleton: M,
    pub lengths: Lengths,
    pub determinant: Determinant,
}

/// One try at eliminating R.
struct PivotTrial {
    /// The diagonal block in the box's basis.
    diagonal: Matrix,
    lu: BalancedLu,
    /// For each side, H⁻¹ times its R rows: against S, and then the sketch.
    couplings: Vec<Matrix>,
    growths: Vec<f64>,
}

impl<B: Backend> LevelFactorizer<'_, B> {
    /// The diagonal block, and beside it a sketch of each side's near field.
    pub fn surroundings(&self, i: usize) -> Result<B::Block> {
        let (backend, layout) = (self.job.backend, &self.layout);
        let (size, widths) = (layout.sizes[i], layout.coupled(i));
        let width = widths.last().map_or(0, |(_, columns)| columns.end);
        let random = backend.upload(random_vectors(backend.host(), width, SKETCH, i as u64)?)?;
        let mut terms = vec![self.store.view(BlockKey::Diagonal(i)).term()];
        for side in layout.structure.sides() {
            terms.extend(layout.coupled(i).map(|(j, rows)| {
                let sketch = self.pair(side, i, j).times(random.view().take_rows(rows));
                sketch.scaled((SKETCH as f64).sqrt().recip()).at(0, size + side * SKETCH)
            }));
        }
        backend.build(size, size + 2 * SKETCH, &terms)
    }

    /// S is the first `rank` columns of `rotation`, and any more that safety needs.
    pub fn split(
        &self,
        mut rotation: Matrix,
        mut rank: usize,
        surroundings: &Matrix,
    ) -> Result<Split<B::Block>> {
        let (backend, size) = (self.job.backend, rotation.rows());
        let limit = MOST_GROWTH * self.job.thresholds.growth * (self.points() as f64).sqrt();
        let host = backend.host();
        let mut round = 0;
        let PivotTrial { diagonal, lu, couplings, growths } = loop {
            let trial = PivotTrial::new(host, &rotation, rank, surroundings)?;
            let unsafe_pivots =
                Vec::from_iter((0..size - rank).filter(|&k| trial.growths[k] > limit));
            if unsafe_pivots.is_empty() {
                break trial;
            }
            round += 1;
            rank = match round {
                ROUNDS => size,
                _ => widen(host, &mut rotation, rank, &trial.lu, &unsafe_pivots)?,
            };
        };

        let growth = norm(&growths) / (size.max(1) as f64).sqrt();
        let lengths = Lengths {
            coupled: growths.iter().copied().fold(1.0, f64::max).sqrt(),
            redundant: norm(&lu.factors[0]) / ((size - rank).max(1) as f64).sqrt(),
            magnification: growth.max(1.0),
        };
        let precision = self.job.thresholds.precision_of_rows(lengths.magnification);
        let stored = |matrix: Matrix| backend.rounded(precision, backend.upload(matrix)?);
        let own = |side: usize| couplings[side].view().take_cols(0..rank);
        let kept = diagonal.view().take_rows(0..rank).take_cols(0..rank).term();
        let skeleton = sum_of(host, rank, rank, &[kept, own(1).t().times(own(0)).scaled(-1.0)])?;
        let half = |(side, (factor, inverse)): (usize, (Matrix, Matrix))| {
            let own = stored(evaluate(host, own(1 - side).term())?)?;
            Ok(PivotedSide { factor: stored(factor)?, inverse: stored(inverse)?, own })
        };
        let both = lu.factors.into_iter().zip(lu.inverses).enumerate().map(half);
        Ok(Split {
            pivoted: Pivoted { rotation: stored(rotation)?, halves: both.collect::<Result<_>>()? },
            skeleton: backend.upload(skeleton)?,
            lengths,
            determinant: lu.determinant,
        })
    }
}

impl PivotTrial {
    fn new(host: &Host, rotation: &Matrix, rank: usize, surroundings: &Matrix) -> Result<Self> {
        let (size, redundant) = (rotation.rows(), rank..rotation.rows());
        let rows = evaluate(host, rotation.view().t().times(surroundings.view()))?;
        let diagonal = evaluate(host, rows.view().take_cols(0..size).times(rotation.view()))?;
        let corner = diagonal.view().take_rows(redundant.clone()).take_cols(redundant.clone());
        let lu = BalancedLu::new(host, evaluate(host, corner.term())?)?;
        let coupling = |(side, inverse): (usize, &Matrix)| {
            let sketch = rows.view().take_cols(size + side * SKETCH..size + (side + 1) * SKETCH);
            let parts = [diagonal.view().t_if(side == 1).take_cols(0..rank), sketch];
            let (terms, width) = side_by_side(
                parts.map(|part| inverse.view().times(part.take_rows(redundant.clone()))),
            );
            sum_of(host, redundant.len(), width, &terms)
        };
        let couplings: Vec<Matrix> =
            lu.inverses.iter().enumerate().map(coupling).collect::<Result<_>>()?;
        let [first, second] = [0, 1].map(|side| row_norms(&couplings[side]));
        let growths = first.iter().zip(second).map(|(first, second)| first * second).collect();
        Ok(Self { diagonal, lu, couplings, growths })
    }
}

fn row_norms(block: &Matrix) -> Vec<f64> {
    let mut squares = vec![0.0; block.shape().0];
    for column in block.chunks_exact(squares.len().max(1)) {
        squares.iter_mut().zip(column).for_each(|(square, entry)| *square += entry * entry);
    }
    squares.into_iter().map(f64::sqrt).collect()
}

/// Turns R so that it starts with the directions of some `pivots`, and returns where those end.
fn widen(
    host: &Host,
    rotation: &mut Matrix,
    rank: usize,
    lu: &BalancedLu,
    pivots: &[usize],
) -> Result<usize> {
    let (size, mut directions) = (rotation.rows(), Vec::new());
    for inverse in &lu.inverses {
        let norms = row_norms(inverse);
        for &k in pivots {
            let planes = inverse.view().take_rows(k..k + 1).t().planes();
            directions.extend(planes.map(|plane| plane.term().scaled(norms[k].recip())));
        }
    }
    let (terms, width) = side_by_side(directions);
    let directions = sum_of(host, size - rank, width, &terms)?;
    let truncation = Truncation { error: PARALLEL, max_rank: usize::MAX };
    let (turn, found) = on_host::spanning_basis(host, &directions, truncation)?;
    let turned = evaluate(host, rotation.view().take_cols(rank..size).times(turn.view()))?;
    rotation[rank * size..].copy_from_slice(&turned);
    Ok(rank + found)
}
