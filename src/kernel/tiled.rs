//! Exact products on a back end that reads its own entries, tile by tile of one triangle.

use std::collections::BTreeMap;
use std::ops::Range;

use super::Feed;
use crate::backend::{Backend, Measure};
use crate::comm::Team;
use crate::dense::{Shape, Start, Target, Term};
use crate::error::Result;
use crate::runtime::Matrix;
use crate::tree::{depth_for, descendants, span};

const TILE: usize = 512;
/// Tiles are read so many entries at a time.
const ROUND: usize = 1 << 24;

impl<B: Backend> Feed<'_, B> {
    /// The part of the matrix between some `pairs` of boxes at a `depth`, times `x`; and the
    /// squared norm of that part. Each pair counts with its mirror image, and has its later box
    /// first. `report` is called now and then, and may stop the work.
    pub fn product(
        &self,
        team: &Team<'_>,
        (depth, pairs): (usize, &[(usize, usize)]),
        x: &B::Block,
        report: &dyn Fn() -> Result<()>,
    ) -> Result<(Matrix, f64)> {
        let (backend, (count, width)) = (self.backend, x.shape());
        let fine = depth.max(depth_for(count, TILE));
        let tiles = pairs.iter().flat_map(|&(i, j)| {
            let (rows, cols) = (descendants(i, fine - depth), descendants(j, fine - depth));
            rows.flat_map(move |i| cols.clone().filter(move |&j| j <= i).map(move |j| (i, j)))
        });
        let tiles = Vec::from_iter(tiles.skip(team.rank()).step_by(team.size()));
        let own = |tile: usize| -> Range<usize> { span(count, fine, tile) };
        let (mut sums, mut squares) = (BTreeMap::new(), 0.0);
        for round in tiles.chunks(ROUND / count.div_ceil(1 << fine).max(1).pow(2)) {
            report()?;
            let read = |&(i, j): &(usize, usize)| {
                self.block(0, &Vec::from_iter(own(i)), &Vec::from_iter(own(j)))
            };
            let blocks = round.iter().map(read).collect::<Result<Vec<_>>>()?;
            let (mut terms, mut norms) =
                (BTreeMap::<usize, Vec<Term<'_, B::Block>>>::new(), Vec::new());
            for (&(i, j), block) in round.iter().zip(&blocks) {
                terms.entry(i).or_default().push(block.view().times(x.view().take_rows(own(j))));
                if i != j {
                    terms
                        .entry(j)
                        .or_default()
                        .push(block.view().t().times(x.view().take_rows(own(i))));
                }
                norms.push((
                    if i == j { 1.0 } else { 2.0 },
                    backend.measure(block.view(), Measure::Squares)?,
                ));
            }
            for (tile, terms) in terms {
                match sums.get_mut(&tile) {
                    Some(sum) => backend.sum(sum, Start::Contents, Target::Full, &terms)?,
                    None => _ = sums.insert(tile, backend.build(own(tile).len(), width, &terms)?),
                }
            }
            for (images, norm) in norms {
                squares += images * backend.receive(norm)?[0];
            }
        }
        let placed = Vec::from_iter(
            sums.iter().map(|(&tile, sum)| sum.view().term().at(own(tile).start, 0)),
        );
        let mut product = backend.fetch(backend.build(count, width, &placed)?)?;
        team.add_up(&mut product)?;
        team.add_up(std::slice::from_mut(&mut squares))?;
        Ok((product, squares))
    }
}
