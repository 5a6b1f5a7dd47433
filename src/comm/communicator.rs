//! A duplicate of the caller's communicator, and the MPI calls on it as safe functions.
//!
//! These use the mpi crate's raw bindings, because its wrappers discard error codes, and abort when
//! they are dropped after `MPI_Finalize`.

use std::ffi::{CStr, c_char, c_int};
use std::sync::OnceLock;

use mpi::ffi::{self, MPI_Comm, MPI_Request};

use crate::error::{Error, ErrorKind, Result};

const TAG: c_int = 0;
/// No less than any implementation's `MPI_MAX_ERROR_STRING`.
const ERROR_TEXT_BYTES: usize = 2048;

/// Calls an MPI function, and turns its error code into an error that names it.
macro_rules! checked {
    ($function:ident($($argument:expr),*)) => {
        outcome(stringify!($function), ffi::$function($($argument),*))
    };
}

fn outcome(function: &str, code: c_int) -> Result<()> {
    if code == ffi::MPI_SUCCESS as c_int {
        return Ok(());
    }
    let mut text = [0 as c_char; ERROR_TEXT_BYTES];
    // SAFETY: the buffer is longer than any text, and ends in a zero.
    let text = unsafe {
        ffi::MPI_Error_string(code, text.as_mut_ptr(), &mut 0);
        CStr::from_ptr(text.as_ptr()).to_string_lossy()
    };
    Err(ErrorKind::BackendFailed.because(format!("{function} failed with code {code}: {text}")))
}

fn query(function: unsafe extern "C" fn(*mut c_int) -> c_int) -> c_int {
    let mut answer = 0;
    // SAFETY: these queries write one integer, and any thread may make them.
    unsafe { function(&mut answer) };
    answer
}

fn level_serialized() -> c_int {
    // SAFETY: a constant.
    unsafe { ffi::RSMPI_THREAD_SERIALIZED }
}

/// Fails unless this thread may call MPI now.
fn require_running() -> Result<()> {
    let reason = if query(ffi::MPI_Finalized) != 0 {
        "MPI_Finalize has been called"
    } else if query(ffi::MPI_Initialized) == 0 {
        "MPI is not initialised; call MPI_Init_thread first"
    } else if query(ffi::MPI_Query_thread) < level_serialized()
        && query(ffi::MPI_Is_thread_main) == 0
    {
        "only the thread that initialised MPI may make this call; for others, call MPI_Init_thread \
         with MPI_THREAD_SERIALIZED or more"
    } else {
        return Ok(());
    };
    Err(ErrorKind::BackendUnavailable.because(reason))
}

fn count<T>(values: &[T]) -> c_int {
    c_int::try_from(values.len()).expect("long arrays go in pieces")
}

/// Duplicates a communicator whose errors are returned, and gives its rank and size as well.
///
/// # Safety
/// MPI is running, and `original` is a communicator.
unsafe fn duplicate(original: MPI_Comm) -> Result<Communicator> {
    let (mut raw, mut is_inter, mut rank, mut size, mut local_rank) = (original, 0, 0, 0, 0);
    // SAFETY: as the function requires.
    unsafe {
        checked!(MPI_Comm_test_inter(original, &mut is_inter))?;
        if is_inter != 0 {
            let message = "the communicator is an inter-communicator; merge its groups first";
            return Err(ErrorKind::InvalidValue.because(message));
        }
        checked!(MPI_Comm_rank(original, &mut rank))?;
        checked!(MPI_Comm_size(original, &mut size))?;
        let (shared, info) = (ffi::RSMPI_COMM_TYPE_SHARED, ffi::RSMPI_INFO_NULL);
        checked!(MPI_Comm_split_type(original, shared, rank, info, &mut raw))?;
        checked!(MPI_Comm_rank(raw, &mut local_rank))?;
        checked!(MPI_Comm_free(&mut raw))?;
        checked!(MPI_Comm_dup(original, &mut raw))?;
        let allows_threads = query(ffi::MPI_Query_thread) >= ffi::RSMPI_THREAD_FUNNELED;
        let [rank, size, local_rank] = [rank, size, local_rank].map(|number| number as usize);
        Ok(Communicator { raw, rank, size, local_rank, allows_threads, failure: OnceLock::new() })
    }
}

