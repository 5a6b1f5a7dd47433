//! The ranks that share one factorization, and what passes between them.
//!
//! Every collective step opens with a vote on whether any rank has failed. A rank that fails just
//! returns its error, up to [`Team::settle`], whose vote meets the others' next one.

#[cfg(feature = "mpi")]
mod communicator;
#[cfg(feature = "mpi")]
mod mpi;
mod shelf;
mod team;
mod transport;
mod vote;

#[cfg(feature = "mpi")]
pub(crate) use self::mpi::connect;
pub(crate) use shelf::Shelf;
pub(crate) use team::{Place, Team};
pub(crate) use transport::Transport;

#[cfg(not(feature = "mpi"))]
pub(crate) fn connect(_fortran_communicator: i32) -> crate::error::Result<Box<dyn Transport>> {
    let message = "this build of h2ulv has no MPI; build it with `make MPI=1`";
    Err(crate::error::ErrorKind::BackendUnavailable.because(message))
}
