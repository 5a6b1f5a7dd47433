//! The host's side of one factor: its memory, its parallel loops and its count of flops.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Weak};

use pulp::bytemuck::Pod;
use rayon::prelude::*;

use super::arena::{Arena, MemoryBudget};
use super::matrix::Matrix;
use super::pool::worker_index;
use super::{Field, lock};
use crate::error::Result;

const THREADS_PER_ARENA: usize = 8;

pub(crate) struct Host {
    this: Weak<Self>,
    budget: Arc<MemoryBudget>,
    arenas: Vec<Arc<Arena>>,
    flops: AtomicU64,
    threads: usize,
}

impl Host {
    pub fn new(memory_limit: Option<usize>) -> Arc<Self> {
        let threads = worker_index().map_or(1, |_| rayon::current_num_threads());
        let budget = MemoryBudget::new(memory_limit);
        let arenas =
            (0..threads.div_ceil(THREADS_PER_ARENA)).map(|_| Arena::new(&budget)).collect();
        Self::of(budget, arenas, threads)
    }

    /// One with accounts and a limit of its own, that reuses the pages which this one frees, and
    /// the other way round. The system has to clear every fresh page.
    pub fn sibling(&self) -> Arc<Self> {
        let budget = self.budget.afresh();
        let arenas = self.arenas.iter().map(|arena| arena.charging(&budget)).collect();
        Self::of(budget, arenas, self.threads)
    }

    fn of(budget: Arc<MemoryBudget>, arenas: Vec<Arc<Arena>>, threads: usize) -> Arc<Self> {
        Arc::new_cyclic(|this| Self {
            this: this.clone(),
            arenas,
            budget,
            flops: AtomicU64::new(0),
            threads,
        })
    }

    pub fn shared(&self) -> Arc<Self> {
        self.this.upgrade().expect("a host is always shared")
    }

    /// A matrix with arbitrary entries.
    pub fn matrix(&self, rows: usize, cols: usize) -> Result<Matrix> {
        self.matrix_of(rows, cols)
    }

    pub fn matrix_of<T: Pod>(&self, rows: usize, cols: usize) -> Result<Matrix<T>> {
        let arena = worker_index().unwrap_or(0) % self.arenas.len();
        Matrix::new(&self.arenas[arena], rows, cols)
    }

    pub fn matrix_over<T: Pod>(&self, field: Field, rows: usize, cols: usize) -> Result<Matrix<T>> {
        Ok(self.matrix_of(rows, cols * field.planes())?.folded(field))
    }

    pub fn zeros(&self, rows: usize, cols: usize) -> Result<Matrix> {
        let mut zeros = self.matrix(rows, cols)?;
        zeros.fill(0.0);
        Ok(zeros)
    }

    pub fn diagonal(&self, entries: impl ExactSizeIterator<Item = f64>) -> Result<Matrix> {
        let mut diagonal = self.zeros(entries.len(), entries.len())?;
        for (j, entry) in entries.enumerate() {
            diagonal.col_mut(j)[j] = entry;
        }
        Ok(diagonal)
    }

    pub fn identity(&self, size: usize) -> Result<Matrix> {
        self.diagonal(std::iter::repeat_n(1.0, size))
    }

    pub fn copy(&self, source: faer::MatRef<'_, f64>) -> Result<Matrix> {
        let mut copy = self.matrix(source.nrows(), source.ncols())?;
        copy.mat_mut().copy_from(source);
        Ok(copy)
    }

    pub fn gather_rows(&self, source: &Matrix, rows: &[usize]) -> Result<Matrix> {
        let mut gathered = self.matrix(rows.len(), source.cols())?;
        for j in 0..source.cols() {
            let column = source.col(j);
            gathered.col_mut(j).iter_mut().zip(rows).for_each(|(entry, &i)| *entry = column[i]);
        }
        Ok(gathered)
    }

    pub fn column(&self, values: &[f64]) -> Result<Matrix> {
        self.copy(faer::ColRef::from_slice(values).as_mat())
    }

    /// Charges the limit for memory that lives outside the arenas.
    pub fn charge(&self, bytes: usize) -> Result<()> {
        self.budget.take(bytes)?;
        super::require_memory(bytes, 0)
    }

    pub fn has_room(&self, bytes: usize) -> bool {
        self.budget.allows(bytes) && super::require_memory(bytes, 0).is_ok()
    }

    pub fn peak_bytes(&self) -> usize {
        self.budget.peak()
    }

    pub fn trim(&self) {
        self.arenas.iter().for_each(|arena| arena.trim());
    }

    pub fn count_flops(&self, flops: usize) {
        self.flops.fetch_add(flops as u64, Relaxed);
    }

    pub fn flops(&self) -> u64 {
        self.flops.load(Relaxed)
    }

    /// Maps `items` in order: in parallel inside a [`super::ThreadPool`], and in a plain loop
    /// elsewhere.
    pub fn map<T: Send, R: Send>(
        &self,
        items: impl IntoIterator<Item = T>,
        work: impl Fn(T) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        if !Self::has_helpers() {
            let items = items.into_iter();
            let mut results = Vec::with_capacity(items.size_hint().0);
            for item in items {
                results.push((&work as &dyn Fn(T) -> Result<R>)(item)?);
            }
            return Ok(results);
        }
        let slots = Vec::from_iter(items.into_iter().map(|item| Mutex::new((Some(item), None))));
        self.run_tasks(slots.len(), &|index| {
            let (item, result) = &mut *lock(&slots[index]);
            *result = item.take().map(&work).transpose()?;
            Ok(())
        })?;
        Ok(slots.into_iter().filter_map(|slot| slot.into_inner().ok()?.1).collect())
    }

    fn has_helpers() -> bool {
        worker_index().is_some() && rayon::current_num_threads() > 1
    }

    /// Not generic, since a copy of rayon's machinery for each loop would be a third of the code.
    fn run_tasks(&self, count: usize, task: &(dyn Fn(usize) -> Result<()> + Sync)) -> Result<()> {
        if count < 2 {
            return (0..count).try_for_each(task);
        }
        // Tasks after a failure are skipped but none before it, so every run reports the same one.
        let first_failure = AtomicUsize::new(usize::MAX);
        let attempt = |index: usize| {
            let is_wanted = index < first_failure.load(Relaxed);
            let error = is_wanted.then(|| task(index))?.err()?;
            first_failure.fetch_min(index, Relaxed);
            Some(error)
        };
        let errors = (0..count).into_par_iter().with_max_len(1).filter_map(attempt);
        errors.reduce_with(|first, _| first).map_or(Ok(()), Err)
    }

    pub fn each<T: Send>(
        &self,
        items: impl IntoIterator<Item = T>,
        work: impl Fn(T) -> Result<()> + Sync,
    ) -> Result<()> {
        self.map(items, work).map(drop)
    }
}
