//! Where blocks live and are worked on.
//!
//! The engine states its work box by box, as if each operation ran at once. The CPU does run it at
//! once, while the box is in cache. A device queues the operations of a whole wave and runs them
//! as batches when the first result is awaited; see [`tasks`].

mod cpu;
pub(crate) mod cuda;
mod formula;
mod interface;
mod selection;
mod tasks;

pub(crate) use cpu::Cpu;
pub(crate) use formula::{DeviceArray, Formula, Launcher, Radial};
use interface::{AnyRank, CholeskyPivots, FieldAndShape, RankBlocks};
pub(crate) use interface::{Axis, Backend, LARGEST_PER_COLUMN, Measure};
pub(crate) use selection::{BackendTask, DeviceOptions};
pub(crate) use tasks::{arrived, measured, now, pause, together};
