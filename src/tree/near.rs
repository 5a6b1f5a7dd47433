//! Which boxes of a level are too close for their interaction to be compressed.

use super::cluster_tree::{ClusterTree, descendants, holder};
use crate::error::Result;
use crate::runtime::Host;

/// A shortcut: the kernel puts the unknowns at two positions only `length` apart, in the tree's
/// units.
#[derive(Clone, Copy)]
pub(crate) struct SeamLink {
    pub from: usize,
    pub to: usize,
    pub length: f64,
}

pub(crate) struct NearLists {
    /// By depth and box, the near boxes in ascending order, the box itself among them.
    levels: Vec<Vec<Vec<usize>>>,
    /// Sorted by where they start.
    links: Vec<SeamLink>,
}

impl NearLists {
    /// Two boxes are near if their parents are, and their gap is under `admissibility` times the
    /// smaller diameter. So 0 leaves only the diagonal. `links` hold both directions of each.
    pub fn new(
        host: &Host,
        tree: &ClusterTree,
        leaf_depth: usize,
        admissibility: f64,
        mut links: Vec<SeamLink>,
    ) -> Result<Self> {
        links.sort_by_key(|link| link.from);
        let mut levels = vec![vec![vec![0]]];
        for depth in 1..=leaf_depth {
            let parents = &levels[depth - 1];
            let are_near = |i: usize, j: usize| {
                let (first, second) = (tree.bounds(depth, i), tree.bounds(depth, j));
                let reach = admissibility * first.diameter().min(second.diameter());
                let mut facing = tree.shape(depth, i).filter(|part| part.gap(second) < reach);
                let is_short_cut = |link: &SeamLink| {
                    link.length < reach && holder(tree.order.len(), depth, link.to) == j
                };
                starting_in(&links, tree.span(depth, i)).iter().any(is_short_cut)
                    || first.gap(second) < reach
                        && facing
                            .any(|part| tree.shape(depth, j).any(|other| part.gap(other) < reach))
            };
            // Lists grow as the square of the boxes where all are near, as in many dimensions.
            host.charge(4 * size_of::<usize>() * parents.iter().map(Vec::len).sum::<usize>())?;
            let level = host.map(0..1 << depth, |i| {
                let candidates = parents[i / 2].iter().flat_map(|&parent| descendants(parent, 1));
                Ok(candidates.filter(|&j| i == j || are_near(i, j)).collect())
            })?;
            levels.push(level);
        }
        Ok(Self { levels, links })
    }

    /// No box of `depth` is near any, not even itself, so its far field is everything.
    pub fn apart(depth: usize, mut links: Vec<SeamLink>) -> Self {
        links.sort_by_key(|link| link.from);
        let level =
            |at: usize| (0..1 << at).map(|i| Vec::from_iter((at < depth).then_some(i))).collect();
        Self { levels: (0..=depth).map(level).collect(), links }
    }

    pub fn leaf_depth(&self) -> usize {
        self.levels.len() - 1
    }

    pub fn level(&self, depth: usize) -> &[Vec<usize>] {
        &self.levels[depth]
    }

    pub fn are_near(&self, depth: usize, i: usize, j: usize) -> bool {
        self.levels[depth][i].binary_search(&j).is_ok()
    }

    /// The depth and index of the largest boxes that together are the far field of a box.
    pub fn far_field(&self, depth: usize, index: usize) -> impl Iterator<Item = (usize, usize)> {
        self.far_field_from(1, depth, index)
    }

    /// Those of them that are at the depth `first` or below.
    pub fn far_field_from(
        &self,
        first: usize,
        depth: usize,
        index: usize,
    ) -> impl Iterator<Item = (usize, usize)> {
        (first..=depth).flat_map(move |level| {
            let ancestor = index >> (depth - level);
            let parents = &self.levels[level - 1][ancestor / 2];
            let candidates = parents.iter().flat_map(|&parent| descendants(parent, 1));
            candidates.filter(move |&i| !self.are_near(level, ancestor, i)).map(move |i| (level, i))
        })
    }

    pub fn into_links(self) -> Vec<SeamLink> {
        self.links
    }

    pub fn has_links(&self) -> bool {
        !self.links.is_empty()
    }

    pub fn links_from(&self, tree: &ClusterTree, depth: usize, i: usize) -> &[SeamLink] {
        starting_in(&self.links, tree.span(depth, i))
    }

    pub fn has_far_pairs(&self, depth: usize) -> bool {
        self.levels[depth].iter().any(|near| near.len() < 1 << depth)
    }
}

fn starting_in(links: &[SeamLink], span: std::ops::Range<usize>) -> &[SeamLink] {
    let before = |end: usize| links.partition_point(|link| link.from < end);
    &links[before(span.start)..before(span.end)]
}
