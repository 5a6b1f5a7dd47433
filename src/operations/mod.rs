//! What is built on a checked factor.

mod condition;
mod in_place;
mod inverse;
mod iteration;
mod on_device;
mod rectangular;
mod refine;

pub(crate) use in_place::{InPlaceFactors, Mark, Symmetric, solve_exactly};
pub(crate) use on_device::{DeviceVectors, OnDevice};
pub(crate) use rectangular::Rectangular;
pub(crate) use refine::Against;
