//! What an attempt at a factorization is given, and what it reports back.

use super::thresholds::Thresholds;
use crate::accuracy::Checker;
use crate::backend::Backend;
use crate::comm::Team;
use crate::error::Result;
use crate::matrix::{BlockReader, LeafBlocks, ScaledMatrix, Structure};
use crate::skeleton::{Pencil, SampleSettings};
use crate::stats::Monitor;
use crate::tree::{ClusterTree, LongRangeUnknowns, NearLists};
use crate::tuning::{CACHED_SHARE, MOST_BEFORE_CACHING};

/// How the fill-in of the elimination is dealt with.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// The library's choice, at present the recompressed method.
    #[default]
    Auto,
    /// Bases that cover the near field to √tol beforehand: one wave a level, and no Schur updates.
    Precompressed,
    /// Schur updates, with bases that cover their fill-in: lower ranks, and linear cost.
    Recompressed,
}

/// When the kernel's triangle is read once and kept.
#[derive(Clone, Copy, Default)]
pub(crate) struct CachePolicy {
    /// If the work ahead would read more. That does not depend on the check.
    pub if_cheaper: bool,
    /// If all that is read might otherwise come to more than three triangles.
    pub to_bound_entries: bool,
}

/// Everything that one attempt at a factorization reads.
pub(crate) struct FactorJob<'a, B: Backend> {
    pub backend: &'a B,
    pub team: &'a Team<'a>,
    pub monitor: &'a Monitor<'a>,
    pub tree: &'a ClusterTree,
    pub near: &'a NearLists,
    pub entries: &'a ScaledMatrix<'a>,
    /// The same, as blocks of the back end.
    pub reader: &'a BlockReader<'a, B>,
    pub leaves: &'a LeafBlocks,
    /// Set if the skeletons serve another matrix too.
    pub pencil: Option<&'a Pencil<'a>>,
    /// Set if the check is a complete one.
    pub checker: Option<&'a Checker<'a, B>>,
    pub caching: CachePolicy,
    /// Whether the attempt may well fail, so that it compresses only if that costs little.
    pub is_risky: bool,
    pub method: Method,
    pub thresholds: Thresholds,
    pub sampling: SampleSettings,
    pub leaf_depth: usize,
    /// Whether levels that do not pay are left out.
    pub adaptive: bool,
}

impl<B: Backend> FactorJob<'_, B> {
    pub fn structure(&self) -> Structure {
        self.entries.source.structure()
    }

    /// Copies the kernel's triangle, if that is allowed and better than reading so many `entries`.
    /// All ranks do or none, so that they use the same one of two mirror entries.
    pub(super) fn expect_entries(&self, entries: f64) -> Result<()> {
        let (source, count) = (self.entries.source, self.tree.order.len());
        let [spent, wanted] =
            [source.counts().0 as f64, entries].map(|part| part / (0.5 * (count * count) as f64));
        let is_last_chance = (spent..spent + wanted).contains(&MOST_BEFORE_CACHING);
        let CachePolicy { if_cheaper, to_bound_entries } = self.caching;
        let is_wanted = if_cheaper && wanted > CACHED_SHARE || to_bound_entries && is_last_chance;
        if (if_cheaper || to_bound_entries) && !source.is_cached() && self.team.any(is_wanted)? {
            // A copy must leave room for any factor, also if all ranks are on one machine.
            let bytes = (count * count).saturating_mul(2 * self.team.size() * size_of::<f64>());
            let host = self.backend.host();
            source.cache_triangle(host, count, host.has_room(bytes))?;
        }
        Ok(())
    }
}

/// What the trial compressions say of looser thresholds, as row errors.
#[derive(Clone, Copy, Default)]
pub(crate) struct CostForecast {
    /// The least at which a level would compress well.
    pub cheap: Option<f64>,
    /// One below which the ranks of two levels leap, as they do where noise begins.
    pub noise: Option<f64>,
}

/// What an attempt learnt on the way.
#[derive(Default)]
pub(crate) struct AttemptReport {
    /// The largest error that the rank cap forced on a box; zero if it cost nothing.
    pub capped_error: f64,
    /// Those that it was given, and those that it found.
    pub long: LongRangeUnknowns,
    pub forecast: CostForecast,
    /// The greatest length so far of the directions along which a coupling lies.
    pub(super) coupled_length: f64,
    /// The row error below which the ranks of the last trial leap, as a kernel of short range
    /// can make those of one level do.
    pub(super) rank_jump: Option<f64>,
}
