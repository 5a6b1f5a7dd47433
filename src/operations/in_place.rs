//! Factors that seem to live in the caller's arrays, as cuSOLVER's do.
//!
//! An array keeps its off-diagonal entries, plainly or within NaNs. Its diagonal is overwritten with
//! numbers that give the log-determinant, and the original is kept here. Arrays are known by their
//! contents, so a copy of a factored one serves as well.

use std::collections::VecDeque;
use std::sync::Arc;

use super::refine::Against;
use crate::backend::{DeviceArray, Formula};
use crate::error::{ErrorKind, Result};
use crate::kernel::{Array, Remote};
use crate::solver::{Columns, Engine, Exact, Factored, Input, checksum};
use crate::sweeps::Operation;
use crate::tree::Points;

/// An array whose factor was dropped is factored again when it is next used.
const KEPT_FACTORS: usize = 16;
/// Arrays are forgotten, oldest first, when their records take more than this.
const KEPT_BYTES: usize = 256 << 20;

struct Record {
    fingerprint: f64,
    address: usize,
    diagonal: Vec<f64>,
    factored: Option<Box<Factored>>,
}

#[derive(Default)]
pub(crate) struct InPlaceFactors {
    /// Most recently used first.
    records: VecDeque<Record>,
    mark: Mark,
}

/// One triangle of an array, wherever it is read.
#[derive(Clone, Copy)]
pub(crate) enum Symmetric<'a> {
    Host(Array<'a>),
    Device(&'a Remote, &'a DeviceArray),
}

/// What becomes of the entries beside the diagonal.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Mark {
    #[default]
    Kept,
    /// Whoever takes them for those of L meets NaN. Only for arrays on a device.
    Concealed,
}

