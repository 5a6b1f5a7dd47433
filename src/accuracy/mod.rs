//! The check of a factor or an operator against exact entries, and the retries that follow a miss.

mod checker;
mod coverage;
mod culprits;
mod probe;
mod retry;

pub(crate) use checker::{Checker, ErrorEstimate};
pub use coverage::Check;
pub(crate) use coverage::SAMPLING_ADVICE;
pub(crate) use culprits::{outliers, worst};
pub(crate) use probe::{Approximation, Probe, mean_square_differences};
pub(crate) use retry::{ACCEPTED, AIM, Attempt, DenseFallback, Miss};
