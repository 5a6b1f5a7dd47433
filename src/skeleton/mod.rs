//! Nested far-field bases: each box keeps a skeleton of its unknowns that interpolates the rest.
//!
//! A parent chooses among its children's skeletons, and samples only the skeletons of other boxes,
//! which stand for all their points. The interpolation is real, and serves both sides of a matrix
//! and both planes of a complex one.

mod closest;
mod decomposition;
mod interpolation;
mod level;
mod nested;
mod noise;
mod pencil;
mod pilots;
mod residual;
mod sample;
mod sampling;
mod strata;
mod stratum;
mod support;

pub(crate) use interpolation::Skeleton;
pub(crate) use level::{BoxSkeletons, LevelSkeletons};
pub(crate) use nested::{CompressedLevel, FarFields, LevelPolicy, NestedSkeletons};
pub(crate) use noise::Noise;
pub(crate) use pencil::Pencil;
pub(crate) use pilots::Pilots;
pub(crate) use residual::SkeletonResidual;
pub(crate) use sampling::{SampleForecast, SampleSettings};
