//! The block structure of one level, and the order of its boxes. Every rank knows all of it.

use std::ops::Range;

use super::job::{FactorJob, Method};
use crate::backend::Backend;
use crate::comm::BoxId;
use crate::matrix::Structure;
use crate::stats::LevelStats;
use crate::tree::{ClusterTree, NearLists, descendants};

#[derive(Clone)]
pub(crate) struct LevelLayout {
    pub depth: usize,
    pub sizes: Vec<usize>,
    /// The size of each box's skeleton, known once its wave has run.
    pub ranks: Vec<usize>,
    /// The near boxes other than the box itself, ascending.
    pub neighbours: Vec<Vec<usize>>,
    /// The boxes of lower levels whose Schur updates join a box to a far one.
    pub carried: Vec<Vec<BoxId>>,
    /// Each of those sources, with the boxes that carry it.
    pub carriers: Vec<(BoxId, Vec<usize>)>,
    /// Boxes of one colour are not near each other. Colours order the elimination.
    pub colours: Vec<Vec<usize>>,
    pub colour_of: Vec<usize>,
    /// With Schur updates, each colour is a wave; without, all together are.
    pub updates: bool,
    pub structure: Structure,
}

impl LevelLayout {
    pub fn sizes(tree: &ClusterTree, depth: usize, below: Option<&Self>) -> Vec<usize> {
        let size = |i: usize| match below {
            Some(below) => below.ranks[descendants(i, below.depth - depth)].iter().sum(),
            None => tree.span(depth, i).len(),
        };
        (0..1 << depth).map(size).collect()
    }

    pub fn new<B: Backend>(
        job: &FactorJob<'_, B>,
        depth: usize,
        sizes: Vec<usize>,
        below: Option<&Self>,
    ) -> Self {
        let others =
            |(i, near): (usize, &Vec<usize>)| near.iter().copied().filter(|&j| j != i).collect();
        let neighbours: Vec<Vec<usize>> =
            job.near.level(depth).iter().enumerate().map(others).collect();
        let (mut carried, mut carriers) = (vec![Vec::new(); sizes.len()], Vec::new());
        if let Some(below) = below.filter(|below| below.updates) {
            let own =
                below.neighbours.iter().enumerate().map(|(i, reached)| (below.place(i), reached));
            let earlier = below.carriers.iter().map(|(source, reached)| (*source, reached));
            for (source, reached) in own.chain(earlier) {
                let holders = with_far_partner(job.near, reached, below.depth, depth);
                holders.iter().for_each(|&i| carried[i].push(source));
                carriers.extend((!holders.is_empty()).then_some((source, holders)));
            }
        }
        let (colours, colour_of) = colour(&neighbours);
        let (ranks, updates) = (vec![0; sizes.len()], job.method != Method::Precompressed);
        let structure = job.structure();
        Self {
            depth,
            sizes,
            ranks,
            neighbours,
            carried,
            carriers,
            colours,
            colour_of,
            updates,
            structure,
        }
    }

    /// The boxes, of this level and below, of whose U box `i` has rows.
    pub fn sources(&self, i: usize) -> impl Iterator<Item = BoxId> {
        let own = self.neighbours[i].iter().map(|&source| self.place(source));
        own.chain(self.carried[i].iter().copied())
    }

    /// The boxes, of this level and above, whose bases have to span a part of the update of
    /// `source`.
    pub fn widened_by(&self, near: &NearLists, source: usize) -> impl Iterator<Item = BoxId> {
        let holders = (1..=self.depth).rev().map(move |depth| {
            (depth, with_far_partner(near, &self.neighbours[source], self.depth, depth))
        });
        holders
            .take_while(|(_, holders)| !holders.is_empty())
            .flat_map(|(depth, holders)| {
                holders.into_iter().map(move |index| BoxId { depth, index })
            })
            .filter(move |target| target.depth < self.depth || self.precedes(source, target.index))
    }

    pub fn place(&self, index: usize) -> BoxId {
        BoxId { depth: self.depth, index }
    }

    /// The colours of each wave.
    pub fn waves(&self) -> impl DoubleEndedIterator<Item = &[Vec<usize>]> + ExactSizeIterator {
        self.colours.chunks(if self.updates { 1 } else { self.colours.len() })
    }

