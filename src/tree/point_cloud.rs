//! Distances from one point to many.

use super::bounding_box::BoundingBox;
use crate::dense::{greater, vectorised};

/// Points whose coordinates lie axis by axis.
pub(crate) struct PointCloud {
    by_axis: Vec<f64>,
    count: usize,
}

impl PointCloud {
    pub fn new<'a>(dim: usize, points: impl ExactSizeIterator<Item = &'a [f64]> + Clone) -> Self {
        let (count, mut by_axis) = (points.len(), Vec::with_capacity(dim * points.len()));
        (0..dim).for_each(|axis| by_axis.extend(points.clone().map(|point| point[axis])));
        Self { by_axis, count }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// The squared distances of all from a box.
    #[inline(always)]
    pub fn squared_gaps(&self, other: BoundingBox<'_>, squares: &mut [f64]) {
        squares.fill(0.0);
        let ends = other.low.iter().zip(other.high);
        for (values, (&low, &high)) in self.by_axis.chunks_exact(self.count).zip(ends) {
            for (square, &value) in squares.iter_mut().zip(values) {
                *square += greater(greater(low - value, value - high), 0.0).powi(2);
            }
        }
    }

    /// The squared distances of all from one of them.
    pub fn squares_from(&self, own: usize) -> Vec<f64> {
        let mut squares = vec![0.0; self.count];
        vectorised(
            #[inline(always)]
            || {
                for values in self.by_axis.chunks_exact(self.count) {
                    let centre = values[own];
                    for (square, value) in squares.iter_mut().zip(values) {
                        *square += (value - centre) * (value - centre);
                    }
                }
            },
        );
        squares
    }
}
