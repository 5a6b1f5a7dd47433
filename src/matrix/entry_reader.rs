//! A kernel as the library calls it: on the right thread, counted, and with its failures named.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use super::bordered;
use super::description::{EntrySource, KernelMatrix};
use super::structure::Structure;
use super::triangle::Triangle;
use super::triangle_cache::TriangleCache;
use crate::backend::Formula;
use crate::error::{Culprit, Error, ErrorKind, Result};
use crate::kernel::Kernel;
use crate::runtime::{Caller, Field, Host};

/// What to tell a caller whose two triangles differ.
pub(crate) const TRIANGLE_ADVICE: &str =
    "if only one triangle counts, name it with h2_set_triangle";

pub(crate) struct EntryReader<'a> {
    pub matrix: KernelMatrix<'a>,
    /// Set if the other triangle may hold anything.
    pub triangle: Option<Triangle>,
    /// Set if the kernel may run on the caller's thread only.
    caller: Option<&'a Caller>,
    /// Set once the lower triangle alone counts, with a copy of it if there was room.
    cache: OnceLock<Option<TriangleCache>>,
    entries: AtomicU64,
    calls: AtomicU64,
}

impl<'a> EntryReader<'a> {
    pub fn new(matrix: KernelMatrix<'a>, caller: Option<&'a Caller>) -> Self {
        let (triangle, cache, entries, calls) = Default::default();
        Self { matrix, triangle, caller, cache, entries, calls }
    }

    pub fn structure(&self) -> Structure {
        self.matrix.structure
    }

    pub fn field(&self) -> Field {
        self.matrix.structure.field
    }

    /// What a device needs to read the entries by itself, if it can.
    pub fn formula(&self) -> Option<Arc<Formula>> {
        match self.matrix.source {
            EntrySource::Builtin(kernel) => kernel.formula().map(Arc::new),
            EntrySource::Device(matrix) => Some(Arc::clone(&matrix.formula)),
            _ => None,
        }
    }

    /// The triangle of a symmetric matrix that needs no transposing.
    pub fn native_triangle(&self) -> Triangle {
        match self.matrix.source {
            EntrySource::SymmetricArray(array) => array.triangle,
            _ => self.triangle.unwrap_or(Triangle::Lower),
        }
    }

    /// Whether the two triangles of a symmetric matrix have to be compared.
    pub fn may_be_unsymmetric(&self) -> bool {
        match self.matrix.source {
            EntrySource::Callback(_) => self.structure().is_symmetric() && self.triangle.is_none(),
            EntrySource::Device(matrix) => matrix.may_be_unsymmetric(),
            _ => false,
        }
    }

    /// Notes a call for so many entries.
    pub(super) fn count(&self, entries: usize) {
        self.entries.fetch_add(entries as u64, Relaxed);
        self.calls.fetch_add((entries > 0).into(), Relaxed);
    }

    pub fn fill(&self, rows: &[usize], cols: &[usize], block: &mut [f64], ld: usize) -> Result<()> {
        let (copy, lower) = (self.cache.get(), self.is_cached().then_some(Triangle::Lower));
        match (copy.and_then(Option::as_ref), self.triangle.or(lower)) {
            _ if rows.is_empty() || cols.is_empty() => Ok(()),
            (Some(copy), _) => {
                copy.fill(rows, cols, block, ld);
                Ok(())
            }
            (None, Some(triangle)) => {
                triangle.fill(|i, j, part, ld| self.call(i, j, part, ld), rows, cols, block, ld)
            }
            (None, None) => match self.matrix.source {
                EntrySource::Bordered(_, border) => {
                    let read = |i: &_, j: &_, part: &mut _, ld| self.call(i, j, part, ld);
                    bordered::fill(read, (border, self.field().planes()), rows, cols, block, ld)
                }
                _ => self.call(rows, cols, block, ld),
            },
        }
    }

    fn call(&self, rows: &[usize], cols: &[usize], block: &mut [f64], ld: usize) -> Result<()> {
        let entries = rows.len() * cols.len();
        if entries == 0 {
            return Ok(());
        }
        self.count(entries);
        let kernel: &dyn Kernel = match self.matrix.source {
            EntrySource::Callback(kernel) | EntrySource::Bordered(kernel, _) => kernel,
            EntrySource::Builtin(kernel) => kernel,
            EntrySource::SymmetricArray(array) => array,
            EntrySource::GeneralArray(array) => array,
            EntrySource::Device(matrix) => return matrix.fill(rows, cols, block, ld),
        };
        let mut call = || {
            kernel.fill(rows, cols, block, ld).map_err(|code| {
                ErrorKind::CallbackFailed.because(format!(
                    "the kernel returned {code} for the {} by {} block that starts with entry ({}, {})",
                    rows.len(),
                    cols.len(),
                    rows[0],
                    cols[0]
                ))
            })
        };
        match self.caller {
            Some(caller) => caller.run(call),
            None => call(),
        }
    }

    /// Serves all later blocks of a matrix of this size from one triangle. If there `is_room`, that
    /// is read once and kept, which changes no bit.
    pub fn cache_triangle(&self, host: &Host, size: usize, is_room: bool) -> Result<()> {
        let read = || TriangleCache::read(host, size, |i, j, part, ld| self.fill(i, j, part, ld));
        let copy = is_room.then(read).transpose()?;
        self.cache.get_or_init(|| copy);
        Ok(())
    }

    pub fn is_cached(&self) -> bool {
        self.cache.get().is_some()
    }

    /// The entries evaluated, and the calls that it took.
    pub fn counts(&self) -> (u64, u64) {
        (self.entries.load(Relaxed), self.calls.load(Relaxed))
    }

    /// A real kernel's own entry, whatever triangle counts.
    pub fn entry(&self, row: usize, col: usize) -> Result<f64> {
        let (row, col) = self.triangle.map_or((row, col), |triangle| triangle.holding(row, col));
        let mut entry = [0.0];
        self.call(&[row], &[col], &mut entry, 1)?;
        Ok(entry[0])
    }

    pub fn not_finite(&self, row: usize, col: usize, value: f64) -> Error {
        if let EntrySource::Bordered(_, border) = self.matrix.source {
            let (row, col) = (row.min(col), row.max(col) - border);
            return ErrorKind::NotFinite
                .because(format!("entry ({row}, {col}) of the matrix is {value}"));
        }
        let (row, col) = self.triangle.map_or((row, col), |triangle| triangle.holding(row, col));
        let mut message = format!("entry ({row}, {col}) of the matrix is {value}");
        let is_finite = |i: usize, j: usize| self.entry(i, j).is_ok_and(f64::is_finite);
        if self.structure().is_definite && is_finite(col, row) && !is_finite(row, col) {
            message += &format!(", and its mirror image is finite; {TRIANGLE_ADVICE}");
        }
        ErrorKind::NotFinite.because(message).blaming(Culprit::Unknown(row.max(col)))
    }
}

pub(crate) fn not_symmetric(i: usize, j: usize, value: f64, mirrored: f64) -> Error {
    ErrorKind::NotSymmetric.because(format!(
        "the matrix is not symmetric: entry ({i}, {j}) is {value:.9e} and entry ({j}, {i}) is \
         {mirrored:.9e}; {TRIANGLE_ADVICE}"
    ))
}
