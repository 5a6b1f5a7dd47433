//! A few whole columns of the matrix, which stand for all of it.

use super::Scaled;
use crate::comm::Team;
use crate::dense::{Shape, sum_of};
use crate::error::Result;
use crate::runtime::{Host, Matrix};

const ROWS_PER_TILE: usize = 1024;

pub(crate) struct WholeColumns<'a> {
    pub host: &'a Host,
    pub team: &'a Team<'a>,
    pub entries: &'a Scaled<'a>,
    pub positions: Vec<usize>,
}

impl<'a> WholeColumns<'a> {
    /// So many `columns`, spread evenly over the tree.
    pub fn draw(
        host: &'a Host,
        team: &'a Team<'a>,
        entries: &'a Scaled<'a>,
        columns: usize,
        random: &mut fastrand::Rng,
    ) -> Self {
        let count = entries.order.len();
        let columns = columns.min(count);
        let in_slot =
            |slot: usize| random.usize(slot * count / columns..(slot + 1) * count / columns);
        Self { host, team, entries, positions: (0..columns).map(in_slot).collect() }
    }

    /// The [`Scaled::sizes`] in all rows, on every rank.
    pub fn read(&self) -> Result<Matrix> {
        self.assemble(1, |rows| self.entries.sizes(self.host, rows, &self.positions))
    }

    /// The entries of one side instead, unfolded.
    pub fn read_side(&self, side: usize) -> Result<Matrix> {
        let Self { host, entries, positions, .. } = self;
        let tile = |rows: &[usize]| Ok(entries.block_of(host, side, rows, positions)?.unfolded());
        self.assemble(entries.source.field.planes(), tile)
    }

    fn assemble(
        &self,
        planes: usize,
        tile: impl Fn(&[usize]) -> Result<Matrix> + Sync,
    ) -> Result<Matrix> {
        let tiles = self.map_rows(|rows| Ok((rows[0], tile(rows)?)))?;
        let placed = tiles.iter().map(|(first, block)| block.view().term().at(*first, 0));
        let (rows, cols) = (self.entries.order.len(), planes * self.positions.len());
        let mut whole = sum_of(self.host, rows, cols, &Vec::from_iter(placed))?;
        self.team.add_up(&mut whole)?;
        Ok(whole)
    }

    /// Maps this rank's share of the rows, tile by tile.
    pub fn map_rows<R: Send>(&self, work: impl Fn(&[usize]) -> Result<R> + Sync) -> Result<Vec<R>> {
        let count = self.entries.order.len();
        let tiles =
            (0..count).step_by(ROWS_PER_TILE).skip(self.team.rank()).step_by(self.team.size());
        self.host.map(tiles, |first| work(&Vec::from_iter(first..count.min(first + ROWS_PER_TILE))))
    }
}
