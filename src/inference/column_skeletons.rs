//! Forms where the kernel is smooth: nested skeletons interpolate whole columns, so only the
//! last skeletons need solves. Their forms with each other are then interpolated down.

use super::estimate::{Estimate, Quantity};
use super::query_geometry::QueryGeometry;
use super::solves::{ExactSolves, NORM_PROBES};
use super::system::MARGIN;
use crate::backend::Cpu;
use crate::dense::{Shape, Start, Target, View, evaluate, pieces, sum, sum_of};
use crate::error::Result;
use crate::geometry::Geometry;
use crate::matrix::BlockReader;
use crate::operator::MatrixOnTree;
use crate::runtime::Matrix;
use crate::skeleton::{CompressedLevel, FarFields, LevelPolicy, NestedSkeletons, SampleSettings};
use crate::tree::{ActiveUnknowns, ClusterTree};
use crate::tuning::{FIRST_CANDIDATES, LAST_CANDIDATES, VECTORS_PER_SWEEP};
use crate::ulv::{Action, Operation};

/// The share of a column's error that each level may make.
const LEVEL_SHARE: f64 = 0.3;

/// The levels for so many columns, each of which may get an error of this norm.
struct ColumnLevels<'a> {
    tree: &'a ClusterTree,
    columns: usize,
    error: f64,
}

impl LevelPolicy<Cpu> for ColumnLevels<'_> {
    fn may_pay(&mut self, depth: usize, active: &[ActiveUnknowns]) -> Result<bool> {
        Ok(fullest(self.tree, &active[0], depth) <= LAST_CANDIDATES)
    }

    fn box_error(&self, _: usize, boxes: usize) -> f64 {
        LEVEL_SHARE * self.error * (self.columns as f64 / boxes as f64).sqrt()
    }
}

fn fullest(tree: &ClusterTree, active: &ActiveUnknowns, depth: usize) -> usize {
    (0..1 << depth).map(|i| active.within(tree.span(depth, i)).len()).max().unwrap_or(0)
}

/// For each box of `depth`, a row for each of its `columns`: first the products of b and of
/// A⁻¹ b with the random vectors, and then the forms with the box's columns.
struct BoxForms {
    depth: usize,
    columns: ActiveUnknowns,
    boxes: Vec<Vec<f64>>,
}

pub(super) struct ColumnSkeletons<'a> {
    pub solves: &'a ExactSolves<'a>,
    pub geometry: &'a QueryGeometry,
    /// The columns' entries, by their positions in the common tree.
    pub matrix: MatrixOnTree<'a>,
    /// The norm of the error that a column may get.
    pub error: f64,
    /// The share of the columns that the last skeletons may keep.
    pub most_kept: f64,
}

