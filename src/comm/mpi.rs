//! The transport over MPI: messages of any length, and no rank left waiting for one out of memory.

use std::mem::ManuallyDrop;
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::communicator::Communicator;
use super::transport::{Transport, message_buffer};
use crate::error::{ErrorKind, Result};

/// The most values in one MPI call. MPI's counts are 32-bit, and at 1 MB latency no longer matters.
const PIECE: usize = 1 << 17;

struct Mpi {
    comm: Communicator,
    /// Room for one piece, so that taking part in a step never depends on an allocation.
    spare: Mutex<Vec<f64>>,
    turn: Mutex<()>,
}

pub(crate) fn connect(fortran_communicator: i32) -> Result<Box<dyn Transport>> {
    let comm = Communicator::duplicate_of(fortran_communicator)?;
    Ok(Box::new(Mpi { comm, spare: Mutex::new(vec![0.0; PIECE]), turn: Mutex::new(()) }))
}

fn zeros(length: usize) -> Result<Vec<f64>> {
    let mut buffer = message_buffer(length)?;
    buffer.resize(length, 0.0);
    Ok(buffer)
}

impl Mpi {
    fn spare(&self) -> MutexGuard<'_, Vec<f64>> {
        self.spare.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Gathers rank by rank, once every rank has found room.
    fn gather_long(&self, values: &[f64], lengths: &[usize]) -> Result<Vec<Vec<f64>>> {
        let all = lengths.iter().map(|&length| zeros(length)).collect::<Result<Vec<_>>>();
        let mut first = [if all.is_ok() { self.size() } else { self.rank() } as i64];
        self.minimum(&mut first)?;
        if first[0] < self.size() as i64 {
            let (rank, total) = (first[0], lengths.iter().sum::<usize>());
            let message = format!("out of memory: rank {rank} cannot gather {total} values");
            return Err(ErrorKind::OutOfMemory.because(message));
        }
        let mut all = all?;
        all[self.rank()].copy_from_slice(values);
        for (root, values) in all.iter_mut().enumerate() {
            values.chunks_mut(PIECE).try_for_each(|piece| self.comm.broadcast(piece, root))?;
        }
        Ok(all)
    }

    /// The inner error is a lack of memory. The message is taken all the same, to free its sender.
    fn receive(&self, source: usize) -> Result<Result<Vec<f64>>> {
        let mut length = [0.0];
        self.comm.receive(&mut length, source)?;
        let length = length[0] as usize;
        let mut message = zeros(length);
        match &mut message {
            Ok(values) => {
                values.chunks_mut(PIECE).try_for_each(|piece| self.comm.receive(piece, source))
            }
            Err(_) => (0..length.div_ceil(PIECE))
                .try_for_each(|_| self.comm.receive(&mut self.spare(), source)),
        }?;
        Ok(message)
    }
}

impl Transport for Mpi {
    fn rank(&self) -> usize {
        self.comm.rank
    }

    fn size(&self) -> usize {
        self.comm.size
    }

    fn local_rank(&self) -> usize {
        self.comm.local_rank
    }

    fn allows_threads(&self) -> bool {
        self.comm.allows_threads
    }

    fn take_turn(&self) -> MutexGuard<'_, ()> {
        self.turn.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn minimum(&self, values: &mut [i64]) -> Result<()> {
        let own = values.to_vec();
        self.comm.least(&own, values)
    }

    fn all_gather(&self, values: &[f64]) -> Result<Vec<Vec<f64>>> {
        let lengths = self.comm.gather_one(values.len() as f64)?;
        let lengths: Vec<usize> = lengths.into_iter().map(|length| length as usize).collect();
        if lengths.iter().sum::<usize>() > PIECE {
            return self.gather_long(values, &lengths);
        }
        let mut all = self.comm.gather(values, &lengths)?.into_iter();
        Ok(lengths.iter().map(|&length| all.by_ref().take(length).collect()).collect())
    }

    /// `MPI_Allreduce` may round differently on each rank, so one rank's sum is broadcast.
    fn add_up(&self, values: &mut [f64]) -> Result<()> {
        let mut spare = self.spare();
        values.chunks_mut(PIECE).try_for_each(|piece| {
            let sum = &mut spare[..piece.len()];
            self.comm.reduce(piece, sum)?;
            self.comm.broadcast(sum, 0)?;
            piece.copy_from_slice(sum);
            Ok(())
        })
    }

    fn exchange(
        &self,
        outgoing: Vec<(usize, Vec<f64>)>,
        sources: &[usize],
    ) -> Result<Vec<Vec<f64>>> {
        let lengths: Vec<f64> = outgoing.iter().map(|(_, values)| values.len() as f64).collect();
        let buffers = ManuallyDrop::new((lengths, outgoing));
        let mut sends = Vec::new();
        for (length, (rank, values)) in buffers.0.chunks(1).zip(&buffers.1) {
            for piece in [length].into_iter().chain(values.chunks(PIECE)) {
                // SAFETY: the buffers are freed only once every send has finished.
                sends.push(unsafe { self.comm.start_sending(piece, *rank) }?);
            }
        }
        // Every rank has started all its sends, so no order of receiving can block.
        let received: Vec<_> =
            sources.iter().map(|&source| self.receive(source)).collect::<Result<_>>()?;
        sends.into_iter().try_for_each(|sending| self.comm.finish(sending))?;
        drop(ManuallyDrop::into_inner(buffers));
        received.into_iter().collect()
    }
}