    pub fn wave_of(&self, i: usize) -> usize {
        if self.updates { self.colour_of[i] } else { 0 }
    }

    pub fn same_wave(&self, i: usize, j: usize) -> bool {
        self.wave_of(i) == self.wave_of(j)
    }

    pub fn precedes(&self, i: usize, j: usize) -> bool {
        (self.colour_of[i], i) < (self.colour_of[j], j)
    }

    /// Whether `j` is `i` or a neighbour of it.
    pub fn are_near(&self, i: usize, j: usize) -> bool {
        i == j || self.neighbours[i].binary_search(&j).is_ok()
    }

    /// What is left of box `j` when the turn of box `i` comes.
    pub fn width_seen_from(&self, i: usize, j: usize) -> usize {
        if self.precedes(j, i) { self.ranks[j] } else { self.sizes[j] }
    }

    /// Each neighbour of box `i`, with its columns in the box's coupling block.
    pub fn coupled(&self, i: usize) -> impl Iterator<Item = (usize, Range<usize>)> {
        self.neighbours[i].iter().scan(0, move |end, &j| {
            let start = *end;
            *end += self.width_seen_from(i, j);
            Some((j, start..*end))
        })
    }

    /// The boxes of `below` that make up box `i`, each with the offset of its skeleton.
    pub fn children(&self, below: &Self, i: usize) -> impl Iterator<Item = (usize, usize)> {
        descendants(i, below.depth - self.depth).scan(0, |end, child| {
            *end += below.ranks[child];
            Some((child, *end - below.ranks[child]))
        })
    }

    pub fn stats(&self) -> LevelStats {
        let boxes = self.sizes.len();
        let mean = |values: &[usize]| values.iter().sum::<usize>() as f64 / boxes as f64;
        LevelStats {
            boxes,
            mean_size: mean(&self.sizes),
            mean_rank: mean(&self.ranks),
            max_rank: self.ranks.iter().copied().max().unwrap_or(0),
            near_blocks: boxes + self.neighbours.iter().map(Vec::len).sum::<usize>() / 2,
            waves: self.waves().len(),
        }
    }
}

/// The ancestors at `depth` of some ascending `boxes` at `lower`, but for those near all the
/// others.
fn with_far_partner(near: &NearLists, boxes: &[usize], lower: usize, depth: usize) -> Vec<usize> {
    let mut ancestors = Vec::from_iter(boxes.iter().map(|i| i >> (lower - depth)));
    ancestors.dedup();
    // Both lists ascend.
    let has_far = |&i: &usize| {
        let mut near = near.level(depth)[i].iter();
        !ancestors.iter().all(|j| near.any(|other| other == j))
    };
    ancestors.iter().copied().filter(has_far).collect()
}

/// Greedy colouring. A second pass evens out the colours, so that no wave leaves threads idle.
fn colour(neighbours: &[Vec<usize>]) -> (Vec<Vec<usize>>, Vec<usize>) {
    let mut colour_of = vec![usize::MAX; neighbours.len()];
    let is_free = |colour_of: &[usize], i: usize, colour: usize| {
        neighbours[i].iter().all(|&j| colour_of[j] != colour)
    };
    let mut counts: Vec<usize> = Vec::new();
    for i in 0..neighbours.len() {
        let colour = (0..counts.len())
            .find(|&colour| is_free(&colour_of, i, colour))
            .unwrap_or(counts.len());
        counts.resize(counts.len().max(colour + 1), 0);
        counts[colour] += 1;
        colour_of[i] = colour;
    }
    // Each box takes the colour least used before it, which also balances every rank's run of
    // boxes.
    counts.fill(0);
    let mut colours = vec![Vec::new(); counts.len()];
    for i in 0..neighbours.len() {
        let free = (0..counts.len()).filter(|&colour| is_free(&colour_of, i, colour));
        colour_of[i] = free.min_by_key(|&colour| counts[colour]).unwrap_or(colour_of[i]);
        counts[colour_of[i]] += 1;
        colours[colour_of[i]].push(i);
    }
    (colours, colour_of)
}
