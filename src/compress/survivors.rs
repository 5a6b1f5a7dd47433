//! The unknowns that a level of skeletons leaves for the next.

use std::ops::Range;

/// The unknowns that are still in some skeleton, in tree order.
pub(crate) struct Survivors {
    pub positions: Vec<usize>,
    /// About the norm of each one's interpolation function: by this its errors are amplified.
    pub weights: Vec<f64>,
}

impl Survivors {
    pub fn all(count: usize) -> Self {
        Self { positions: (0..count).collect(), weights: vec![1.0; count] }
    }

    /// Joins the positions and weights of every box of a level.
    pub fn from_records(records: &[Vec<f64>]) -> Self {
        let pairs = records.iter().flat_map(|record| record.as_chunks().0);
        let (positions, weights) =
            pairs.map(|&[position, weight]| (position as usize, weight)).unzip();
        Self { positions, weights }
    }

    /// Which of the survivors lie in a span of positions.
    pub fn within(&self, span: Range<usize>) -> Range<usize> {
        let before = |end: usize| self.positions.partition_point(|&position| position < end);
        before(span.start)..before(span.end)
    }

    pub fn positions_within(&self, span: Range<usize>) -> &[usize] {
        &self.positions[self.within(span)]
    }
}
