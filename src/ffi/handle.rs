//! The handle, and the one wrapper that turns results and panics into a status and a message.

use std::collections::BTreeMap;
use std::ffi::{CString, c_char};
use std::sync::{
    Mutex, MutexGuard, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard, TryLockError,
    TryLockResult,
};

use super::constants::{H2_INVALID_VALUE, H2_SUCCESS, h2_status_t};
use crate::comm::Transport;
use crate::error::{Culprit, Error, ErrorKind, Result, catching_panics};
use crate::runtime::{Field, FloatTrapGuard};
use crate::solver::{CheckedFactor, Engine, Solver};

/// Options, threads, and at most one factor.
#[derive(Default)]
pub struct h2_context {
    solver: RwLock<Solver>,
    messages: Mutex<Messages>,
}

/// Solves and queries on one handle may run concurrently; any other call needs it to itself.
pub type h2_handle_t = *mut h2_context;

/// The factors that a call can use.
#[derive(Clone, Copy)]
pub(super) enum Needs {
    Cholesky,
    /// Any whose entries are of this kind.
    Entries(Field),
    Any,
}

impl Needs {
    /// That of the call's vectors.
    pub fn field(self) -> Field {
        if let Self::Entries(field) = self { field } else { Field::Real }
    }

    pub fn require(self, factored: &CheckedFactor) -> Result<()> {
        match self {
            Self::Cholesky => factored.require_cholesky(),
            Self::Entries(field) => require_field("the factor", factored.structure.field, field),
            Self::Any => Ok(()),
        }
    }
}

pub(super) fn require_field(name: &str, field: Field, wanted: Field) -> Result<()> {
    let hints = match (field, wanted) {
        (Field::Complex, Field::Real) => "complex, and needs the call's z form",
        (Field::Real, Field::Complex) => "real, and needs the call's form without the z",
        _ => return Ok(()),
    };
    Err(ErrorKind::InvalidValue.because(format!("{name} is {hints}")))
}

/// A collective call on some `ranks`. If `check` fails on one of them, it fails on all.
pub(super) fn together<A>(
    ranks: Option<&dyn Transport>,
    check: impl FnOnce() -> Result<A>,
    work: impl FnOnce(A) -> Result<()>,
) -> Result<()> {
    let _turn = ranks.filter(|all| all.size() > 1).map(|all| all.take_turn());
    work(check().map_err(|error| Engine::refuse(ranks, error))?)
}

/// Each thread has a message of its own, so that no other thread frees the text that it reads.
#[derive(Default)]
struct Messages {
    by_thread: BTreeMap<usize, CString>,
    latest: CString,
    /// Why the last factorization failed, if it did.
    cause: Option<String>,
    hint: CString,
}

fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', "")).unwrap_or_default()
}

fn this_thread() -> usize {
    // SAFETY: a plain query.
    unsafe { libc::pthread_self() as usize }
}

/// A lock is taken only by a call that overlaps another, as from a callback, and waiting could hang.
fn unless_busy<G>(attempt: TryLockResult<G>) -> Result<G> {
    match attempt {
        Ok(guard) => Ok(guard),
        Err(TryLockError::Poisoned(poisoned)) => Ok(poisoned.into_inner()),
        Err(TryLockError::WouldBlock) => {
            Err(ErrorKind::InvalidValue.because("the handle is in use by another call"))
        }
    }
}

impl h2_context {
    pub(super) fn shared(&self) -> Result<RwLockReadGuard<'_, Solver>> {
        unless_busy(self.solver.try_read())
    }

    pub(super) fn exclusive(&self) -> Result<RwLockWriteGuard<'_, Solver>> {
        unless_busy(self.solver.try_write())
    }

    /// The address of the caller's stream; the default one while another call has the handle.
    pub(super) fn stream(&self) -> usize {
        self.shared().map_or(0, |solver| solver.engine.options.device.stream)
    }

    fn messages(&self) -> MutexGuard<'_, Messages> {
        self.messages.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn forget_failures(&self) {
        *self.messages() = Messages::default();
    }

    /// Keeps what a factorization had to say.
    pub(super) fn remember(&self, failure: Option<&Error>, hint: Option<&str>) {
        let mut messages = self.messages();
        messages.cause = failure.map(|error| error.message.clone());
        messages.hint = c_string(hint.unwrap_or_default());
    }

    /// Runs `work`, and keeps the message of its failure.
    pub(super) fn attempt(&self, work: impl FnOnce() -> Result<()>) -> Result<()> {
        let _quiet = FloatTrapGuard::new();
        catching_panics(work).inspect_err(|error| {
            let mut messages = self.messages();
            let text = c_string(&error.message);
            let own = messages.by_thread.entry(this_thread()).or_default();
            // The same text stays where it is, so that a pointer to it does too.
            if *own != text {
                own.clone_from(&text);
            }
            messages.latest = text;
        })
    }

    /// A call on the factor, [`together`] with its other ranks.
    pub(super) fn with_factor<A>(
        &self,
        needs: Needs,
        check: impl FnOnce(&Solver) -> Result<A>,
        work: impl FnOnce(&Engine, &CheckedFactor, A) -> Result<()>,
    ) -> Result<()> {
        let solver = self.shared()?;
        let transport = solver.factored().map_or(&solver.engine.transport, |made| &made.transport);
        let check = || {
            solver.factored.as_ref().map(|factored| needs.require(factored)).transpose()?;
            Ok((check(&solver)?, solver.factored()?))
        };
        together(transport.as_deref(), check, |(arguments, factored)| {
            work(&solver.engine, factored, arguments)
        })
    }
}

