//! Factors that seem to live in the caller's arrays, as cuSOLVER's do.
//!
//! A factored array holds L, or else conceals its matrix: the entries lie within NaNs, and the
//! diagonal is a [`label`]. Such an array is complete in itself, so a copy serves as well, on the
//! host or on any device. Its compressed factor is only a cache.

mod array;
mod cache;
mod concealed;
mod contents;
mod label;
mod true_l;

pub(crate) use array::{CallerArray, Writable};
pub(crate) use cache::InPlaceFactors;
pub(crate) use contents::{Concealed, Contents, least_concealed};
pub(crate) use true_l::solve_with_l;
