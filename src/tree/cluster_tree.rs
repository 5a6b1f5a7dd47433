//! A complete binary tree of boxes, made by bisecting the points by count.

use std::ops::Range;

use super::bounding_box::BoundingBox;
use super::points::Points;
use crate::dense::inverse_permutation;
use crate::error::Result;
use crate::runtime::Host;

/// Boxes go on below the leaves, down to this size, to describe the leaves' shapes.
const FINEST_BOX: usize = 16;
/// How many levels of descendants stand for a box when distances are measured.
const SHAPE_LEVELS: usize = 3;

/// The depth at which no box of `count` points has more than `size`.
pub(crate) fn depth_for(count: usize, size: usize) -> usize {
    count.div_ceil(size).next_power_of_two().ilog2() as usize
}

/// The positions in tree order that box `index` of `depth` holds. Children nest in their parent.
pub(crate) fn span(count: usize, depth: usize, index: usize) -> Range<usize> {
    (index * count) >> depth..((index + 1) * count) >> depth
}

/// The box of `depth` whose [`span`] has `position`.
pub(crate) fn holder(count: usize, depth: usize, position: usize) -> usize {
    (((position + 1) << depth) - 1) / count
}

/// The boxes of `depth + levels` below box `index`.
pub(crate) fn descendants(index: usize, levels: usize) -> Range<usize> {
    index << levels..(index + 1) << levels
}

#[derive(Clone)]
pub(crate) struct ClusterTree {
    /// The caller's index of the unknown at each position.
    pub order: Vec<usize>,
    dim: usize,
    /// By position, and in units that keep every coordinate within 1.
    points: Vec<f64>,
    /// By depth, the lower and then the upper corner of each box.
    corners: Vec<Vec<f64>>,
}

impl ClusterTree {
    /// A tree with no geometry, for a matrix that is factored whole.
    pub fn trivial(count: usize) -> Self {
        Self { order: (0..count).collect(), dim: 0, points: Vec::new(), corners: vec![Vec::new()] }
    }

    pub fn new(host: &Host, points: Points<'_>, leaf_depth: usize) -> Result<Self> {
        let Points { count, dim, .. } = points;
        // Squared distances must neither overflow nor vanish.
        let unit = points.checked_extent()?.max(f64::MIN_POSITIVE).recip();
        let finest = leaf_depth.max(depth_for(count, FINEST_BOX));
        let mut keyed: Vec<(f64, usize)> = (0..count).map(|i| (0.0, i)).collect();
        let mut corners = Vec::new();
        for depth in 0..=finest {
            let mut level = vec![0.0; (2 * dim) << depth];
            let mut rest = &mut keyed[..];
            let mut boxes = Vec::new();
            for (index, corners) in level.chunks_exact_mut(2 * dim).enumerate() {
                let members;
                (members, rest) = rest.split_at_mut(span(count, depth, index).len());
                boxes.push((members, corners, span(count, depth + 1, 2 * index).len()));
            }
            host.each(boxes.chunks_mut((1_usize << depth).div_ceil(256)), |run| {
                for (members, corners, left) in run {
                    let axis = bound(points, unit, members.iter().map(|&(_, i)| i), corners);
                    if depth < finest && members.len() > 1 {
                        members.iter_mut().for_each(|(key, i)| *key = points.at(*i)[axis]);
                        members.select_nth_unstable_by(*left, |a, b| {
                            a.0.total_cmp(&b.0).then(a.1.cmp(&b.1))
                        });
                    }
                }
                Ok(())
            })?;
            corners.push(level);
        }
        let order: Vec<usize> = keyed.into_iter().map(|(_, i)| i).collect();
        let points = order.iter().flat_map(|&i| points.at(i)).map(|value| value * unit).collect();
        Ok(Self { order, dim, points, corners })
    }

