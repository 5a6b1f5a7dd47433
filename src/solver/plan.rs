//! What every attempt at a matrix starts from: its tree of boxes, and what its entries say.

use super::options::Options;
use crate::backend::Backend;
use crate::comm::{Call, Team, checksum};
use crate::error::Result;
use crate::geometry::{EMBEDDING_DIM, Geometry, NEGLIGIBLE, OutlyingUnknowns, embed, find_seams};
use crate::matrix::{EntryReader, KernelMatrix};
use crate::survey::{Survey, SurveyScope};
use crate::tree::{ClusterTree, NearLists, Points, depth_for};
use crate::tuning::{DENSE_ORDER, DENSE_RESORT_ORDER, FIXED_LEAF_SIZE};

pub(super) struct FactorPlan {
    pub tree: ClusterTree,
    pub near: NearLists,
    /// Zero for a matrix that is factored whole.
    pub leaf_depth: usize,
    pub survey: Survey,
    pub outlying: OutlyingUnknowns,
}

impl FactorPlan {
    pub fn new<B: Backend>(
        backend: &B,
        team: &Team<'_>,
        options: &Options,
        source: &EntryReader<'_>,
        known: Option<&Geometry>,
        reads_all_lines: bool,
    ) -> Result<Self> {
        let host = backend.host();
        let (KernelMatrix { size, points, .. }, is_array) =
            (source.matrix, source.matrix.is_array());
        let is_whole = options.is_adaptive() && size <= DENSE_ORDER;
        let mut leaf_depth = if is_whole { 0 } else { depth_for(size, options.leaf_size()) };
        let mut tree = match (known, points) {
            (Some(known), _) => {
                leaf_depth = leaf_depth.min(known.tree.finest_depth());
                known.tree.clone()
            }
            _ if leaf_depth == 0 => {
                points.as_ref().map(Points::checked_extent).transpose()?;
                ClusterTree::trivial(size)
            }
            (_, Some(points)) => ClusterTree::new(host, points, leaf_depth)?,
            (_, None) => {
                let inferred = embed(host, source.matrix)?;
                ClusterTree::new(host, Points::new(&inferred, EMBEDDING_DIM)?, leaf_depth)?
            }
        };
        // Inferred coordinates come from each rank's own array.
        team.require_same(Call::BuildTree, || {
            let order = Vec::from_iter(tree.order.iter().map(|&index| index as f64));
            [("the checksum of the tree of boxes", checksum(order.iter().chain(tree.points())))]
        })?;

        let scope = SurveyScope {
            eigenvalues: leaf_depth > 0,
            symmetry: source.may_be_unsymmetric(),
            noise: leaf_depth > 0 && !is_array,
            is_affordable: size <= DENSE_RESORT_ORDER,
            reads_all_lines,
            tolerance: options.tolerance(),
        };
        // For LU the scaling needs norms, which all the entries give best.
        let is_one_leaf = leaf_depth == 0 && !source.structure().is_symmetric();
        let survey_depth =
            if is_one_leaf { 0 } else { leaf_depth.max(depth_for(size, FIXED_LEAF_SIZE)) };
        let survey_of =
            |tree: &ClusterTree| Survey::new(backend, team, source, tree, survey_depth, scope);
        let mut survey = survey_of(&tree)?;
        let (given, negligible) =
            (points.filter(|_| leaf_depth > 0), NEGLIGIBLE * options.tolerance());
        if given.is_some()
            && let Some(better) =
                survey.better_tree(host, team, source, (&tree, leaf_depth), negligible)?
        {
            drop(survey);
            tree = better;
            survey = survey_of(&tree)?;
        }

        let entries = survey.scaling.of(source, &tree.order);
        let (mut links, mut outlying) = (Vec::new(), OutlyingUnknowns::default());
        if let Some(given) = given {
            links = find_seams(backend, team, &tree, given, &entries, negligible)?;
        }
        if let Some(known) = known {
            (links, outlying.long) = (known.links.clone(), known.long.positions().to_vec());
        } else if leaf_depth > 0 {
            outlying =
                survey.outlying(host, team, &entries, &tree, !links.is_empty(), negligible)?;
        }
        survey.forget_columns(host)?;
        let near = NearLists::new(host, &tree, leaf_depth, options.admissibility(), links)?;
        Ok(Self { tree, near, leaf_depth, survey, outlying })
    }
}
