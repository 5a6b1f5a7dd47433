//! What it takes to find the skeletons of one level.

use super::noise::Noise;
use crate::tree::{ActiveUnknowns, ClusterTree, LongRangeUnknowns, NearLists};

/// What the first boxes of a level have shown, by which the others size their samples.
#[derive(Clone, Copy)]
pub(crate) struct SampleForecast {
    /// The share of its candidates that a box keeps.
    pub share: f64,
    /// How many directions a distant column adds to those of the rest of a sample.
    pub distant_new_rank: f64,
}

impl SampleForecast {
    pub const UNKNOWN: Self = Self { share: 1.0, distant_new_rank: 1.0 };
}

/// What holds for the samples of all levels.
#[derive(Clone)]
pub(crate) struct SampleSettings {
    pub long: LongRangeUnknowns,
    /// A factor on the size of every sample.
    pub density: f64,
    /// Whether the first boxes of a level may thin the samples of the rest.
    pub may_thin: bool,
    pub noise: Noise,
    pub max_rank: usize,
    /// Whitening magnifies the rough part of every interpolation function, and its rounding errors
    /// would swamp the smooth part of a nearly singular matrix. A graded basis keeps the two apart.
    pub graded: bool,
    /// A distance at about which the kernel has been seen not to be smooth.
    pub kink: Option<f64>,
}

impl SampleSettings {
    pub fn new(long: LongRangeUnknowns, noise: Noise) -> Self {
        Self {
            long,
            density: 1.0,
            may_thin: true,
            noise,
            max_rank: usize::MAX,
            graded: false,
            kink: None,
        }
    }
}

pub(crate) struct Sampling<'a> {
    pub tree: &'a ClusterTree,
    pub near: &'a NearLists,
    /// The candidates for the skeletons.
    pub active: &'a ActiveUnknowns,
    /// The columns of their far fields: the same, unless rows and columns have points of their own.
    pub partners: &'a ActiveUnknowns,
    pub depth: usize,
    /// The Frobenius norm of the error that a box may make in its far field.
    pub error: f64,
    pub expected: SampleForecast,
    pub settings: SampleSettings,
}

impl Sampling<'_> {
    /// Whether far fields keep a distance from their boxes, as they do unless no box is near any.
    pub(super) fn has_near_fields(&self) -> bool {
        self.near.are_near(self.depth, 0, 0)
    }
}
