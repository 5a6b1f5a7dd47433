//! When a factor is held against every entry, and when against a sample.

/// Up to this size, reading every entry takes no more of them than compression does.
const ALWAYS_CHEAP_SIZE: usize = 4096;
/// Up to this size, so many seconds of one processor are worth spending.
const QUICK_SIZE: usize = 16_384;
const QUICK_SECONDS: f64 = 3.0;
/// At any size, this share of the factorization's own time is.
const SHARE_OF_TIME: f64 = 0.25;
/// What scaling an entry and multiplying by it add to the kernel's time.
const OWN_SECONDS: f64 = 2e-9;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Check {
    #[default]
    Auto,
    Sampled,
    Complete,
}

/// What it takes to read a triangle.
#[derive(Clone, Copy)]
pub(crate) struct Reading {
    pub size: usize,
    pub entry_seconds: f64,
    /// The threads, on all ranks, that may call the kernel at once.
    pub readers: usize,
}

impl Check {
    /// For a factorization that has taken `elapsed` seconds so far.
    pub fn is_complete(self, reading: Reading, elapsed: f64) -> bool {
        let Reading { size, entry_seconds, readers } = reading;
        let entries = 0.5 * (size as f64).powi(2);
        let is_cheap = size <= ALWAYS_CHEAP_SIZE
            || size <= QUICK_SIZE && entries * entry_seconds <= QUICK_SECONDS
            || entries * (entry_seconds + OWN_SECONDS) / readers as f64 <= SHARE_OF_TIME * elapsed;
        self == Self::Complete || self == Self::Auto && is_cheap
    }
}

#[cfg(test)]
mod tests {
    use super::{Check, Reading};

    #[test]
    fn the_default_is_complete_where_that_is_cheap() {
        let is_complete = |size: usize, nanoseconds: f64, elapsed: f64| {
            let reading = Reading { size, entry_seconds: 1e-9 * nanoseconds, readers: 2 };
            assert!(Check::Complete.is_complete(reading, elapsed));
            assert!(!Check::Sampled.is_complete(reading, elapsed));
            Check::Auto.is_complete(reading, elapsed)
        };
        assert!(is_complete(4096, 1e6, 0.0) && !is_complete(4097, 1e6, 0.0));
        assert!(is_complete(16_384, 22.0, 0.0) && !is_complete(16_384, 23.0, 0.0));
        assert!(!is_complete(16_385, 1.0, 0.0));
        assert!(is_complete(100_000, 2.0, 41.0) && !is_complete(100_000, 2.0, 39.0));
    }
}
