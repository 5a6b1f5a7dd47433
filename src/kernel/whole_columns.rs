//! A few whole columns of the matrix, which stand for all of it.

use super::Scaled;
use crate::comm::Team;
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

    /// Maps this rank's share of the rows, tile by tile, with their entries.
    pub fn map<R: Send>(
        &self,
        work: impl Fn(&[usize], Matrix) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        let count = self.entries.order.len();
        let tiles =
            (0..count).step_by(ROWS_PER_TILE).skip(self.team.rank()).step_by(self.team.size());
        self.host.map(tiles, |first| {
            let rows = Vec::from_iter(first..count.min(first + ROWS_PER_TILE));
            work(&rows, self.entries.block(self.host, &rows, &self.positions)?)
        })
    }
}
