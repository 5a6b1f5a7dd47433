//! The safe interface: options, and a factor that has been checked against exact entries.

mod attempts;
mod budget;
mod checked_factor;
mod columns;
mod engine;
mod factorize;
mod hints;
mod indefinite;
mod options;
mod plan;
mod public;
mod singular;

pub(crate) use checked_factor::{CheckedFactor, Request, Trans};
pub(crate) use columns::Columns;
pub(crate) use engine::Engine;
pub(crate) use options::{MAX_DIM, MAX_UNKNOWNS, Options};
pub use public::Solver;
