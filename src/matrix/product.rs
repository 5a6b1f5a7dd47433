//! Exact products with any part of a matrix, tile by tile, on any back end.

use std::collections::BTreeMap;
use std::ops::Range;

use super::block_reader::BlockReader;
use crate::backend::{Backend, Measure};
use crate::comm::Team;
use crate::dense::{Precision, Shape, Start, Target, pieces};
use crate::error::Result;
use crate::runtime::Matrix;
use crate::tree::{depth_for, descendants, span};
use crate::tuning::ENTRIES_PER_CALL;

/// Tiles are read so many entries at a time, between which a call can be stopped.
const ENTRIES_PER_ROUND: usize = 1 << 24;

/// Told the share of the work that is done, and may stop it.
pub(crate) type Report<'a> = &'a (dyn Fn(f64) -> Result<()> + Sync);

/// The part of one side of the matrix between some positions, cut into runs of them.
struct Tiling<'a> {
    side: usize,
    lines: [&'a [usize]; 2],
    runs: [Vec<Range<usize>>; 2],
    /// Whether each tile off the diagonal also stands for its mirror image.
    is_mirrored: bool,
}

impl<B: Backend> BlockReader<'_, B> {
    /// A device needs larger tiles than a core's cache holds.
    fn tile_size(&self) -> usize {
        ENTRIES_PER_CALL.isqrt() << usize::from(self.is_direct())
    }

    fn upload_folded(&self, x: &Matrix) -> Result<B::Block> {
        self.backend.upload(self.backend.host().copy(x.mat())?.folded(self.entries.source.field()))
    }

    /// The block of one `side` between some positions, times `x`; and the squared norm of that
    /// block. Complex vectors come and go unfolded.
    pub fn product(
        &self,
        team: &Team<'_>,
        side: usize,
        lines @ [rows, cols]: [&[usize]; 2],
        x: &Matrix,
        report: Report<'_>,
    ) -> Result<(Matrix, f64)> {
        let size = self.tile_size();
        let cut = |own: &[usize], other: &[usize]| {
            Vec::from_iter(pieces(own.len(), size * size / other.len().clamp(size / 8, size)))
        };
        let runs = [cut(rows, cols), cut(cols, rows)];
        let [down, across] = runs.each_ref().map(Vec::len);
        let tiles = (0..across).flat_map(|j| (0..down).map(move |i| (i, j)));
        let x = self.upload_folded(x)?;
        self.tiled_product(
            team,
            &Tiling { side, lines, runs, is_mirrored: false },
            tiles,
            &x,
            report,
        )
    }

    /// The same for the part of a symmetric matrix between some `pairs` of boxes at a `depth`, and
    /// their mirror images. Each pair has its later box first.
    pub fn symmetric_product(
        &self,
        team: &Team<'_>,
        (depth, pairs): (usize, &[(usize, usize)]),
        x: &B::Block,
        report: Report<'_>,
    ) -> Result<(Matrix, f64)> {
        let (count, triangle) = (x.shape().0, self.entries.source.native_triangle());
        let fine = depth.max(depth_for(count, self.tile_size()));
        let tiles = pairs.iter().flat_map(|&(i, j)| {
            let (rows, cols) = (descendants(i, fine - depth), descendants(j, fine - depth));
            cols.flat_map(move |j| {
                rows.clone().filter(move |&i| j <= i).map(move |i| triangle.holding(i, j))
            })
        });
        let (all, runs) = (
            Vec::from_iter(0..count),
            Vec::from_iter((0..1 << fine).map(|i| span(count, fine, i))),
        );
        let tiling =
            Tiling { side: 0, lines: [&all; 2], runs: [runs.clone(), runs], is_mirrored: true };
        self.tiled_product(team, &tiling, tiles, x, report)
    }

    /// Ranks take turns with the `tiles`, each a run of rows and one of columns. Sums are taken in
    /// their order, whatever the threads.
    fn tiled_product(
        &self,
        team: &Team<'_>,
        Tiling { side, lines, runs, is_mirrored }: &Tiling<'_>,
        tiles: impl Iterator<Item = (usize, usize)> + Clone,
        x: &B::Block,
        report: Report<'_>,
    ) -> Result<(Matrix, f64)> {
        let (backend, width, size) = (self.backend, x.shape().1, self.tile_size());
        let multiply = |(i, j): (usize, usize)| {
            let between = [&lines[0][runs[0][i].clone()], &lines[1][runs[1][j].clone()]];
            let block = self.block(0, between[*side], between[1 - side])?;
            let block = block.view().t_if(*side == 1);
            let mut parts =
                vec![(i, backend.evaluate(block.times(x.view().take_rows(runs[1][j].clone())))?)];
            if *is_mirrored && i != j {
                parts.push((
                    j,
                    backend.evaluate(block.t().times(x.view().take_rows(runs[0][i].clone())))?,
                ));
            }
            let squares = block
                .t_if(*side == 1)
                .planes()
                .map(|plane| backend.measure(plane, Measure::Squares));
            Ok((parts, squares.collect::<Result<Vec<_>>>()?))
        };
        let mut own = tiles.skip(team.rank()).step_by(team.size());
        let count = own.clone().count();
        let (mut sums, mut squares) = (BTreeMap::new(), 0.0);
        // The tiles' products with many vectors would take more room than their entries.
        for round in pieces(count, ENTRIES_PER_ROUND.div_ceil(size * size.max(8 * width))) {
            report(round.start as f64 / count as f64)?;
            let products = backend.host().map(own.by_ref().take(round.len()), multiply)?;
            let mut terms = BTreeMap::<usize, Vec<_>>::new();
            for (run, part) in products.iter().flat_map(|(parts, _)| parts) {
                terms.entry(*run).or_default().push(part.view().term());
            }
            for (run, terms) in terms {
                match sums.get_mut(&run) {
                    Some(sum) => backend.sum(sum, Start::Contents, Target::Full, &terms)?,
                    None => _ = sums.insert(run, backend.build(runs[0][run].len(), width, &terms)?),
                }
            }
            for (parts, planes) in products {
                for plane in planes {
                    squares += parts.len() as f64 * backend.receive(plane)?[0];
                }
            }
        }
        let placed = Vec::from_iter(
            sums.iter().map(|(&run, sum)| sum.view().term().at(runs[0][run].start, 0)),
        );
        let mut product = backend.allocate(
            self.entries.source.field(),
            (lines[0].len(), width),
            Precision::Double,
        )?;
        backend.sum(&mut product, Start::Zero, Target::Full, &placed)?;
        let mut product = backend.fetch(product)?.unfolded();
        team.add_up(&mut product)?;
        team.add_up(std::slice::from_mut(&mut squares))?;
        Ok((product, squares))
    }

    /// One `side` of the whole matrix times unfolded vectors, from one triangle if it is symmetric.
    pub fn whole_product(&self, team: &Team<'_>, side: usize, x: &Matrix) -> Result<Matrix> {
        let report = &|_| Ok(());
        let product = if self.entries.source.structure().is_symmetric() {
            self.symmetric_product(team, (0, &[(0, 0)]), &self.upload_folded(x)?, report)
        } else {
            self.product(team, side, [&Vec::from_iter(0..x.rows()); 2], x, report)
        };
        Ok(product.map_err(|error| self.explain(error))?.0)
    }
}
