//! Loops over plain runs of values.

/// Runs `work` compiled for the widest vectors that the processor has.
#[inline(always)]
pub(crate) fn vectorised<R>(work: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(work)
}

pub(crate) fn squared_norm(values: &[f64]) -> f64 {
    faer::ColRef::from_slice(values).squared_norm_l2()
}

/// An entry of a random vector. Never near zero, so that no column goes unseen, and never
/// equal, so that no two cancel.
pub(crate) fn unit_variance(random: &mut fastrand::Rng) -> f64 {
    (0.5 + random.f64_inclusive()).sqrt() * if random.bool() { 1.0 } else { -1.0 }
}