/// Runs `work` while the errors of `comm` are returned, and gives it its own handler back.
///
/// # Safety
/// MPI is running, and `comm` is a communicator.
unsafe fn returning_errors<T>(comm: MPI_Comm, work: impl FnOnce() -> Result<T>) -> Result<T> {
    // SAFETY: as the function requires.
    unsafe {
        let mut handler = ffi::RSMPI_ERRORS_RETURN;
        checked!(MPI_Comm_get_errhandler(comm, &mut handler))?;
        let result =
            checked!(MPI_Comm_set_errhandler(comm, ffi::RSMPI_ERRORS_RETURN)).and_then(|()| work());
        checked!(MPI_Comm_set_errhandler(comm, handler))?;
        checked!(MPI_Errhandler_free(&mut handler))?;
        result
    }
}

/// A send that is under way.
#[must_use]
pub(super) struct Sending(MPI_Request);

pub(super) struct Communicator {
    raw: MPI_Comm,
    pub rank: usize,
    pub size: usize,
    pub local_rank: usize,
    pub allows_threads: bool,
    /// After one of its calls has failed MPI promises nothing, and another could wait for ever.
    failure: OnceLock<Error>,
}

// SAFETY: the handle only names an object of MPI's, and calls come from the user's own thread.
unsafe impl Send for Communicator {}
// SAFETY: as above.
unsafe impl Sync for Communicator {}

impl Communicator {
    pub fn duplicate_of(fortran_handle: i32) -> Result<Self> {
        require_running()?;
        // SAFETY: MPI is running. A handle is an integer or a pointer, so zero is one; Open MPI
        // gives it for a number that names no communicator. MPICH tells only when it is used, to
        // the handler of MPI_COMM_WORLD or, from MPI 4 on, of MPI_COMM_SELF.
        unsafe {
            let original = ffi::RSMPI_Comm_f2c(fortran_handle);
            let is_known = || Ok(checked!(MPI_Comm_size(original, &mut 0)).is_ok());
            let is_known = || {
                returning_errors(ffi::RSMPI_COMM_WORLD, || {
                    returning_errors(ffi::RSMPI_COMM_SELF, is_known)
                })
            };
            if original == ffi::RSMPI_COMM_NULL || original == std::mem::zeroed() || !is_known()? {
                let message =
                    format!("{fortran_handle} is MPI_COMM_NULL, or names no communicator");
                return Err(ErrorKind::InvalidValue.because(message));
            }
            // The duplicate inherits the handler.
            returning_errors(original, || duplicate(original))
        }
    }

    fn call(&self, call: impl FnOnce(MPI_Comm) -> Result<()>) -> Result<()> {
        require_running()?;
        if let Some(failure) = self.failure.get() {
            return Err(failure.clone());
        }
        call(self.raw).map_err(|error| self.failure.get_or_init(|| error).clone())
    }

    pub fn least(&self, own: &[i64], least: &mut [i64]) -> Result<()> {
        assert_eq!(own.len(), least.len());
        let (from, to) = (own.as_ptr().cast(), least.as_mut_ptr().cast());
        // SAFETY: both arrays have the length and type that are stated.
        self.call(|comm| unsafe {
            checked!(MPI_Allreduce(from, to, count(own), ffi::RSMPI_INT64_T, ffi::RSMPI_MIN, comm))
        })
    }

    /// One value from each rank.
    pub fn gather_one(&self, own: f64) -> Result<Vec<f64>> {
        let mut all = vec![0.0; self.size];
        let (from, to) = ((&raw const own).cast(), all.as_mut_ptr().cast());
        // SAFETY: there is room for a value from each rank.
        self.call(|comm| unsafe {
            checked!(MPI_Allgather(from, 1, ffi::RSMPI_DOUBLE, to, 1, ffi::RSMPI_DOUBLE, comm))
        })?;
        Ok(all)
    }

