//! The settings of a solver, and their ranges.

use std::sync::Arc;

use crate::backend::cuda::{Session, Sessions, device_count};
use crate::check::Check;
use crate::error::{ErrorKind, Result};
use crate::factor::Method;
use crate::kernel::Triangle;
use crate::stats::Progress;
use crate::survey::{USUAL_ADMISSIBILITY, USUAL_LEAF_SIZE};

pub(crate) const MAX_UNKNOWNS: usize = i32::MAX as usize;
pub(crate) const MAX_DIM: usize = 4096;

const DEFAULT_TOLERANCE: f64 = 1e-8;
/// Where only the levels that pay are kept, smaller boxes are worth a trial. But a trial tells
/// little of the precompressed method, whose ranks come from the near field.
const ADAPTIVE_LEAF_SIZE: usize = 80;

#[derive(Clone, Default)]
pub(crate) struct Device {
    /// The GPU that the caller has chosen.
    pub chosen: Option<i32>,
    /// The number of this rank among those on its machine.
    pub local_rank: i32,
    /// The address of the caller's stream.
    pub stream: usize,
    pub sessions: Arc<Sessions>,
}

impl Device {
    /// Unless one is chosen, the ranks of a machine take its GPUs in turns.
    pub fn ordinal(&self) -> Result<i32> {
        match (self.chosen, self.local_rank) {
            (Some(ordinal), _) | (None, ordinal @ 0) => Ok(ordinal),
            (None, rank) => Ok(rank % device_count()?.max(1)),
        }
    }

    pub fn session(&self) -> Result<Arc<Session>> {
        self.sessions.on(self.ordinal()?)
    }
}

/// `None` leaves the choice to the library.
#[derive(Clone, Default)]
pub(crate) struct Options {
    pub tolerance: Option<f64>,
    pub method: Method,
    pub check: Check,
    /// The triangle of a callback that counts; `None` for both.
    pub triangle: Option<Triangle>,
    pub leaf_size: Option<usize>,
    pub admissibility: Option<f64>,
    pub max_rank: Option<usize>,
    pub memory_limit: Option<usize>,
    pub serial_callback: bool,
    pub progress: Option<Arc<Progress>>,
    pub cuda: bool,
    pub device: Device,
}

impl Options {
    pub fn set_tolerance(&mut self, tolerance: f64) -> Result<()> {
        if !(1e-16..1.0).contains(&tolerance) {
            return Err(ErrorKind::InvalidValue.because(format!(
                "the tolerance is {tolerance:e}, and must be at least 1e-16 and below 1"
            )));
        }
        self.tolerance = Some(tolerance);
        Ok(())
    }

    pub fn tolerance(&self) -> f64 {
        self.tolerance.unwrap_or(DEFAULT_TOLERANCE)
    }

    pub fn leaf_size(&self) -> usize {
        self.leaf_size.unwrap_or(if self.is_adaptive() && self.method != Method::Precompressed {
            ADAPTIVE_LEAF_SIZE
        } else {
            USUAL_LEAF_SIZE
        })
    }

    pub fn admissibility(&self) -> f64 {
        self.admissibility.unwrap_or(USUAL_ADMISSIBILITY)
    }

    /// Whoever shapes the hierarchy gets all of it; otherwise only the levels that pay.
    pub fn is_adaptive(&self) -> bool {
        self.leaf_size.is_none() && self.admissibility.is_none() && self.max_rank.is_none()
    }
}