impl ColumnSkeletons<'_> {
    /// Estimates of 1 − bᵀ A⁻¹ b for the `columns`, unless their skeletons keep too many.
    /// `multiply` gives all columns' products with some vectors, to the same error.
    pub fn run(
        &self,
        multiply: impl FnOnce(&Matrix) -> Result<Matrix>,
        columns: &[usize],
    ) -> Result<Vec<(usize, Estimate)>> {
        let geometry = self.geometry;
        let mut places = Vec::from_iter(columns.iter().map(|&j| geometry.places[j]));
        places.sort_unstable();
        let (levels, last) = self.levels(ActiveUnknowns::at(places))?;
        let are_few = last.positions.len() as f64 <= self.most_kept * columns.len() as f64;
        let Some(top) = levels.last().filter(|_| are_few) else { return Ok(Vec::new()) };
        let mut forms = self.solve(top.depth, last)?;
        for level in levels.into_iter().rev() {
            forms = self.interpolate(&forms, level)?;
        }

        // Samples may miss what a single column does near its own point. The operator does not.
        let products = multiply(&self.solves.random)?;
        let mut estimates = Vec::new();
        for (index, rows) in forms.boxes.iter().enumerate() {
            let members = self.columns_at(
                forms.columns.positions_within(geometry.shared.tree.span(forms.depth, index)),
            );
            for (row, &j) in members.iter().enumerate() {
                let entry = |col: usize| rows[row + col * members.len()];
                let squares = |of: &dyn Fn(usize) -> f64| {
                    (0..NORM_PROBES).map(|k| of(k).powi(2)).sum::<f64>() / NORM_PROBES as f64
                };
                let error = squares(&|k| entry(k) - products.col(k)[j]).sqrt();
                let weights = squares(&|k| entry(NORM_PROBES + k)).sqrt();
                let mut estimate = self.solves.estimate(
                    Quantity::Variances,
                    entry(2 * NORM_PROBES + row),
                    weights,
                );
                let of_skeletons =
                    2.0 * weights * error + (MARGIN * self.solves.gain * error).powi(2);
                estimate.row_error_per_bound.take_if(|_| of_skeletons > estimate.error_bound);
                estimate.error_bound += of_skeletons;
                estimates.push((j, estimate));
            }
        }
        Ok(estimates)
    }

    fn columns_at(&self, positions: &[usize]) -> Vec<usize> {
        let side = &self.geometry.columns;
        positions
            .iter()
            .map(|&position| side.indices[side.members.within(0..position).end])
            .collect()
    }

    /// The levels that pay, and the columns that they leave.
    fn levels(
        &self,
        active: ActiveUnknowns,
    ) -> Result<(Vec<CompressedLevel<Cpu>>, ActiveUnknowns)> {
        let (system, Geometry { tree, links, long }) = (self.solves.system, &self.geometry.shared);
        let first = (1..tree.finest_depth())
            .find(|&depth| fullest(tree, &active, depth) <= FIRST_CANDIDATES);
        let mut policy = ColumnLevels { tree, columns: active.positions.len(), error: self.error };
        let (cpu, mut levels) = (Cpu::of(&system.host), Vec::new());
        let mut nested = NestedSkeletons {
            reader: &BlockReader::new(&cpu, &self.matrix.entries)?,
            team: system.team,
            tree,
            far_fields: FarFields::AllOf(&self.geometry.unknowns.members, links),
            pencil: None,
            settings: SampleSettings::new(long.clone(), system.factor().accuracy().noise),
            active: vec![active],
            depth: first.unwrap_or(0),
        };
        while let Some(level) = nested.next_level(&mut policy)? {
            levels.extend(level);
        }
        Ok((levels, nested.active.remove(0)))
    }

    fn solve(&self, depth: usize, columns: ActiveUnknowns) -> Result<BoxForms> {
        let ExactSolves { system, random, whitened, .. } = self.solves;
        let (host, size, tree) = (&*system.host, system.size(), &self.geometry.shared.tree);
        let (mut rows, mut boxes, unknowns) = (vec![0; size], Vec::new(), &self.geometry.unknowns);
        unknowns
            .indices
            .iter()
            .zip(&unknowns.members.positions)
            .for_each(|(&i, &place)| rows[i] = place);
        let counts =
            Vec::from_iter((0..1 << depth).map(|i| columns.within(tree.span(depth, i)).len()));
        let mut members = &columns.positions[..];
        while boxes.len() < counts.len() {
            // Small boxes share a sweep.
            let rest = &counts[boxes.len()..];
            let taken = (1..rest.len())
                .find(|&k| rest[..=k].iter().sum::<usize>() > VECTORS_PER_SWEEP)
                .unwrap_or(rest.len());
            let batch = members.split_off(..rest[..taken].iter().sum()).unwrap_or_default();
            let (mut halves, mut products) =
                (host.matrix(size, batch.len())?, host.matrix(batch.len(), NORM_PROBES)?);
            for run in pieces(batch.len(), VECTORS_PER_SWEEP) {
                let block = self.matrix.entries.block(host, &rows, &batch[run.clone()])?;
                let target = products.mat_mut().subrows_mut(run.start, run.len());
                sum(
                    host,
                    target,
                    Start::Zero,
                    Target::Full,
                    &[block.view().t().times(random.view())],
                )?;
                halves[run.start * size..run.end * size]
                    .copy_from_slice(&system.apply(Operation::half(Action::Solve, false), block)?);
            }
            let mut first = 0;
            for &count in &rest[..taken] {
                let own = halves.view().take_cols(first..first + count);
                let terms = [
                    products.view().take_rows(first..first + count).term(),
                    own.t().times(whitened.view()).at(0, NORM_PROBES),
                    own.t().times(own).at(0, 2 * NORM_PROBES),
                ];
                boxes.push(sum_of(host, count, 2 * NORM_PROBES + count, &terms)?.to_vec());
                first += count;
            }
        }
        Ok(BoxForms { depth, columns, boxes })
    }

    /// From the forms of a level's skeletons, those of its candidates.
    fn interpolate(
        &self,
        above: &BoxForms,
        CompressedLevel { depth, candidates, skeletons }: CompressedLevel<Cpu>,
    ) -> Result<BoxForms> {
        let (system, tree) = (self.solves.system, &self.geometry.shared.tree);
        let host = &*system.host;
        let own =
            skeletons.iter().enumerate().filter_map(|(i, skeleton)| Some((i, skeleton.as_ref()?)));
        let records = host.map(own, |(i, skeleton)| {
            let (parent, count, rank) =
                (i >> (depth - above.depth), skeleton.bases.shape().0, skeleton.rank());
            let all = above.columns.within(tree.span(above.depth, parent));
            let first = above.columns.within(tree.span(depth, i)).start - all.start;
            let mut known = host.matrix(rank, 2 * NORM_PROBES + rank)?;
            for (j, col) in (0..2 * NORM_PROBES)
                .chain((0..rank).map(|k| 2 * NORM_PROBES + first + k))
                .enumerate()
            {
                known
                    .col_mut(j)
                    .copy_from_slice(&above.boxes[parent][col * all.len() + first..][..rank]);
            }
            let basis: View<'_, Matrix> = skeleton.bases.double().view().take_cols(0..rank);
            let rows = evaluate(host, basis.times(known.view()))?;
            let terms = [
                rows.view().take_cols(0..2 * NORM_PROBES).term(),
                rows.view()
                    .take_cols(2 * NORM_PROBES..2 * NORM_PROBES + rank)
                    .times(basis.t())
                    .at(0, 2 * NORM_PROBES),
            ];
            Ok(sum_of(host, count, 2 * NORM_PROBES + count, &terms)?.to_vec())
        })?;
        Ok(BoxForms {
            depth,
            columns: candidates,
            boxes: system.team.gather_level(depth, records)?,
        })
    }
}
