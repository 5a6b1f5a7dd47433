//! The settings of a solver, and their ranges.

use std::sync::Arc;

use crate::accuracy::Check;
use crate::backend::{BackendTask, Cpu, DeviceOptions};
use crate::comm::Team;
use crate::error::{ErrorKind, Result};
use crate::matrix::{EntryReader, EntrySource, KernelMatrix, Triangle};
use crate::runtime::Host;
use crate::stats::Progress;
use crate::tuning::{ADMISSIBILITY, FIXED_LEAF_SIZE, LEAF_SIZE};
use crate::ulv::Method;

pub(crate) const MAX_UNKNOWNS: usize = i32::MAX as usize;
pub(crate) const MAX_DIM: usize = 4096;

const DEFAULT_TOLERANCE: f64 = 1e-8;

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
    pub device: DeviceOptions,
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
            LEAF_SIZE
        } else {
            FIXED_LEAF_SIZE
        })
    }

    pub fn admissibility(&self) -> f64 {
        self.admissibility.unwrap_or(ADMISSIBILITY)
    }

    pub fn reader<'a>(&self, team: &Team<'a>, matrix: KernelMatrix<'a>) -> EntryReader<'a> {
        let is_callback =
            matches!(matrix.source, EntrySource::Callback(_) | EntrySource::Bordered(..));
        let mut reader =
            EntryReader::new(matrix, (is_callback && self.serial_callback).then_some(team.caller));
        reader.triangle = self.triangle.filter(|_| reader.may_be_unsymmetric() && is_callback);
        reader
    }

    /// Whether a result is held against every entry.
    pub fn checks_completely(&self, matrix: &KernelMatrix<'_>) -> bool {
        matrix.is_array() || self.check.is_complete(matrix.is_smooth())
    }

    /// Runs a `task` for a factor of this size on the chosen back end, as a step of a collective
    /// call.
    pub fn on_backend<T: BackendTask>(
        &self,
        host: &Arc<Host>,
        team: &Team<'_>,
        size: usize,
        task: T,
    ) -> Result<(T::Output, String)> {
        if !self.cuda {
            return Ok((task.run(Arc::new(Cpu(Arc::clone(host))))?, String::new()));
        }
        self.device.run(
            host,
            (team.rank(), team.size()),
            &|values| team.all_gather(values),
            size,
            task,
        )
    }

    /// Whoever shapes the hierarchy gets all of it; otherwise only the levels that pay.
    pub fn is_adaptive(&self) -> bool {
        self.leaf_size.is_none() && self.admissibility.is_none() && self.max_rank.is_none()
    }
}
