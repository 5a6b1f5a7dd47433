//! When memory of order n² may be spent: on a dense factor, or on entries that are read only once.

use super::Input;
use super::options::Options;
use crate::comm::Team;
use crate::error::Result;
use crate::factor::Copying;
use crate::kernel::{Sides, Source};
use crate::runtime::Host;
use crate::survey::Survey;

/// Up to this size, a dense factorization is the last resort; if real, it takes up to 5 GB and a
/// minute or two.
pub(super) const DENSE_RESORT: usize = 25_000;
/// It does no better than this.
const DENSE_ERROR: f64 = 1e-15;
/// Up to this size, a copy of the triangle takes 1 GB at most, and need not wait for a retry.
const READILY_COPIED: usize = 16_384;
/// Up to this size, the close entries that samples read again may cost more than all the far ones
/// that they save. So entries dearer than this are remembered, in 270 MB at most.
const REMEMBERED_SIZE: usize = 8192;
const DEAR_SECONDS: f64 = 50e-9;

#[derive(Clone, Copy)]
pub(super) struct Quadratic {
    /// Whether a dense factorization is the last resort.
    pub may_go_dense: bool,
    pub is_worth_a_memo: bool,
    first_copying: Copying,
    later_copying: Copying,
}

impl Quadratic {
    /// Nothing is spent on a matrix that `is_whole`, and so dense from the start.
    pub fn new(
        host: &Host,
        team: &Team<'_>,
        options: &Options,
        (input, source): (Input<'_>, &Source<'_>),
        survey: &Survey,
        is_whole: bool,
    ) -> Result<Self> {
        let (size, (sides, field)) = (input.size(), input.kind());
        let has_room = |squares: usize| {
            host.has_room((size * size).saturating_mul(squares * size_of::<f64>()))
        };
        // A last resort that ran out of memory would cost the factor that there is.
        let may_go_dense = !is_whole
            && size <= DENSE_RESORT
            && options.tolerance() >= DENSE_ERROR
            && !team.any(!has_room(field.planes()))?;
        // A store changes the bits of entries that differ from their mirror images. Then neither
        // the clock nor the check may have a say in it.
        let is_mirrored = survey.asymmetry == 0.0;
        // Stored entries must leave room for any factor, also if all ranks are on one machine.
        let may_store = input.array().is_none()
            && source.formula.is_none()
            && sides == Sides::One
            && !is_whole
            && options.tolerance() >= DENSE_ERROR
            && !team.any(!has_room(2 * team.size()))?;
        let later_copying =
            Copying { if_cheaper: may_store && may_go_dense, to_bound_entries: may_store };
        // A built-in kernel's entries cost less than a copy's memory, in a hierarchy that pays.
        let is_light = matches!(input, Input::Builtin(_)) && options.is_adaptive();
        let first_copying = Copying {
            if_cheaper: may_store && !is_light && size <= READILY_COPIED,
            to_bound_entries: may_store && !is_light && is_mirrored,
        };
        let is_worth_a_memo = may_store
            && team.size() == 1
            && is_mirrored
            && options.is_adaptive()
            && !is_light
            && size <= REMEMBERED_SIZE
            && survey.entry_seconds > DEAR_SECONDS;
        Ok(Self { may_go_dense, is_worth_a_memo, first_copying, later_copying })
    }

    pub fn copying(self, retries: usize) -> Copying {
        if retries == 0 { self.first_copying } else { self.later_copying }
    }
}
