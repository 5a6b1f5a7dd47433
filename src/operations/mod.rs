//! What is built on a checked factor.

mod condition;
mod in_place;
mod inverse;
mod iteration;
mod rectangular;
mod refine;

pub(crate) use in_place::InPlaceFactors;
pub(crate) use rectangular::Rectangular;
pub(crate) use refine::Against;
