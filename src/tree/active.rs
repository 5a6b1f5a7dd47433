//! The unknowns that a level of skeletons leaves for the next.

use std::ops::Range;

use super::cluster_tree::ClusterTree;

/// The unknowns that are still in some skeleton, in tree order.
#[derive(Clone)]
pub(crate) struct ActiveUnknowns {
    pub positions: Vec<usize>,
    /// About the norm of each one's interpolation function: by this its errors are amplified.
    pub weights: Vec<f64>,
    /// For each position up to the last active unknown's, how many lie before it.
    before: Vec<u32>,
}

impl ActiveUnknowns {
    pub fn all(count: usize) -> Self {
        Self::at((0..count).collect())
    }

    /// Ascending `positions`, none of which stands for another.
    pub fn at(positions: Vec<usize>) -> Self {
        let weights = vec![1.0; positions.len()];
        Self::new(positions, weights)
    }

    fn new(positions: Vec<usize>, weights: Vec<f64>) -> Self {
        let mut before = Vec::new();
        for (count, position) in (0..).zip(&positions) {
            before.resize(position + 1, count);
        }
        Self { positions, weights, before }
    }

    /// Joins the positions and weights of every box of a level.
    pub fn from_records(records: &[Vec<f64>]) -> Self {
        let pairs = records.iter().flat_map(|record| record.as_chunks().0);
        let (positions, weights) =
            pairs.map(|&[position, weight]| (position as usize, weight)).unzip();
        Self::new(positions, weights)
    }

    /// Which of the active unknowns lie in a span of positions.
    #[inline(always)]
    pub fn within(&self, span: Range<usize>) -> Range<usize> {
        let before =
            |end: usize| self.before.get(end).map_or(self.positions.len(), |&count| count as usize);
        before(span.start)..before(span.end)
    }

    /// The boxes of `depth` that hold any.
    pub fn occupied(&self, tree: &ClusterTree, depth: usize) -> Vec<usize> {
        Vec::from_iter((0..1 << depth).filter(|&i| !self.within(tree.span(depth, i)).is_empty()))
    }

    pub fn positions_within(&self, span: Range<usize>) -> &[usize] {
        &self.positions[self.within(span)]
    }
}
