//! A matrix that only a device can read, and the few entries that the host asks of it.

use std::sync::Arc;

use crate::backend::cuda::{Cuda, Reader, Session};
use crate::backend::{Backend, DeviceArray, Formula};
use crate::error::Result;
use crate::runtime::Host;

pub(crate) struct DeviceMatrix {
    /// Its own, so that what the host asks for runs no part of a factorization's queue.
    pub cuda: Cuda,
    pub formula: Arc<Formula>,
    pub size: usize,
    reader: Arc<Reader>,
}

impl DeviceMatrix {
    pub fn new(session: Arc<Session>, formula: Formula, size: usize) -> Result<Self> {
        let (cuda, formula) = (Cuda::new(&Host::new(None), session, size), Arc::new(formula));
        Ok(Self { reader: cuda.plain_reader(&formula)?, cuda, formula, size })
    }

    pub fn array(&self) -> Option<&DeviceArray> {
        if let Formula::Array(array) = &*self.formula { Some(array) } else { None }
    }

    /// Whether both triangles count, and may differ.
    pub fn may_be_unsymmetric(&self) -> bool {
        matches!(*self.formula, Formula::Callback { is_upper: None, .. })
    }

    pub(super) fn fill(
        &self,
        rows: &[usize],
        cols: &[usize],
        block: &mut [f64],
        ld: usize,
    ) -> Result<()> {
        let entries = self.cuda.fetch(self.cuda.read(&self.reader, rows, cols)?)?;
        for (target, column) in block.chunks_mut(ld).zip(entries.chunks_exact(rows.len())) {
            target[..rows.len()].copy_from_slice(column);
        }
        Ok(())
    }
}
