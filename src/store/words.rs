//! The contents of a section: words of eight bytes, and arrays that are padded to such.

use std::io::Read;

use pulp::bytemuck::{Pod, cast_slice, cast_slice_mut};

use crate::error::{Error, ErrorKind, Result};
use crate::runtime::Host;

const WORD: usize = size_of::<u64>();
/// So much is hashed and examined while it is still in cache.
pub(crate) const WORDS_PER_RUN: usize = 1 << 18;

pub(super) type Sink<'a> = &'a mut dyn FnMut(&[u8]) -> Result<()>;

pub(super) fn failed(error: std::io::Error) -> Error {
    ErrorKind::IoFailed.because(error.to_string())
}

pub(super) fn damaged(what: &str) -> Error {
    ErrorKind::BadFile.because(format!("the file is damaged in {what}"))
}

pub(super) fn require(holds: bool, what: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(damaged(what)) }
}

pub(super) struct WordWriter<'a>(pub Sink<'a>);

impl WordWriter<'_> {
    pub fn count(&mut self, count: usize) -> Result<()> {
        self.array(&[count])
    }

    /// Without its length.
    pub fn array<T: Pod>(&mut self, values: &[T]) -> Result<()> {
        let bytes: &[u8] = cast_slice(values);
        bytes.chunks(WORDS_PER_RUN).try_for_each(&mut *self.0)?;
        (self.0)(&[0; WORD][..bytes.len().next_multiple_of(WORD) - bytes.len()])
    }

    pub fn list<T: Pod>(&mut self, values: &[T]) -> Result<()> {
        self.count(values.len()).and_then(|()| self.array(values))
    }
}

pub(super) struct WordReader<'a> {
    pub source: &'a mut dyn Read,
    /// The bytes that the section still has.
    pub left: usize,
    pub hasher: crc32fast::Hasher,
}

impl WordReader<'_> {
    /// Fails unless the section has room for so many values.
    pub fn expect<T>(&self, count: usize) -> Result<()> {
        require(count <= self.left / size_of::<T>(), "a length that exceeds its section")
    }

    pub fn bytes(&mut self, bytes: &mut [u8]) -> Result<()> {
        self.expect::<u8>(bytes.len())?;
        self.source.read_exact(bytes).map_err(failed)?;
        self.hasher.update(bytes);
        self.left -= bytes.len();
        Ok(())
    }

    /// Reads an array whose every value has to be `allowed`.
    pub fn fill<T: Pod>(
        &mut self,
        values: &mut [T],
        what: &str,
        allowed: impl Fn(T) -> bool,
    ) -> Result<()> {
        for run in values.chunks_mut(WORDS_PER_RUN / size_of::<T>()) {
            self.bytes(cast_slice_mut(run))?;
            require(run.iter().fold(true, |all, &value| all & allowed(value)), what)?;
        }
        let length = size_of_val(values);
        self.bytes(&mut [0; WORD][..length.next_multiple_of(WORD) - length])
    }

    pub fn few<T: Pod, const N: usize>(
        &mut self,
        what: &str,
        allowed: impl Fn(T) -> bool,
    ) -> Result<[T; N]> {
        let mut values = [T::zeroed(); N];
        self.fill(&mut values, what, allowed).map(|()| values)
    }

    pub fn count(&mut self, what: &str, most: usize) -> Result<usize> {
        self.few(what, |count| count <= most).map(|[count]| count)
    }

    pub fn array<T: Pod>(
        &mut self,
        host: &Host,
        count: usize,
        what: &str,
        allowed: impl Fn(T) -> bool,
    ) -> Result<Vec<T>> {
        self.expect::<T>(count)?;
        // Asking the system about each of the many short lists would take longer than reading them.
        if count * size_of::<T>() >= WORDS_PER_RUN {
            host.charge(count * size_of::<T>())?;
        }
        let mut values = vec![T::zeroed(); count];
        self.fill(&mut values, what, allowed).map(|()| values)
    }

    pub fn list<T: Pod>(
        &mut self,
        host: &Host,
        what: &str,
        allowed: impl Fn(T) -> bool,
    ) -> Result<Vec<T>> {
        let count = self.count(what, self.left)?;
        self.array(host, count, what, allowed)
    }
}
