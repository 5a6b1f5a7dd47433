//! Groups of columns that lie together, and the unknowns around each.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::query_geometry::QueryGeometry;
use crate::dense::vectorised;
use crate::tree::{BoundingBox, BoxSetDistance, depth_for, descendants, holder};
use crate::tuning::LARGEST_GROUP;

/// The unknowns among which a usual group lies.
pub(super) const USUAL_WIDTH: usize = 128;
/// Distances are measured from so many of a group's columns.
const ANCHORS: usize = 48;
/// The share of a patch that is the nearest unknowns. The rest thin out with distance, and stand
/// for the smooth far field.
const NEAREST_SHARE: f64 = 2.0 / 3.0;

/// Cuts `columns` along the boxes of the tree, so that each group lies among `width` unknowns at
/// most.
pub(super) fn groups(geometry: &QueryGeometry, columns: &[usize], width: usize) -> Vec<Vec<usize>> {
    let (tree, mut columns, mut groups) = (&geometry.shared.tree, columns.to_vec(), Vec::new());
    columns.sort_unstable_by_key(|&j| geometry.places[j]);
    let mut boxes = vec![(0, 0, &columns[..])];
    while let Some((depth, index, members)) = boxes.pop() {
        let unknowns = geometry.unknowns.members.within(tree.span(depth, index)).len();
        if members.len() > LARGEST_GROUP || members.len() > 1 && unknowns > width {
            let middle = tree.span(depth + 1, 2 * index).end;
            let (left, right) =
                members.split_at(members.partition_point(|&j| geometry.places[j] < middle));
            boxes.extend([(depth + 1, 2 * index + 1, right), (depth + 1, 2 * index, left)]);
        } else if !members.is_empty() {
            groups.push(members.to_vec());
        }
    }
    groups
}

/// About `size` unknowns around a group, as ascending positions of the factor.
pub(super) fn patch(geometry: &QueryGeometry, group: &[usize], size: usize) -> Vec<usize> {
    let (tree, members) = (&geometry.shared.tree, &geometry.unknowns.members);
    let anchors = BoxSetDistance::new(
        tree.dim(),
        anchors(geometry, group).into_iter().map(|at| tree.spot(at)),
    );
    // One number sorts fastest, and the bits of a positive distance sort as it does.
    let queued = |bounds: BoundingBox<'_>, depth: usize, index: usize| {
        let gap = vectorised(
            #[inline(always)]
            || anchors.squared_gap(bounds),
        );
        Reverse(u128::from(gap.to_bits()) << 64 | (depth << 32 | index) as u128)
    };
    let fixed_lines = group
        .iter()
        .map(|&j| geometry.places[j])
        .chain(geometry.shared.long.positions().iter().copied().take(size / 4));
    let mut slots =
        Vec::from_iter(fixed_lines.flat_map(|position| members.within(position..position + 1)));
    // A depth beyond the finest marks a single slot.
    let (single, nearest) = (tree.finest_depth() + 1, NEAREST_SHARE * size as f64);
    let (mut heap, mut passed, mut due) = (BinaryHeap::from([Reverse(0)]), 0.0, 0.0);
    while let Some(Reverse(next)) = heap.pop() {
        let [depth, index] = [next >> 32, next].map(|part: u128| part as u32 as usize);
        let within = if depth == single {
            index..index + 1
        } else {
            members.within(tree.span(depth, index))
        };
        // This stride takes half as many again as are nearest, however many there are in all.
        let stride = if passed < nearest { 1.0 } else { 2.0 * (passed / nearest).powi(2) };
        if within.len() as f64 <= stride {
            (passed, due) = (passed + within.len() as f64, due + within.len() as f64 / stride);
            if due >= 1.0 {
                slots.push(within.start + within.len() / 2);
                due -= 1.0;
            }
        } else if depth + 1 == single {
            heap.extend(
                within.map(|slot| queued(tree.spot(members.positions[slot]), single, slot)),
            );
        } else {
            heap.extend(
                descendants(index, 1)
                    .map(|child| queued(tree.bounds(depth + 1, child), depth + 1, child)),
            );
        }
    }
    let mut patch = geometry.unknowns.indices(&slots);
    patch.sort_unstable();
    patch.dedup();
    patch
}

/// Positions that stand for a group, on both sides of any seam that it touches.
fn anchors(geometry: &QueryGeometry, group: &[usize]) -> Vec<usize> {
    let places = Vec::from_iter(group.iter().map(|&j| geometry.places[j]));
    // Links are too sparse for every small group to have its own.
    let tree = &geometry.shared.tree;
    let (count, depth) = (tree.order.len(), depth_for(geometry.unknowns.count(), USUAL_WIDTH));
    let around = |place: usize| tree.span(depth, holder(count, depth, place));
    let span = around(places[0]).start..around(places[places.len() - 1]).end;
    let links = geometry.shared.links.iter().filter(|link| span.contains(&link.from));
    let own = places.iter().copied().step_by(places.len().div_ceil(ANCHORS));
    own.chain(links.map(|link| link.to).take(ANCHORS)).collect()
}