impl<'a> Symmetric<'a> {
    pub fn input(&'a self, points: Option<Points<'a>>) -> Input<'a> {
        match self {
            Self::Host(array) => Input::Array(array, points),
            Self::Device(remote, _) => Input::Remote(remote, points),
        }
    }

    pub fn exact(&'a self) -> Exact<'a> {
        self.input(None).exact()
    }

    fn diagonal(self) -> Result<Vec<f64>> {
        match self {
            Self::Host(array) => Ok((0..array.size).map(|i| array.entry(i, i)).collect()),
            Self::Device(remote, array) => remote.cuda.diagonal(array),
        }
    }

    /// Of the whole triangle, with this `diagonal`: a sample would let two arrays be confused.
    fn fingerprint(self, diagonal: &[f64]) -> Result<f64> {
        let hashes = match self {
            Self::Host(array) => array.column_hashes(),
            Self::Device(remote, array) => remote.cuda.column_hashes(array)?,
        };
        Ok(checksum(diagonal.iter().chain(&Vec::from_iter(hashes.into_iter().map(f64::from_bits)))))
    }

    /// Lends the matrix as it was before it was factored.
    fn as_original<T>(
        self,
        diagonal: &[f64],
        mark: Mark,
        work: impl FnOnce(Symmetric<'_>) -> Result<T>,
    ) -> Result<T> {
        let (remote, array) = match self {
            Self::Host(array) => {
                return work(Symmetric::Host(Array { diagonal: Some(diagonal), ..array }));
            }
            Self::Device(remote, array) => (remote, array),
        };
        let array = DeviceArray {
            diagonal: Some(diagonal.to_vec()),
            is_concealed: mark == Mark::Concealed,
            ..*array
        };
        let remote = Remote::new(
            Arc::clone(&remote.cuda.session),
            Formula::Array(array.clone()),
            array.size,
        )?;
        work(Symmetric::Device(&remote, &array))
    }
}

/// A diagonal that gives the log-determinant. A product or solve with a concealed triangle has one
/// entry that meets no NaN, the first or the last, so those two are the true ones of L.
fn written_diagonal(
    engine: &Engine,
    factored: &Factored,
    original: &[f64],
    mark: Mark,
) -> Result<Vec<f64>> {
    let (mut written, size) =
        (Vec::from_iter(original.iter().map(|value| value.sqrt())), original.len());
    let mut free = 0..size;
    if mark == Mark::Concealed {
        let mut unit = vec![0.0; size];
        unit[size - 1] = 1.0;
        factored.apply(
            engine,
            Operation::SOLVE,
            &mut Columns { values: &mut unit[..], rows: size, cols: 1, ld: size },
        )?;
        (written[size - 1], free) = (unit[size - 1].sqrt().recip(), 1..size - 1);
    }
    let excess =
        0.5 * factored.determinant.log - written.iter().map(|value| value.ln()).sum::<f64>();
    let share = (excess / free.len() as f64).exp();
    written[free].iter_mut().for_each(|value| *value *= share);
    Ok(written)
}

/// A factor whose array is still as the caller gave it.
pub(crate) struct Prepared {
    factored: Box<Factored>,
    address: usize,
    diagonal: Vec<f64>,
    written: Vec<f64>,
}

impl InPlaceFactors {
    pub fn new(mark: Mark) -> Self {
        Self { records: VecDeque::new(), mark }
    }

    pub fn knows_size(&self, size: usize) -> bool {
        self.records.iter().any(|record| record.diagonal.len() == size)
    }

    /// Drops the factors, but can make them again.
    pub fn release(&mut self) {
        self.records.iter_mut().for_each(|record| record.factored = None);
    }

    /// Factors the array that the caller has at `address`.
    pub fn prepare(
        &mut self,
        engine: &Engine,
        array: Symmetric<'_>,
        address: usize,
    ) -> Result<Prepared> {
        self.records
            .iter_mut()
            .filter(|record| record.address == address)
            .for_each(|record| record.factored = None);
        let (factored, diagonal) = (self.make_factor(engine, array)?, array.diagonal()?);
        let written = written_diagonal(engine, &factored, &diagonal, self.mark)?;
        Ok(Prepared { factored, address, diagonal, written })
    }

    /// Marks the array and keeps its factor. Returns the diagonal that the caller has to write.
    pub fn adopt(
        &mut self,
        array: Symmetric<'_>,
        Prepared { factored, address, diagonal, written }: Prepared,
    ) -> Result<Vec<f64>> {
        if let (Mark::Concealed, Symmetric::Device(remote, array)) = (self.mark, array) {
            remote.cuda.conceal(&DeviceArray { diagonal: Some(diagonal.clone()), ..*array })?;
        }
        let fingerprint = array.fingerprint(&written)?;
        self.records.retain(|record| record.fingerprint != fingerprint);
        self.records.push_front(Record {
            fingerprint,
            address,
            diagonal,
            factored: Some(factored),
        });
        let mut bytes = 0;
        self.records.retain(|record| {
            let is_kept = bytes < KEPT_BYTES;
            bytes += size_of_val(&record.diagonal[..]) + 4096;
            is_kept
        });
        Ok(written)
    }

    pub fn latest_hint(&self) -> Option<&str> {
        self.records.front()?.factored.as_ref()?.hint.as_deref()
    }

    fn make_factor(&mut self, engine: &Engine, array: Symmetric<'_>) -> Result<Box<Factored>> {
        let held = self.records.iter_mut().filter(|record| record.factored.is_some());
        held.skip(KEPT_FACTORS - 1).for_each(|record| record.factored = None);
        let factored = engine.factor(array.input(None)).or_else(|error| {
            let mut drop_others =
                || self.records.iter_mut().filter_map(|record| record.factored.take()).count();
            if error.kind == ErrorKind::OutOfMemory && drop_others() > 0 {
                engine.factor(array.input(None))
            } else {
                Err(error)
            }
        })?;
        factored.shortfall.clone().map_or(Ok(Box::new(factored)), Err)
    }

    /// Lends the factor of a factored array, and its matrix. `None` if the array is not known.
    pub fn with_factor<T>(
        &mut self,
        engine: &Engine,
        array: Symmetric<'_>,
        work: impl FnOnce(&Factored, Symmetric<'_>) -> Result<T>,
    ) -> Result<Option<T>> {
        let fingerprint = array.fingerprint(&array.diagonal()?)?;
        let at = self.records.iter().position(|record| record.fingerprint == fingerprint);
        let Some(mut record) = at.and_then(|at| self.records.remove(at)) else { return Ok(None) };
        let outcome = array.as_original(&record.diagonal, self.mark, |original| {
            let factored =
                record.factored.take().map_or_else(|| self.make_factor(engine, original), Ok)?;
            work(record.factored.insert(factored), original)
        });
        self.records.push_front(record);
        outcome.map(Some)
    }
}

/// Solves to rounding level, unless a tolerance is set that the factor meets.
pub(crate) fn solve_exactly(
    engine: &Engine,
    factored: &Factored,
    array: Symmetric<'_>,
    b: &mut Columns<&mut [f64]>,
) -> Result<()> {
    if engine.options.tolerance.is_some_and(|tolerance| factored.tolerance <= tolerance) {
        return factored.apply(engine, Operation::SOLVE, b);
    }
    let (rows, cols) = (b.rows, b.cols);
    let mut solution = b.to_matrix(factored.host())?;
    let mut x = Columns { values: &mut solution[..], rows, cols, ld: rows };
    factored.apply(engine, Operation::SOLVE, &mut x)?;
    let right = Columns { values: &*b.values, rows, cols, ld: b.ld };
    factored
        .refine(engine, (Against::Entries(array.exact()), None), &right, &mut x, 0.0)?
        .shortfall
        .map_or(Ok(()), Err)?;
    b.columns_mut().enumerate().for_each(|(j, column)| column.copy_from_slice(solution.col(j)));
    Ok(())
}
