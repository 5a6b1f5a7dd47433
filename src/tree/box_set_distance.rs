//! Distances from the closest of several boxes.

use super::bounding_box::BoundingBox;
use crate::dense::{LANES, greater, lesser};

/// For each run of boxes that fills a vector, and each axis, their lower and upper ends.
pub(crate) struct BoxSetDistance(Vec<[[f64; LANES]; 2]>);

impl BoxSetDistance {
    pub fn new<'a>(dim: usize, boxes: impl Iterator<Item = BoundingBox<'a>>) -> Self {
        let (empty, mut ends) = ([[f64::INFINITY; LANES], [f64::NEG_INFINITY; LANES]], Vec::new());
        for (number, BoundingBox { low, high }) in boxes.enumerate() {
            let (first, lane) = (number / LANES * dim, number % LANES);
            ends.resize(first + dim, empty);
            for (axis, [lows, highs]) in ends[first..].iter_mut().enumerate() {
                (lows[lane], highs[lane]) = (low[axis], high[axis]);
            }
        }
        Self(ends)
    }

    #[inline(always)]
    pub fn squared_gap(&self, other: BoundingBox<'_>) -> f64 {
        let (mut least, mut rest) = ([f64::INFINITY; LANES], &self.0[..]);
        while let Some(run) = rest.split_off(..other.low.len().max(1)) {
            let mut squares = [0.0; LANES];
            for (([lows, highs], low), high) in run.iter().zip(other.low).zip(other.high) {
                for lane in 0..LANES {
                    let apart = greater(greater(low - highs[lane], lows[lane] - high), 0.0);
                    squares[lane] += apart * apart;
                }
            }
            for lane in 0..LANES {
                least[lane] = lesser(squares[lane], least[lane]);
            }
        }
        let [a, b, c, d, e, f, g, h] = least;
        lesser(lesser(lesser(a, e), lesser(c, g)), lesser(lesser(b, f), lesser(d, h)))
    }
}
