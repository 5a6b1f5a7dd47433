//! Where the kernel puts the unknowns.

use super::coordinates::improved_tree;
use super::labels::Labels;
use super::seams::find_seams;
use crate::backend::Cpu;
use crate::comm::Team;
use crate::error::Result;
use crate::matrix::{EntryReader, ScaledMatrix, WholeColumns};
use crate::runtime::Host;
use crate::tree::{ClusterTree, LongRangeUnknowns, NearLists, Points, SeamLink, depth_for};
use crate::tuning::ADMISSIBILITY;

/// Entries below this share of the tolerance say nothing that the geometry needs.
pub(crate) const NEGLIGIBLE: f64 = 0.01;

#[derive(Clone)]
pub(crate) struct Geometry {
    pub tree: ClusterTree,
    pub links: Vec<SeamLink>,
    pub long: LongRangeUnknowns,
}

impl Geometry {
    /// For a matrix that is taken whole.
    pub fn none(count: usize) -> Self {
        Self {
            tree: ClusterTree::trivial(count),
            links: Vec::new(),
            long: LongRangeUnknowns::default(),
        }
    }

    pub fn is_known(&self) -> bool {
        self.tree.dim() > 0
    }

    /// The metric and the seams of a matrix that is not to be factored. `scale` is in the caller's
    /// order, and brings the largest entries near 1.
    pub fn learn(
        host: &Host,
        team: &Team<'_>,
        source: &EntryReader<'_>,
        given: Points<'_>,
        scale: &[f64],
        tolerance: f64,
    ) -> Result<Self> {
        host.charge(given.count * (96 + 16 * given.dim))?;
        let (mut tree, negligible) = (ClusterTree::new(host, given, 0)?, NEGLIGIBLE * tolerance);
        let scale_in_tree = tree.by_position(scale);
        let entries = ScaledMatrix::new(source, &tree.order, &scale_in_tree);
        let whole = WholeColumns::surveyed(host, team, &entries);
        let (columns, positions) = (&whole.read()?, &whole.positions);
        let labels =
            Labels { host, entries: &entries, tree: &tree, columns, positions, negligible };
        tree = improved_tree(team, &labels, 0)?.unwrap_or(tree);
        let scale = tree.by_position(scale);
        let links = find_seams(
            &Cpu::of(host),
            team,
            &tree,
            given,
            &ScaledMatrix::new(source, &tree.order, &scale),
            negligible,
        )?;
        Ok(Self { tree, links, long: LongRangeUnknowns::default() })
    }

    /// Down to boxes of `leaf_size`, or only the root if no geometry is known.
    pub fn near_lists(&self, host: &Host, leaf_size: usize) -> Result<NearLists> {
        let depth = depth_for(self.tree.order.len(), leaf_size).min(self.tree.finest_depth());
        NearLists::new(host, &self.tree, depth, ADMISSIBILITY, self.links.clone())
    }
}
