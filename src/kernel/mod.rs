//! Functions that give entries: the caller's, and the library's own formulas.

mod builtin;
mod decay;
mod entries;
mod matern;
mod perturbed;
mod profile;

pub(crate) use builtin::{Builtin, Parameter};
pub use entries::Kernel;
pub(crate) use matern::Matern;
pub(crate) use perturbed::Perturbed;
pub(crate) use profile::{Family, Profile};
