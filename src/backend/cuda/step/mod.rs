//! Operations that do not depend on each other, issued together.
//!
//! One launch pads the triangular blocks into scratch memory. One launch for each other kind of
//! work follows, and the calls of the libraries. A last launch makes all sums, and brings the
//! libraries' results to their targets.

mod algebra;
mod entries;
mod issue;
mod records;
mod state;
mod sums;
mod uploads;

pub(super) use state::{DeviceStep, StepTables};
