//! The ranks that share one factorization, and what passes between them.
//!
//! Every collective step opens with a vote on whether any rank has failed. A rank that fails just
//! returns its error, up to [`Team::settle`], whose vote meets the others' next one.

mod agreement;
mod block_store;
#[cfg(feature = "mpi")]
mod communicator;
#[cfg(feature = "mpi")]
mod mpi;
mod team;
mod transport;
mod vote;

#[cfg(feature = "mpi")]
pub(crate) use self::mpi::connect;
pub(crate) use agreement::{Call, checksum};
pub(crate) use block_store::BlockStore;
pub(crate) use team::{BoxId, Team};
pub(crate) use transport::Transport;

#[cfg(not(feature = "mpi"))]
pub(crate) fn connect(_fortran_communicator: i32) -> crate::error::Result<Box<dyn Transport>> {
    let message = "this build of h2ulv has no MPI; build it with `make MPI=1`";
    Err(crate::error::ErrorKind::BackendUnavailable.because(message))
}
