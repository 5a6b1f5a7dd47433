//! Rank decisions, on any back end. The host sees only pivots and norms.

pub(crate) mod on_host;
mod orthogonal;
mod row_factor;
#[cfg(test)]
mod tests;

pub(crate) use orthogonal::Orthogonal;
pub(crate) use row_factor::{RowFactor, Truncation, gram_factor, row_factor};
