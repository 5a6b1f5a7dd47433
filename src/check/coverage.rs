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

impl Check {
    /// For a factorization that has `spent` so many processor seconds so far, on all ranks.
    pub fn is_complete(self, size: usize, entry_seconds: f64, spent: f64) -> bool {
        let entries = 0.5 * (size as f64).powi(2);
        let is_cheap = size <= ALWAYS_CHEAP_SIZE
            || size <= QUICK_SIZE && entries * entry_seconds <= QUICK_SECONDS
            || entries * (entry_seconds + OWN_SECONDS) <= SHARE_OF_TIME * spent;
        self == Self::Complete || self == Self::Auto && is_cheap
    }
}

#[cfg(test)]
mod tests {
    use super::Check;

    #[test]
    fn the_default_is_complete_where_that_is_cheap() {
        let is_complete = |size: usize, nanoseconds: f64, spent: f64| {
            assert!(Check::Complete.is_complete(size, 1e-9 * nanoseconds, spent));
            assert!(!Check::Sampled.is_complete(size, 1e-9 * nanoseconds, spent));
            Check::Auto.is_complete(size, 1e-9 * nanoseconds, spent)
        };
        assert!(is_complete(4096, 1e6, 0.0) && !is_complete(4097, 1e6, 0.0));
        assert!(is_complete(16_384, 22.0, 0.0) && !is_complete(16_384, 23.0, 0.0));
        assert!(!is_complete(16_385, 1.0, 0.0));
        assert!(is_complete(100_000, 2.0, 81.0) && !is_complete(100_000, 2.0, 79.0));
    }
}
