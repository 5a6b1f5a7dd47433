//! Where the kernel puts the unknowns: its metric, its seams and its long-range unknowns.

mod boundary;
mod coordinates;
mod embed;
mod labels;
mod learn;
mod long_range;
mod metric;
mod partners;
mod seams;

pub(crate) use coordinates::improved_tree;
pub(crate) use embed::{EMBEDDING_DIM, embed};
pub(crate) use labels::Labels;
pub(crate) use learn::{Geometry, NEGLIGIBLE};
pub(crate) use long_range::{OutlyingUnknowns, conspicuous_rows};
pub(crate) use seams::find_seams;
