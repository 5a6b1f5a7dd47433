//! The skeleton of one box.

use crate::backend::Backend;
use crate::error::Result;

/// For how many powers of ten a skeleton knows the rank that a looser error would give.
pub(super) const LOOSER_DECADES: usize = 14;

/// A(candidates, far field) ≈ P A(skeleton, far field).
pub(crate) struct Skeleton<M> {
    /// The position and weight of each member, in tree order.
    pub(super) members: Vec<[f64; 2]>,
    /// The members' rows among the candidates, in the order in which those of C form a triangle.
    pub pivots: Vec<usize>,
    /// P, and beside it as many columns C with C Cᵀ ≈ A(candidates, far) A(far, candidates).
    pub bases: M,
    /// If set, `bases` holds P Z instead of P, for this orthogonal Z; see [`Sampling::graded`].
    pub grading: Option<M>,
    /// The error that it was allowed, which noise and rounding may have raised.
    pub error: f64,
    /// The entries that its samples took.
    pub entries: usize,
    /// See [`super::sampling::SampleForecast`].
    pub distant_new_rank: f64,
    /// The distance of the furthest fresh column that it missed by far.
    pub surprise: Option<f64>,
    /// The rank for 1, 10, 100 and so on times the error, if it was on trial.
    pub looser_ranks: [usize; LOOSER_DECADES],
    /// The error, if the rank cap kept it above what was asked; otherwise zero.
    pub capped_error: f64,
}

impl<M> Skeleton<M> {
    pub(super) fn empty<B: Backend<Block = M>>(
        backend: &B,
        error: f64,
        graded: bool,
    ) -> Result<Self> {
        Ok(Self {
            members: Vec::new(),
            pivots: Vec::new(),
            bases: backend.identity(0)?,
            grading: graded.then(|| backend.identity(0)).transpose()?,
            error,
            entries: 0,
            distant_new_rank: 0.0,
            surprise: None,
            looser_ranks: [0; LOOSER_DECADES],
            capped_error: 0.0,
        })
    }

    /// The same before it is graded, on another back end.
    pub(super) fn with_bases<N>(&self, bases: N) -> Skeleton<N> {
        let Self { error, entries, distant_new_rank, surprise, looser_ranks, capped_error, .. } =
            *self;
        let (members, pivots, grading) = (self.members.clone(), self.pivots.clone(), None);
        Skeleton {
            members,
            pivots,
            bases,
            grading,
            error,
            entries,
            distant_new_rank,
            surprise,
            looser_ranks,
            capped_error,
        }
    }

    pub fn rank(&self) -> usize {
        self.members.len()
    }

    pub fn positions(&self) -> impl Iterator<Item = usize> {
        self.members.iter().map(|member| member[0] as usize)
    }

    pub fn record(&self) -> Vec<f64> {
        self.members.as_flattened().to_vec()
    }
}
