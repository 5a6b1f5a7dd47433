//! The scaled matrix as blocks of a back end, which evaluates them itself if it can.

use super::scaled::ScaledMatrix;
use crate::backend::Backend;
use crate::error::{Error, Result};

pub(crate) struct BlockReader<'a, B: Backend> {
    pub backend: &'a B,
    pub entries: &'a ScaledMatrix<'a>,
    reader: Option<B::Reader>,
}

impl<'a, B: Backend> BlockReader<'a, B> {
    pub fn new(backend: &'a B, entries: &'a ScaledMatrix<'a>) -> Result<Self> {
        let ScaledMatrix { source, order, scales, .. } = *entries;
        let of_formula =
            |formula| backend.reader(&formula, order, scales.map(|both| both[0]), entries.limit());
        let reader =
            B::QUEUES.then(|| source.formula()).flatten().map(of_formula).transpose()?.flatten();
        Ok(Self { backend, entries, reader })
    }

    /// One through which no entry passes the host, if there can be such.
    pub fn direct(backend: &'a B, entries: &'a ScaledMatrix<'a>) -> Result<Option<Self>> {
        Ok(Some(Self::new(backend, entries)?).filter(Self::is_direct))
    }

    /// Whether no entry passes through the host.
    pub fn is_direct(&self) -> bool {
        self.reader.is_some()
    }

    /// See [`ScaledMatrix::block_of`].
    pub fn block(&self, side: usize, rows: &[usize], cols: &[usize]) -> Result<B::Block> {
        let Self { backend, entries, reader } = self;
        let Some(reader) = reader else {
            return backend.upload(entries.block_of(backend.host(), side, rows, cols)?);
        };
        entries.source.count(rows.len() * cols.len());
        backend.read(reader, rows, cols)
    }

    /// See [`ScaledMatrix::spanning`].
    pub fn spanning(&self, rows: &[usize], cols: &[usize]) -> Result<B::Block> {
        if self.is_direct() {
            return self.block(0, rows, cols);
        }
        self.backend.upload(self.entries.spanning(self.backend.host(), rows, cols)?)
    }

    /// See [`ScaledMatrix::sizes`].
    pub fn sizes(&self, rows: &[usize], cols: &[usize]) -> Result<B::Block> {
        if self.is_direct() {
            return self.block(0, rows, cols);
        }
        self.backend.upload(self.entries.sizes(self.backend.host(), rows, cols)?)
    }

    /// Replaces the failure that a bad entry has caused on a device by the host's account of it.
    pub fn explain(&self, error: Error) -> Error {
        let again =
            |[row, col]: [usize; 2]| self.entries.block(self.backend.host(), &[row], &[col]).err();
        self.backend.invalid_entry().and_then(again).unwrap_or(error)
    }
}
