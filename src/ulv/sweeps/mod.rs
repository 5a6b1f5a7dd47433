//! Products and solves with the factor G, as sweeps up and down its levels.
//!
//! G⁻¹ and Gᵀ take vectors by unknown and sweep up; G⁻ᵀ and G sweep down and return them by
//! unknown. At the other end, each box's redundant unknowns fill the next free *slots*.

mod apply;
mod operation;
mod sweep;

pub(crate) use apply::{AnyFactor, FactorOnBackend};
pub(crate) use operation::{Action, Operation};
