//! The loop that builds a factor or an operator, checks it, and repairs or tightens what misses.

use crate::comm::Team;
use crate::error::Result;
use crate::skeleton::{Noise, SampleSettings};
use crate::tree::LongRangeUnknowns;

/// The share of the tolerance aimed at; the rest is for chance, in the check and in the user's b.
pub(crate) const AIM: f64 = 0.25;
/// An estimate above this share of the tolerance is worth another attempt.
pub(crate) const ACCEPTED: f64 = 0.55;

/// A retry that leaves more than this share of the error has met something that it cannot mend.
const PROGRESS: f64 = 0.7;
/// The largest errors hide the others, so many ties take several repairs.
const MAX_REPAIRS: usize = 6;
const MAX_TIGHTENINGS: usize = 3;

/// What differs from one attempt to the next.
pub(crate) struct Attempt {
    /// The error aimed at.
    pub aim: f64,
    /// A factor on the size of every sample.
    pub density: f64,
    pub long: LongRangeUnknowns,
    /// Whether nothing is compressed.
    pub is_dense: bool,
    /// Whether it does without single precision and without thinned samples, as every retry does.
    pub is_cautious: bool,
    pub retries: usize,
}

/// When an attempt that compresses nothing may follow a miss.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum DenseFallback {
    Never,
    LastResort,
    AtOnce,
}

/// How an attempt has missed, and what a further one would need.
pub(crate) struct Miss {
    /// The error over its limit; infinite if there is no result.
    pub excess: f64,
    /// The positions of unknowns that hold much of it.
    pub culprits: Vec<usize>,
    /// The factors on the aim and on the density.
    pub tightening: (f64, f64),
    pub dense: DenseFallback,
}

impl Miss {
    /// For a relative `error` that is `excess` times its limit.
    pub fn new(excess: f64, (error, tolerance): (f64, f64), culprits: Vec<usize>) -> Self {
        // A gross error comes from entries that no sample met, which a smaller aim does not mend.
        let density = if error > 4.0 * tolerance {
            4.0
        } else if error > ACCEPTED * tolerance {
            1.5
        } else {
            1.0
        };
        Self {
            excess,
            culprits,
            tightening: ((AIM * tolerance / error).clamp(0.1, 0.5), density),
            dense: DenseFallback::Never,
        }
    }
}

impl Attempt {
    pub fn new(aim: f64, long: LongRangeUnknowns) -> Self {
        Self { aim, density: 1.0, long, is_dense: false, is_cautious: false, retries: 0 }
    }

    pub fn sample_settings(&self, noise: Noise) -> SampleSettings {
        let usual = SampleSettings::new(self.long.clone(), noise);
        SampleSettings { density: self.density, may_thin: !self.is_cautious, ..usual }
    }

    pub fn count_retry(&mut self) {
        (self.retries, self.is_cautious) = (self.retries + 1, true);
    }

    /// Repeats `build_and_check` until it reports no miss or nothing more can be done, and returns
    /// its last result. No aim is below `least_aim`.
    pub fn until_accurate<T>(
        &mut self,
        team: &Team<'_>,
        least_aim: f64,
        mut build_and_check: impl FnMut(&mut Self) -> Result<(T, Option<Miss>)>,
    ) -> Result<T> {
        let (mut repairs, mut tightenings, mut last_excess) = (0, 0, f64::INFINITY);
        loop {
            let (result, miss) = build_and_check(self)?;
            let Some(miss) = miss.filter(|_| !self.is_dense) else { return Ok(result) };
            let Miss { excess, culprits, tightening: (aim, density), dense } = miss;
            let has_improved = excess < PROGRESS * last_excess || excess.is_infinite();
            let may_repair =
                repairs < MAX_REPAIRS && has_improved && self.long.lacks_any(&culprits);
            let may_tighten = match tightenings {
                0 => self.aim > least_aim || density > 1.0,
                MAX_TIGHTENINGS => false,
                _ => self.aim > least_aim && has_improved,
            };
            let is_last_resort = dense == DenseFallback::LastResort && !may_repair && !may_tighten;
            let remedy = if dense == DenseFallback::AtOnce || is_last_resort {
                self.is_dense = true;
                "no compression"
            } else if may_repair {
                self.long.extend(&culprits);
                repairs += 1;
                "more long-range unknowns"
            } else if may_tighten {
                (self.aim, self.density) =
                    ((aim * self.aim).max(least_aim), density * self.density);
                tightenings += 1;
                "tighter thresholds"
            } else {
                return Ok(result);
            };
            team.tell(|| {
                format!("a retry with {remedy}, after an error of {excess:.1e} times its limit")
            });
            last_excess = excess;
            self.count_retry();
        }
    }
}
