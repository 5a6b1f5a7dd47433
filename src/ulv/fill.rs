//! Schur updates in factored form.
//!
//! Eliminating R subtracts EᵀE from the blocks between all neighbours of a box, its *source*. Only
//! the part of E above √tol matters to that, which is a thin U with EᵀE ≈ U Uᵀ. Blocks between near
//! boxes take their update when one of the two has its turn. The others are never formed: the bases
//! are widened to span them, and U is carried up until the boxes that hold them are near.
//!
//! For LU the update is E₁ᵀE₀. One real projection keeps the strong parts of both, so what
//! is dropped is again the product of two small remainders.

use super::eliminate::EliminatedRow;
use super::layout::LevelLayout;
use super::level::{BlockKey, LevelFactorizer, NewBlocks};
use super::norm_sketch::{Lengths, MILD_MAGNIFICATION};
use crate::backend::Backend;
use crate::comm::{BlockStore, BoxId};
use crate::dense::{Precision, Shape, Start, Target, Term};
use crate::error::Result;
use crate::rank::{Orthogonal, Truncation, gram_factor};
use crate::runtime::Field;

/// The updates of the block between `i` and `j`, each with its side, by those of the `sources` that
/// reach both.
pub(super) fn updates<B: Backend>(
    store: &BlockStore<BlockKey, B>,
    sources: impl Iterator<Item = BoxId>,
    (side, i): (usize, usize),
    (opposite, j): (usize, usize),
) -> impl Iterator<Item = Term<'_, B::Block>> {
    sources.filter_map(move |source| {
        let right = store.find(BlockKey::Fill(opposite, source, j))?.t();
        Some(store.find(BlockKey::Fill(side, source, i))?.times(right).scaled(-1.0))
    })
}

