//! One attempt at compressing a matrix: the levels that pay, and the entries between them.

use super::index_runs::IndexRuns;
use super::on_tree::{MatrixOnTree, Mirroring};
use super::panel::{CouplingPanel, centred};
use super::product::{BoxInterpolation, H2Matrix, LevelInterpolation};
use crate::backend::{Backend, Cpu};
use crate::dense::{Mixed, Precision, Shape, evaluate, root_mean_square, squared_norm};
use crate::error::Result;
use crate::matrix::BlockReader;
use crate::runtime::Matrix;
use crate::skeleton::{CompressedLevel, FarFields, LevelPolicy, NestedSkeletons, SampleSettings};
use crate::tree::{ActiveUnknowns, NearLists, depth_for, descendants};
use crate::tuning::{FIXED_LEAF_SIZE, MERGED_CANDIDATES, MOST_CANDIDATES, SAMPLED_ENTRIES};
use std::sync::Arc;

/// With this, the errors of all levels and both sides come to about the one aimed at.
const LEVEL_SHARE: f64 = 0.75;
/// The share of it that single precision may add in each stage, where not all is single.
const ROUNDING_SHARE: f64 = 0.25;

pub(super) struct OperatorBuilder<'a> {
    pub matrix: &'a MatrixOnTree<'a>,
    pub near: &'a NearLists,
    /// The Frobenius norm of the error aimed at.
    pub error: f64,
    pub precision: Precision,
    /// The depth of the last level that was built.
    pub below: Option<usize>,
}

impl LevelPolicy<Cpu> for OperatorBuilder<'_> {
    fn may_pay(&mut self, depth: usize, sides: &[ActiveUnknowns]) -> Result<bool> {
        let (tree, [rows, cols]) =
            (&self.matrix.geometry.tree, [0, sides.len() - 1].map(|side| &sides[side]));
        let candidates = |side: &ActiveUnknowns, i: usize| side.within(tree.span(depth, i)).len();
        let in_near_field = |(i, near): (usize, &Vec<usize>)| {
            candidates(rows, i) * near.iter().map(|&j| candidates(cols, j)).sum::<usize>()
        };
        let near: usize = self.near.level(depth).iter().enumerate().map(in_near_field).sum();
        let [height, width] = [rows, cols].map(|side| side.positions.len());
        let exceeds = |most: usize, depth: usize| {
            sides.iter().any(|side| side.positions.len() > most * side.occupied(tree, depth).len())
        };
        Ok(height * width - near > SAMPLED_ENTRIES * (height + width)
            && (self.below.is_none() || exceeds(MERGED_CANDIDATES, depth - 1))
            && !exceeds(MOST_CANDIDATES, depth))
    }

    fn box_error(&self, _: usize, boxes: usize) -> f64 {
        LEVEL_SHARE * self.error / (boxes as f64).sqrt()
    }
}

