//! The integer types of the C interface. They arrive as plain `int`s and are checked.

use std::ffi::{CStr, c_char, c_int};

use crate::stats::Phase;

/// The result of every call; h2_last_error has the details of a failure.
pub type h2_status_t = c_int;
pub const H2_SUCCESS: h2_status_t = 0;
/// An argument or option is out of range, or differs between ranks.
pub const H2_INVALID_VALUE: h2_status_t = 1;
/// The matrix is indefinite or singular.
pub const H2_NOT_POSITIVE_DEFINITE: h2_status_t = 2;
/// The handle holds no factor.
pub const H2_NOT_FACTORED: h2_status_t = 3;
/// A coordinate, entry or right-hand side is NaN or infinite.
pub const H2_NOT_FINITE: h2_status_t = 4;
/// The kernel is plainly unsymmetric.
pub const H2_NOT_SYMMETRIC: h2_status_t = 5;
/// The kernel returned nonzero.
pub const H2_CALLBACK_FAILED: h2_status_t = 6;
/// The memory limit, the machine or the device has too little memory.
pub const H2_OUT_OF_MEMORY: h2_status_t = 7;
/// The result is usable, but less accurate than was asked.
pub const H2_TOLERANCE_NOT_MET: h2_status_t = 8;
/// CUDA or MPI is not to be had.
pub const H2_BACKEND_UNAVAILABLE: h2_status_t = 9;
/// A CUDA or MPI call failed.
pub const H2_BACKEND_FAILED: h2_status_t = 10;
/// The progress callback returned nonzero.
pub const H2_CANCELLED: h2_status_t = 11;
/// A fault in this library.
pub const H2_INTERNAL_ERROR: h2_status_t = 12;
/// The matrix of an LU factorization is singular to working precision.
pub const H2_SINGULAR: h2_status_t = 13;
/// A file cannot be read or written.
pub const H2_IO_FAILED: h2_status_t = 14;
/// A file is truncated, damaged, no saved factor, or of a later format.
pub const H2_BAD_FILE: h2_status_t = 15;

/// How the fill-in of the elimination is dealt with.
pub type h2_method_t = c_int;
/// The library's choice, at present the recompressed method.
pub const H2_METHOD_AUTO: h2_method_t = 0;
/// Bases cover the near field beforehand: one wave a level, and no Schur updates.
pub const H2_METHOD_PRECOMPRESSED: h2_method_t = 1;
/// Bases cover the fill-in of the Schur updates: lower ranks, and linear cost.
pub const H2_METHOD_RECOMPRESSED: h2_method_t = 2;

/// How many exact entries a factor is checked against; see h2_set_check.
pub type h2_check_t = c_int;
pub const H2_CHECK_AUTO: h2_check_t = 0;
pub const H2_CHECK_SAMPLED: h2_check_t = 1;
pub const H2_CHECK_COMPLETE: h2_check_t = 2;

/// Where the factor is computed and kept.
pub type h2_backend_t = c_int;
pub const H2_BACKEND_CPU: h2_backend_t = 0;
pub const H2_BACKEND_CUDA: h2_backend_t = 1;

/// A kind of work in a factorization. The middle four recur on every level.
pub type h2_phase_t = c_int;
/// The tree, the scaling, and the tests of the leaves and of symmetry.
pub const H2_PHASE_PREPARE: h2_phase_t = 0;
/// Sampling and the far-field skeletons.
pub const H2_PHASE_COMPRESS: h2_phase_t = 1;
/// Near blocks and far couplings, and the merging of levels.
pub const H2_PHASE_ASSEMBLE: h2_phase_t = 2;
/// The orthogonal bases: the factorization basis, or that of the fill-in.
pub const H2_PHASE_BASIS: h2_phase_t = 3;
/// Factorizations of blocks, transforms and Schur updates.
pub const H2_PHASE_ELIMINATE: h2_phase_t = 4;
/// The self-check.
pub const H2_PHASE_CHECK: h2_phase_t = 5;

/// A short static description of any status.
#[unsafe(no_mangle)]
pub extern "C" fn h2_status_string(status: h2_status_t) -> *const c_char {
    let text: &CStr = match status {
        H2_SUCCESS => c"success",
        H2_INVALID_VALUE => c"invalid value",
        H2_NOT_POSITIVE_DEFINITE => c"matrix not positive definite",
        H2_NOT_FACTORED => c"not factored",
        H2_NOT_FINITE => c"value not finite",
        H2_NOT_SYMMETRIC => c"matrix not symmetric",
        H2_CALLBACK_FAILED => c"callback failed",
        H2_OUT_OF_MEMORY => c"out of memory",
        H2_TOLERANCE_NOT_MET => c"tolerance not met",
        H2_BACKEND_UNAVAILABLE => c"back end unavailable",
        H2_BACKEND_FAILED => c"back end failed",
        H2_CANCELLED => c"cancelled",
        H2_INTERNAL_ERROR => c"internal error",
        H2_SINGULAR => c"matrix singular",
        H2_IO_FAILED => c"input or output failed",
        H2_BAD_FILE => c"bad file",
        _ => c"unknown status",
    };
    text.as_ptr()
}

/// A static one-word name of any phase.
#[unsafe(no_mangle)]
pub extern "C" fn h2_phase_string(phase: h2_phase_t) -> *const c_char {
    let known = usize::try_from(phase).ok().and_then(|phase| Phase::ALL.get(phase));
    known.map_or(c"unknown", |phase| phase.name()).as_ptr()
}
