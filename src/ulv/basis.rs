//! The orthogonal basis [S R] of a box. S spans everything that R may not touch: after
//! whitening for Cholesky, and as it is on both sides for LU.

use super::level::{BlockKey, LevelFactorizer, NewBlocks};
use super::norm_sketch::{Lengths, NormSketch};
use super::pivoted::Pivoted;
use super::split::Split;
use crate::backend::{Axis, Backend, pause};
use crate::dense::{Determinant, Precision, Shape, side_by_side};
use crate::error::Result;
use crate::rank::{Orthogonal, Truncation, row_factor};

/// The share of the error that the pivoted factorization takes, before the sharper truncation.
const PIVOTING_SHARE: f64 = 0.7;

/// The share of the squared error that one direction may take.
const MOST_OF_ONE: f64 = 0.2;
/// The far field is known from a sample, which understates the directions that it finds weakest.
/// The precompressed method's bases are wide enough without either of these.
const FAR_FIELD_MARGIN: f64 = 1.2;

pub(super) struct BoxBasis<B: Backend> {
    pub made: NewBlocks<B>,
    pub rank: usize,
    pub lengths: Lengths,
    /// The error, if the rank cap kept it above what was asked; otherwise zero.
    pub capped_error: f64,
    /// For LU, the whole transform and the determinant of what it eliminates.
    pub pivoted: Option<Pivoted<B::Block>>,
    pub determinant: Determinant,
}

