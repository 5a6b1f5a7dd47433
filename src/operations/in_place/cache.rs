//! The compressed factors of the concealed arrays that were used last.

use std::collections::VecDeque;
use std::sync::atomic::Ordering::Relaxed;

use rustc_hash::FxHashSet;

use super::array::{CallerArray, Writable};
use super::concealed::{Original, SCALES, conceal};
use super::contents::{Concealed, LEAST_CONCEALED};
use super::label::Label;
use crate::error::{ErrorKind, Result};
use crate::operations::refine::RefinementMatrix;
use crate::solver::{CheckedFactor, Columns, Engine};
use crate::ulv::Operation;

/// An array whose factor was dropped is factored again when it is next used.
const KEPT_FACTORS: usize = 16;

struct CachedFactor {
    fingerprint: u64,
    /// Where the array was factored, if that was here.
    address: Option<usize>,
    factored: Box<CheckedFactor>,
    is_root: bool,
}

#[derive(Default)]
pub(crate) struct InPlaceFactors {
    /// Most recently used first.
    kept: VecDeque<CachedFactor>,
    /// The arrays for whose L a factor has stood.
    with_roots: FxHashSet<u64>,
}

/// A factor whose array is still as the caller gave it.
pub(crate) struct CompressedFactor {
    factored: Box<CheckedFactor>,
    address: usize,
    label: Label,
}

impl InPlaceFactors {
    pub fn release(&mut self) {
        self.kept.clear();
    }

    pub fn drop_factor(&mut self, of: &Concealed) {
        self.kept.retain(|kept| kept.fingerprint != of.fingerprint);
    }

    /// Factors the array that the caller has at `address`, and does not change it.
    pub fn compress(
        &mut self,
        engine: &Engine,
        array: CallerArray<'_>,
        address: usize,
    ) -> Result<CompressedFactor> {
        self.kept.retain(|kept| kept.address != Some(address));
        let factored = self.make_factor(|| engine.factor(array.description()))?;
        let diagonal = array.diagonal()?;
        if !diagonal.iter().all(|entry| SCALES.contains(entry)) {
            return Err(
                ErrorKind::ToleranceNotMet.because("a diagonal entry is too large or small")
            );
        }
        let (size, mut unit) = (diagonal.len(), vec![0.0; diagonal.len()]);
        unit[size - 1] = 1.0;
        let mut column = Columns { values: &mut unit[..], rows: size, cols: 1, ld: size };
        factored.apply(engine, Operation::SOLVE, &mut column)?;
        let label = Label::new(&diagonal, factored.determinant.log, unit[size - 1].sqrt().recip());
        Ok(CompressedFactor { factored, address, label })
    }

    /// Conceals the array, and keeps its factor. Returns the factor's hint.
    pub fn adopt(
        &mut self,
        engine: &Engine,
        array: &mut Writable<'_>,
        CompressedFactor { factored, address, label }: CompressedFactor,
    ) -> Result<Option<String>> {
        LEAST_CONCEALED.fetch_min(factored.size(), Relaxed);
        conceal(engine, array, label.original())?;
        let fingerprint = label.fingerprint(&array.matrix().column_hashes()?);
        array.set_diagonal(&label.written(fingerprint))?;
        let hint = factored.hint.clone();
        self.with_roots.remove(&fingerprint);
        self.kept.retain(|kept| kept.fingerprint != fingerprint);
        self.kept.push_front(CachedFactor {
            fingerprint,
            address: Some(address),
            factored,
            is_root: false,
        });
        Ok(hint)
    }

    fn make_factor(
        &mut self,
        factor: impl Fn() -> Result<CheckedFactor>,
    ) -> Result<Box<CheckedFactor>> {
        self.kept.truncate(KEPT_FACTORS - 1);
        let factored = match factor() {
            Err(error) if error.kind == ErrorKind::OutOfMemory && !self.kept.is_empty() => {
                self.release();
                factor()
            }
            outcome => outcome,
        }?;
        factored.shortfall.clone().map_or(Ok(Box::new(factored)), Err)
    }

    /// Brings the array's factor to the front, or makes it there.
    fn fetch(&mut self, engine: &Engine, array: CallerArray<'_>, of: &Concealed) -> Result<()> {
        let Concealed { fingerprint, ref diagonal } = *of;
        let at = self.kept.iter().position(|kept| kept.fingerprint == fingerprint);
        let kept = match at.and_then(|at| self.kept.remove(at)) {
            Some(kept) => kept,
            None => {
                let factored =
                    self.make_factor(|| Original::of(array, diagonal)?.factor(engine))?;
                CachedFactor { fingerprint, address: None, factored, is_root: false }
            }
        };
        self.kept.push_front(kept);
        Ok(())
    }

    pub fn factor(
        &mut self,
        engine: &Engine,
        array: CallerArray<'_>,
        of: &Concealed,
    ) -> Result<&CheckedFactor> {
        self.fetch(engine, array, of).map(|()| &*self.kept[0].factored)
    }

    /// The same, to stand for L. A factor that is made again may be another root, and the halves of
    /// two roots do not make the matrix.
    pub fn root(
        &mut self,
        engine: &Engine,
        array: CallerArray<'_>,
        of: &Concealed,
    ) -> Result<&CheckedFactor> {
        self.fetch(engine, array, of)?;
        let kept = &mut self.kept[0];
        kept.is_root |= self.with_roots.insert(of.fingerprint);
        let message = "the root that earlier calls used for this array has been dropped; assemble \
                       and factor the matrix again";
        kept.is_root
            .then_some(&*kept.factored)
            .ok_or_else(|| ErrorKind::InvalidValue.because(message))
    }

    /// Solves to rounding level, unless a tolerance is set that the factor meets.
    pub fn solve(
        &mut self,
        engine: &Engine,
        (array, concealed): (CallerArray<'_>, &Concealed),
        b: &mut Columns<&mut [f64]>,
    ) -> Result<()> {
        let factored = self.factor(engine, array, concealed)?;
        if engine.options.tolerance.is_some_and(|tolerance| factored.tolerance <= tolerance) {
            return factored.apply(engine, Operation::SOLVE, b);
        }
        let (rows, cols) = (b.rows, b.cols);
        let mut solution = b.to_matrix(factored.host())?;
        let mut x = Columns { values: &mut solution[..], rows, cols, ld: rows };
        factored.apply(engine, Operation::SOLVE, &mut x)?;
        let right = Columns { values: &*b.values, rows, cols, ld: b.ld };
        let matrix = Original::of(array, &concealed.diagonal)?;
        factored
            .refine(
                engine,
                (RefinementMatrix::Entries(matrix.description()), None),
                &right,
                &mut x,
                0.0,
            )?
            .shortfall
            .map_or(Ok(()), Err)?;
        b.columns_mut().enumerate().for_each(|(j, column)| column.copy_from_slice(solution.col(j)));
        Ok(())
    }
}
