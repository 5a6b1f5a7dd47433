//! When a result is held against every entry, and when against a sample.

use crate::comm::Team;

/// What to tell a caller who pays for every entry.
pub(crate) const SAMPLING_ADVICE: &str = "if entries vary smoothly between distant points, say so \
    with h2_set_check(handle, H2_CHECK_SAMPLED), and the cost is linear";

/// Which exact entries a result is held against.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Check {
    /// All, unless the matrix is one of the library's own formulas.
    #[default]
    Auto,
    /// A sample: the caller states that entries vary smoothly between distant points.
    Sampled,
    /// All.
    Complete,
}

impl Check {
    /// No sample finds a tie between two distant unknowns, so it has to be known that there is
    /// none.
    pub(crate) fn is_complete(self, is_smooth: bool) -> bool {
        self == Self::Complete || self == Self::Auto && !is_smooth
    }
}

/// Says what is about to take so long.
pub(crate) fn announce(team: &Team<'_>, entries: f64) {
    team.tell(|| format!("the complete check now reads {entries:.1e} entries; {SAMPLING_ADVICE}"));
}