impl<B: Backend> LevelFactorizer<'_, B> {
    /// How many points a box has.
    pub fn points(&self) -> usize {
        self.job.tree.order.len().div_ceil(self.layout.sizes.len())
    }

    pub fn basis_error(&self) -> f64 {
        self.job.thresholds.basis(self.points())
    }

    /// The columns that S has to span, and how many at the end are the near field.
    fn span(&self, i: usize) -> Result<(B::Block, usize)> {
        let (backend, layout, store) = (self.job.backend, &self.layout, &self.store);
        let far = store.view(BlockKey::Far(i));
        let margin = if layout.updates { FAR_FIELD_MARGIN } else { 1.0 };
        let far = far.take_cols(far.cols / 2..far.cols).term().scaled(margin);
        let share = (layout.structure.sides().len() as f64).sqrt().recip();
        let sources = |side: usize| layout.sources(i).map(move |source| (side, source));
        let fill = layout.structure.sides().flat_map(sources).filter_map(|(side, source)| {
            let weight = store.find(BlockKey::Weight(side, source, layout.place(i)))?;
            let planes = store.find(BlockKey::Fill(side, source, i))?.planes();
            Some(planes.map(move |plane| plane.times(weight).scaled(share)))
        });

        // The factorization basis: with no Schur updates to come, R may couple only weakly.
        let neighbours = layout.neighbours[i].iter().filter(|_| !layout.updates);
        let half_whitened = backend.host().map(neighbours, |&j| self.whitened_by(j, i))?;
        let near = half_whitened.iter().map(|block| block.view().t().term());
        let near_width = near.clone().map(|term| term.cols()).sum();

        let terms = [far].into_iter().chain(fill.flatten()).chain(near);
        let (terms, width) = side_by_side(terms);
        Ok((backend.build(layout.sizes[i], width, &terms)?, near_width))
    }

    /// The block of `i` with `j`, times the inverse of the L of `i`.
    pub fn whitened_by(&self, i: usize, j: usize) -> Result<B::Block> {
        let mut block = self.job.backend.evaluate(self.pair(0, i, j).term())?;
        self.job.backend.solve(self.store.view(BlockKey::Diagonal(i)).block, false, &mut block)?;
        Ok(block)
    }

    pub async fn choose_basis(&self, i: usize) -> Result<BoxBasis<B>> {
        let (backend, (columns, near_width)) = (self.job.backend, self.span(i)?);
        if self.layout.structure.is_definite {
            return self.whitened_basis(i, columns, near_width).await;
        }
        let basis = self.orthogonal(columns, self.basis_error()).await?;
        let (rank, capped_error) = self.truncate(&basis);
        let rotation = backend.vectors(&basis.reflectors, rank, self.layout.sizes[i])?;
        let rotation = backend.download(self.with_largest_last(rotation, rank)?)?;
        let surroundings = backend.download(self.surroundings(i)?)?;
        pause::<B>().await;
        let Split { pivoted, skeleton, lengths, determinant } =
            self.split(backend.receive(rotation)?, rank, &backend.receive(surroundings)?)?;
        let (rank, made) = (skeleton.shape().0, vec![(BlockKey::Skeleton(i), skeleton)]);
        Ok(BoxBasis { made, rank, lengths, capped_error, pivoted: Some(pivoted), determinant })
    }

    async fn orthogonal(&self, columns: B::Block, error: f64) -> Result<Orthogonal<B>> {
        let (backend, max_rank) = (self.job.backend, self.job.thresholds.max_rank);
        let max_rank = max_rank.saturating_add(max_rank / 4);
        let deeper = Truncation { error: PIVOTING_SHARE * error, max_rank };
        Orthogonal::new(backend, row_factor(backend, &columns, deeper).await?).await
    }

    /// The size of S, and the error if the rank cap kept that above what was asked.
    fn truncate(&self, basis: &Orthogonal<B>) -> (usize, f64) {
        let (error, max_rank) = (self.basis_error(), self.job.thresholds.max_rank);
        let (mut rank, mut remainder) = basis.truncate(Truncation { error, max_rank });
        // Where energies fall fast, one more direction takes away most of the error.
        while self.layout.updates
            && rank < max_rank
            && let Some(&energy) = basis.energies.get(rank)
            && energy > MOST_OF_ONE * error * error
        {
            (rank, remainder) = (rank + 1, remainder - energy);
        }
        let capped = rank == max_rank && remainder > error * error;
        (rank, if capped { remainder.sqrt() } else { 0.0 })
    }

    async fn whitened_basis(
        &self,
        i: usize,
        mut columns: B::Block,
        near_width: usize,
    ) -> Result<BoxBasis<B>> {
        let (backend, thresholds) = (self.job.backend, &self.job.thresholds);
        let [lower, norm_sketch] =
            [BlockKey::Diagonal(i), BlockKey::NormSketch(i)].map(|key| self.store.view(key));
        backend.solve(lower.block, false, &mut columns)?;
        let (mut norm_sketch, mean_square) =
            NormSketch::whitened(backend, thresholds.precision, lower, norm_sketch).await?;
        let whitened_error = self.basis_error() / mean_square.sqrt().max(f64::MIN_POSITIVE);
        let (size, width) = columns.shape();
        if near_width > 0 {
            let mut weights = vec![1.0; width - near_width];
            weights.resize(width, whitened_error / thresholds.weak_whitened_coupling());
            backend.scale(&mut columns, None, Some(&weights))?;
        }

        let mut basis = self.orthogonal(columns, whitened_error).await?;
        norm_sketch.express_in(backend, &basis.reflectors).await?;
        // The near field is bounded as it is whitened, whatever the lengths.
        let squares = if self.layout.updates {
            norm_sketch.squares(basis.energies.len())
        } else {
            vec![mean_square; size + 1]
        };
        basis.remainder *= squares[basis.energies.len()];
        basis.energies.iter_mut().zip(&squares).for_each(|(energy, square)| *energy *= square);
        let (rank, capped_error) = self.truncate(&basis);

        let (mut rotation, lengths) =
            (backend.vectors(&basis.reflectors, rank, size)?, norm_sketch.lengths(rank));
        let mut kept = Vec::from_iter(0..rank);
        if thresholds.precision_of_rows(lengths.magnification) == Precision::Single {
            rotation = self.with_largest_last(rotation, rank)?;
            kept.reverse();
        }
        let kept = backend.gather(norm_sketch.rows(), Axis::Rows, &kept)?;
        let (made, (pivoted, determinant)) = (
            vec![(BlockKey::Rotation(i), rotation), (BlockKey::NormSketch(i), kept)],
            Default::default(),
        );
        Ok(BoxBasis { made, rank, lengths, capped_error, pivoted, determinant })
    }

    /// Reverses S. Sums over it round least if its large rows, the leading ones, come last.
    fn with_largest_last(&self, rotation: B::Block, rank: usize) -> Result<B::Block> {
        let order = Vec::from_iter((0..rank).rev().chain(rank..rotation.shape().1));
        self.job.backend.gather(rotation.view(), Axis::Cols, &order)
    }
}