impl OperatorBuilder<'_> {
    pub fn build(
        mut self,
        reader: &BlockReader<'_, Cpu>,
        settings: SampleSettings,
        is_dense: bool,
    ) -> Result<H2Matrix> {
        let MatrixOnTree { host, team, geometry, rows, cols, mirroring, .. } = *self.matrix;
        let mut active = vec![rows.members.clone()];
        active.extend((mirroring == Mirroring::None).then(|| cols.members.clone()));
        let (far_fields, depth) =
            (FarFields::NotNear(self.near), if is_dense { 0 } else { self.near.leaf_depth() });
        let mut nested = NestedSkeletons {
            reader,
            team,
            tree: &geometry.tree,
            far_fields,
            pencil: None,
            settings,
            active,
            depth,
        };
        let (host, shape) = (Arc::clone(host), [rows.count(), cols.count()]);
        let mut compressed =
            H2Matrix { host, shape, levels: Vec::new(), stages: Vec::new(), near_squares: 0.0 };
        while let Some(sets) = nested.next_level(&mut self)? {
            let (depth, candidates) =
                (sets[0].depth, Vec::from_iter(sets.iter().map(|set| set.candidates.clone())));
            let bases =
                sets.into_iter().zip(&nested.active).map(|(set, left)| self.bases(set, left));
            compressed.levels.push(bases.collect::<Result<_>>()?);
            self.add_stage(&mut compressed, &candidates, self.below, depth)?;
            self.below = Some(depth);
        }
        self.add_stage(&mut compressed, &nested.active, self.below, 0)?;
        Ok(compressed)
    }

    /// `left` is what the level leaves.
    fn bases(
        &self,
        level: CompressedLevel<Cpu>,
        left: &ActiveUnknowns,
    ) -> Result<LevelInterpolation> {
        let (
            MatrixOnTree { host, team, geometry, .. },
            CompressedLevel { depth, candidates: active, skeletons },
        ) = (*self.matrix, level);
        let tree = &geometry.tree;
        let own = skeletons.into_iter().enumerate().filter_map(|(i, found)| {
            Some((i, found.filter(|found| found.rank() > 0 && team.speaks_for(depth, i))?))
        });
        let boxes = host.map(own, |(i, skeleton)| {
            let slots = active.within(tree.span(depth, i));
            let mut is_member = vec![false; slots.len()];
            skeleton.pivots.iter().for_each(|&row| is_member[row] = true);
            let (members, others): (Vec<usize>, Vec<usize>) =
                (0..slots.len()).partition(|&row| is_member[row]);
            let rows = host.gather_rows(skeleton.bases.double(), &others)?;
            let interpolation = self.stored(host.copy(rows.mat().subcols(0, skeleton.rank()))?)?;
            let [members, others] = [members, others].map(|rows| {
                IndexRuns::new(&Vec::from_iter(rows.iter().map(|row| slots.start + row)))
            });
            Ok(BoxInterpolation {
                members,
                kept: left.within(tree.span(depth, i)),
                others,
                interpolation,
            })
        })?;
        Ok(LevelInterpolation { boxes, kept: left.positions.len() })
    }

    /// The entries between boxes that are near at `depth`, but for those near at the depth `below`.
    fn add_stage(
        &self,
        compressed: &mut H2Matrix,
        sides: &[ActiveUnknowns],
        below: Option<usize>,
        depth: usize,
    ) -> Result<()> {
        let MatrixOnTree { host, team, geometry, entries, mirroring, .. } = *self.matrix;
        let (tree, [rows, cols]) = (&geometry.tree, [0, sides.len() - 1].map(|side| &sides[side]));
        let whole = if depth == 0 { depth_for(tree.order.len(), FIXED_LEAF_SIZE) } else { depth };
        let fine = below.unwrap_or(whole);
        let is_mirrored = mirroring != Mirroring::None;
        let holders = cols.occupied(tree, fine);
        let holders_below = |&parent: &usize| {
            let (boxes, before) = (descendants(parent, fine - depth), |end: usize| {
                holders.partition_point(|&j| j < end)
            });
            holders[before(boxes.start)..before(boxes.end)].iter().copied()
        };
        let (boxes, mut wanted) = (rows.occupied(tree, fine), Vec::new());
        let rounding = (depth > 0 && self.precision == Precision::Double)
            .then(|| ROUNDING_SHARE * self.error / (boxes.len() as f64).sqrt());
        for i in boxes.into_iter().filter(|&i| team.speaks_for(fine, i)) {
            let parents = &self.near.level(depth)[i >> (fine - depth)];
            let partners = parents.iter().flat_map(holders_below);
            let is_new = |&j: &usize| below.is_none() || !self.near.are_near(fine, i, j);
            wanted.push((
                i,
                Vec::from_iter(partners.filter(is_new).filter(|&j| !is_mirrored || j < i)),
                is_mirrored,
            ));
            wanted.extend((is_mirrored && below.is_none()).then(|| (i, vec![i], false)));
        }
        let panels = host.map(wanted, |(i, partners, is_mirrored)| {
            let own = rows.within(tree.span(fine, i));
            let slots =
                Vec::from_iter(partners.iter().flat_map(|&j| cols.within(tree.span(fine, j))));
            let positions = Vec::from_iter(slots.iter().map(|&slot| cols.positions[slot]));
            let rows_at = &rows.positions[own.clone()];
            let block = entries.block(host, rows_at, &positions)?;
            // Near entries may be unsymmetric where far ones are not, so both are read.
            let reads_mirror = is_mirrored && mirroring == Mirroring::Far && below.is_none();
            let mirror =
                reads_mirror.then(|| entries.block(host, &positions, rows_at)).transpose()?;
            let mirror = mirror.filter(|mirror| !are_transposes(&block, mirror));
            let transposed = |mirror: Matrix| evaluate(host, mirror.view().t().term());
            let blocks = match mirror.map(transposed).transpose()? {
                Some(mirror) => vec![(block, [true, false]), (mirror, [false, true])],
                None => vec![(block, [true, is_mirrored])],
            };
            let panel = |(block, serves): (Matrix, [bool; 2])| {
                let copies = if serves == [true; 2] { 2.0 } else { 1.0 };
                let squares = copies * squared_norm(&block);
                let weight = f64::sqrt(copies) * root_mean_square(&rows.weights[own.clone()]);
                let weights = || slots.iter().map(|&slot| weight * cols.weights[slot]);
                let single = rounding.map(|allowed| centred(host, &block, weights(), allowed));
                let entries = match single.transpose()?.flatten() {
                    Some(single) => Mixed::Single(single),
                    None => self.stored(block)?,
                };
                Ok((
                    CouplingPanel {
                        rows: own.clone(),
                        cols: IndexRuns::new(&slots),
                        entries,
                        serves,
                    },
                    squares,
                ))
            };
            blocks.into_iter().map(panel).collect::<Result<Vec<_>>>()
        })?;
        let panels = Vec::from_iter(panels.into_iter().flatten());
        if below.is_none() {
            compressed.near_squares = panels.iter().map(|(_, squares)| squares).sum();
            team.add_up(std::slice::from_mut(&mut compressed.near_squares))?;
        }
        let panels = panels.into_iter().map(|(panel, _)| panel);
        compressed.stages.push(panels.filter(|panel| panel.cols.count() > 0).collect());
        Ok(())
    }

    fn stored(&self, block: Matrix) -> Result<Mixed> {
        Cpu(self.matrix.host.clone()).rounded(self.precision, Mixed::Double(block))
    }
}

fn are_transposes(first: &Matrix, second: &Matrix) -> bool {
    let ((rows, cols), height) = (first.shape(), first.rows());
    // With no early exit, which would cost a branch for each entry.
    let agree = |plane: usize, i: usize| {
        let (start, down) = (plane * rows + i, &second.col(i)[plane * cols..][..cols]);
        down.iter()
            .enumerate()
            .fold(true, |same, (j, &entry)| same & (first[start + j * height] == entry))
    };
    (0..first.field().planes()).all(|plane| (0..rows).all(|i| agree(plane, i)))
}