    /// The ranks' values, of these lengths, one after another.
    pub fn gather(&self, own: &[f64], lengths: &[usize]) -> Result<Vec<f64>> {
        assert!(lengths.len() == self.size && lengths[self.rank] == own.len());
        let (mut all, mut counts, mut starts) = (Vec::new(), Vec::new(), Vec::new());
        for &length in lengths {
            let start = count(&all);
            all.resize(all.len() + length, 0.0);
            starts.push(start);
            counts.push(count(&all) - start);
        }
        let (from, to) = (own.as_ptr().cast(), all.as_mut_ptr().cast());
        let (counts, starts) = (counts.as_ptr(), starts.as_ptr());
        // SAFETY: the counts and starts, one of each for each rank, tile `all`.
        self.call(|comm| unsafe {
            let double = ffi::RSMPI_DOUBLE;
            checked!(MPI_Allgatherv(from, count(own), double, to, counts, starts, double, comm))
        })?;
        Ok(all)
    }

    pub fn broadcast(&self, values: &mut [f64], root: usize) -> Result<()> {
        let (length, start) = (count(values), values.as_mut_ptr().cast());
        // SAFETY: the array has the length and type that are stated.
        self.call(|comm| unsafe {
            checked!(MPI_Bcast(start, length, ffi::RSMPI_DOUBLE, root as c_int, comm))
        })
    }

    /// Writes the sum of the ranks' terms to `sum` on rank 0.
    pub fn reduce(&self, terms: &[f64], sum: &mut [f64]) -> Result<()> {
        assert_eq!(terms.len(), sum.len());
        let (from, to) = (terms.as_ptr().cast(), sum.as_mut_ptr().cast());
        // SAFETY: both arrays have the length and type that are stated.
        self.call(|comm| unsafe {
            checked!(MPI_Reduce(from, to, count(terms), ffi::RSMPI_DOUBLE, ffi::RSMPI_SUM, 0, comm))
        })
    }

    /// # Safety
    /// `values` stays as it is until [`Self::finish`] succeeds, and otherwise for ever.
    pub unsafe fn start_sending(&self, values: &[f64], rank: usize) -> Result<Sending> {
        let (length, start, rank) = (count(values), values.as_ptr().cast(), rank as c_int);
        // SAFETY: as the function requires.
        unsafe {
            let mut request = ffi::RSMPI_REQUEST_NULL;
            self.call(|comm| {
                checked!(MPI_Isend(start, length, ffi::RSMPI_DOUBLE, rank, TAG, comm, &mut request))
            })?;
            Ok(Sending(request))
        }
    }

    pub fn finish(&self, mut sending: Sending) -> Result<()> {
        // SAFETY: the request is live, and is waited for once.
        self.call(|_| unsafe { checked!(MPI_Wait(&mut sending.0, ffi::RSMPI_STATUS_IGNORE)) })
    }

    pub fn receive(&self, values: &mut [f64], rank: usize) -> Result<()> {
        let (length, start, rank) = (count(values), values.as_mut_ptr().cast(), rank as c_int);
        // SAFETY: the array has the length and type that are stated.
        self.call(|comm| unsafe {
            let status = ffi::RSMPI_STATUS_IGNORE;
            checked!(MPI_Recv(start, length, ffi::RSMPI_DOUBLE, rank, TAG, comm, status))
        })
    }
}

impl Drop for Communicator {
    /// Where MPI may not be called, the duplicate is left for `MPI_Finalize` to free.
    fn drop(&mut self) {
        // SAFETY: `call` sees to it that MPI may be called, and the communicator is ours.
        let _ = self.call(|mut comm| unsafe { checked!(MPI_Comm_free(&mut comm)) });
    }
}
