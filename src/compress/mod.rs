//! Nested far-field bases: each box keeps a skeleton of its unknowns that interpolates the rest.
//!
//! A parent chooses among its children's skeletons, and samples only the skeletons of other boxes,
//! which stand for all their points.

mod audited;
mod compressor;
mod long;
mod noise;
mod sample;
mod skeleton;
mod strata;
mod survivors;

pub(crate) use audited::Audited;
pub(crate) use compressor::{Compressor, Expected};
pub(crate) use long::Long;
pub(crate) use noise::Noise;
pub(crate) use skeleton::{LOOSER_DECADES, Skeleton};
pub(crate) use survivors::Survivors;
