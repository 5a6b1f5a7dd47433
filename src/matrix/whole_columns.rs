//! A few whole columns of the matrix, which stand for all of it.

use super::scaled::ScaledMatrix;
use crate::comm::Team;
use crate::dense::{Shape, spread, sum_of};
use crate::error::Result;
use crate::runtime::{Host, Matrix};
use crate::tuning::LINES_PER_CALL;

pub(crate) struct WholeColumns<'a> {
    pub host: &'a Host,
    pub team: &'a Team<'a>,
    pub entries: &'a ScaledMatrix<'a>,
    pub positions: Vec<usize>,
}

impl<'a> WholeColumns<'a> {
    /// So many `columns`, spread evenly over the tree.
    pub fn draw(
        host: &'a Host,
        team: &'a Team<'a>,
        entries: &'a ScaledMatrix<'a>,
        columns: usize,
        random: &mut fastrand::Rng,
    ) -> Self {
        Self { host, team, entries, positions: spread(entries.order.len(), columns, random) }
    }

    /// The few that a first look at the matrix takes, which are the same in every call.
    pub fn surveyed(host: &'a Host, team: &'a Team<'a>, entries: &'a ScaledMatrix<'a>) -> Self {
        let columns = (entries.order.len() / 128).clamp(2, 24);
        Self::draw(host, team, entries, columns, &mut fastrand::Rng::with_seed(0))
    }

    /// The [`ScaledMatrix::sizes`] in all rows, on every rank.
    pub fn read(&self) -> Result<Matrix> {
        self.assemble(1, |rows| self.entries.sizes(self.host, rows, &self.positions))
    }

    /// The entries of one side instead, unfolded.
    pub fn read_side(&self, side: usize) -> Result<Matrix> {
        let Self { host, entries, positions, .. } = self;
        let tile = |rows: &[usize]| Ok(entries.block_of(host, side, rows, positions)?.unfolded());
        self.assemble(entries.source.field().planes(), tile)
    }

    fn assemble(
        &self,
        planes: usize,
        tile: impl Fn(&[usize]) -> Result<Matrix> + Sync,
    ) -> Result<Matrix> {
        let (count, tiles) =
            (self.entries.order.len(), self.map_rows(|rows| Ok((rows[0], tile(rows)?)))?);
        let placed = tiles.iter().map(|(first, block)| block.view().term().at(*first, 0));

        let mut whole =
            sum_of(self.host, count, planes * self.positions.len(), &Vec::from_iter(placed))?;
        self.team.add_up(&mut whole)?;
        Ok(whole)
    }

    /// Maps this rank's share of the rows, tile by tile.
    pub fn map_rows<R: Send>(&self, work: impl Fn(&[usize]) -> Result<R> + Sync) -> Result<Vec<R>> {
        let count = self.entries.order.len();
        let tiles =
            (0..count).step_by(LINES_PER_CALL).skip(self.team.rank()).step_by(self.team.size());
        self.host
            .map(tiles, |first| work(&Vec::from_iter(first..count.min(first + LINES_PER_CALL))))
    }
}
