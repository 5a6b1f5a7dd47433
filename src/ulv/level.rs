//! The blocks of a level, while it is factored and afterwards.

use super::job::FactorJob;
use super::layout::LevelLayout;
use super::norm_sketch::sign_patterns;
use super::transform::Transform;
use crate::backend::Backend;
use crate::comm::{BlockStore, BoxId};
use crate::dense::View;
use crate::error::Result;
use crate::skeleton::BoxSkeletons;
use crate::stats::Phase;
use crate::tree::ActiveUnknowns;

/// What a box adds to the factor.
pub(crate) struct Eliminated<B: Backend> {
    pub transform: Transform<B>,
    /// E: the redundant rows against each neighbour in turn; see [`LevelLayout::coupled`]. The G of
    /// each side has that of the opposite side's rows.
    pub couplings: Vec<B::Block>,
}

pub(crate) struct Level<B: Backend> {
    pub layout: LevelLayout,
    /// `None` for the boxes of other ranks.
    pub boxes: Vec<Option<Eliminated<B>>>,
}

/// The blocks of a level. A box's rows are in its own basis before its turn, and S after it.
/// `Pair`, `Fill` and `Weight` start with the side.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum BlockKey {
    /// Rows of the first box against the second. The earlier of the two assembles it and reduces
    /// its rows to S; the later one stores the finished block with itself as the first.
    Pair(usize, usize, usize),
    /// A box's diagonal block during its turn; for Cholesky, its Cholesky factor L.
    Diagonal(usize),
    /// What the turn leaves of that. For Cholesky it is the identity, and not kept.
    Skeleton(usize),
    /// Q = [S R].
    Rotation(usize),
    /// The box's rows of the far field, as a multiple of its skeleton's; before the box's turn
    /// with the weighted basis C beside it.
    Far(usize),
    /// The rotation Z of a graded `Far`, which is then a multiple of Zᵀ times the skeleton's rows.
    Grading(usize),
    /// Random vectors whose rows tell the lengths of the box's unknowns; see `norm_sketch`.
    NormSketch(usize),
    /// A box's rows of U, where −U Uᵀ is the Schur update of a source on this level or below. The
    /// second U is that of the opposite side.
    Fill(usize, BoxId, usize),
    /// W, such that `Fill` times W weighs as much as the update's part in the far field of the
    /// second box, which is on this level or above.
    Weight(usize, BoxId, BoxId),
}

pub(super) type NewBlocks<B> = Vec<(BlockKey, <B as Backend>::Block)>;

/// What a finished level leaves for the next.
pub(super) struct Remainder<B: Backend> {
    pub layout: LevelLayout,
    pub store: BlockStore<BlockKey, B>,
}

pub(super) struct LevelFactorizer<'a, B: Backend> {
    pub job: &'a FactorJob<'a, B>,
    pub layout: LevelLayout,
    pub store: BlockStore<BlockKey, B>,
    pub below: Option<Remainder<B>>,
    /// The skeletons of the level below.
    pub active: &'a ActiveUnknowns,
    /// An identity matrix as large as any skeleton below.
    pub identity: B::Block,
    pub sign_patterns: B::Block,
    pub skeletons: BoxSkeletons<B>,
    pub boxes: Vec<Option<Eliminated<B>>>,
}

impl<'a, B: Backend> LevelFactorizer<'a, B> {
    pub fn new(
        job: &'a FactorJob<'a, B>,
        layout: LevelLayout,
        mut below: Option<Remainder<B>>,
        active: &'a ActiveUnknowns,
        skeletons: BoxSkeletons<B>,
    ) -> Result<Self> {
        let backend = job.backend;
        let (mut store, mut largest) = (BlockStore::new(), 0);
        if let Some(below) = &mut below {
            job.monitor.switch(Phase::Assemble);
            below.share_with(job, &layout)?;
            store = below.store.split_off(
                |key| matches!(key, BlockKey::Weight(.., target) if target.depth <= layout.depth),
            );
            largest = below.layout.stats().max_rank;
        }
        let (identity, sign_patterns) = (backend.identity(largest)?, sign_patterns(backend)?);
        let boxes = layout.sizes.iter().map(|_| None).collect();
        Ok(Self { job, layout, store, below, active, identity, sign_patterns, skeletons, boxes })
    }

    /// The block between `i` and a neighbour as it now stands, with the rows of `i`.
    pub fn pair(&self, side: usize, i: usize, j: usize) -> View<'_, B::Block> {
        if self.layout.precedes(i, j) {
            self.store.view(BlockKey::Pair(side, i, j))
        } else {
            self.store.view(BlockKey::Pair(self.layout.structure.opposite(side), j, i)).t()
        }
    }

    /// Frees the blocks of the level below, once all of this one's are assembled.
    pub fn forget_below(&mut self) {
        self.below.iter_mut().for_each(|below| below.store = BlockStore::new());
    }

    pub fn finish(self) -> (Level<B>, Remainder<B>) {
        (
            Level { layout: self.layout.clone(), boxes: self.boxes },
            Remainder { layout: self.layout, store: self.store },
        )
    }
}
