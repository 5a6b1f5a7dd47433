//! Products with a kernel matrix of any shape, at linear cost.
//!
//! One tree holds the rows and the columns. Level by level, each side of a box keeps a skeleton
//! that interpolates it against the other side's far field. Every entry then lies in one *stage*:
//! between the points of near leaves, or between the skeletons of far boxes whose parents are near.
//! A product restricts the vectors up the levels, multiplies by each stage, and interpolates down.

mod attempts;
mod build;
mod check;
mod magnitude;
mod panel;
mod product;
mod site;
mod slots;

pub(crate) use attempts::{Checked, Demand, Goal};
pub(crate) use magnitude::{Magnitude, spread};
pub(crate) use site::{Side, Site, Symmetry};
