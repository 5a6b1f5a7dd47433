//! The H²-ULV factorization of a scaled matrix: A ≈ G Gᵀ, or with two sides A ≈ G₀ G₁ᵀ.
//!
//! Level by level, from the leaves, each box is
//! 1. assembled from the level below, and its diagonal block factored as L Lᵀ (`assemble`);
//! 2. given an orthogonal basis [S R], such that R couples to near boxes only (`basis`);
//! 3. transformed by V = [S R]ᵀ L⁻¹, which leaves R to be eliminated through a block row E, and S
//!    for the next level (`eliminate`).
//!
//! Boxes do this in waves, within which none waits for another. A box writes only blocks of its
//! own and reads those of earlier waves, so threads, devices and ranks need no other ordering.
//! The Schur updates −EᵀE stay in factored form (`fill`) until someone reads the block that they
//! change. What is left when no level pays any more is the root, a dense factorization.
//!
//! With two sides nothing is whitened. One real [S R] serves the rows and the columns, only its RR
//! block is factored (`split`), and each side has a V and an E of its own (`pivoted`).

mod assemble;
mod audit;
mod basis;
mod eliminate;
mod fill;
mod gauge;
mod job;
mod layout;
mod leaves;
mod level;
mod pivoted;
mod root;
mod routes;
mod schedule;
mod skeletons;
mod split;
mod thresholds;
mod transform;

pub use job::Method;
pub(crate) use job::{Copying, Evidence, Findings, Job, Prospects};
pub(crate) use layout::Layout;
pub(crate) use leaves::Leaves;
pub(crate) use level::{Eliminated, Level};
pub(crate) use pivoted::{Half, Pivoted};
pub(crate) use schedule::is_small;
pub(crate) use thresholds::Thresholds;
pub(crate) use transform::{Panel, Transform};

use crate::backend::Backend;
use crate::compress::Survivors;
use crate::dense::{Determinant, Shape};
use crate::error::Result;
use crate::runtime::Field;
use crate::stats::LevelStats;
use level::{Remainder, Workbench};

pub(crate) struct Factor<B: Backend> {
    /// From the leaves to the root, which is one box with rank zero.
    pub levels: Vec<Level<B>>,
    pub field: Field,
    pub determinant: Determinant,
}

impl<B: Backend> Factor<B> {
    pub fn new(job: &Job<'_, B>, findings: &mut Findings) -> Result<Self> {
        let (field, determinant) = (job.entries.source.field, Determinant::default());
        let mut factor = Self { levels: Vec::new(), field, determinant };
        let mut survivors = Survivors::all(job.tree.order.len());
        let mut below: Option<Remainder<B>> = None;
        for depth in (0..=job.leaf_depth).rev() {
            let sizes = Layout::sizes(job.tree, depth, below.as_ref().map(|below| &below.layout));
            let span = schedule::progress_span(factor.levels.len(), depth);
            let Some(skeletons) =
                schedule::compress(job, &survivors, depth, &sizes, span, findings)?
            else {
                continue;
            };
            let layout = Layout::new(job, depth, sizes, below.as_ref().map(|below| &below.layout));
            let (skeletons, left) = skeletons::finish(skeletons, job.team, findings)?;
            let mut bench = Workbench::new(job, layout, below.take(), &survivors, skeletons)?;
            factor.determinant = factor.determinant.times(bench.run(span, findings)?);
            let (level, remainder) = bench.finish();
            factor.levels.push(level);
            (survivors, below) = (left, Some(remainder));
        }
        Ok(factor)
    }

    pub fn bytes(&self) -> usize {
        let boxes = self.levels.iter().flat_map(|level| level.boxes.iter().flatten());
        let of_box = |part: &Eliminated<B>| {
            part.transform.bytes() + part.couplings.iter().map(Shape::bytes).sum::<usize>()
        };
        boxes.map(of_box).sum()
    }

    /// About how many entries one side holds, on all ranks together.
    pub fn entries(&self) -> usize {
        let of_level = |Level { layout, .. }: &Level<B>| -> usize {
            let of_box = |(i, &size): (usize, &usize)| {
                let width = layout.coupled(i).last().map_or(0, |(_, columns)| columns.end);
                size * size + (size - layout.ranks[i]) * width
            };
            layout.sizes.iter().enumerate().map(of_box).sum::<usize>()
                / if layout.depth == 0 { 2 } else { 1 }
        };
        self.levels.iter().map(of_level).sum()
    }

    /// The levels below the root, and the size of the root.
    pub fn shape(&self) -> (Vec<LevelStats>, usize) {
        let (root, levels) = self.levels.split_last().expect("every factor has a root");
        (levels.iter().map(|level| level.layout.stats()).collect(), root.layout.sizes[0])
    }
}
