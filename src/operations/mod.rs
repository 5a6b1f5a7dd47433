//! What is built on a checked factor.

mod condition;
mod in_place;
mod inverse;
mod iteration;
mod kernel_operator;
mod on_device;
mod refine;

pub(crate) use in_place::{
    CallerArray, Concealed, Contents, InPlaceFactors, Writable, least_concealed, solve_with_l,
};
pub(crate) use kernel_operator::KernelOperator;
pub(crate) use on_device::{DeviceVectors, OnDevice};
pub(crate) use refine::RefinementMatrix;
