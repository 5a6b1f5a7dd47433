//! Factors that seem to live in the caller's arrays, as cuSOLVER's do.
//!
//! An array keeps its off-diagonal entries. Its diagonal is overwritten with numbers that give the
//! log-determinant, and the original is kept here. Arrays are known by their contents, so a copy
//! of a factored one serves as well.

use std::collections::VecDeque;

use super::refine::Against;
use crate::dense::vectorised;
use crate::error::{ErrorKind, Result};
use crate::kernel::Array;
use crate::solver::{Columns, Engine, Exact, Factored, Input, checksum};
use crate::sweeps::Operation;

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

/// Most recently used first.
#[derive(Default)]
pub(crate) struct InPlaceFactors(VecDeque<Record>);

/// A hash of the whole triangle, at the speed of memory: a sample would let two arrays be confused.
fn fingerprint(array: &Array<'_>, diagonal: &[f64]) -> f64 {
    const MIXER: u64 = 0x9e37_79b9_7f4a_7c15;
    let mix = |(i, entry): (usize, &f64)| {
        let bits = entry.to_bits() ^ (i as u64).wrapping_mul(MIXER);
        let bits = (bits ^ bits >> 32).wrapping_mul(MIXER);
        (bits ^ bits >> 29).wrapping_mul(MIXER)
    };
    let hash_column =
        |j: usize| array.off_diagonal(j).1.iter().enumerate().map(mix).fold(0, u64::wrapping_add);
    let columns: Vec<f64> =
        (0..array.size).map(|j| f64::from_bits(vectorised(|| hash_column(j)))).collect();
    checksum(diagonal.iter().chain(&columns))
}

fn diagonal_of(array: &Array<'_>) -> Vec<f64> {
    (0..array.size).map(|i| array.entry(i, i)).collect()
}

impl InPlaceFactors {
    /// Factors the array that the caller has at `address`, and returns its new diagonal.
    pub fn factor(
        &mut self,
        engine: &Engine,
        array: &Array<'_>,
        address: usize,
    ) -> Result<Vec<f64>> {
        self.0
            .iter_mut()
            .filter(|record| record.address == address)
            .for_each(|record| record.factored = None);
        let factored = self.make_factor(engine, array)?;
        let diagonal = diagonal_of(array);
        let excess =
            factored.determinant.log - diagonal.iter().map(|value| value.ln()).sum::<f64>();
        let share = (0.5 * excess / array.size as f64).exp();
        let written: Vec<f64> = diagonal.iter().map(|value| value.sqrt() * share).collect();
        let fingerprint = fingerprint(array, &written);
        self.0.retain(|record| record.fingerprint != fingerprint);
        self.0.push_front(Record { fingerprint, address, diagonal, factored: Some(factored) });
        let mut bytes = 0;
        self.0.retain(|record| {
            let is_kept = bytes < KEPT_BYTES;
            bytes += size_of_val(&record.diagonal[..]) + 4096;
            is_kept
        });
        Ok(written)
    }

    pub fn latest_hint(&self) -> Option<&str> {
        self.0.front()?.factored.as_ref()?.hint.as_deref()
    }

    fn make_factor(&mut self, engine: &Engine, array: &Array<'_>) -> Result<Box<Factored>> {
        let held = self.0.iter_mut().filter(|record| record.factored.is_some());
        held.skip(KEPT_FACTORS - 1).for_each(|record| record.factored = None);
        let factored = engine.factor(Input::Array(array, None)).or_else(|error| {
            let mut drop_others =
                || self.0.iter_mut().filter_map(|record| record.factored.take()).count();
            if error.kind == ErrorKind::OutOfMemory && drop_others() > 0 {
                engine.factor(Input::Array(array, None))
            } else {
                Err(error)
            }
        })?;
        factored.shortfall.clone().map_or(Ok(Box::new(factored)), Err)
    }

    /// Solves with a factored array: to rounding level, unless a tolerance is set that the factor
    /// meets.
    pub fn solve(
        &mut self,
        engine: &Engine,
        array: &Array<'_>,
        b: &mut Columns<&mut [f64]>,
    ) -> Result<()> {
        let fingerprint = fingerprint(array, &diagonal_of(array));
        let found = self
            .0
            .iter()
            .position(|record| record.fingerprint == fingerprint)
            .and_then(|at| self.0.remove(at));
        let unknown = || {
            ErrorKind::NotFactored.because("A was not factored by h2DnDpotrf with this handle and this uplo, or has changed since")
        };
        let mut record = found.ok_or_else(unknown)?;
        let original = Array { diagonal: Some(&record.diagonal), ..*array };
        let factored =
            record.factored.take().map_or_else(|| self.make_factor(engine, &original), Ok);
        let solved = factored.and_then(|factored| {
            solve_exactly(engine, record.factored.insert(factored), &original, b)
        });
        self.0.push_front(record);
        solved
    }
}

fn solve_exactly(
    engine: &Engine,
    factored: &Factored,
    array: &Array<'_>,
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
        .refine(engine, (Against::Entries(Exact::Array(array)), None), &right, &mut x, 0.0)?
        .shortfall
        .map_or(Ok(()), Err)?;
    b.columns_mut().enumerate().for_each(|(j, column)| column.copy_from_slice(solution.col(j)));
    Ok(())
}
