//! Distances from one box, directly or through a link.

use super::{Bounds, Link, NearLists, Tree, holder};

/// So many of the links that start in a far box stand for them all.
const LINKS_PER_FAR_BOX: usize = 8;
/// At a corner of a periodic box, the way leads through a seam for each axis.
const SEAMS_IN_A_ROW: usize = 3;
/// A way is left out if another is at most this much longer, in its own length and in diameters.
const SLACK: (f64, f64) = (0.15, 0.05);
/// So many of the places that a box reaches tell which points of another are the closest.
const FACING: usize = 3;

pub(crate) struct Outlook<'a> {
    /// Places that the box reaches, each with the length of the way there.
    starts: Vec<(Bounds<'a>, f64)>,
    /// The box and its diameter, if no link leads anywhere.
    whole: Option<(Bounds<'a>, f64)>,
}

impl<'a> Outlook<'a> {
    pub fn new(tree: &'a Tree, near: &NearLists, depth: usize, index: usize) -> Self {
        let mut outlook = Self {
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
        let mut least = f64::INFINITY;
        for (start, length) in &self.starts {
            let gap = length + start.gap(other);
            least = if gap < least { gap } else { least };
        }
        least
    }

    /// The few places that are closest to `other`, which measure gaps to its points faster.
    pub fn facing(&self, other: Bounds<'_>) -> Self {
        let mut ways =
            Vec::from_iter(self.starts.iter().map(|&start| (start.1 + start.0.gap(other), start)));
        if ways.len() > FACING {
            ways.select_nth_unstable_by(FACING, |a, b| a.0.total_cmp(&b.0));
        }
        Self { starts: ways.iter().take(FACING).map(|&(_, start)| start).collect(), whole: None }
    }
}