/// The `info` of LAPACK for a failure, extended so that none goes unseen.
pub(super) fn info_of(error: &Error, n: i64) -> i64 {
    match (error.culprit, error.unknown()) {
        (Culprit::Argument(position), _) => -(position as i64),
        (_, Some(unknown))
            if matches!(error.kind, ErrorKind::NotPositiveDefinite | ErrorKind::Singular) =>
        {
            unknown as i64 + 1
        }
        _ => n.max(0).saturating_add(1),
    }
}

/// Runs a call that has an `info`.
///
/// # Safety
/// `handle` and `info` are null or valid.
pub(super) unsafe fn call_with_info(
    handle: h2_handle_t,
    n: i64,
    info: *mut i64,
    work: impl FnOnce(&h2_context) -> Result<()>,
) -> h2_status_t {
    // SAFETY: as the function requires.
    let result = match unsafe { handle.as_ref() } {
        Some(context) => context.attempt(|| work(context)),
        None => Err(ErrorKind::InvalidValue.because("")),
    };
    // SAFETY: as the function requires.
    if let Some(info) = unsafe { info.as_mut() } {
        *info = result.as_ref().map_or_else(|error| info_of(error, n), |()| 0);
    }
    result.map_or_else(|error| error.kind as h2_status_t, |()| H2_SUCCESS)
}

/// # Safety
/// `handle` is null or valid.
pub(super) unsafe fn call(
    handle: h2_handle_t,
    work: impl FnOnce(&h2_context) -> Result<()>,
) -> h2_status_t {
    // SAFETY: as the function requires.
    unsafe { call_with_info(handle, 0, std::ptr::null_mut(), work) }
}

/// Runs a call that only reads the factor. Its failure does not hide the factorization's.
///
/// # Safety
/// `handle` is null or valid.
pub(super) unsafe fn query(
    handle: h2_handle_t,
    work: impl FnOnce(&h2_context) -> Result<()>,
) -> h2_status_t {
    let keeping_cause = |context: &h2_context| {
        work(context).map_err(|mut error| {
            match &context.messages().cause {
                Some(cause) if error.kind == ErrorKind::NotFactored => {
                    error.message.clone_from(cause)
                }
                Some(cause) => error.message += &format!("; the factorization had failed: {cause}"),
                None => {}
            }
            error
        })
    };
    // SAFETY: as the function requires.
    unsafe { call(handle, keeping_cause) }
}

/// Stores a new object in `*target`.
///
/// # Safety
/// `target` is null or valid.
pub(super) unsafe fn create<T: Default>(target: *mut *mut T) -> Option<()> {
    // SAFETY: as the function requires.
    (!target.is_null()).then(|| unsafe { target.write(Box::into_raw(Box::default())) })
}

/// # Safety
/// `object` is null, or came from a `Box` and is not used again.
pub(super) unsafe fn destroy<T>(object: *mut T) -> h2_status_t {
    let dropped = catching_panics(|| {
        // SAFETY: as the function requires.
        drop((!object.is_null()).then(|| unsafe { Box::from_raw(object) }));
        Ok(())
    });
    dropped.map_or_else(|error| error.kind as h2_status_t, |()| H2_SUCCESS)
}

/// Makes a handle with default options. No thread starts before it is needed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_create(handle: *mut h2_handle_t) -> h2_status_t {
    // SAFETY: the caller's pointer.
    unsafe { create(handle) }.map_or(H2_INVALID_VALUE, |()| H2_SUCCESS)
}

/// Frees the factor and ends the handle's threads. NULL is allowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_destroy(handle: h2_handle_t) -> h2_status_t {
    // SAFETY: the caller's handle, which is not in use.
    unsafe {
        match call(handle, |context| context.exclusive().map(drop)) {
            busy if busy != H2_SUCCESS && !handle.is_null() => busy,
            _ => destroy(handle),
        }
    }
}

/// A sentence on this thread's last failure with the handle, or else on any thread's; empty if
/// there was none since the last factorization began. It is never NULL, and lasts until the
/// handle's next factorization or this thread's next failure. The cause of a failed factorization
/// survives every query, and is repeated by every call that then finds no factor.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_last_error(handle: h2_handle_t) -> *const c_char {
    // SAFETY: the caller's handle.
    let Some(context) = (unsafe { handle.as_ref() }) else { return c"the handle is NULL".as_ptr() };
    let Messages { by_thread, latest, .. } = &mut *context.messages();
    if latest.is_empty() {
        c"".as_ptr()
    } else {
        by_thread.entry(this_thread()).or_insert_with(|| latest.clone()).as_ptr()
    }
}

/// Advice on the last factorization, or an empty string: a looser tolerance for entries in single
/// precision or for a factor that came out dense, the sampled check where the complete one took most
/// of the time, and refinement where double precision limits the solutions. It is never NULL, and
/// lasts until the handle's next factorization.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_hint(handle: h2_handle_t) -> *const c_char {
    // SAFETY: the caller's handle.
    unsafe { handle.as_ref() }.map_or(c"".as_ptr(), |context| context.messages().hint.as_ptr())
}
