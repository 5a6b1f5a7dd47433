//! The statistics of the handle's factor, one value at a time so that more can be added.

use std::ffi::c_int;

use super::arguments::{self, invalid, present};
use super::constants::{h2_phase_t, h2_status_t};
use super::handle::{h2_handle_t, query};

/// A figure of a factorization. Times, counts and bytes are this rank's, with all retries.
pub type h2_stat_t = c_int;
/// Wall time, from the call to the checked factor.
pub const H2_STAT_SECONDS: h2_stat_t = 0;
/// Floating-point operations of the algebra.
pub const H2_STAT_FLOPS: h2_stat_t = 1;
/// Entries evaluated.
pub const H2_STAT_ENTRIES: h2_stat_t = 2;
/// Calls of the kernel.
pub const H2_STAT_KERNEL_CALLS: h2_stat_t = 3;
/// The size of the factor's blocks.
pub const H2_STAT_FACTOR_BYTES: h2_stat_t = 4;
/// The most host memory in use at once, as the memory limit counts it.
pub const H2_STAT_PEAK_BYTES: h2_stat_t = 5;
/// Compressed levels; 0 for a dense factor.
pub const H2_STAT_LEVELS: h2_stat_t = 6;
/// Unknowns in the dense root.
pub const H2_STAT_ROOT_SIZE: h2_stat_t = 7;
/// Attempts after the first.
pub const H2_STAT_RETRIES: h2_stat_t = 8;
/// The self-check's estimate of the error that the tolerance bounds.
pub const H2_STAT_BACKWARD_ERROR: h2_stat_t = 9;
/// Its estimate of the relative error of a solution, at a unit diagonal.
pub const H2_STAT_FORWARD_ERROR: h2_stat_t = 10;
/// Messages sent to neighbouring ranks.
pub const H2_STAT_MESSAGES: h2_stat_t = 11;
/// Their bytes.
pub const H2_STAT_MESSAGE_BYTES: h2_stat_t = 12;
/// The share of the entries that the factor was checked against: 1 after a complete check.
pub const H2_STAT_CHECKED_SHARE: h2_stat_t = 13;
/// n, as of a factor that was loaded.
pub const H2_STAT_UNKNOWNS: h2_stat_t = 14;
/// 0 for Cholesky's factor, 1 for a real LU and 2 for a complex one.
pub const H2_STAT_KIND: h2_stat_t = 15;

/// A figure of one compressed level.
pub type h2_level_stat_t = c_int;
pub const H2_LEVEL_BOXES: h2_level_stat_t = 0;
/// Unknowns in a box before its elimination.
pub const H2_LEVEL_MEAN_SIZE: h2_level_stat_t = 1;
/// Unknowns in a box after it.
pub const H2_LEVEL_MEAN_RANK: h2_level_stat_t = 2;
pub const H2_LEVEL_MAX_RANK: h2_level_stat_t = 3;
/// Near blocks in the lower triangle, with the diagonal.
pub const H2_LEVEL_NEAR_BLOCKS: h2_level_stat_t = 4;
pub const H2_LEVEL_WAVES: h2_level_stat_t = 5;

/// Reads one figure of the handle's factor.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_get_stat(
    handle: h2_handle_t,
    stat: h2_stat_t,
    value: *mut f64,
) -> h2_status_t {
    // SAFETY: the caller's pointers.
    unsafe {
        query(handle, |context| {
            let (value, solver) = (present((2, "value", value.as_mut()))?, context.shared()?);
            let factored = solver.factored()?;
            let stats = &factored.stats;
            *value = match stat {
                H2_STAT_SECONDS => stats.total().seconds,
                H2_STAT_FLOPS => stats.total().flops as f64,
                H2_STAT_ENTRIES => stats.entries as f64,
                H2_STAT_KERNEL_CALLS => stats.kernel_calls as f64,
                H2_STAT_FACTOR_BYTES => stats.factor_bytes as f64,
                H2_STAT_PEAK_BYTES => stats.peak_bytes as f64,
                H2_STAT_LEVELS => stats.levels.len() as f64,
                H2_STAT_ROOT_SIZE => stats.root_size as f64,
                H2_STAT_RETRIES => stats.retries as f64,
                H2_STAT_BACKWARD_ERROR => stats.backward_error,
                H2_STAT_FORWARD_ERROR => stats.forward_error,
                H2_STAT_MESSAGES => stats.messages as f64,
                H2_STAT_MESSAGE_BYTES => stats.message_bytes as f64,
                H2_STAT_CHECKED_SHARE => stats.checked_share,
                H2_STAT_UNKNOWNS => factored.size() as f64,
                H2_STAT_KIND => factored.kind() as f64,
                _ => return Err(invalid(1, format!("{stat} is no h2_stat_t"))),
            };
            Ok(())
        })
    }
}

/// Reads one figure of a level, from 0 for the leaves to below H2_STAT_LEVELS.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_get_level_stat(
    handle: h2_handle_t,
    level: i64,
    stat: h2_level_stat_t,
    value: *mut f64,
) -> h2_status_t {
    // SAFETY: the caller's pointers.
    unsafe {
        query(handle, |context| {
            let (value, solver) = (present((3, "value", value.as_mut()))?, context.shared()?);
            let levels = &solver.factored()?.stats.levels;
            let missing = || {
                invalid(1, format!("level is {level}, and the factor has {} levels", levels.len()))
            };
            let stats = usize::try_from(level)
                .ok()
                .and_then(|level| levels.get(level))
                .ok_or_else(missing)?;
            *value = match stat {
                H2_LEVEL_BOXES => stats.boxes as f64,
                H2_LEVEL_MEAN_SIZE => stats.mean_size,
                H2_LEVEL_MEAN_RANK => stats.mean_rank,
                H2_LEVEL_MAX_RANK => stats.max_rank as f64,
                H2_LEVEL_NEAR_BLOCKS => stats.near_blocks as f64,
                H2_LEVEL_WAVES => stats.waves as f64,
                _ => return Err(invalid(2, format!("{stat} is no h2_level_stat_t"))),
            };
            Ok(())
        })
    }
}

/// Reads the wall time and the flops of one phase. Either pointer may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_get_phase_stat(
    handle: h2_handle_t,
    phase: h2_phase_t,
    seconds: *mut f64,
    flops: *mut f64,
) -> h2_status_t {
    // SAFETY: the caller's pointers.
    unsafe {
        query(handle, |context| {
            let phase = arguments::phase(1, phase)?;
            let cost = context.shared()?.factored()?.stats.phases[phase as usize];
            seconds.as_mut().into_iter().for_each(|seconds| *seconds = cost.seconds);
            flops.as_mut().into_iter().for_each(|flops| *flops = cost.flops as f64);
            Ok(())
        })
    }
}
