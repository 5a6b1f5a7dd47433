//! Blocks on an NVIDIA GPU, worked on in batches by cuBLAS, cuSOLVER and kernels of our own.
//!
//! Any thread records operations in the [`queue`]. The first that awaits a result runs them all,
//! depth by depth, each depth as one [`step`] or, if its scratch would be too large, as a few.

mod api;
mod arrays;
mod backend;
mod block;
mod classes;
mod communicator;
mod context;
mod counters;
mod downloads;
mod exchange;
mod executor;
mod foreign;
mod handle;
mod loader;
mod operation;
mod pool;
mod queue;
mod reader;
mod rectangle;
mod reflectors;
mod resources;
mod session;
mod staging;
mod step;
mod stream;
mod tables;

pub(crate) use block::Block;
pub(crate) use foreign::{DevicePointer, Memory, StridedLayout};
pub(crate) use handle::Cuda;
pub(crate) use loader::{device_count, require_device};
pub(crate) use reader::Reader;
pub(crate) use session::{Session, Sessions};
