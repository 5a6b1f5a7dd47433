//! A factor, level by level.

use super::job::{AttemptReport, FactorJob};
use super::layout::LevelLayout;
use super::level::{Eliminated, Level, LevelFactorizer, Remainder};
use super::schedule::{Schedule, progress_span};
use crate::backend::Backend;
use crate::dense::{Determinant, Shape};
use crate::error::Result;
use crate::matrix::Structure;
use crate::skeleton::{CompressedLevel, FarFields, NestedSkeletons};
use crate::stats::LevelStats;
use crate::tree::ActiveUnknowns;

pub(crate) struct Factor<B: Backend> {
    /// From the leaves to the root, which is one box with rank zero.
    pub levels: Vec<Level<B>>,
    pub structure: Structure,
    pub determinant: Determinant,
}

impl<B: Backend> Factor<B> {
    pub fn new(job: &FactorJob<'_, B>, report: &mut AttemptReport) -> Result<Self> {
        let mut factor = Self {
            levels: Vec::new(),
            structure: job.structure(),
            determinant: Determinant::default(),
        };
        let mut nested = NestedSkeletons {
            reader: job.reader,
            team: job.team,
            tree: job.tree,
            far_fields: FarFields::NotNear(job.near),
            pencil: job.pencil,
            settings: job.sampling.clone(),
            active: vec![ActiveUnknowns::all(job.tree.order.len())],
            depth: job.leaf_depth,
        };
        let mut below: Option<Remainder<B>> = None;
        while below.as_ref().is_none_or(|below| below.layout.depth > 0) {
            let (last, levels_done) =
                (below.as_ref().map(|below| &below.layout), factor.levels.len());
            let found = nested.next_level(&mut Schedule::new(job, last, levels_done, report))?;
            report.long = nested.settings.long.clone();
            // The root has no far field.
            let root = || CompressedLevel {
                depth: 0,
                candidates: nested.active.remove(0),
                skeletons: vec![None],
            };
            let CompressedLevel { depth, candidates, skeletons } =
                found.and_then(|mut sets| sets.pop()).unwrap_or_else(root);
            if depth > 0 {
                let capped = skeletons.iter().flatten().map(|skeleton| vec![skeleton.capped_error]);
                let capped = job.team.gather_level(depth, capped.collect())?.concat();
                report.capped_error = capped.into_iter().fold(report.capped_error, f64::max);
            }
            let layout =
                LevelLayout::new(job, depth, LevelLayout::sizes(job.tree, depth, last), last);
            let mut factorizer =
                LevelFactorizer::new(job, layout, below.take(), &candidates, skeletons)?;
            factor.determinant = factor
                .determinant
                .times(factorizer.run(progress_span(levels_done, depth), report)?);
            let (level, remainder) = factorizer.finish();
            factor.levels.push(level);
            below = Some(remainder);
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