impl<B: Backend> LevelFactorizer<'_, B> {
    /// The updates that the block between `i` and the near box `j` lacks at the turn of `i`.
    pub fn updates(
        &self,
        side: usize,
        i: usize,
        j: usize,
    ) -> impl Iterator<Item = Term<'_, B::Block>> {
        let layout = &self.layout;
        let is_missing = move |&&source: &&usize| {
            layout.precedes(source, i) && (!layout.precedes(j, i) || layout.precedes(j, source))
        };
        let sources = layout.neighbours[i].iter().filter(is_missing);
        let sources = sources.map(|&source| layout.place(source));
        updates(&self.store, sources, (side, i), (layout.structure.opposite(side), j))
    }

    /// The rows of box `i` of every U that is carried into its level.
    pub fn carry(
        &self,
        below: &LevelLayout,
        store: &BlockStore<BlockKey, B>,
        i: usize,
    ) -> Result<NewBlocks<B>> {
        let sources =
            |side: usize| self.layout.carried[i].iter().map(move |&source| (side, source));
        let wanted = self.layout.structure.sides().flat_map(sources);
        let carried = self.job.backend.host().map(wanted, |(side, source)| {
            let parts = self.layout.children(below, i).filter_map(|(child, offset)| {
                Some(store.find(BlockKey::Fill(side, source, child))?.term().at(offset, 0))
            });
            let (parts, size) = (Vec::from_iter(parts), self.layout.sizes[i]);
            let finest = parts.iter().map(|part| part.left.block.precision()).max();
            let Some(precision) = finest else { return Ok(None) };
            let fill = self.job.backend.build_in(precision, size, parts[0].cols(), &parts)?;
            Ok(Some((BlockKey::Fill(side, source, i), fill)))
        })?;
        Ok(carried.into_iter().flatten().collect())
    }

    /// Adds U and the weights of its far parts to what a row has made, and rounds E if it can bear
    /// that.
    pub async fn factor_update(
        &self,
        i: usize,
        row: &mut EliminatedRow<B>,
        precision: Precision,
        lengths: Lengths,
    ) -> Result<()> {
        let (backend, error) = (self.job.backend, self.job.thresholds.weak_coupling(self.points()));
        let deeper = Truncation { error: 0.7 * error, max_rank: usize::MAX };
        let factor =
            gram_factor(backend, self.mean_gram(&row.couplings, precision)?, deeper).await?;
        let norm = factor.total.sqrt();
        let strong = Orthogonal::new(backend, factor).await?;
        let (rank, _) = strong.truncate(Truncation { error, ..deeper });
        let precision_of = |norm: f64| {
            self.job.thresholds.precision_of(norm, self.points()).min(row.couplings[0].precision())
        };
        // No singular value of a whitened coupling is much above 1; `coupled` covers any growth.
        let update = norm * norm.min(1.0) * lengths.coupled.powi(2);
        let stored = precision_of((norm * lengths.redundant * lengths.coupled).hypot(update));
        let of_products = precision_of(MILD_MAGNIFICATION * update);
        row.made.extend(self.thin_update(i, &row.couplings, (&strong, rank), of_products)?);
        let couplings = std::mem::take(&mut row.couplings).into_iter();
        row.couplings =
            couplings.map(|coupling| backend.rounded(stored, coupling)).collect::<Result<_>>()?;
        Ok(())
    }

    /// The real part of E Eᴴ, as a mean over the sides.
    fn mean_gram(&self, couplings: &[B::Block], precision: Precision) -> Result<B::Block> {
        let (height, share) = (couplings[0].shape().0, (couplings.len() as f64).recip());
        let mut gram = self.job.backend.allocate(Field::Real, (height, height), precision)?;
        let planes = couplings.iter().flat_map(|coupling| coupling.view().planes());
        let terms = Vec::from_iter(planes.map(|rows| rows.times(rows.t()).scaled(share)));
        self.job.backend.sum(&mut gram, Start::Zero, Target::Lower, &terms)?;
        Ok(gram)
    }

    /// From the first `rank` of the `strong` directions of E.
    fn thin_update(
        &self,
        i: usize,
        couplings: &[B::Block],
        (strong, rank): (&Orthogonal<B>, usize),
        precision: Precision,
    ) -> Result<NewBlocks<B>> {
        let (backend, layout, host) = (self.job.backend, &self.layout, self.job.backend.host());
        if rank == 0 {
            return Ok(Vec::new());
        }
        // Raising each diagonal entry by its rounding error keeps the weights definite, and only
        // overstates them.
        let rounding = (32 + rank) as f64 * f64::EPSILON;
        let amounts =
            strong.energies[..rank].iter().map(|energy| rounding * (energy + strong.remainder));
        let mut raise = backend.identity(rank)?;
        backend.scale(&mut raise, Some(&Vec::from_iter(amounts)), None)?;
        let directions =
            backend.rounded(precision, backend.vectors(&strong.reflectors, rank, rank)?)?;

        let of_side = |coupling: &B::Block| {
            host.map(layout.coupled(i), |(j, columns)| {
                let along = coupling.view().take_cols(columns).t().times(directions.view());
                let fill = backend.evaluate_in(precision, along)?;
                let gram = backend.gram(fill.view().t())?;
                Ok((j, fill, gram))
            })
        };
        let (parts, near, source) = (host.map(couplings, of_side)?, self.job.near, layout.place(i));
        let both = |target: BoxId| layout.structure.sides().map(move |side| (side, target));
        let mut made = host.map(layout.widened_by(near, i).flat_map(both), |(side, target)| {
            let is_far = |j: usize| {
                !near.are_near(target.depth, target.index, j >> (layout.depth - target.depth))
            };
            let far = parts[layout.structure.opposite(side)].iter().filter(|(j, ..)| is_far(*j));
            let grams = far.map(|(.., gram)| gram).chain([&raise]);
            let mut weight =
                backend.build_lower(rank, &Vec::from_iter(grams.map(|gram| gram.view().term())))?;
            backend.cholesky(&mut weight)?;
            Ok((BlockKey::Weight(side, source, target), backend.rounded(precision, weight)?))
        })?;
        for (side, parts) in parts.into_iter().enumerate() {
            made.extend(
                parts.into_iter().map(|(j, fill, _)| (BlockKey::Fill(side, source, j), fill)),
            );
        }
        Ok(made)
    }
}
