//! Distances from one box, directly or through a link.

use super::bounding_box::BoundingBox;
use super::box_set_distance::BoxSetDistance;
use super::cluster_tree::{ClusterTree, holder};
use super::near::{NearLists, SeamLink};
use crate::dense::lesser;

/// So many of the links that start in a far box stand for them all.
const LINKS_PER_FAR_BOX: usize = 8;
/// At a corner of a periodic box, the way leads through a seam for each axis.
const SEAMS_IN_A_ROW: usize = 3;
/// A way is left out if another is at most this much longer, in its own length and in diameters.
const SLACK: (f64, f64) = (0.15, 0.05);
/// So many of the places that links lead to tell which points of another box are the closest.
const FACING: usize = 3;

pub(crate) struct BoxDistance<'a> {
    tree: &'a ClusterTree,
    whole: BoundingBox<'a>,
    pub diameter: f64,
    parts: BoxSetDistance,
    /// Places that links lead to, each with the length of the way there.
    exits: Vec<(BoundingBox<'a>, f64)>,
}

impl<'a> BoxDistance<'a> {
    pub fn new(tree: &'a ClusterTree, near: &NearLists, depth: usize, index: usize) -> Self {
        let parts = BoxSetDistance::new(tree.dim(), tree.shape(depth, index));
        let whole = tree.bounds(depth, index);
        let mut from_box =
            Self { tree, whole, diameter: whole.diameter(), parts, exits: Vec::new() };
        if near.has_links() {
            from_box.follow_links(near, depth, index);
        }
        from_box
    }

    fn follow_links(&mut self, near: &NearLists, depth: usize, index: usize) {
        let (tree, diameter, mut reached) = (self.tree, self.diameter, vec![index]);
        let distant = near.far_field(depth, index).flat_map(|(level, i)| {
            let links = near.links_from(tree, level, i);
            links.iter().step_by(links.len().div_ceil(LINKS_PER_FAR_BOX).max(1))
        });
        let mut links: Vec<&SeamLink> = distant.collect();
        for _ in 0..SEAMS_IN_A_ROW {
            let mut around = Vec::from_iter(reached.drain(..).flat_map(|i| &near.level(depth)[i]));
            around.sort_unstable();
            around.dedup();
            links.extend(around.into_iter().flat_map(|&i| near.links_from(tree, depth, i)));
            let way =
                |link: &SeamLink| (self.by_parts(tree.spot(link.from)) + link.length, link.to);
            let mut exits = Vec::from_iter(links.drain(..).map(way));
            exits.sort_by(|a, b| a.0.total_cmp(&b.0));
            for (length, to) in exits {
                if self.by_parts(tree.spot(to)) > (1.0 + SLACK.0) * length + SLACK.1 * diameter {
                    self.exits.push((tree.spot(to), length));
                    reached.extend(
                        (length < 2.0 * diameter).then(|| holder(tree.order.len(), depth, to)),
                    );
                }
            }
        }
    }

    #[inline(always)]
    pub fn gap(&self, other: BoundingBox<'_>) -> f64 {
        // From afar, the shape of the box does not matter.
        let square = self.whole.squared_gap(other);
        if square > self.diameter * self.diameter && self.exits.is_empty() {
            return square.sqrt();
        }
        self.by_parts(other)
    }

    #[inline(always)]
    fn by_parts(&self, other: BoundingBox<'_>) -> f64 {
        lesser(self.by_links(other), self.parts.squared_gap(other).sqrt())
    }

    /// The shortest way through a link; infinite if there is none.
    #[inline(always)]
    pub fn by_links(&self, other: BoundingBox<'_>) -> f64 {
        self.exits.iter().map(|(exit, length)| length + exit.gap(other)).fold(f64::INFINITY, lesser)
    }

    /// Fills `found` with what `made` makes of the number and the squared gap of each point at
    /// some `positions` within `other`, which is so far away.
    #[inline(always)]
    pub fn squares<T>(
        &self,
        (other, gap, positions): (BoundingBox<'_>, f64, &[usize]),
        found: &mut [T],
        made: impl Fn(usize, f64) -> T,
    ) {
        let points = found.iter_mut().zip(positions).enumerate();
        if self.exits.is_empty() {
            let is_afar = gap > self.diameter;
            for (at, (found, &position)) in points {
                let spot = self.tree.spot(position);
                *found = made(
                    at,
                    if is_afar {
                        self.whole.squared_gap(spot)
                    } else {
                        self.parts.squared_gap(spot)
                    },
                );
            }
            return;
        }
        let mut facing = [(f64::INFINITY, None); FACING];
        for exit in &self.exits {
            let mut way = (exit.1 + exit.0.gap(other), Some(exit));
            for kept in &mut facing {
                if way.0 < kept.0 {
                    std::mem::swap(&mut way, kept);
                }
            }
        }
        for (at, (found, &position)) in points {
            let spot = self.tree.spot(position);
            let ways = facing.iter().map_while(|way| way.1);
            let squares = ways.map(|(exit, length)| (length + exit.gap(spot)).powi(2));
            *found = made(at, squares.fold(self.parts.squared_gap(spot), lesser));
        }
    }
}
