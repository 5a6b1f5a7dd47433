//! Memory for blocks: large mappings on huge pages.
//!
//! The system allocator would fault in small pages again and again, abort when it runs out, and
//! know nothing of the user's limit.

use std::sync::atomic::Ordering::{AcqRel, Relaxed};
use std::sync::atomic::{AtomicPtr, AtomicUsize};
use std::sync::{Arc, Mutex, MutexGuard};

use super::available::{megabytes, require_memory};
use super::heap::{Heap, padded};
use super::lock;
use crate::error::{ErrorKind, Result};

const HUGE_PAGE: usize = 2 << 20;
const SMALLEST_STEP: usize = 4 * HUGE_PAGE;
const LARGEST_STEP: usize = 64 << 20;

/// One mapping of the smallest size outlives its arena, since faulting in a new one would take a
/// good part of the time of a small factorization. Null if there is none.
static SPARE: AtomicPtr<libc::c_void> = AtomicPtr::new(std::ptr::null_mut());

/// The accounts that the arenas of one factor share.
#[derive(Default)]
pub(super) struct MemoryBudget {
    limit: Option<usize>,
    mapped: AtomicUsize,
    used: AtomicUsize,
    peak: AtomicUsize,
}

impl MemoryBudget {
    pub fn new(limit: Option<usize>) -> Arc<Self> {
        Arc::new(Self { limit, ..Self::default() })
    }

    /// With the same limit, and nothing used.
    pub fn afresh(&self) -> Arc<Self> {
        Self::new(self.limit)
    }

    pub fn peak(&self) -> usize {
        self.peak.load(Relaxed)
    }

    pub fn allows(&self, bytes: usize) -> bool {
        self.limit.is_none_or(|limit| self.used.load(Relaxed) + bytes <= limit)
    }

    pub fn take(&self, bytes: usize) -> Result<()> {
        let used = self.used.fetch_add(bytes, Relaxed) + bytes;
        if let Some(limit) = self.limit.filter(|&limit| used > limit) {
            self.used.fetch_sub(bytes, Relaxed);
            return Err(ErrorKind::OutOfMemory.because(format!(
                "out of memory: {} more are needed beside {} in use, and the memory limit is {}",
                megabytes(bytes),
                megabytes(used - bytes),
                megabytes(limit)
            )));
        }
        self.peak.fetch_max(used, Relaxed);
        Ok(())
    }
}

pub(super) struct Arena {
    budget: Arc<MemoryBudget>,
    pages: Arc<Pages>,
}

#[derive(Default)]
struct Pages(Mutex<Heap>);

impl Arena {
    pub fn new(budget: &Arc<MemoryBudget>) -> Arc<Self> {
        Arc::new(Self { budget: Arc::clone(budget), pages: Arc::default() })
    }

    /// One that takes from the same pages, on another account.
    pub fn charging(&self, budget: &Arc<MemoryBudget>) -> Arc<Self> {
        Arc::new(Self { budget: Arc::clone(budget), pages: Arc::clone(&self.pages) })
    }

    fn heap(&self) -> MutexGuard<'_, Heap> {
        lock(&self.pages.0)
    }

    /// Returns `bytes` of aligned memory that holds zeros or earlier values, never undefined ones.
    pub fn allocate(&self, bytes: usize) -> Result<*mut u8> {
        let bytes = padded(bytes);
        self.budget.take(bytes)?;
        let mut heap = self.heap();
        loop {
            if let Some(address) = heap.take(bytes) {
                return Ok(std::ptr::with_exposed_provenance_mut(address));
            }
            if let Err(error) = self.grow(&mut heap, bytes) {
                self.budget.used.fetch_sub(bytes, Relaxed);
                return Err(error);
            }
        }
    }

    pub fn release(&self, start: *mut u8, bytes: usize) {
        self.heap().give_back(start.addr(), padded(bytes));
        self.budget.used.fetch_sub(padded(bytes), Relaxed);
    }

    fn grow(&self, heap: &mut Heap, bytes: usize) -> Result<()> {
        let mapped = self.budget.mapped.load(Relaxed);
        let size = bytes.max(mapped.clamp(SMALLEST_STEP, LARGEST_STEP)).next_multiple_of(HUGE_PAGE);
        require_memory(size, mapped)?;
        let length = size + HUGE_PAGE;
        let spare = (size == SMALLEST_STEP).then(|| SPARE.swap(std::ptr::null_mut(), AcqRel));
        let start = spare.filter(|spare| !spare.is_null()).map_or_else(|| map(length), Ok)?;
        self.budget.mapped.fetch_add(size, Relaxed);
        heap.mappings.push((start.expose_provenance(), length));
        // The slack of each mapping also keeps holes of different mappings from joining.
        heap.add_hole(start.addr().next_multiple_of(HUGE_PAGE), size);
        Ok(())
    }

    /// Hands the pages of large holes back to the system.
    pub fn trim(&self) {
        if self.budget.mapped.load(Relaxed) <= SMALLEST_STEP {
            return;
        }
        for (size, address) in self.heap().holes_of_at_least(HUGE_PAGE) {
            let start = address.next_multiple_of(HUGE_PAGE);
            let length = (address + size - start) / HUGE_PAGE * HUGE_PAGE;
            let start = std::ptr::with_exposed_provenance_mut(start);
            // SAFETY: the range lies in a hole, which no block uses, and the lock is held.
            unsafe { libc::madvise(start, length, libc::MADV_DONTNEED) };
        }
    }
}

impl Drop for Pages {
    fn drop(&mut self) {
        for &(start, length) in &lock(&self.0).mappings {
            let mut start = std::ptr::with_exposed_provenance_mut(start);
            if length == SMALLEST_STEP + HUGE_PAGE {
                start = SPARE.swap(start, AcqRel);
            }
            if !start.is_null() {
                // SAFETY: every block holds these pages, so none is left.
                unsafe { libc::munmap(start, length) };
            }
        }
    }
}

fn map(length: usize) -> Result<*mut libc::c_void> {
    let protection = libc::PROT_READ | libc::PROT_WRITE;
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
    // SAFETY: a new anonymous mapping touches no existing memory.
    let start = unsafe { libc::mmap(std::ptr::null_mut(), length, protection, flags, -1, 0) };
    if start == libc::MAP_FAILED {
        let message = format!("out of memory: the system refused {}", megabytes(length));
        return Err(ErrorKind::OutOfMemory.because(message));
    }
    #[cfg(target_os = "linux")]
    // SAFETY: advice on the mapping just made.
    unsafe {
        libc::madvise(start, length, libc::MADV_HUGEPAGE);
    }
    Ok(start)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_limit_counts_live_bytes() {
        let arena = Arena::new(&MemoryBudget::new(Some(4096)));
        let first = arena.allocate(4000).unwrap();
        assert_eq!(arena.allocate(200).unwrap_err().kind(), ErrorKind::OutOfMemory);
        arena.release(first, 4000);
        assert!(arena.allocate(200).is_ok());
    }

    #[test]
    fn shared_pages_are_reused_under_each_limit_and_outlive_the_first_arena() {
        let budget = MemoryBudget::new(Some(4096));
        let arena = Arena::new(&budget);
        let (other, first) = (arena.charging(&budget.afresh()), arena.allocate(4000).unwrap());
        arena.release(first, 4000);
        assert_eq!(other.allocate(4000).unwrap(), first);
        assert_ne!(arena.allocate(4000).unwrap(), first);
        drop(arena);
        assert_eq!(other.heap().mappings.len(), 1);
        assert_eq!(other.allocate(200).unwrap_err().kind(), ErrorKind::OutOfMemory);
    }
}
