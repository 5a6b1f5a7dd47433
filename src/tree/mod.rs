//! Points, the tree of boxes over them, and which boxes are near each other.

mod active;
mod bounding_box;
mod box_distance;
mod box_set_distance;
mod cluster_tree;
mod long_range;
mod near;
mod point_cloud;
mod points;

pub(crate) use active::ActiveUnknowns;
pub(crate) use bounding_box::BoundingBox;
pub(crate) use box_distance::BoxDistance;
pub(crate) use box_set_distance::BoxSetDistance;
pub(crate) use cluster_tree::{ClusterTree, depth_for, descendants, holder, span};
pub(crate) use long_range::LongRangeUnknowns;
pub(crate) use near::{NearLists, SeamLink};
pub(crate) use point_cloud::PointCloud;
pub use points::Points;
