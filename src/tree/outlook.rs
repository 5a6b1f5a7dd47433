//! Distances from one box, directly or through a link.

use super::{Bounds, Link, NearLists, Tree, holder};
use crate::dense::vectorised;

/// So many of the links that start in a far box stand for them all.
const LINKS_PER_FAR_BOX: usize = 8;
/// At a corner of a periodic box, the way leads through a seam for each axis.
const SEAMS_IN_A_ROW: usize = 3;
/// A way is left out if another is at most this much longer, in its own length and in diameters.
const SLACK: (f64, f64) = (0.15, 0.05);
/// So many of the places that a box reaches tell which points of another are the closest.
const FACING: usize = 3;

pub(crate) struct Outlook<'a> {
    tree: &'a Tree,
    /// Places that the box reaches, each with the length of the way there.
    starts: Vec<(Bounds<'a>, f64)>,
    /// The box and its diameter, if no link leads anywhere.
    whole: Option<(Bounds<'a>, f64)>,
}

impl<'a> Outlook<'a> {
    pub fn new(tree: &'a Tree, near: &NearLists, depth: usize, index: usize) -> Self {
        let mut outlook = Self {
            tree,
            starts: tree.shape(depth, index).map(|part| (part, 0.0)).collect(),
            whole: None,
        };
        let parts = outlook.starts.len();
        let distant = near.far_field(depth, index).flat_map(|(level, i)| {
            let links = near.links_from(tree, level, i);
            links.iter().step_by(links.len().div_ceil(LINKS_PER_FAR_BOX).max(1))
        });
        let mut links: Vec<&Link> = distant.collect();
        let (mut reached, diameter) = (vec![index], tree.bounds(depth, index).diameter());
        for _ in 0..SEAMS_IN_A_ROW {
            let mut around = Vec::from_iter(reached.drain(..).flat_map(|i| &near.level(depth)[i]));
            around.sort_unstable();
            around.dedup();
            links.extend(around.into_iter().flat_map(|&i| near.links_from(tree, depth, i)));
            let way = |link: &Link| (outlook.gap(tree.spot(link.from)) + link.length, link.to);
            let mut exits = Vec::from_iter(links.drain(..).map(way));
            exits.sort_by(|a, b| a.0.total_cmp(&b.0));
            for (length, to) in exits {
                if outlook.gap(tree.spot(to)) > (1.0 + SLACK.0) * length + SLACK.1 * diameter {
                    outlook.starts.push((tree.spot(to), length));
                    reached.extend(
                        (length < 2.0 * diameter).then(|| holder(tree.order.len(), depth, to)),
                    );
                }
            }
        }
        outlook.whole =
            (outlook.starts.len() == parts).then_some((tree.bounds(depth, index), diameter));
        outlook
    }

    pub fn gap(&self, other: Bounds<'_>) -> f64 {
        // From afar, the shape of the box does not matter.
        if let Some((whole, diameter)) = self.whole
            && let gap = whole.gap(other)
            && gap > diameter
        {
            return gap;
        }
        let lesser = |least: f64, gap: f64| if gap < least { gap } else { least };
        if self.whole.is_some() {
            let squares = self.starts.iter().map(|(start, _)| start.squared_gap(other));
            return squares.fold(f64::INFINITY, lesser).sqrt();
        }
        let ways = self.starts.iter().map(|(start, length)| length + start.gap(other));
        ways.fold(f64::INFINITY, lesser)
    }

    /// The gaps to the points at some `positions` within `other`, from the few places that face it.
    pub fn gaps(&self, other: Bounds<'_>, positions: &[usize]) -> Vec<f64> {
        let mut facing = [(f64::INFINITY, None); FACING];
        for start in &self.starts {
            let mut way = (start.1 + start.0.gap(other), Some(start));
            for kept in &mut facing {
                if way.0 < kept.0 {
                    std::mem::swap(&mut way, kept);
                }
            }
        }
        let count = positions.len();
        // The result, a sum of squares, and the coordinates axis by axis.
        let mut values = vec![f64::INFINITY; (2 + self.tree.dim()) * count];
        let (least, rest) = values.split_at_mut(count);
        let (squares, by_axis) = rest.split_at_mut(count);
        for (i, &position) in positions.iter().enumerate() {
            for (axis, &value) in self.tree.point(position).iter().enumerate() {
                by_axis[axis * count + i] = value;
            }
        }
        vectorised(
            #[inline(always)]
            || {
                for (start, length) in facing.iter().filter_map(|way| way.1) {
                    squares.fill(0.0);
                    let ends = start.low.iter().zip(start.high);
                    for (along, (low, high)) in by_axis.chunks_exact(count.max(1)).zip(ends) {
                        for (square, value) in squares.iter_mut().zip(along) {
                            *square += (value - high).max(low - value).max(0.0).powi(2);
                        }
                    }
                    for (least, square) in least.iter_mut().zip(&*squares) {
                        *least = least.min(length + square.sqrt());
                    }
                }
            },
        );
        values.truncate(count);
        values
    }
}
