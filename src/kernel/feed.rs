//! The scaled matrix as blocks of a back end, which evaluates them itself if it can.

use super::Scaled;
use crate::backend::Backend;
use crate::error::{Error, Result};

pub(crate) struct Feed<'a, B: Backend> {
    pub backend: &'a B,
    pub entries: &'a Scaled<'a>,
    reader: Option<B::Reader>,
}

impl<'a, B: Backend> Feed<'a, B> {
    pub fn new(backend: &'a B, entries: &'a Scaled<'a>) -> Result<Self> {
        let Scaled { source, order, scales, .. } = *entries;
        let limit = if scales.is_some() { source.limit() } else { f64::INFINITY };
        let of_formula =
            |formula| backend.reader(formula, order, scales.map(|both| both[0]), limit);
        let reader = source.formula.as_ref().map(of_formula).transpose()?.flatten();
        Ok(Self { backend, entries, reader })
    }

    /// One through which no entry passes the host, if there can be such.
    pub fn direct(backend: &'a B, entries: &'a Scaled<'a>) -> Result<Option<Self>> {
        Ok(Some(Self::new(backend, entries)?).filter(Self::is_direct))
    }

    /// Whether no entry passes through the host.
    pub fn is_direct(&self) -> bool {
        self.reader.is_some()
    }

    /// See [`Scaled::block_of`].
    pub fn block(&self, side: usize, rows: &[usize], cols: &[usize]) -> Result<B::Block> {
        let Self { backend, entries, reader } = self;
        let Some(reader) = reader else {
            return backend.upload(entries.block_of(backend.host(), side, rows, cols)?);
        };
        entries.source.count(rows.len() * cols.len());
        backend.read(reader, rows, cols)
    }

    /// See [`Scaled::spanning`].
    pub fn spanning(&self, rows: &[usize], cols: &[usize]) -> Result<B::Block> {
        if self.is_direct() {
            return self.block(0, rows, cols);
        }
        self.backend.upload(self.entries.spanning(self.backend.host(), rows, cols)?)
    }

    /// See [`Scaled::sizes`].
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
        self.backend.refused_entry().and_then(again).unwrap_or(error)
    }
}
