//! The few unknowns that reach much further than their point.

/// Their positions, ascending. Each stays in its box's skeleton, and every sample takes it, so its
/// entries are exact wherever they lie.
#[derive(Clone, Default)]
pub(crate) struct LongRangeUnknowns(Vec<usize>);

impl LongRangeUnknowns {
    pub fn positions(&self) -> &[usize] {
        &self.0
    }

    pub fn holds(&self, position: usize) -> bool {
        self.0.binary_search(&position).is_ok()
    }

    pub fn lacks_any(&self, positions: &[usize]) -> bool {
        positions.iter().any(|&position| !self.holds(position))
    }

    pub fn extend(&mut self, positions: &[usize]) {
        self.0.extend(positions);
        self.0.sort_unstable();
        self.0.dedup();
    }
}
