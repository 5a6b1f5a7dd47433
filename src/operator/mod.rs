//! Products with a kernel matrix of any shape, at linear cost.
//!
//! One tree holds the rows and the columns. Level by level, each side of a box keeps a skeleton
//! that interpolates it against the other side's far field. Every entry then lies in one *stage*:
//! between the points of near leaves, or between the skeletons of far boxes whose parents are near.
//! A product restricts the vectors up the levels, multiplies by each stage, and interpolates down.

mod build;
mod checked;
mod index_runs;
mod norm;
mod on_tree;
mod panel;
mod product;

pub(crate) use checked::{CheckedOperator, OperatorGoal, OperatorRequest, SAMPLED_ROWS};
pub(crate) use norm::NormEstimate;
pub(crate) use on_tree::{IndexSet, MatrixOnTree, Mirroring};