    /// The tree that had this order, and these points of this dimension.
    pub fn in_order(
        host: &Host,
        order: Vec<usize>,
        (dim, points): (usize, Vec<f64>),
        finest: usize,
    ) -> Result<Self> {
        if dim == 0 {
            return Ok(Self { order, ..Self::trivial(0) });
        }
        let (count, placed) = (order.len(), Points::new(&points, dim)?);
        let finest = finest.max(depth_for(count, FINEST_BOX));
        host.charge((4 * dim * size_of::<f64>()) << finest)?;
        let mut level = vec![0.0; (2 * dim) << finest];
        for (index, corners) in level.chunks_exact_mut(2 * dim).enumerate() {
            bound(placed, 1.0, span(count, finest, index), corners);
        }
        let parents = |children: &Vec<f64>| {
            let joined = |pair: &[f64], k: usize| {
                (if k < dim { f64::min } else { f64::max })(pair[k], pair[2 * dim + k])
            };
            let corners = children
                .chunks_exact(4 * dim)
                .flat_map(|pair| (0..2 * dim).map(move |k| joined(pair, k)));
            (children.len() > 2 * dim).then(|| corners.collect())
        };
        let mut corners = Vec::from_iter(std::iter::successors(Some(level), parents));
        corners.reverse();
        Ok(Self { order, dim, points, corners })
    }

    /// Values in the caller's order, in that of the tree.
    pub fn by_position(&self, values: &[f64]) -> Vec<f64> {
        self.order.iter().map(|&i| values[i]).collect()
    }

    /// The position of each of the caller's unknowns.
    pub fn positions(&self) -> Vec<usize> {
        inverse_permutation(&self.order)
    }

    pub fn dim(&self) -> usize {
        self.dim
    }

    pub fn points(&self) -> &[f64] {
        &self.points
    }

    #[inline(always)]
    pub fn point(&self, position: usize) -> &[f64] {
        &self.points[position * self.dim..][..self.dim]
    }

    /// A point as a box of no size.
    #[inline(always)]
    pub fn spot(&self, position: usize) -> BoundingBox<'_> {
        BoundingBox { low: self.point(position), high: self.point(position) }
    }

    #[inline(always)]
    pub fn squared_distance(&self, first: usize, second: usize) -> f64 {
        self.point(first).iter().zip(self.point(second)).map(|(a, b)| (a - b) * (a - b)).sum()
    }

    pub fn finest_depth(&self) -> usize {
        self.corners.len() - 1
    }

    #[inline(always)]
    pub fn span(&self, depth: usize, index: usize) -> Range<usize> {
        span(self.order.len(), depth, index)
    }

    #[inline(always)]
    pub fn bounds(&self, depth: usize, index: usize) -> BoundingBox<'_> {
        let (low, high) =
            self.corners[depth][2 * self.dim * index..][..2 * self.dim].split_at(self.dim);
        BoundingBox { low, high }
    }

    /// Small boxes that together cover a box, and follow a curved surface better than it does.
    pub fn shape(
        &self,
        depth: usize,
        index: usize,
    ) -> impl Iterator<Item = BoundingBox<'_>> + Clone {
        let levels = SHAPE_LEVELS.min(self.finest_depth() - depth);
        descendants(index, levels).map(move |part| self.bounds(depth + levels, part))
    }
}

/// Fills in the corners of a box, and returns its longest axis.
fn bound(
    points: Points<'_>,
    unit: f64,
    members: impl Iterator<Item = usize>,
    corners: &mut [f64],
) -> usize {
    let (low, high) = corners.split_at_mut(points.dim);
    low.fill(f64::INFINITY);
    high.fill(f64::NEG_INFINITY);
    for i in members {
        for ((low, high), &value) in low.iter_mut().zip(high.iter_mut()).zip(points.at(i)) {
            (*low, *high) = (low.min(value * unit), high.max(value * unit));
        }
    }
    let width = |&axis: &usize| high[axis] - low[axis];
    (0..points.dim).max_by(|a, b| width(a).total_cmp(&width(b))).unwrap_or(0)
}
