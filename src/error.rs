//! Failures as values: a kind, and a sentence with the cause and the offending value.

use std::fmt;

/// What went wrong. The values are those of the C interface's `h2_status_t`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// An argument or option is out of range.
    InvalidValue = 1,
    /// The matrix is indefinite or singular.
    NotPositiveDefinite = 2,
    /// There is no factor to work with.
    NotFactored = 3,
    /// A coordinate, entry or right-hand side is NaN or infinite.
    NotFinite = 4,
    /// The kernel is plainly unsymmetric.
    NotSymmetric = 5,
    /// The kernel reported a failure.
    CallbackFailed = 6,
    /// The memory limit, the machine or the device has too little memory.
    OutOfMemory = 7,
    /// The result is usable, but less accurate than was asked.
    ToleranceNotMet = 8,
    /// CUDA or MPI is not to be had.
    BackendUnavailable = 9,
    /// A CUDA or MPI call failed.
    BackendFailed = 10,
    /// The progress callback asked to stop.
    Cancelled = 11,
    /// A fault in this library.
    Internal = 12,
    /// The matrix of an LU factorization is singular to working precision.
    Singular = 13,
    /// A file cannot be read or written.
    IoFailed = 14,
    /// A file is truncated, damaged, no saved factor, or of a later format.
    BadFile = 15,
}

impl ErrorKind {
    pub(crate) const ALL: [Self; 15] = [
        Self::InvalidValue,
        Self::NotPositiveDefinite,
        Self::NotFactored,
        Self::NotFinite,
        Self::NotSymmetric,
        Self::CallbackFailed,
        Self::OutOfMemory,
        Self::ToleranceNotMet,
        Self::BackendUnavailable,
        Self::BackendFailed,
        Self::Cancelled,
        Self::Internal,
        Self::Singular,
        Self::IoFailed,
        Self::BadFile,
    ];

    pub(crate) fn because(self, message: impl Into<String>) -> Error {
        Error { kind: self, message: message.into(), culprit: Culprit::None }
    }
}

/// What a failure points at, beyond its message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Culprit {
    None,
    /// The 1-based position of an argument of a C call.
    Argument(usize),
    /// An unknown at which exact entries proved the matrix indefinite, singular or not finite.
    Unknown(usize),
    /// An unknown at which a pivot failed after compression, which may be to blame.
    Pivot(usize),
}

/// A failure, with a sentence that names its cause.
#[derive(Clone, Debug)]
pub struct Error {
    pub(crate) kind: ErrorKind,
    pub(crate) message: String,
    pub(crate) culprit: Culprit,
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// What went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// For a matrix that is indefinite, singular or not finite, an unknown to look at.
    pub fn unknown(&self) -> Option<usize> {
        match self.culprit {
            Culprit::Unknown(unknown) | Culprit::Pivot(unknown) => Some(unknown),
            _ => None,
        }
    }

    pub(crate) fn indefinite_at(unknown: usize) -> Self {
        let message = format!(
            "the matrix is indefinite or singular: a pivot is not positive in the block of unknown {unknown}"
        );
        ErrorKind::NotPositiveDefinite.because(message).blaming(Culprit::Unknown(unknown))
    }

    pub(crate) fn singular_at(unknown: usize, evidence: &str) -> Self {
        let message = format!("the matrix is singular: {evidence} unknown {unknown}");
        ErrorKind::Singular.because(message).blaming(Culprit::Unknown(unknown))
    }

    pub(crate) fn blaming(self, culprit: Culprit) -> Self {
        Self { culprit, ..self }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

/// Runs `work`, turning a panic into an internal error.
pub(crate) fn catching_panics<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(work)).unwrap_or_else(|payload| {
        let text = payload.downcast_ref::<String>().map(String::as_str);
        let text = text.or(payload.downcast_ref::<&str>().copied()).unwrap_or("no message");
        Err(ErrorKind::Internal.because(format!("internal error: {text}")))
    })
}
