//! What statisticians do with a factor, each with a measured error and at about linear cost.
//!
//! Everything here is at a unit diagonal, and vectors are by the factor's positions. With
//! G Gᵀ = A + E, ε is the root mean square error of a row of E, as the factor's check gave it.
//!
//! Variances and the inverse's diagonal are both [`forms`] bᵀ A⁻¹ b, for many columns b.

mod column_skeletons;
mod derivatives;
mod estimate;
mod forms;
mod identity;
mod logdet_slope;
mod means;
mod neighbours;
mod nugget;
mod patches;
mod planner;
mod predict;
mod quadratic;
mod query_geometry;
mod secant;
mod solves;
mod spectrum;
mod system;
mod weights;

pub(crate) use derivatives::{Derivatives, derivatives};
pub(crate) use predict::{Prediction, Query, inverse_diagonal, predict};
