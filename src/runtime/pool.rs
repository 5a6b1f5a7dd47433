//! The threads of one solver, and the way back from them to the thread that called it.

use std::cell::Cell;
use std::sync::mpsc;
use std::thread::JoinHandle;

use faer::linalg::matmul::matmul;

use super::available::{address_space_holds, require_memory};
use crate::error::{Result, catching_panics};

/// Fortran kernels put their automatic arrays on the stack.
const STACK_BYTES: usize = 64 << 20;
/// The address space that glibc reserves for a thread's heap.
const THREAD_HEAP_BYTES: usize = 128 << 20;
/// faer takes this at a thread's first product, and aborts if it cannot. It is the same on every
/// machine, since only faer's `rayon` feature makes its x86 kernels ask for the size of the caches.
const PACKING_BUFFER_BYTES: usize = 4 << 20;

thread_local! {
    static WORKER_INDEX: Cell<Option<usize>> = const { Cell::new(None) };
    static HAS_PACKING_BUFFER: Cell<bool> = const { Cell::new(false) };
}

/// `None` outside our own pools, so that no loop strays into rayon's global pool or the user's.
pub(super) fn worker_index() -> Option<usize> {
    WORKER_INDEX.get()
}

/// The cores that affinity and the cgroup allow, and no more than `OMP_NUM_THREADS`.
pub(crate) fn default_threads() -> usize {
    let allowed = std::thread::available_parallelism().map_or(1, usize::from);
    let requested = std::env::var("OMP_NUM_THREADS").ok();
    let requested = requested.and_then(|list| list.split(',').next()?.trim().parse().ok());
    requested.filter(|&threads| threads > 0).map_or(allowed, |threads| allowed.min(threads))
}

/// Makes faer take its buffer now, while a shortage can still be reported.
fn claim_packing_buffer() -> Result<()> {
    if !HAS_PACKING_BUFFER.get() {
        if !address_space_holds(PACKING_BUFFER_BYTES + (1 << 20)) {
            require_memory(PACKING_BUFFER_BYTES, 0)?;
        }
        const SIZE: usize = 24;
        let (factor, mut product) = ([0.0; SIZE * SIZE], [0.0; SIZE * SIZE]);
        let factor = faer::MatRef::from_column_major_slice(&factor, SIZE, SIZE);
        let product = faer::MatMut::from_column_major_slice_mut(&mut product, SIZE, SIZE);
        matmul(product, faer::Accum::Replace, factor, factor, 1.0, faer::Par::Seq);
        HAS_PACKING_BUFFER.set(true);
    }
    Ok(())
}

type CallerJob = Box<dyn FnOnce() + Send>;

/// Runs closures on the thread that called the library.
pub(crate) struct Caller {
    jobs: Option<mpsc::Sender<CallerJob>>,
}

impl Caller {
    /// For work that is on the calling thread already.
    pub fn here() -> Self {
        Self { jobs: None }
    }

    pub fn run<R: Send>(&self, work: impl FnOnce() -> Result<R> + Send) -> Result<R> {
        let Some(jobs) = &self.jobs else { return work() };
        let (reply, answer) = mpsc::sync_channel(1);
        let job: Box<dyn FnOnce() + Send + '_> = Box::new(move || {
            let _ = reply.send(catching_panics(work));
        });
        // SAFETY: only a lifetime is erased, and `recv` returns after `work` is used up or dropped.
        let job: CallerJob = unsafe { std::mem::transmute(job) };
        let _ = jobs.send(job);
        answer.recv().expect("the caller runs jobs until the work ends")
    }
}

pub(crate) struct ThreadPool {
    workers: Option<rayon::ThreadPool>,
    threads: Vec<JoinHandle<()>>,
    process: u32,
}

impl ThreadPool {
    /// Starts as many of `threads` as the system allows; results do not depend on their number.
    pub fn new(mut threads: usize) -> Self {
        let footprint = STACK_BYTES + THREAD_HEAP_BYTES + PACKING_BUFFER_BYTES;
        // Under a limit on address space, most of it is better spent on the factor.
        while threads > 1 && !address_space_holds(footprint.saturating_mul(4 * threads)) {
            threads /= 2;
        }
        let mut pool = Self { workers: None, threads: Vec::new(), process: std::process::id() };
        if threads > 1 {
            let spawn = |worker: rayon::ThreadBuilder| {
                let builder = std::thread::Builder::new().name("h2ulv".into());
                pool.threads.push(builder.stack_size(STACK_BYTES).spawn(|| {
                    WORKER_INDEX.set(Some(worker.index()));
                    worker.run();
                })?);
                Ok(())
            };
            let builder = rayon::ThreadPoolBuilder::new().num_threads(threads);
            let workers = builder.spawn_handler(spawn).build().ok();
            pool.workers = workers.filter(|workers| {
                workers.broadcast(|_| claim_packing_buffer()).iter().all(Result::is_ok)
            });
        }
        pool
    }

    /// Runs `work` on the calling thread alone.
    pub fn run_here<R>(work: impl FnOnce(&Caller) -> Result<R>) -> Result<R> {
        claim_packing_buffer()?;
        catching_panics(|| work(&Caller::here()))
    }

    /// Runs `work` on the pool, while the calling thread runs the jobs that it sends back.
    pub fn run<R: Send>(&self, work: impl FnOnce(&Caller) -> Result<R> + Send) -> Result<R> {
        let Some(workers) = self.workers.as_ref().filter(|_| !self.is_forked()) else {
            return Self::run_here(work);
        };
        let (jobs, received) = mpsc::channel::<CallerJob>();
        let mut result = None;
        workers.in_place_scope(|scope| {
            scope.spawn(|_| {
                let caller = Caller { jobs: Some(jobs) };
                result = Some(catching_panics(|| work(&caller)));
            });
            received.into_iter().for_each(|job| job());
        });
        result.expect("the scope waits for its job")
    }

    /// A forked child has this object but none of its threads.
    fn is_forked(&self) -> bool {
        self.process != std::process::id()
    }
}

impl Drop for ThreadPool {
    fn drop(&mut self) {
        let (workers, threads) = (self.workers.take(), std::mem::take(&mut self.threads));
        if self.is_forked() {
            return std::mem::forget((workers, threads));
        }
        drop(workers);
        for thread in threads {
            let _ = thread.join();
        }
    }
}
