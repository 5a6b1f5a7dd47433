//! The truncated row-pivoted LQ factorization X ≈ C Q, of which only C is formed.
//!
//! Pivoted Cholesky of X Xᵀ gives C at the speed of matrix products, but resolves only seven
//! digits. For more, the leading rows are projected out and the remainder is treated alike.

use crate::backend::{Axis, Backend, Measure, arrived, measured};
use crate::dense::{Shape, Start, Target, View, side_by_side};
use crate::error::Result;

/// The share of a Gram matrix's trace below which rounding decides the pivots.
const GRAM_RESOLUTION: f64 = 4e-15;
/// The share of the trace down to which pivot rows can be orthonormalised by their Gram factor.
const DEEPEST_PROJECTION: f64 = 1e-7;
/// The share of the trace that one projection may leave behind in the span of the pivot rows.
const PROJECTION_RESIDUE: f64 = 1e-22;

/// Where to stop: at this Frobenius norm of the remainder, or at this rank.
#[derive(Clone, Copy)]
pub(crate) struct Truncation {
    pub error: f64,
    pub max_rank: usize,
}

impl Truncation {
    /// The relative error below which entries in double precision hold only rounding.
    pub const FLOOR: f64 = 4.0 * f64::EPSILON;
}

pub(crate) struct RowFactor<M> {
    pub pivots: Vec<usize>,
    /// C in its first `pivots.len()` columns; its pivot rows form a lower triangle.
    pub columns: M,
    /// The squared Frobenius norms of X and of the remainder.
    pub total: f64,
    pub remainder: f64,
}

impl<M: Shape> RowFactor<M> {
    pub fn rank(&self) -> usize {
        self.pivots.len()
    }

    /// C.
    pub fn found(&self) -> View<'_, M> {
        self.columns.view().take_cols(0..self.rank())
    }

    /// The pivot rows of C.
    pub fn triangle<B: Backend<Block = M>>(&self, backend: &B) -> Result<M> {
        backend.gather(self.found(), Axis::Rows, &self.pivots)
    }

    /// The first rows of Q, from the `rows` of X and the [`Self::triangle`].
    pub fn orthonormal<B: Backend<Block = M>>(
        &self,
        backend: &B,
        rows: &M,
        triangle: &M,
    ) -> Result<M> {
        let mut orthonormal = backend.gather(rows.view(), Axis::Rows, &self.pivots)?;
        backend.solve(triangle, false, &mut orthonormal)?;
        Ok(orthonormal)
    }

    /// A column for each row of X: its coefficients in the pivot rows, in their order.
    pub fn interpolation<B: Backend<Block = M>>(&self, backend: &B, triangle: &M) -> Result<M> {
        let mut transposed = backend.evaluate(self.found().t().term())?;
        backend.solve(triangle, true, &mut transposed)?;
        backend.set_lines(&mut transposed, Axis::Cols, &self.pivots, 1.0)?;
        Ok(transposed)
    }

    /// What is left of `rows` after removing the pivots.
    fn project<B: Backend<Block = M>>(&mut self, backend: &B, rows: &M, twice: bool) -> Result<M> {
        let ((size, width), triangle) = (rows.shape(), self.triangle(backend)?);
        let orthonormal = self.orthonormal(backend, rows, &triangle)?;
        let along = self.found().times(orthonormal.view()).scaled(-1.0);
        let mut rest = backend.build(size, width, &[rows.view().term(), along])?;
        backend.set_lines(&mut rest, Axis::Rows, &self.pivots, 0.0)?;
        if twice {
            let residue = backend.evaluate(rest.view().times(orthonormal.view().t()))?;
            let along = residue.view().times(orthonormal.view()).scaled(-1.0);
            backend.sum(&mut rest, Start::Contents, Target::Full, &[along])?;
            let terms = [self.found().term(), residue.view().term()];
            self.columns = backend.build(size, self.rank(), &terms)?;
        }
        Ok(rest)
    }

    /// Joins the factor of what [`Self::project`] has left.
    fn followed_by<B: Backend<Block = M>>(mut self, backend: &B, next: Self) -> Result<Self> {
        let (terms, rank) = side_by_side([self.found().term(), next.found().term()]);
        self.columns = backend.build(self.columns.shape().0, rank, &terms)?;
        self.pivots.extend(next.pivots);
        Ok(Self { remainder: next.remainder, ..self })
    }
}

async fn pivoted<B: Backend>(
    backend: &B,
    gram: B::Block,
    goal: f64,
    most: usize,
) -> Result<RowFactor<B::Block>> {
    let most = most.min(gram.shape().0);
    let (columns, report) = backend.pivoted_cholesky(gram, goal, most)?;
    let report = arrived(backend, report).await?;
    let pivots = report[3..][..report[2] as usize].iter().map(|&pivot| pivot as usize).collect();
    Ok(RowFactor { pivots, columns, total: report[0], remainder: report[1] })
}

/// The row factor of any X with X Xᵀ = `gram`, to seven digits at best.
pub(crate) async fn gram_factor<B: Backend>(
    backend: &B,
    gram: B::Block,
    truncation: Truncation,
) -> Result<RowFactor<B::Block>> {
    pivoted(backend, gram, truncation.error.powi(2), truncation.max_rank).await
}

pub(crate) async fn row_factor<B: Backend>(
    backend: &B,
    rows: &B::Block,
    truncation: Truncation,
) -> Result<RowFactor<B::Block>> {
    let mut room = truncation.max_rank.min(rows.shape().0).min(rows.shape().1);
    let (mut earlier, mut rest): (Option<RowFactor<_>>, Option<B::Block>) = (None, None);
    loop {
        let rows = rest.as_ref().unwrap_or(rows);
        let gram = backend.gram(rows.view())?;
        let trace = measured(backend, gram.view(), Measure::Trace).await?[0];
        let total = earlier.as_ref().map_or(trace, |earlier| earlier.total);
        let goal = truncation.error.powi(2).max(Truncation::FLOOR.powi(2) * total);
        let is_deep = goal < GRAM_RESOLUTION * trace;
        // Going no deeper than the next pass needs keeps the projection thin.
        let step = (0.25 * goal / GRAM_RESOLUTION).max(DEEPEST_PROJECTION * trace);
        let mut pass = pivoted(backend, gram, if is_deep { step } else { goal }, room).await?;
        room -= pass.rank();
        let goes_on = is_deep && room > 0 && pass.rank() > 0;
        if goes_on {
            rest = Some(pass.project(backend, rows, goal < PROJECTION_RESIDUE * trace)?);
        }
        let factor = match earlier.take() {
            Some(earlier) => earlier.followed_by(backend, pass)?,
            None => pass,
        };
        if !goes_on {
            return Ok(factor);
        }
        earlier = Some(factor);
    }
}
