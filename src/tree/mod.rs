//! Points, the tree of boxes over them, and which boxes are near each other.

mod bounds;
mod boxes;
mod cloud;
mod flock;
mod near;
mod outlook;
mod points;

pub(crate) use bounds::Bounds;
pub(crate) use boxes::{Tree, depth_for, descendants, holder, span};
pub(crate) use cloud::Cloud;
pub(crate) use flock::Flock;
pub(crate) use near::{Link, NearLists};
pub(crate) use outlook::Outlook;
pub use points::Points;
