//! What is built on a checked factor.

mod condition;
mod in_place;
mod refine;

pub(crate) use in_place::InPlaceFactors;
