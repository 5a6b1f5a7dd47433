//! The first boxes of a level, which tell whether it is worth compressing, and on what samples.

use super::interpolation::{LOOSER_DECADES, Skeleton};
use super::level::LevelSkeletons;
use super::sampling::{SampleForecast, Sampling};
use crate::backend::Backend;
use crate::comm::Team;
use crate::error::Result;

/// At least so many boxes are compressed on trial.
const PILOTS: usize = 3;

/// What a few boxes tell of their level.
pub(crate) struct Pilots {
    /// The share of their unknowns that they keep, at 1, 10, 100 and so on times the error.
    pub shares: [f64; LOOSER_DECADES],
    /// The entries that their samples took for each of their unknowns.
    pub entries: f64,
    /// The largest of theirs.
    distant_new_rank: f64,
}

impl Pilots {
    /// Compresses a few of some ascending `boxes`.
    pub fn run<B: Backend>(
        team: &Team<'_>,
        skeletons: &mut LevelSkeletons<'_, B>,
        boxes: &[usize],
    ) -> Result<Self> {
        let Sampling { tree, active, depth, .. } = skeletons.sampling;
        let pilots = pilots(boxes);
        skeletons.find(&team.owned(depth, pilots.iter().copied()), true)?;
        let record = |skeleton: &Skeleton<B::Block>| {
            let counts = [skeleton.entries].into_iter().chain(skeleton.looser_ranks);
            counts.map(|count| count as f64).chain([skeleton.distant_new_rank]).collect()
        };
        let records = team.gather_boxes(depth, &pilots, skeletons.records(record))?;
        let candidates: usize =
            pilots.iter().map(|&i| active.within(tree.span(depth, i)).len()).sum();
        let mean = |field: usize| {
            records.iter().map(|record| record[field]).sum::<f64>() / candidates.max(1) as f64
        };
        let distant_new_rank =
            records.iter().map(|record| record[1 + LOOSER_DECADES]).fold(0.0, f64::max);
        Ok(Self {
            distant_new_rank,
            shares: std::array::from_fn(|decade| mean(1 + decade)),
            entries: mean(0),
        })
    }

    pub fn expected(&self) -> SampleForecast {
        SampleForecast { share: self.shares[0], distant_new_rank: self.distant_new_rank }
    }
}

/// Spread over the `boxes`, at uneven steps so that no symmetry makes them all alike.
fn pilots(boxes: &[usize]) -> Vec<usize> {
    let count = (boxes.len() / 64).clamp(PILOTS.min(boxes.len()), 32);
    let stride = boxes.len() / count.max(1);
    (0..count).map(|pilot| boxes[pilot * stride + (stride / 3 + 5 * pilot) % stride]).collect()
}
