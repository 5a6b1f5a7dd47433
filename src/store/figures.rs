//! The statistics of a rank that cannot be told from the factor.

use super::words::{WordReader, WordWriter};
use crate::error::Result;
use crate::stats::{Cost, Stats};

pub(super) fn write(writer: &mut WordWriter<'_>, stats: &Stats) -> Result<()> {
    writer.array(&stats.phases.map(|cost| cost.seconds))?;
    writer.array(&stats.phases.map(|cost| cost.flops))?;
    writer.array(&[stats.entries, stats.kernel_calls, stats.messages, stats.message_bytes])?;
    writer.array(&[stats.peak_bytes, stats.retries])?;
    writer.array(&[stats.backward_error, stats.forward_error, stats.checked_share])
}

pub(super) fn read(reader: &mut WordReader<'_>) -> Result<Stats> {
    const WHAT: &str = "the statistics";
    let seconds: [f64; 6] = reader.few(WHAT, f64::is_finite)?;
    // Their sum does not overflow.
    let flops: [u64; 6] = reader.few(WHAT, |flops| flops < u64::MAX / 6)?;
    let [entries, kernel_calls, messages, message_bytes] = reader.few(WHAT, |_| true)?;
    let [peak_bytes, retries] = reader.few(WHAT, |_| true)?;
    let [backward_error, forward_error, checked_share] = reader.few(WHAT, |_| true)?;
    Ok(Stats {
        phases: std::array::from_fn(|k| Cost { seconds: seconds[k], flops: flops[k] }),
        entries,
        kernel_calls,
        messages,
        message_bytes,
        peak_bytes,
        retries,
        backward_error,
        forward_error,
        checked_share,
        ..Stats::default()
    })
}
