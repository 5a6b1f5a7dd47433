//! What the library takes from the host process: memory and threads.

mod arena;
mod available;
mod disk;
mod field;
mod float_state;
mod heap;
mod host;
mod lock;
mod matrix;
mod pool;

pub(crate) use available::require_memory;
pub(crate) use disk::AtomicFile;
pub(crate) use field::Field;
pub(crate) use float_state::FloatTrapGuard;
pub(crate) use host::Host;
pub(crate) use lock::lock;
pub(crate) use matrix::{Matrix, end_to_end, end_to_end_mut};
pub(crate) use pool::{Caller, ThreadPool, default_threads};
