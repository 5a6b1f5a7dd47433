//! A few points that cover the boundary of the point set.

use crate::error::Result;
use crate::runtime::Host;
use crate::tree::{ClusterTree, NearLists, Points, descendants};

/// Each of the two kinds below takes this many times √n points. All their pairs then cost fewer
/// than 50 entries an unknown.
const DENSITY: f64 = 3.5;
/// Boxes are cut into parts so many levels down.
const PART_LEVELS: usize = 3;
const POINTS_PER_PART: usize = 2;

/// Positions, ascending: those closest to the ends of the caller's axes, and those with the fewest
/// neighbours on one side, which follow a boundary of any shape.
pub(super) fn boundary(
    host: &Host,
    tree: &ClusterTree,
    near: &NearLists,
    given: Points<'_>,
) -> Result<Vec<usize>> {
    let (count, depth) = (tree.order.len(), near.leaf_depth());
    let budget = ((DENSITY * (count as f64).sqrt()) as usize).min(count / 8);
    let axes = given.dim.min(budget / 2);
    let ends = host.map(0..axes, |axis| Ok(at_ends(tree, given, axis, budget / (2 * axes))))?;
    let mut parts = host.map(0..1 << depth, |i| Ok(exposed_parts(tree, near, depth, i)))?.concat();
    parts.sort_by(|a, b| b.0.total_cmp(&a.0));
    let exposed = parts.into_iter().flat_map(|(_, points)| points).take(budget);
    let mut boundary = Vec::from_iter(ends.into_iter().flatten().chain(exposed));
    boundary.sort_unstable();
    boundary.dedup();
    Ok(boundary)
}

/// So many points at either end of an axis.
fn at_ends(tree: &ClusterTree, given: Points<'_>, axis: usize, each: usize) -> Vec<usize> {
    // The points of a flat face tie, and a random few cover it better than the first few.
    let mut random = fastrand::Rng::with_seed(axis as u64);
    let key =
        |(position, &i): (usize, &usize)| (given.at(i)[axis], random.u32(..), position as u32);
    let mut keyed = Vec::from_iter(tree.order.iter().enumerate().map(key));
    let order = |a: &(f64, u32, u32), b: &(f64, u32, u32)| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1));
    let (low, _, rest) = keyed.select_nth_unstable_by(each, order);
    let (.., high) = rest.select_nth_unstable_by(rest.len() - each - 1, order);
    low.iter().chain(&*high).map(|&(.., position)| position as usize).collect()
}

/// For each part of a box, how far it sticks out of the parts around it, and its outermost points.
fn exposed_parts(
    tree: &ClusterTree,
    near: &NearLists,
    depth: usize,
    i: usize,
) -> Vec<(f64, Vec<usize>)> {
    let (levels, dim) = (PART_LEVELS.min(tree.finest_depth() - depth), tree.dim());
    let centre = |part: usize| tree.bounds(depth + levels, part).centre();
    let around = near.level(depth)[i].iter().flat_map(|&j| descendants(j, levels));
    let around = Vec::from_iter(around.flat_map(centre));
    let radius = 0.6 * tree.bounds(depth, i).diameter();
    let exposure = |part: usize| {
        let (own, mut outward, mut neighbours) = (Vec::from_iter(centre(part)), vec![0.0; dim], 0);
        for other in around.chunks_exact(dim) {
            let offset = own.iter().zip(other).map(|(a, b)| a - b);
            if offset.clone().map(|step| step * step).sum::<f64>() <= radius * radius {
                outward.iter_mut().zip(offset).for_each(|(sum, step)| *sum += step);
                neighbours += 1;
            }
        }
        let along = |point: &[f64]| point.iter().zip(&outward).map(|(a, b)| a * b).sum::<f64>();
        let mut points =
            Vec::from_iter(tree.span(depth + levels, part).map(|at| (along(tree.point(at)), at)));
        points.sort_by(|a, b| b.0.total_cmp(&a.0));
        let points = points.into_iter().map(|(_, at)| at).take(POINTS_PER_PART).collect();
        // `max` replaces the NaN of coincident points.
        ((along(&outward).sqrt() / (f64::from(neighbours) * radius)).max(0.0), points)
    };
    descendants(i, levels).map(exposure).collect()
}
