//! Sizes of boxes, and gaps between them.

use crate::dense::greater;

/// An axis-aligned box. An empty one has no diameter and is infinitely far from every other.
#[derive(Clone, Copy)]
pub(crate) struct BoundingBox<'a> {
    pub(super) low: &'a [f64],
    pub(super) high: &'a [f64],
}

impl<'a> BoundingBox<'a> {
    pub fn width(self, axis: usize) -> f64 {
        self.high[axis] - self.low[axis]
    }

    pub fn centre(self) -> impl Iterator<Item = f64> + use<'a> {
        self.low.iter().zip(self.high).map(|(low, high)| 0.5 * (low + high))
    }

    #[inline(always)]
    pub fn diameter(self) -> f64 {
        let widths = self.low.iter().zip(self.high).map(|(low, high)| greater(high - low, 0.0));
        widths.map(|width| width * width).sum::<f64>().sqrt()
    }

    #[inline(always)]
    pub fn squared_gap(self, other: BoundingBox<'_>) -> f64 {
        let (mut sum, dim) = (0.0, self.low.len());
        let [high, other_low, other_high] =
            [&self.high[..dim], &other.low[..dim], &other.high[..dim]];
        for axis in 0..dim {
            let (after, before) = (other_low[axis] - high[axis], self.low[axis] - other_high[axis]);
            sum += greater(greater(after, before), 0.0).powi(2);
        }
        sum
    }

    #[inline(always)]
    pub fn gap(self, other: BoundingBox<'_>) -> f64 {
        self.squared_gap(other).sqrt()
    }
}
